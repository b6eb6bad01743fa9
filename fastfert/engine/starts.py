"""Starting points: for each schedule, the closest curve in every stratum of the library."""

import functools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..models.definition import SMALLEST_AMPLITUDE
from .library import find_amplitudes, learnt_points, library
from .losses import masked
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
    starts = [_closest(plan, _templates(plan, wave), data) for wave in waves]
    joined = (starts[0] if len(starts) == 1 else np.concatenate(starts, axis=1)).reshape(-1, len(plan.lower))
    for column, low, high in zip(joined.T, plan.lower, plan.upper):
        column.clip(low, high, out=column)
    return joined


def _closest(plan: Plan, templates: _Templates, data: Observations) -> np.ndarray:
    """(schedules, strata, parameters), with the level set in closed form."""
    points, amplitudes, curves = templates
    if plan.loss == "poisson" or data.weights is not None or not amplitudes.any():
        winners, levels = _by_cost(plan, templates, data)
    else:
        winners, levels = _by_angle(curves, data.target)
        if len(gapped := np.flatnonzero(np.isnan(levels[:, 0]))):
            winners[gapped], levels[gapped] = _by_cost(plan, templates, data.take(gapped))
    starts = _chosen(points, winners)
    for i in np.flatnonzero(amplitudes):
        starts[:, :, i] *= levels
    return starts


def _chosen(table: np.ndarray, winners: np.ndarray) -> np.ndarray:
    strata, draws, columns = table.shape
    return table.reshape(-1, columns).take(winners + draws * np.arange(strata), axis=0)


def _by_angle(curves: np.ndarray, observed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Without gaps or weights, the closest curve is the one at the smallest angle."""
    squares = (curves**2).sum(axis=2, keepdims=True) + 1e-300
    winners = _best([observed], [curves / np.sqrt(squares)], lambda agreement: agreement)
    return winners, np.einsum("nsa,na->ns", _chosen(curves / squares, winners), observed)


def _by_cost(plan: Plan, templates: _Templates, data: Observations) -> tuple[np.ndarray, np.ndarray]:
    curves, score = templates.curves, _SCORES[plan.loss == "poisson", bool(templates.amplitudes.any())]
    observed, weight = masked(*data)
    weighted = weight * observed
    if plan.loss == "poisson":
        births = np.maximum(weighted.sum(axis=1, keepdims=True), 1e-30)
        positive = np.maximum(curves, 1e-30)
        winners = _best([weighted / births, weight / births], [np.log(positive), positive], score)
        return winners, births / np.einsum("nsa,na->ns", _chosen(positive, winners), weight)
    winners = _best([weighted, weight], [curves, curves**2 + 1e-30], score)
    chosen = _chosen(curves, winners)
    return winners, np.einsum("nsa,na->ns", chosen, weighted) / (
        np.einsum("nsa,na->ns", chosen**2, weight) + 1e-300
    )


# What to maximise, by (Poisson loss, level in closed form), from a curve's agreement with the data
# and its size.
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
