"""Standard errors of differences between pooled schedules."""

import numpy as np

from ...schedules.ages import AgeGrid
from ..measures.curve_measures import MEASURES
from .estimates import Estimates
from .joint import JOINT_DRAWS
from .measures import Measures, of_single_years
from .splitting import ERROR_SHAPES, splits
from .summaries import balanced_normals, point_estimates

PAIRS_AT_ONCE = 1024
UNLIKE_AT = 0.1  # the distance between two root schedules, at which their splitting errors part ways


def difference_errors(grid: AgeGrid, found: Estimates, rows: np.ndarray, twins: np.ndarray) -> Measures:
    """Of each measure in `rows` minus that in `twins`."""
    needed, places = np.unique(np.concatenate([rows, twins]), return_inverse=True)
    found, (first, second) = found.take(needed), np.split(places, 2)
    variances = _posterior_variances(grid, found, first, second)
    variances += _splitting_variances(grid, found.model_rates, first, second)
    if found.is_scaled:
        scaled, unscaled = (_stacked(point_estimates(grid, own)) for own in (found.rates, found.model_rates))
        moves = scaled - unscaled
        variances += (moves[:, first] - moves[:, second]) ** 2
    return dict(zip(MEASURES, np.sqrt(variances)))


def _stacked(measures: Measures) -> np.ndarray:
    return np.array([measures[name] for name in MEASURES])


def _posterior_variances(
    grid: AgeGrid, found: Estimates, first: np.ndarray, second: np.ndarray
) -> np.ndarray:
    blocks = list(splits(grid, found.model_rates, grid.years, PAIRS_AT_ONCE))
    halves = found.posterior.log_variances[:, None] / 2
    sums, squares = np.zeros((2, len(MEASURES), len(first)))
    for deviations in found.joint.draws():
        drawn = np.full((len(MEASURES), *deviations.shape[:2]), np.nan)
        for rows, split, single in blocks:
            moved = split.moved(single, deviations[rows] - halves[rows])
            drawn[:, rows] = _stacked(of_single_years(split, moved))
        gaps = drawn[:, first] - drawn[:, second]
        sums = sums + gaps.sum(axis=2)
        squares = squares + (gaps**2).sum(axis=2)
    return np.maximum(squares - sums**2 / JOINT_DRAWS, 0) / (JOINT_DRAWS - 1)


def _splitting_variances(
    grid: AgeGrid, rates: np.ndarray, first: np.ndarray, second: np.ndarray
) -> np.ndarray:
    """Schedules of nearly one shape are split with nearly the same error, which then cancels."""
    errors = np.zeros((len(MEASURES), len(rates)))
    roots = np.zeros((len(rates), len(grid.years)))
    for rows, split, single in splits(grid, rates, grid.years, PAIRS_AT_ONCE):
        plain = single[:, None]
        blurred = split.blurred(single, plain, *balanced_normals(ERROR_SHAPES))
        errors[:, rows] = _stacked(of_single_years(split, blurred)).std(axis=2)
        roots[rows] = np.sqrt(single / single.sum(axis=1, keepdims=True))
    distances = np.linalg.norm(roots[first] - roots[second], axis=1)
    return (errors[:, first] ** 2 + errors[:, second] ** 2) * (1 - np.exp(-distances / UNLIKE_AT))
