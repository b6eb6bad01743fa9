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

RUNGS = (2, 5, 12)  # iterations, after each of which only the best share go on
SURVIVORS = 1 / 3
FINALISTS = 3
THOROUGH_RUNGS = (20,)
LEADER_ITERATIONS = 100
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


def race(task: Task, starts: np.ndarray) -> Descents:
    """The best descent of each schedule. Each has as many `starts`, and they stand together."""
    count, descents = len(task.data.target), Descents.begin(starts)
    each = len(starts) // max(count, 1)
    for limit in THOROUGH_RUNGS if task.plan.search == "thorough" else RUNGS:
        if each <= FINALISTS:
            break
        task.advance(descents, np.arange(count).repeat(each), limit)
        kept = max(round(each * SURVIVORS), FINALISTS)
        descents, each = _leaders(descents, each, kept), kept
    task.advance(descents, None if each == 1 else np.arange(count).repeat(each), LEADER_ITERATIONS)
    best = descents if each <= 1 else _leaders(descents, each, 1)
    refine(task, best, None, LEADER_ITERATIONS)
    return best


def _leaders(descents: Descents, each: int, kept: int) -> Descents:
    merits = merit(descents).reshape(-1, each)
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
        wrong = _misled(plan, part.points, fineness)
        allowed = limit + fineness * REFINING_ITERATIONS
        going = np.flatnonzero(~wrong & part.unfinished(allowed))
        moved = part[going]
        task.advance(moved, owners[lanes[going]], allowed, fineness)
        part[going], wrong[going] = moved, _misled(plan, moved.points, fineness)
        descents[lanes] = part
        lanes = lanes[wrong]


def _misled(plan: Plan, points: np.ndarray, fineness: int) -> np.ndarray:
    if fineness == len(FINENESS) - 1 or not len(points):
        return np.zeros(len(points), bool)
    return too_coarse(plan, *(by_rule(plan.model, rule_of(plan, fineness + step), points) for step in (0, 1)))


def merit(descents: Descents) -> np.ndarray:
    """The cost, with near ties going to the start that converged."""
    return descents.cost * np.where(descents.status == lm.CONVERGED, 1, 1 + 1e-6)


def keep_better(best: Descents, rows: np.ndarray, found: Descents) -> None:
    better = np.flatnonzero(merit(found) < merit(best[rows]) * (1 - 1e-8))
    best[rows[better]] = found[better]
