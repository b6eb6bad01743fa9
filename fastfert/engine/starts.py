"""Starting points: for each schedule, the closest curve in every stratum of the library."""

import functools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..models.definition import SMALLEST_AMPLITUDE
from .library import find_amplitudes, learnt_points, library
from .observations import Observations
from .plan import Plan
from .predictions import by_rule, rule_of

ROWS_PER_PRODUCT = 32  # one shape for every product, so that a schedule's starts do not depend on its place
SCORES_AT_ONCE = 1 << 17


class Wave(NamedTuple):
    starts: int
    niche: int | None = None
    learnt: str | None = None  # the kind of schedule from whose optima the starts come


class _Templates(NamedTuple):
    points: np.ndarray  # (strata, draws, parameters)
    amplitudes: np.ndarray
    curves: np.ndarray  # (strata, draws, ages)


@functools.lru_cache(maxsize=256)
def _templates(plan: Plan, wave: Wave) -> _Templates:
    if wave.learnt and (points := learnt_points(plan.model, wave.learnt)) is not None:
        amplitudes = find_amplitudes(plan.model, points[0, :8], plan.free)
    else:
        points, amplitudes = library(plan.model, plan.lower, plan.upper, wave.starts, wave.niche)
    curves = by_rule(plan.model, rule_of(plan), points.reshape(-1, points.shape[2])).T
    curves = np.nan_to_num(curves, posinf=0, neginf=0).reshape(*points.shape[:2], -1)
    return _Templates(points, amplitudes, np.ascontiguousarray(curves))


def automatic_starts(plan: Plan, data: Observations, waves: Sequence[Wave]) -> np.ndarray:
    """(schedules × starts, parameters), each schedule's starts together."""
    missing = np.isnan(data.target)
    observed, weight = np.where(missing, 0.0, data.target), 1.0 - missing
    for factor in (data.weights, data.exposure):
        weight = weight if factor is None else np.where(missing, 0.0, weight * factor)
    starts = [_closest(plan, _templates(plan, wave), observed, weight) for wave in waves]
    joined = np.concatenate(starts, axis=1).reshape(-1, len(plan.lower))
    return np.minimum(np.maximum(joined, plan.lower, out=joined), plan.upper, out=joined)


def _closest(plan: Plan, templates: _Templates, observed: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """(schedules, strata, parameters), with the level set in closed form."""
    points, amplitudes, curves = templates
    weighted, poisson, rescale = weight * observed, plan.loss == "poisson", bool(amplitudes.any())
    sizes = np.maximum(curves, 0) if poisson else curves**2
    winners = np.empty((len(observed), len(points)), np.intp)
    general = np.arange(len(observed))
    if rescale and not poisson:  # without gaps or weights, the closest curve is that at the smallest angle
        directions = curves / np.sqrt(sizes.sum(axis=2, keepdims=True) + 1e-300)
        winners, general = _best([weighted], [directions], lambda agreement: agreement), _uneven(weight)
    if len(general):
        shapes = np.log(np.maximum(curves, 1e-30)) if poisson else curves
        given = [weighted[general], weight[general]]
        if poisson:
            given = [side / np.maximum(weighted[general].sum(axis=1, keepdims=True), 1e-30) for side in given]
        winners[general] = _best(given, [shapes, sizes + 1e-30], _SCORES[poisson, rescale])

    flat = winners + points.shape[1] * np.arange(len(points))
    starts, chosen = (array.reshape(-1, array.shape[2]).take(flat, axis=0) for array in (points, curves))
    if poisson:
        level = weighted.sum(axis=1, keepdims=True) / (np.einsum("nsa,na->ns", chosen, weight) + 1e-300)
    else:
        level = np.einsum("nsa,na->ns", chosen, weighted) / (
            np.einsum("nsa,nsa,na->ns", chosen, chosen, weight) + 1e-300
        )
    for i in np.flatnonzero(amplitudes):
        starts[:, :, i] *= level
    return starts


def _uneven(weight: np.ndarray) -> np.ndarray:
    return np.unique(np.flatnonzero(weight != 1) // weight.shape[1])


# What to maximise, by (Poisson loss, level in closed form), from a curve's agreement with the data and its size.
_SCORES: dict[tuple[bool, bool], Callable[..., np.ndarray]] = {
    (False, True): lambda agreement, size: agreement / np.sqrt(size),
    (False, False): lambda agreement, size: 2 * agreement - size,
    (True, True): lambda agreement, size: agreement - np.log(size),
    (True, False): lambda agreement, size: agreement - size,
}


def _best(data: list[np.ndarray], tables: list[np.ndarray], score: Callable[..., np.ndarray]) -> np.ndarray:
    """The draw (schedules, strata) with the highest score of the products of each of `data` with its table.

    Single precision is plenty for ranking.
    """
    count, (strata, draws, ages) = len(data[0]), tables[0].shape
    blocks = -(-count // ROWS_PER_PRODUCT)
    padded = np.zeros((len(data), blocks * ROWS_PER_PRODUCT, ages), np.float32)
    winners, step = np.empty((blocks, strata, ROWS_PER_PRODUCT), np.intp), ROWS_PER_PRODUCT * strata * draws
    step = max(SCORES_AT_ONCE // step, 1)
    with np.errstate(all="ignore"):
        for side, values in zip(padded, data):
            side[:count] = values
        sides = padded.reshape(len(data), blocks, 1, ROWS_PER_PRODUCT, ages)
        rights = [np.ascontiguousarray(table.swapaxes(1, 2), np.float32) for table in tables]
        for first in range(0, blocks, step):
            products = (side[first : first + step] @ right for side, right in zip(sides, rights))
            winners[first : first + step] = score(*products).argmax(axis=3)
    return winners.swapaxes(1, 2).reshape(-1, strata)[:count]


def nearby_starts(plan: Plan, points: np.ndarray, strides: np.ndarray, count: int, seed: int) -> np.ndarray:
    """(schedules × count, parameters): the same pairs of opposite jumps, short to long, from each point."""
    lengths = np.geomspace(0.3, 2, count // 2)[:, None]
    jumps = np.random.default_rng(seed).normal(size=(count // 2, len(strides))) * lengths
    jumps = np.vstack([jumps, -jumps])
    relative = np.array([p.pivot == 0 or p.lower == SMALLEST_AMPLITUDE for p in plan.model.parameters])
    starts = np.where(relative, points[:, None] * np.exp(0.25 * jumps), points[:, None] + jumps * strides)
    return starts.reshape(-1, len(strides)).clip(plan.lower, plan.upper)
