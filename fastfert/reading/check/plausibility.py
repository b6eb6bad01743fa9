"""Whether schedules look like fertility. They are judged together, so a few odd ones do not count."""

import warnings

import numpy as np

from ...schedules.collection import Schedules
from ...schedules.keys import encode, group_codes, group_count
from ..faults import Fault, Problem
from ..vocabulary import says_identifier, says_indicator

JUDGED = 2000
MOST_LEVELS = 8
FEWEST_AGES = 3
BELIEVABLE, USUAL = (0.1, 15.0), (0.6, 9.0)  # median TFRs
BIRTHS_FOR_A_TOTAL, BIRTHS_FOR_A_SHAPE = 50, 200  # with fewer in all, any may happen
COUNTS_SPREAD = 8  # no two sets of real populations differ so much in TFR


def faults(
    schedules: Schedules, totals: tuple[float, float] = BELIEVABLE, whole_numbers: bool = False
) -> list[Fault]:
    """`whole_numbers` says that the rates were printed without decimals, and so might be counts."""
    rates = np.where(np.isfinite(schedules.rates), schedules.rates, np.nan)
    given = (~np.isnan(schedules.rates)).sum(axis=1)
    if not given.any():
        return [Fault(Problem.SIZE, "No schedule has any value.")]
    if np.isinf(schedules.rates).sum() > max(0.8 * given.sum(), len(schedules)):
        return [Fault(Problem.SIZE, "Hardly any value can be read as a number.")]
    if (ages := np.median(given[given > 0])) < FEWEST_AGES:
        text = f"A typical schedule has only {ages:g} of the {len(schedules.grid)} ages."
        return [Fault(Problem.FEW_AGES, text)]
    rates = rates[np.nansum(rates, axis=1) > 0]
    if not len(rates):
        return []
    return _size(schedules, rates, totals, whole_numbers) + _shape(schedules, rates)


def _births(schedules: Schedules) -> float:
    births = schedules.births
    return np.inf if births is None else float(np.nansum(births))


def _size(
    schedules: Schedules, rates: np.ndarray, totals: tuple[float, float], whole_numbers: bool
) -> list[Fault]:
    if schedules.exposure is not None and (rates > 1).sum() > 0.3 * (rates > 0).sum():
        return [Fault(Problem.SIZE, "There are more births than women at many ages.")]
    tfr = np.nansum(rates * schedules.widths, axis=1)
    typical = np.median(tfr)
    covers_peak = schedules.ages.min() <= 25 and schedules.grid.ends.max() >= 35
    tiny = _births(schedules) < BIRTHS_FOR_A_TOTAL
    if not tiny and (typical > totals[1] or (covers_peak and typical < totals[0] and rates.shape[1] > 4)):
        return [Fault(Problem.SIZE, f"A typical schedule adds up to {typical:.3g} births a woman.")]
    low, high = np.quantile(tfr, [0.1, 0.9], method="nearest")
    if whole_numbers and (high > COUNTS_SPREAD * low or high > totals[1]):
        text = f"The schedules add up to anything from {low:.3g} to {high:.3g}, as counts would."
        return [Fault(Problem.COUNTS_AS_RATES, text)]
    return []


def _shape(schedules: Schedules, rates: np.ndarray) -> list[Fault]:
    if _births(schedules) < BIRTHS_FOR_A_SHAPE:
        return []
    with warnings.catch_warnings(action="ignore"):  # of ages that no schedule has
        pattern = np.nanmean(rates / np.nanmax(rates, axis=1, keepdims=True), axis=0)
    starts = schedules.ages
    ends = schedules.grid.ends
    known = ~np.isnan(pattern)
    prime = pattern[known & (ends > 18) & (starts < 40)]
    old, young = known & (starts >= 40), known & (ends <= 15)
    for ages, verb in ((old, "fall after 40"), (young, "rise from childhood")):
        if ages.any() and len(prime) and pattern[ages].mean() > 0.7 * prime.max():
            return [Fault(Problem.SHAPE, f"The values do not {verb}, as fertility does.")]
    return []


def mixed_quantities(schedules: Schedules, per: float) -> list[Fault]:
    """A key of a few values, the schedules of one of which are counts and not rates."""
    keys = schedules.keys
    rates = np.where(np.isfinite(schedules.rates), schedules.rates, 0)
    tfr = rates @ schedules.widths
    decimals = np.abs(rates * per - np.round(rates * per)).max(axis=1)
    for name in (name for name in keys.column_names if per > 1 and not says_identifier(name)):
        codes, levels = encode(keys[name])
        if len(levels) > MOST_LEVELS:
            continue
        rows = {code: own for code in range(len(levels)) if (own := (codes == code) & (tfr > 0)).any()}
        sizes = {code: float(np.median(tfr[own])) for code, own in rows.items()}
        whole = [code for code, own in rows.items() if decimals[own].max() < 1e-6]
        others = [sizes[code] for code in rows if code not in whole]
        other_keys = group_codes(keys.drop_columns(name).columns, len(keys))
        shares_other_keys = 4 * group_count(other_keys) <= 3 * len(keys)
        for code in whole:
            stands_out = bool(others) and (says_indicator(name) or sizes[code] > 2 * max(others))
            if (stands_out and shares_other_keys) or sizes[code] > BELIEVABLE[1] > min(sizes.values()):
                text = f"The rows where {name} is {levels[code].as_py()!r} look like counts, not rates."
                return [Fault(Problem.MIXED_QUANTITIES, text)]
    return []
