"""Errors and limits of pooled measures and rates."""

import functools
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from ...schedules.ages import AgeGrid
from ..measures.curve_measures import MEASURES
from .measures import TINY, Measures, estimates, of_single_years
from .posterior import Posterior
from .splitting import ERROR_SHAPES, Split, splits

BALANCED_DRAWS = 64
AT_ONCE = 256
_POSITIVE = ("tfr", "sd_age", "peak_rate")


class Band(NamedTuple):
    low: np.ndarray
    high: np.ndarray


def covers(grid: AgeGrid, present: np.ndarray) -> np.ndarray:
    """The intervals at which each area is reported: its own, and the commonest that fill their gaps."""
    overlaps, cover = grid.overlaps(), present.copy()
    for interval in np.argsort(-present.sum(axis=0), kind="stable"):
        cover[:, interval] |= ~cover[:, overlaps[interval]].any(axis=1)
    return cover


def normal_multiple(level: float) -> float:
    return NormalDist().inv_cdf(0.5 + level / 2)


@functools.cache
def balanced_normals(*sizes: int) -> list[np.ndarray]:
    """An array (draws, size) for each size. They are the same for every area, in opposite pairs and with
    exactly the right covariance, so that few will do."""
    half = max(BALANCED_DRAWS // 2, sum(sizes))
    draws = np.linalg.qr(np.random.default_rng(0).normal(size=(half, sum(sizes))))[0] * np.sqrt(half)
    return np.split(np.vstack([draws, -draws]), np.cumsum(sizes)[:-1], axis=1)


def _single_year_draws(
    posterior: Posterior, split: Split, single: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Without and with the error of splitting."""
    ages, shapes = posterior.basis.shape
    of_shapes, of_errors, of_ages = balanced_normals(shapes, ERROR_SHAPES * split.is_needed, ages)
    deviations = posterior.deviations(of_shapes, of_ages) - posterior.log_variances[:, None] / 2
    moved = split.moved(single, deviations)
    return moved, split.blurred(single, moved, of_errors)


def point_estimates(grid: AgeGrid, rates: np.ndarray) -> Measures:
    found = {name: np.full(len(rates), np.nan) for name in MEASURES}
    for rows, split, single in splits(grid, rates, grid.years, AT_ONCE):
        for name, values in estimates(grid, rates[rows], split, single).items():
            found[name][rows] = values
    return found


def measure_columns(grid: AgeGrid, posterior: Posterior, cover: np.ndarray, level: float) -> Measures:
    """Each measure with its `_se`, `_low` and `_high`."""
    rates = np.where(cover, posterior.rates, np.nan)
    multiple = normal_multiple(level)
    found = {name: np.full((4, len(rates)), np.nan) for name in MEASURES}
    for rows, split, single in splits(grid, rates, grid.years, AT_ONCE):
        moved, blurred = _single_year_draws(posterior.take(rows), split, single)
        draws = of_single_years(split, blurred) | {"tfr": (moved @ split.inside).astype(float)}
        finer = of_single_years(split, single)
        for name, estimate in estimates(grid, rates[rows], split, single).items():
            # What the midpoints of groups get wrong, as far as the single years show it, is an error too.
            error = np.hypot(draws[name].std(axis=1), finer[name] - estimate)
            low, high = _limits(name, estimate, finer[name], draws[name], multiple)
            found[name][:, rows] = estimate, error, low, high
    for name in ("mean_age", "peak_age"):
        found[name][2:] = found[name][2:].clip(min(grid.starts), grid.ends.max())
    suffixes = ("", "_se", "_low", "_high")
    return {name + suffix: values for name in MEASURES for suffix, values in zip(suffixes, found[name])}


def with_estimates(columns: Measures, moved: Measures) -> Measures:
    """For estimates that were moved off the posterior's: the move counts as error, and limits reach them."""
    changed = dict(moved)
    for name, estimate in moved.items():
        changed[f"{name}_se"] = np.hypot(columns[f"{name}_se"], estimate - columns[name])
        changed[f"{name}_low"] = np.minimum(columns[f"{name}_low"], estimate)
        changed[f"{name}_high"] = np.maximum(columns[f"{name}_high"], estimate)
    return columns | changed


def _limits(name: str, estimate: np.ndarray, finer: np.ndarray, draws: np.ndarray, multiple: float) -> Band:
    """Normal limits, on a scale on which the measure is nearly normal and cannot leave its range."""
    centre, finer, draws = (_to_normal(name, values) for values in (estimate, finer, draws))
    reach = multiple * np.hypot(draws.std(axis=1), finer - centre)
    low, high = (_from_normal(name, centre + side * reach) for side in (-1, 1))
    return Band(np.minimum(low, estimate), np.maximum(high, estimate))


def _to_normal(name: str, values: np.ndarray) -> np.ndarray:
    if name == "share_before_35":
        shares = values.clip(1e-12, 1 - 1e-12)
        return np.log(shares / (1 - shares))
    return np.log(np.maximum(values, TINY)) if name in _POSITIVE else values


def _from_normal(name: str, values: np.ndarray) -> np.ndarray:
    if name == "share_before_35":
        return 1 / (1 + np.exp(-values))
    return np.exp(values) if name in _POSITIVE else values


def rate_limits(
    grid: AgeGrid, posterior: Posterior, cover: np.ndarray, wanted: AgeGrid, level: float
) -> Band:
    """On the data's intervals, or on others of whole years."""
    rates = np.where(cover, posterior.rates, np.nan)
    multiple = normal_multiple(level)
    if wanted == grid:
        return _lognormal_band(rates, np.sqrt(posterior.log_variances), multiple)
    years = np.arange(min(grid.years[0], wanted.years[0]), max(grid.years[-1], wanted.years[-1]) + 1)
    averaging = averaging_onto(wanted, years)
    band = Band(*np.full((2, len(rates), len(wanted)), np.nan))
    for rows, split, single in splits(grid, rates, years, AT_ONCE):
        moved, blurred = _single_year_draws(posterior.take(rows), split, single)
        plain = moved @ averaging
        split_up = split.with_totals_of(blurred, moved) @ averaging
        centre = single @ averaging
        low, high = _lognormal_band(centre, np.log(np.maximum(plain, TINY)).std(axis=1), multiple)
        # The error of splitting is even on the scale of roots, where it is added.
        root = np.sqrt(centre)
        blur = multiple * np.sqrt(((split_up**0.5 - plain**0.5) ** 2).mean(axis=1))
        band.low[rows] = np.maximum(root - np.hypot(root - np.sqrt(low), blur), 0) ** 2
        band.high[rows] = (root + np.hypot(np.sqrt(high) - root, blur)) ** 2
    return band


def averaging_onto(grid: AgeGrid, years: np.ndarray) -> np.ndarray:
    """The matrix that takes rates in single years to their means in the grid's intervals."""
    return grid.holds(years).T / grid.widths


def _lognormal_band(rates: np.ndarray, log_errors: np.ndarray, multiple: float) -> Band:
    """A rate is the mean of a lognormal, whose limits lie around its median."""
    median = rates * np.exp(-(log_errors**2) / 2)
    factor = np.exp(multiple * log_errors)
    return Band(np.minimum(median / factor, rates), np.maximum(median * factor, rates))
