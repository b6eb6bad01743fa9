"""The global search: waves of starts, the later ones only for doubtful fits."""

from collections.abc import Callable

import numpy as np

from ..backends import Backend
from ..models.definition import LinearModel
from ..models.hints import Rivals
from ..schedules.statuses import AT_BOUND, CONVERGED, NOT_CONVERGED
from ..solver import levenberg_marquardt as lm
from ..solver.batch import Descents
from .descent import LEADER_ITERATIONS, TIE, Task, box, distances, keep_better, race, refine
from .edges import keep_off_ages
from .finishing import finish
from .losses import cost_scale
from .observations import Observations
from .plan import Plan
from .predictions import rule_of
from .regression import regress
from .solutions import Solution, canonical, on_bounds
from .starts import Wave, automatic_starts, learnt_waves, nearby_starts

ROUGH_STARTS = 64
LANES_AT_ONCE = 131_072
DOUBTFUL_NOISE, ROUGH_NOISE = 3e-3, 1e-2
JAGGED_NOISE, MANY_AGES = 1e-5, 10
RIVAL_HURDLES = ((2, 2.5), (5, 1.3), (LEADER_ITERATIONS, 1.0))  # iterations, and cost over the best's
HOP_STARTS = 8
MOST_HOPS = 3


def solve(plan: Plan, data: Observations, given: np.ndarray | None, backend: Backend) -> Solution:
    """The best fit of each schedule. `given` holds starts to try as well, with NaN for the unspecified."""
    if isinstance(plan.model, LinearModel):
        return regress(plan, data)
    task = Task(plan, data if plan.loss == "poisson" else data._replace(exposure=None), backend)
    best = _first_wave(task, given)
    if plan.search in ("normal", "thorough"):
        _widen(task, best)
    finish(task, best)

    points = canonical(plan, np.ascontiguousarray(best.points))
    at_limit = keep_off_ages(plan.model, rule_of(plan), points, box(plan))
    status = np.where(on_bounds(plan, points) | at_limit, AT_BOUND, CONVERGED).astype(np.int8)
    status[best.status != lm.CONVERGED] = NOT_CONVERGED
    points[best.status == lm.FAILED] = np.nan
    return Solution(points, status, best.iterations.astype(np.int64))


def _first_wave(task: Task, given: np.ndarray | None) -> Descents:
    plan, first = task.plan, task.plan.model.hints.starts[0]
    if given is None:
        count = {"none": 1, "fast": max(first // 4, 1)}.get(plan.search, first)
        waves = learnt_waves(plan, "smooth") if plan.search in ("normal", "thorough") else []
        waves += [Wave(count)] if not waves or plan.search == "thorough" else []
        return race(task, automatic_starts(plan, task.data, waves))
    if np.isnan(given).any():
        given = np.where(np.isnan(given), automatic_starts(plan, task.data, [Wave(1)]), given)
    best = race(task, given.clip(plan.lower, plan.upper))
    if plan.search != "none":
        keep_better(
            best,
            np.arange(len(best)),
            race(
                task, automatic_starts(plan, task.data, learnt_waves(plan, "smooth") or [Wave(first)]), best
            ),
        )
    return best


def _widen(task: Task, best: Descents) -> None:
    """Improve `best` in place, spending starts where rival optima are likely."""
    plan, hints = task.plan, task.plan.model.hints
    (first, wide), effort = hints.starts, 4 if plan.search == "thorough" else 1
    noise, spare = _noise(plan, task.data, best.cost)
    noise[(best.status == lm.FAILED) | (plan.search == "thorough")] = np.inf
    rough = noise > ROUGH_NOISE
    doubtful = rough if hints.rivals else noise > DOUBTFUL_NOISE

    def send(chosen: np.ndarray, waves: list[Wave]) -> None:
        each = sum(wave.starts for wave in waves)
        if each:
            _attempt(task, best, chosen, each, lambda part, rows: automatic_starts(plan, part.data, waves))

    def hop(chosen: np.ndarray, turn: int) -> np.ndarray:
        each, strides = HOP_STARTS * effort, box(plan).stride
        return _attempt(
            task,
            best,
            chosen,
            each,
            lambda _, rows: nearby_starts(plan, best.points[rows], strides, each, turn),
        )

    niches = [Wave(niche.starts * effort, i) for i, niche in enumerate(hints.niches)]
    smooth, noisy = (learnt_waves(plan, kind) for kind in ("smooth", "noisy"))
    trusted = bool(smooth) and plan.search == "normal"  # to have found all that a smooth schedule offers
    if hints.rivals:
        _challenge(task, best, hints.rivals)
    elif not trusted:
        send(on_bounds(plan, best.points) & ~doubtful, [Wave(2 * first)])
    # Among many ages, a little noise is enough for a narrow hump or an edge to find a place of its own.
    jagged = (spare > MANY_AGES) & (noise > JAGGED_NOISE) & bool(niches)
    send(~doubtful & (jagged | hints.wary | (not trusted)), niches)
    send(doubtful & ~rough, [*noisy, Wave(wide), *niches])
    rule = rule_of(plan)
    pitted = hints.kinked and rule.differences is None and not rule.approximate  # means smooth the pits away
    enough = noisy and plan.search == "normal" and not pitted
    send(rough, [*noisy, Wave(wide if enough else ROUGH_STARTS * effort), *niches])
    hopping = doubtful | pitted | (hints.kinked and not trusted)
    for turn in range(MOST_HOPS):
        hopping = hop(hopping, turn)


def _attempt(
    task: Task,
    best: Descents,
    chosen: np.ndarray,
    each: int,
    starts: Callable[[Task, np.ndarray], np.ndarray],
) -> np.ndarray:
    """Try `each` more starts on the chosen schedules. Returns those that gained."""
    everyone, step, gained = np.flatnonzero(chosen), LANES_AT_ONCE // each, np.zeros_like(chosen)
    for rows in (everyone[i : i + step] for i in range(0, len(everyone), step)):
        part = task.take(rows)
        found = race(part, starts(part, rows), best[rows])
        gained[rows] = found.cost < best.cost[rows] * (1 - 1e-4)
        keep_better(best, rows, found)
    return gained


def _challenge(task: Task, best: Descents, rivals: Rivals) -> None:
    """Follow the model's own rival starts, dropping those that lag or are heading back to the best."""
    plan = task.plan
    groups, starts = zip(*rivals(best.points, np.unique(plan.grid.centres(plan.age_rule))))
    rows = np.concatenate(groups)
    found = Descents.begin(np.concatenate(starts).clip(plan.lower, plan.upper))

    def distance(held: Descents) -> np.ndarray:
        return distances(plan, found.points, held.points)

    homeward = 0.5 * distance(best[rows])
    for iterations, lead in RIVAL_HURDLES:
        task.advance(found, rows, iterations)
        held = best[rows]
        kept = np.flatnonzero(found.cost < np.where(distance(held) < homeward, 1 - TIE, lead) * held.cost)
        found, rows, homeward = found[kept], rows[kept], homeward[kept]
    refine(task, found, rows, LEADER_ITERATIONS)
    order = np.argsort(-found.cost, kind="stable")  # of two rivals of one row, the better is written last
    keep_better(best, rows[order], found[order])


def _noise(plan: Plan, data: Observations, cost: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The error per spare point beside the schedule itself, and those points.

    Rival optima arise when it is large.
    """
    # An age without births is matched by any curve that has ended, so it is no check on the fit.
    spare = np.einsum("ij->i", data.target > 0, dtype=np.int16) - plan.free.sum()
    return cost / (cost_scale(plan.loss, data) * np.maximum(spare, 1e-9)), spare
