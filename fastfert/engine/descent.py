"""From many starts to each schedule's best one: a race, run on a rule fine enough for the winner."""

import functools
from typing import NamedTuple

import numpy as np

from ..backends import Backend
from ..solver import batch
from ..solver import levenberg_marquardt as lm
from ..solver.batch import Descents
from .age_rules import FINENESS
from .library import typical_ranges
from .losses import Objective
from .observations import Observations
from .plan import Plan
from .predictions import by_rule, rule_of, too_coarse


class Rung(NamedTuple):
    iterations: int
    share: float  # of the starts, the best of which go on
    lead: float  # a start that costs more than this times the best so far is dropped


RUNGS = (Rung(2, 1 / 3, 30), Rung(5, 1 / 3, 4), Rung(12, 1 / 3, 1.6), Rung(30, 0, 1.03))
PATIENT_RUNGS = (Rung(5, 1 / 3, 300), Rung(12, 1 / 3, 30), Rung(20, 1 / 3, 4), Rung(30, 0, 1.03))
THOROUGH_RUNGS = (Rung(20, 1 / 3, 1e6), Rung(150, 0, 1.03))
FINALISTS = 3
TIE = 1e-8  # costs that differ by a smaller share count as equal
SAME_PLACE = 0.15  # in strides: a start so near a better one is heading for the same optimum
LEADER_ITERATIONS = 30  # the few that need more get them together, at the end of the search
REFINING_ITERATIONS = 30  # more, for each finer rule


class Task(NamedTuple):
    plan: Plan
    data: Observations
    backend: Backend

    def take(self, rows: np.ndarray) -> "Task":
        return self._replace(data=self.data.take(rows))

    def advance(self, descents: Descents, owners: np.ndarray | None, limit: int, fineness: int = 0) -> None:
        plan, rule = self.plan, rule_of(self.plan, fineness)
        problems = batch.Problems(
            Objective(plan.model, plan.loss), rule, self.data, box(plan), rule.height, self.backend
        )
        batch.advance(problems, descents, owners, limit)


@functools.lru_cache(maxsize=256)
def box(plan: Plan) -> lm.Box:
    model = plan.model
    low, high = typical_ranges(model, *model.bounds)
    pivots = np.array([p.pivot for p in model.parameters], dtype=float)
    pivots[(pivots >= plan.lower) & (pivots <= plan.upper)] = np.inf
    return lm.Box(np.array(plan.lower), np.array(plan.upper), (high - low) / 4, pivots)


def race(task: Task, starts: np.ndarray, best: Descents | None = None) -> Descents:
    """The best descent of each schedule. Each has as many `starts`, and they stand together.

    Given each schedule's `best` so far, descents that will not beat it are abandoned.
    """
    count, descents = len(task.data.target), Descents.begin(starts)
    each = len(starts) // max(count, 1)
    if each <= 1 and best is None:
        task.advance(descents, None, LEADER_ITERATIONS)
    for rung in _rungs(task.plan) if each > 1 or best else ():
        if each <= FINALISTS and rung.iterations < RUNGS[1].iterations:
            continue
        task.advance(descents, np.arange(count).repeat(each), rung.iterations)
        kept = min(max(round(each * rung.share), FINALISTS), each) if rung.share else 1
        descents, each = leaders(descents, each, kept), kept
        _abandon(task.plan, descents, each, rung.lead, best)
    refine(task, descents, None, LEADER_ITERATIONS)
    return descents


def _rungs(plan: Plan) -> tuple[Rung, ...]:
    if plan.search == "thorough":
        return THOROUGH_RUNGS
    return PATIENT_RUNGS if plan.model.hints.patient else RUNGS


def _abandon(plan: Plan, descents: Descents, each: int, lead: float, best: Descents | None) -> None:
    """In place: those that lag far behind, or follow a better one. Each schedule's leader stands first."""
    costs, places = descents.cost.reshape(-1, each), descents.points.reshape(-1, each, len(plan.lower))
    hopeless = np.zeros(costs.shape, bool)
    for cost, place in [(costs[:, 0], places[:, 0])] + ([] if best is None else [(best.cost, best.points)]):
        near = distances(plan, places, place[:, None]) < SAME_PLACE
        hopeless |= costs > cost[:, None] * np.where(near, 1, lead)
    abandoned = np.flatnonzero(hopeless)
    descents.status[abandoned], descents.cost[abandoned] = lm.FAILED, np.inf


def distances(plan: Plan, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Between points, in strides."""
    return np.einsum("...j,j->...", np.abs(first - second), 1 / box(plan).stride)


def leaders(descents: Descents, each: int, kept: int) -> Descents:
    merits = merit(descents).reshape(-1, each)
    # Ties go to the earlier start. Left to rounding, back ends would pick different points of a flat ridge.
    merits = np.maximum(merits, merits.min(axis=1, keepdims=True) * (1 + TIE))
    order = (
        merits.argmin(axis=1)[:, None] if kept == 1 else np.argsort(merits, axis=1, kind="stable")[:, :kept]
    )
    return descents[(order + each * np.arange(len(merits))[:, None]).ravel()]


def refine(task: Task, descents: Descents, owners: np.ndarray | None, limit: int) -> None:
    """Go on, in place, under the coarsest rule that is right at each point. The solver bends sharp curves
    around the nodes of too coarse a rule, so each is checked against the next finer one."""
    plan = task.plan
    if not rule_of(plan).approximate:
        task.advance(descents, owners, limit)
        return
    owners = np.arange(len(descents)) if owners is None else owners
    lanes = np.flatnonzero(descents.status != lm.FAILED)
    for fineness in range(len(FINENESS)):
        if not len(lanes):
            break
        part = descents[lanes]
        if fineness:
            part.status[:] = lm.RUNNING
            part.iterations[:] = np.minimum(part.iterations, limit + (fineness - 1) * REFINING_ITERATIONS)
        allowed = limit + fineness * REFINING_ITERATIONS
        # One that is wrong already would only be bent further. Those that have just come up are moved first.
        wrong = (
            np.zeros(len(part), bool)
            if fineness and limit == LEADER_ITERATIONS
            else _misled(task, part.points, fineness)
        )
        going = np.flatnonzero(~wrong & part.unfinished(allowed))
        moved = part[going]
        task.advance(moved, owners[lanes[going]], allowed, fineness)
        part[going], wrong[going] = moved, _misled(task, moved.points, fineness)
        descents[lanes] = part
        lanes = lanes[wrong]


def _misled(task: Task, points: np.ndarray, fineness: int) -> np.ndarray:
    if fineness == len(FINENESS) - 1 or not len(points):
        return np.zeros(len(points), bool)
    plan = task.plan
    return too_coarse(
        plan,
        *(
            by_rule(plan.model, rule_of(plan, fineness + step), points, backend=task.backend)
            for step in (0, 1)
        ),
    )


def merit(descents: Descents) -> np.ndarray:
    """The cost, with near ties going to the start that converged."""
    return descents.cost * np.where(descents.status == lm.CONVERGED, 1, 1 + 1e-6)


def keep_better(best: Descents, rows: np.ndarray, found: Descents) -> None:
    better = np.flatnonzero(merit(found) < merit(best[rows]) * (1 - TIE))
    best[rows[better]] = found[better]
