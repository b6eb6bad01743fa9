"""Starting points: for each schedule, the closest curve in every stratum of the library."""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..models.definition import SMALLEST_AMPLITUDE
from .library import find_amplitudes, learnt_points, library
from .matching import Candidates, Matches, chosen, closer, closest, find_neighbourhoods
from .observations import Observations
from .plan import Plan
from .predictions import by_rule, rule_of


class Wave(NamedTuple):
    starts: int
    niche: int | None = None
    learnt: str | None = None  # the kind of schedule from whose optima the starts come


class _Templates(NamedTuple):
    points: np.ndarray  # (strata, draws, parameters)
    amplitudes: np.ndarray
    candidates: Candidates


def learnt_waves(plan: Plan, kind: str) -> list[Wave]:
    """None where the fit has bounds of its own, which learnt starts know nothing of."""
    points = learnt_points(plan.model, kind) if (plan.lower, plan.upper) == plan.model.bounds else None
    return [] if points is None else [Wave(len(points), learnt=kind)]


def automatic_starts(plan: Plan, data: Observations, waves: Sequence[Wave]) -> np.ndarray:
    """(schedules × starts, parameters), each schedule's starts together."""
    tables = (_templates(plan, wave) for wave in waves)
    starts = [_scaled(plan, table, closest(table.candidates, data)) for table in tables]
    return (starts[0] if len(starts) == 1 else np.concatenate(starts, axis=1)).reshape(-1, len(plan.lower))


def better_starts(plan: Plan, data: Observations, given: np.ndarray, curves: np.ndarray) -> np.ndarray:
    """The `given` starts, whose `curves` are (schedules, ages), unless the library has a closer one."""
    templates = _all_noisy(plan)
    candidates = templates.candidates
    matches = closest(candidates, data)
    wins = closer(candidates, data, chosen(candidates.curves, matches.draws)[:, 0], curves)
    return np.where(wins[:, None], _scaled(plan, templates, matches)[:, 0], given)


@functools.lru_cache(maxsize=256)
def _templates(plan: Plan, wave: Wave) -> _Templates:
    learnt = learnt_points(plan.model, wave.learnt) if wave.learnt else None
    if learnt is not None and wave.starts > 1:
        return _tabulate(plan, learnt, find_amplitudes(plan.model, learnt[0, :8], plan.free))
    points, amplitudes = library(plan.model, plan.lower, plan.upper, wave.starts, wave.niche)
    if wave.starts > 1:
        return _tabulate(plan, points, amplitudes)
    # A lone start should be a close one, so it is picked from both kinds, and from many.
    pool = _tabulate(plan, points if learnt is None else np.hstack([points, learnt]), amplitudes)
    neighbourhoods = find_neighbourhoods(pool.candidates.curves[0])
    return pool._replace(candidates=pool.candidates._replace(neighbourhoods=neighbourhoods))


@functools.lru_cache(maxsize=64)
def _all_noisy(plan: Plan) -> _Templates:
    """The starts for noisy schedules, as one stratum."""
    (wave,) = learnt_waves(plan, "noisy") or [Wave(plan.model.hints.starts[1])]
    points, amplitudes, _ = _templates(plan, wave)
    return _tabulate(plan, points.reshape(1, -1, len(plan.lower)), amplitudes)


def _tabulate(plan: Plan, points: np.ndarray, amplitudes: np.ndarray) -> _Templates:
    curves = by_rule(plan.model, rule_of(plan), points.reshape(-1, points.shape[2])).T
    curves = np.ascontiguousarray(np.nan_to_num(curves, posinf=0, neginf=0).reshape(*points.shape[:2], -1))
    return _Templates(points, amplitudes, Candidates(curves, plan.loss == "poisson", bool(amplitudes.any())))


def _scaled(plan: Plan, templates: _Templates, matches: Matches) -> np.ndarray:
    """(schedules, strata, parameters), each at its schedule's level."""
    starts = chosen(templates.points.clip(plan.lower, plan.upper), matches.draws)
    for i in np.flatnonzero(templates.amplitudes):
        starts[:, :, i] = (starts[:, :, i] * matches.levels).clip(plan.lower[i], plan.upper[i])
    return starts


def nearby_starts(plan: Plan, points: np.ndarray, strides: np.ndarray, count: int, seed: int) -> np.ndarray:
    """(schedules × count, parameters): the same pairs of opposite jumps, short to long, from each point."""
    lengths = np.geomspace(0.3, 2, count // 2)[:, None]
    jumps = np.random.default_rng(seed).normal(size=(count // 2, len(strides))) * lengths
    jumps = np.vstack([jumps, -jumps])
    relative = np.array([p.pivot == 0 or p.lower == SMALLEST_AMPLITUDE for p in plan.model.parameters])
    starts = np.where(relative, points[:, None] * np.exp(0.25 * jumps), points[:, None] + jumps * strides)
    return starts.reshape(-1, len(strides)).clip(plan.lower, plan.upper)
