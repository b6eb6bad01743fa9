"""What the input gives a pool to learn from: counts, their gaps, and perhaps a standard."""

import numpy as np

from ...engine.graduation.block import Graduator
from ...engine.observations import statuses_of
from ...engine.pooling.counts import Counts
from ...engine.pooling.summaries import averaging_onto, covers
from ...errors import InputError, notices
from ...schedules.ages import AgeGrid
from ...schedules.collection import Schedules
from ...schedules.keys import describe_row
from ...schedules.provenance import listed
from ...schedules.statuses import INVALID_DATA

FAR_MORE = 3  # times; areas' levels seldom differ by as much


def check_observed(schedules: Schedules) -> None:
    if schedules.derived:
        raise InputError(
            f"These rates are already {schedules.derived}, and pooling would count them as fresh "
            "observations. Pool the births and woman-years that they came from."
        )
    if schedules.exposure is None:
        raise InputError(
            "Pooling weighs each rate by the births behind it, and this input has only rates. "
            "Give births and woman-years (--births, --exposure), or the rates' standard errors (--se COLUMN)."
        )


def has_real_exposure(schedules: Schedules) -> bool:
    """Standard errors imply the size of a sample, which says nothing of the size of its population."""
    return not (schedules.reading and schedules.reading.has_errors)


def reported_ages(schedules: Schedules) -> np.ndarray:
    """Where each schedule gets a pooled rate: nowhere if it is invalid."""
    is_valid = statuses_of(schedules.rates) != INVALID_DATA
    return covers(schedules.grid, ~np.isnan(schedules.rates)) & is_valid[:, None]


def counts_of(
    schedules: Schedules, cover: np.ndarray, suppressed_below: int | None, design_effect: float
) -> Counts:
    """A schedule that cannot be used takes part with no exposure, and so changes nothing."""
    assert schedules.exposure is not None
    counted = cover & ~np.isnan(schedules.rates)
    blank = cover & ~counted & (schedules.exposure > 0)
    births = np.where(counted, schedules.rates, 0) * np.where(counted, schedules.exposure, 0)
    if not births.any():
        raise InputError("No schedule has any births, so there is nothing to pool. Check the input.")
    _note_blanks(int(blank.sum()), births, suppressed_below)
    suppressed = np.zeros_like(blank)
    if suppressed_below is not None:
        suppressed = _suppressed(schedules, births, counted, blank, suppressed_below)
    if (unseen := suppressed.any(axis=0) & ~counted.any(axis=0)).any():
        labels = listed([schedules.grid.labels[age] for age in np.flatnonzero(unseen)])
        notices.warning(
            f"Every count at the ages {labels} is suppressed, so their rates are mostly guesswork."
        )
    exposure = np.where(counted | suppressed, schedules.exposure, 0)
    return Counts(births, exposure, suppressed, suppressed_below or 0, design_effect)


def _suppressed(
    schedules: Schedules, births: np.ndarray, counted: np.ndarray, blank: np.ndarray, suppressed_below: int
) -> np.ndarray:
    """The blanks, but for schedules without any count whose women would have had far too many births."""
    women = np.nan_to_num(np.asarray(schedules.exposure), posinf=0)
    usual_rates = births.sum(axis=0) / np.maximum((women * counted).sum(axis=0), 1e-300)
    too_large = (usual_rates * women * blank).max(axis=1) > FAR_MORE * (suppressed_below + 1)
    unreported = too_large & ~counted.any(axis=1)
    if unreported.any():
        notices.warning(
            f"{unreported.sum():,} schedules have no counts, and too many women for all to be under "
            f"{suppressed_below}. They are taken as having no data, such as "
            f"{describe_row(schedules.keys, int(unreported.argmax()))}."
        )
    if (doubtful := too_large & ~unreported).any():
        notices.warning(
            f"Schedules with a missing count where far more than {suppressed_below} births are usual: "
            f"{doubtful.sum():,}, such as {describe_row(schedules.keys, int(doubtful.argmax()))}. It is "
            "taken as suppressed all the same. If it is not small, blank its exposure too."
        )
    return blank & ~unreported[:, None]


def _note_blanks(blanks: int, births: np.ndarray, suppressed_below: int | None) -> None:
    if suppressed_below is None:
        if blanks:
            notices.warning(
                f"{blanks:,} counts are missing beside a known exposure, and are taken as unknown. If they "
                "were hidden for being small, the pooled rates are too high: give --suppressed-below N "
                "(suppressed_below=)."
            )
    elif not blanks:
        notices.warning("--suppressed-below has no effect: no count is missing beside a known exposure.")
    elif small := int(((births > 0) & (births.round(6) < suppressed_below)).sum()):
        notices.warning(f"{small:,} counts under {suppressed_below} are given. Check --suppressed-below.")


def standard_rates(standard: Schedules, grid: AgeGrid) -> np.ndarray:
    if len(standard) != 1:
        raise InputError(f"The standard holds {len(standard):,} schedules. Give a file with just one.")
    rates = standard.rates
    if standard.grid != grid or np.isnan(rates).any():
        rates = Graduator(standard.grid, grid.years)(rates).rates @ averaging_onto(grid, grid.years)
    if not (np.isfinite(rates).all() and rates.min() >= 0 < rates.max()):
        raise InputError("The standard has a negative or unreadable rate, or no births. Correct it.")
    return rates[0]
