"""Measures of pooled schedules, with their errors and limits."""

import functools
from statistics import NormalDist

import numpy as np

from ...schedules.ages import AgeGrid
from ..measures.curve_measures import MEASURES
from .learning import Posterior

DRAWS = 64
_POSITIVE = ("tfr", "sd_age", "peak_rate")


def covers(grid: AgeGrid, present: np.ndarray) -> np.ndarray:
    """The intervals at which each area is reported: its own, and the commonest others that fit between
    them."""
    overlaps, cover = grid.overlaps(), present.copy()
    for interval in np.argsort(-present.sum(axis=0), kind="stable"):
        cover[:, interval] |= ~cover[:, overlaps[interval]].any(axis=1)
    return cover


def interpolation(grid: AgeGrid, ages: np.ndarray) -> np.ndarray:
    """The matrix that takes values at the grid's midpoints to other exact ages, linearly."""
    centres = grid.centres("midpoint")
    order = np.argsort(centres, kind="stable")
    return np.array([np.interp(ages, centres[order], row[order]) for row in np.eye(len(grid))])


def normal_multiple(level: float) -> float:
    return NormalDist().inv_cdf(0.5 + level / 2)


@functools.cache
def _balanced_draws(shapes: int, ages: int) -> tuple[np.ndarray, np.ndarray]:
    """The same for every area, in opposite pairs and with exactly the right covariance, so that few
    will do."""
    half = max(DRAWS // 2, shapes + ages)
    draws = np.linalg.qr(np.random.default_rng(0).normal(size=(half, shapes + ages)))[0] * np.sqrt(half)
    both = np.vstack([draws, -draws])
    return both[:, :shapes], both[:, shapes:]


def measure_columns(
    grid: AgeGrid,
    posterior: Posterior,
    cover: np.ndarray,
    years: np.ndarray,
    single: np.ndarray,
    level: float,
) -> dict[str, np.ndarray]:
    """`single` holds the pooled rates in the single `years`, from which the peak is read."""
    deviations = posterior.deviations(*_balanced_draws(*posterior.basis.shape[::-1]))
    drawn = np.exp(posterior.log_rates[:, None] + deviations) * cover[:, None]
    log_single = np.log(np.maximum(single, 1e-300))[:, None]
    estimates = _of_groups(grid, (posterior.rates * cover)[:, None]) | _of_peak(years, log_single)
    draws = _of_groups(grid, drawn) | _of_peak(
        years, log_single + deviations @ interpolation(grid, years + 0.5)
    )
    columns: dict[str, np.ndarray] = {}
    for name in MEASURES:
        estimate, values = estimates[name][:, 0], draws[name]
        low, high = _limits(name, estimate, values, normal_multiple(level))
        if name.endswith("_age") and name != "sd_age":
            low, high = np.maximum(low, min(grid.starts)), np.minimum(high, grid.ends.max())
        columns |= {
            name: estimate,
            f"{name}_se": values.std(axis=1),
            f"{name}_low": low,
            f"{name}_high": high,
        }
    return columns


def _of_groups(grid: AgeGrid, rates: np.ndarray) -> dict[str, np.ndarray]:
    """As a demographer works them out from a table: each group's births stand at its midpoint."""
    widths, centres = np.array(grid.widths), grid.centres("midpoint")
    weights = np.array(
        [widths, widths * centres, widths * centres**2, np.clip(35 - np.array(grid.starts), 0, widths)]
    )
    tfr, first, second, young = np.moveaxis(rates @ weights.T, -1, 0)
    spread = np.sqrt(np.maximum(second / tfr - (first / tfr) ** 2, 1e-12))
    return {"tfr": tfr, "mean_age": first / tfr, "sd_age": spread, "share_before_35": young / tfr}


def _of_peak(years: np.ndarray, log_rates: np.ndarray) -> dict[str, np.ndarray]:
    """The highest single year, and the top of the parabola through it and its neighbours."""
    highest = log_rates.argmax(axis=2)[..., None]
    before, at, after = (
        np.take_along_axis(log_rates, (highest + step).clip(0, len(years) - 1), 2)[..., 0]
        for step in (-1, 0, 1)
    )
    shift = 0.5 * (after - before) / np.maximum(2 * at - before - after, 1e-12)
    return {"peak_age": years[highest[..., 0]] + 0.5 + shift, "peak_rate": np.exp(at)}


def _limits(name: str, estimate: np.ndarray, draws: np.ndarray, multiple: float) -> np.ndarray:
    """Normal limits, on a scale on which the measure is nearly normal and cannot leave its range."""
    sides = multiple * np.array([[-1], [1]])
    if name in _POSITIVE:
        return estimate * np.exp(sides * np.log(draws).std(axis=1))
    if name != "share_before_35":
        return estimate + sides * draws.std(axis=1)
    shares = draws.clip(1e-12, 1 - 1e-12)
    factors = np.exp(sides * np.log(shares / (1 - shares)).std(axis=1))
    return estimate * factors / (1 - estimate + estimate * factors)
