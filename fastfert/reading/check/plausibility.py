"""Whether schedules look like fertility. They are judged together, so a few odd ones do not count."""

import warnings
from typing import NamedTuple

import numpy as np

from ...schedules.collection import Schedules

JUDGED = 2000
FEWEST_AGES = 3
BELIEVABLE, USUAL = (0.1, 15.0), (0.6, 9.0)  # median TFRs
COUNTS_SPREAD = 8  # no two sets of real populations differ so much in TFR


class Fault(NamedTuple):
    kind: str  # "ages", "size" or "shape"
    text: str


def faults(
    schedules: Schedules, totals: tuple[float, float] = BELIEVABLE, whole_numbers: bool = False
) -> list[Fault]:
    """`whole_numbers` says that the rates were printed without decimals, and so might be counts."""
    rates = np.where(np.isfinite(schedules.rates), schedules.rates, np.nan)
    given = (~np.isnan(schedules.rates)).sum(axis=1)
    if not given.any():
        return [Fault("size", "No schedule has any value.")]
    if (
        np.isinf(schedules.rates).sum() > 0.8 * given.sum()
        and len(schedules) < np.isinf(schedules.rates).sum()
    ):
        return [Fault("size", "Hardly any value can be read as a number.")]
    if (ages := np.median(given[given > 0])) < FEWEST_AGES:
        return [Fault("ages", f"A typical schedule has only {ages:g} of the {len(schedules.grid)} ages.")]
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
        return [Fault("size", "There are more births than women at many ages.")]
    tfr = np.nansum(rates * schedules.widths, axis=1)
    typical, covers_peak = np.median(tfr), schedules.ages.min() <= 25 and schedules.grid.ends.max() >= 35
    tiny = _births(schedules) < 50  # where any total may happen
    if not tiny and (typical > totals[1] or (covers_peak and typical < totals[0] and rates.shape[1] > 4)):
        return [Fault("size", f"A typical schedule adds up to {typical:.3g} births a woman.")]
    low, high = np.quantile(tfr, [0.1, 0.9], method="nearest")
    if whole_numbers and (high > COUNTS_SPREAD * low or high > totals[1]):
        return [
            Fault("size", f"The schedules add up to anything from {low:.3g} to {high:.3g}, as counts would.")
        ]
    return []


def _shape(schedules: Schedules, rates: np.ndarray) -> list[Fault]:
    if _births(schedules) < 200:
        return []
    with warnings.catch_warnings(action="ignore"):  # of ages that no schedule has
        pattern = np.nanmean(rates / np.nanmax(rates, axis=1, keepdims=True), axis=0)
    starts, ends, known = schedules.ages, schedules.grid.ends, ~np.isnan(pattern)
    prime = pattern[known & (ends > 18) & (starts < 40)]
    for ages, verb in (
        (known & (starts >= 40), "fall after 40"),
        (known & (ends <= 15), "rise from childhood"),
    ):
        if ages.any() and len(prime) and pattern[ages].mean() > 0.7 * prime.max():
            return [Fault("shape", f"The values do not {verb}, as fertility does.")]
    return []
