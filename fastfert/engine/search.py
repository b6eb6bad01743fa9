"""The global search: waves of starts, the later ones only for doubtful fits."""

import functools
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np
from jax import Array

from ..ages import Nodes
from ..compute import kernel
from ..models.definition import LinearModel, Model
from ..solver import batch, linear
from ..solver import levenberg_marquardt as lm
from ..solver.batch import COST, DAMPING, ITERATIONS, STATUS
from ..statuses import AT_BOUND, CONVERGED, NOT_CONVERGED, TOO_FEW_POINTS
from .evaluation import interval_basis
from .library import typical_ranges
from .losses import Objective, masked, scaled
from .observations import Observations
from .plan import Plan
from .starts import automatic_starts, nearby_starts

TRIAL_ITERATIONS = 20  # for all starts
LEADER_ITERATIONS = 150
MOST_ITERATIONS = 2000  # for the winner
LEADERS = 4
ROUGH_STARTS = 64
LANES_AT_ONCE = 131_072
DOUBTFUL_NOISE, ROUGH_NOISE = 3e-3, 1e-2
RIVAL_HURDLES = ((2, 2.5), (5, 1.3), (LEADER_ITERATIONS, 1.0))  # iterations, and cost over the best's
HOP_STARTS = 8
MOST_HOPS = 3


class Solution(NamedTuple):
    points: np.ndarray
    status: np.ndarray
    iterations: np.ndarray


def solve(plan: Plan, data: Observations, given: np.ndarray | None, device: Any) -> Solution:
    """The best fit of each schedule. `given` holds starts to try as well, with NaN for the unspecified."""
    if isinstance(plan.model, LinearModel):
        return _solve_linear(plan, data, device)
    if plan.loss != "poisson":
        data = data._replace(exposure=None)
    first = plan.model.starts[0]

    if given is not None:
        if np.isnan(given).any():
            given = np.where(np.isnan(given), automatic_starts(plan, data, 1, device), given)
        best = _descend(plan, data, given.clip(plan.lower, plan.upper), device)
        if plan.search != "none":
            best = _better(best, _wave(plan, data, first, device))
    else:
        best = _wave(plan, data, {"none": 1, "fast": max(first // 4, 1)}.get(plan.search, first), device)

    if plan.search in ("normal", "thorough"):
        _widen(plan, data, best, device)
    batch.advance(_problems(plan, data, device), best, None, MOST_ITERATIONS)

    points = canonical(plan, np.ascontiguousarray(best[:, :DAMPING]))
    status = np.where(on_bounds(plan, points), AT_BOUND, CONVERGED).astype(np.int8)
    status[best[:, STATUS] != lm.CONVERGED] = NOT_CONVERGED
    points[best[:, STATUS] == lm.FAILED] = np.nan
    return Solution(points, status, best[:, ITERATIONS].astype(np.int64))


def _widen(plan: Plan, data: Observations, best: np.ndarray, device: Any) -> None:
    """Improve `best` in place, spending starts where rival optima are likely."""
    model, thorough = plan.model, plan.search == "thorough"
    (first, wide), effort = model.starts, 4 if thorough else 1
    noise = _noise(plan, data, best) + (np.inf if thorough else 0)
    noise[best[:, STATUS] != lm.CONVERGED] = np.inf
    doubtful = noise > (ROUGH_NOISE if model.rivals else DOUBTFUL_NOISE)

    def attempt(chosen: np.ndarray, each: int, starts: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """Try `each` more starts on the chosen schedules. Returns those that gained."""
        rows, step, gained = np.flatnonzero(chosen), LANES_AT_ONCE // each, np.zeros_like(chosen)
        for part in (rows[i : i + step] for i in range(0, len(rows), step)):
            found = _descend(plan, data.take(part), starts(part), device)
            gained[part] = found[:, COST] < best[part, COST] * (1 - 1e-4)
            best[part] = _better(best[part], found)
        return gained

    def wave(chosen: np.ndarray, strata: int, niche: int | None = None) -> None:
        attempt(chosen, strata, lambda rows: automatic_starts(plan, data.take(rows), strata, device, niche))

    def hop(chosen: np.ndarray, each: int, turn: int) -> np.ndarray:
        strides = _box(plan).stride
        return attempt(chosen, each, lambda r: nearby_starts(plan, best[r, :DAMPING], strides, each, turn))

    if model.rivals:
        _challenge(plan, data, best, model.rivals(best[:, :DAMPING], np.unique(plan.nodes.ages)), device)
    else:
        wave(on_bounds(plan, best[:, :DAMPING]) & ~doubtful, 2 * first)
    wave(doubtful, wide)
    wave(noise > ROUGH_NOISE, ROUGH_STARTS * effort)
    for number, niche in enumerate(model.niches):
        wave(np.ones_like(doubtful), niche.starts * effort, number)
    hopping = doubtful | model.kinked
    for turn in range(MOST_HOPS):
        hopping = hop(hopping, HOP_STARTS * effort, turn)


def _challenge(
    plan: Plan, data: Observations, best: np.ndarray, rivals: Iterable[tuple[np.ndarray, ...]], device: Any
) -> None:
    """Follow the model's own rival starts, dropping those that lag or are heading back to the best."""
    groups, starts = zip(*rivals)
    rows, problems = np.concatenate(groups), _problems(plan, data, device)
    table = batch.begin(np.concatenate(starts).clip(plan.lower, plan.upper))

    def distance(table: np.ndarray, held: np.ndarray) -> np.ndarray:
        return np.einsum("ij,j->i", np.abs(table[:, :DAMPING] - held[:, :DAMPING]), 1 / problems.box.stride)

    homeward = 0.5 * distance(table, best.take(rows, axis=0))
    for iterations, lead in RIVAL_HURDLES:
        batch.advance(problems, table, rows, iterations)
        held = best.take(rows, axis=0)
        allowed = np.where(distance(table, held) < homeward, 1 - 1e-8, lead) * held[:, COST]
        kept = np.flatnonzero(table[:, COST] < allowed)
        table, rows, homeward = table[kept], rows[kept], homeward[kept]
    order = np.argsort(-table[:, COST], kind="stable")  # of two rivals of one row, the better is written last
    best[rows[order]] = _better(best[rows[order]], table[order])


def _wave(plan: Plan, data: Observations, strata: int, device: Any) -> np.ndarray:
    return _descend(plan, data, automatic_starts(plan, data, strata, device), device)


def _problems(plan: Plan, data: Observations, device: Any) -> batch.Problems:
    nodes = plan.nodes
    return batch.Problems(Objective(plan.model, plan.loss), nodes, data, _box(plan), nodes.ages.size, device)


def _descend(plan: Plan, data: Observations, starts: np.ndarray, device: Any) -> np.ndarray:
    """Each schedule's best row of the solver table."""
    count, problems = len(data.target), _problems(plan, data, device)
    table = batch.begin(starts)
    if len(starts) == count:
        batch.advance(problems, table, None, LEADER_ITERATIONS)
        return table
    each = len(starts) // count
    if each > LEADERS and plan.search != "thorough":
        batch.advance(problems, table, np.repeat(np.arange(count), each), TRIAL_ITERATIONS)
        # Finished starts need no place among the leaders, apart from the best of them.
        costs, running = (
            table[:, COST].reshape(count, each),
            table[:, STATUS].reshape(count, each) == lm.RUNNING,
        )
        leaders = np.argsort(np.where(running, costs, np.inf), axis=1, kind="stable")[:, :LEADERS]
        kept = np.column_stack([np.where(running, np.inf, costs).argmin(axis=1), leaders])
        table, each = table[(kept + each * np.arange(count)[:, None]).ravel()], LEADERS + 1
    batch.advance(problems, table, np.repeat(np.arange(count), each), LEADER_ITERATIONS)
    return table[_merit(table).reshape(count, each).argmin(axis=1) + each * np.arange(count)]


def _merit(table: np.ndarray) -> np.ndarray:
    """The cost, with near ties going to the start that converged."""
    return table[:, COST] * np.where(table[:, STATUS] == lm.CONVERGED, 1, 1 + 1e-6)


def _better(old: np.ndarray, new: np.ndarray) -> np.ndarray:
    return np.where((_merit(new) < _merit(old) * (1 - 1e-8))[:, None], new, old)


def _noise(plan: Plan, data: Observations, table: np.ndarray) -> np.ndarray:
    """The error per point beside the schedule itself. Rival optima arise when it is large."""
    weighted = data.target
    for factor in (data.weights, data.exposure):
        weighted = weighted if factor is None else weighted * factor
    terms = weighted if plan.loss == "poisson" else weighted * data.target
    size = np.einsum("ij->i", terms)
    gaps = np.flatnonzero(np.isnan(size))
    size[gaps] = np.nansum(terms[gaps], axis=1)
    # An age without births is matched by any curve that has ended, so it is no check on the fit.
    spare = np.einsum("ij->i", data.target > 0, dtype=np.int16) - plan.free.sum()
    return table[:, COST] / (size * np.maximum(spare, 1e-9))


@functools.lru_cache(maxsize=256)
def _box(plan: Plan) -> lm.Box:
    model = plan.model
    low, high = typical_ranges(model, *model.bounds)
    pivots = np.array([p.pivot for p in model.parameters], dtype=float)
    pivots[(pivots >= plan.lower) & (pivots <= plan.upper)] = np.inf
    return lm.Box(np.array(plan.lower), np.array(plan.upper), (high - low) / 4, pivots)


def canonical(plan: Plan, points: np.ndarray) -> np.ndarray:
    """The same curves, in place, with humps by age and ordered parameters in order."""
    model, place = plan.model, plan.model.names.index
    if model.humps:
        first, second = ([place(name) for name in hump] for hump in model.humps)
        swapped = points.copy()
        swapped[:, first + second] = points[:, second + first]
        allowed = ((swapped >= plan.lower) & (swapped <= plan.upper)).all(axis=1)
        rows = allowed & (points[:, first[0]] > points[:, second[0]])
        points[rows] = swapped[rows]
    for before, after in zip(model.ordered, model.ordered[1:]):
        points[:, place(after)] = np.maximum(
            points[:, place(after)], points[:, place(before)] + model.least_gap
        )
    return points


def on_bounds(plan: Plan, points: np.ndarray) -> np.ndarray:
    found = np.zeros(len(points), bool)
    for i in np.flatnonzero(plan.free):
        found |= (points[:, i] <= plan.lower[i]) | (points[:, i] >= plan.upper[i])
    ordered = [plan.model.names.index(name) for name in plan.model.ordered]
    for before, after in zip(ordered, ordered[1:]):
        found |= points[:, after] - points[:, before] <= plan.model.least_gap + 1e-9
    return found


def _coefficients(model: Model, nodes: Nodes, target: Array, weights: Array | None) -> list[Array]:
    observed, weight = masked(target, weights)
    root = weight**0.5 if weights is not None else weight
    return linear.least_squares([scaled(root, c) for c in interval_basis(model, nodes)], root * observed)


def _solve_linear(plan: Plan, data: Observations, device: Any) -> Solution:
    nodes = plan.nodes
    points = kernel.run(_coefficients, (plan.model,), nodes, data[:2], rows=len(plan.grid), device=device)
    status = np.where(np.isnan(points[0]), TOO_FEW_POINTS, CONVERGED).astype(np.int8)
    return Solution(np.ascontiguousarray(points.T), status, np.zeros(len(status), np.int64))
