"""Which warnings each graduated schedule deserves."""

import numpy as np

from ...schedules import warning_codes as codes
from ..measures.warnings import ENOUGH_BIRTHS, HIGHEST_RATE, impossible_counts
from .kriging import Splitter

# The schedules of the Human Fertility Database and of the UN all stay within these.
DEEPEST_TROUGH = 1 / 3  # between two higher groups, as a share of the highest
MOST_IN_A_YEAR = 0.15  # of the total
MOST_AT_THE_ENDS = 0.1  # of the total, under 15 and from 45 on
MOST_FILLED = 0.2


def shape_warnings(single: np.ndarray, splitter: Splitter, wanted: np.ndarray) -> np.ndarray:
    """A bit for each code. `single` has all the splitter's ages, of which the result keeps `wanted`."""
    kept = np.zeros(len(splitter.ages), bool)
    kept[wanted] = True
    parts = [np.ones_like(kept), (splitter.ages < 15) | (splitter.ages >= 45), kept, kept & splitter.filled]
    total, at_the_ends, kept_total, filled_total = np.array(parts, float) @ single.T
    peak = single.max(axis=1)
    odd = (peak > MOST_IN_A_YEAR * total) | (at_the_ends > MOST_AT_THE_ENDS * total)
    odd |= _has_trough(splitter.averaging @ single.T)
    return (
        codes.HIGH_PEAK * (peak > HIGHEST_RATE)
        | codes.ODD_SHAPE * odd
        | codes.MUCH_FILLED * (filled_total > MOST_FILLED * kept_total)
    )


def _has_trough(groups: np.ndarray) -> np.ndarray:
    """From rates (groups, schedules) in order of age."""
    highest_before = np.maximum.accumulate(groups)
    highest_after = np.maximum.accumulate(groups[::-1])[::-1]
    depths = np.minimum(highest_before, highest_after) - groups
    return depths.max(axis=0) > DEEPEST_TROUGH * highest_after[0]


def count_warnings(
    rates: np.ndarray, exposure: np.ndarray, unexposed_births: np.ndarray | None
) -> np.ndarray:
    """Those that the counts deserve, as in a fit. `exposure` has been divided by the design effect."""
    with np.errstate(invalid="ignore"):
        births = np.nansum(rates * exposure, axis=1).round(6)
    few = (births < ENOUGH_BIRTHS) & ~np.isnan(rates).all(axis=1)
    return codes.FEW_BIRTHS * few | codes.IMPOSSIBLE_COUNTS * impossible_counts(rates, unexposed_births)
