"""Bring the few winners that are still descending to their end."""

import numpy as np

from ..solver import levenberg_marquardt as lm
from ..solver.batch import Descents
from .descent import LEADER_ITERATIONS, Task, leaders, refine
from .losses import cost_scale

STAGES = (120, 150, 180, 210, 400, 2000)  # iterations in all
EXACT = 1e-12  # of the cost of no curve at all: the rates are matched to a millionth
LEAPS = np.array([3.0, 10.0, 30.0, 300.0])  # times the way that a descent came in its last stage


def finish(task: Task, best: Descents) -> None:
    """In place. A few births can be matched ever more exactly by an ever steeper curve, so an exact fit ends
    the descent."""
    for limit in STAGES:
        rows = np.flatnonzero(best.status == lm.RUNNING)
        if not len(rows):
            break
        part, laggards = task.take(rows), best[rows]
        refine(part, laggards, None, limit)
        laggards.status[laggards.cost <= EXACT * cost_scale(task.plan.loss, part.data)] = lm.CONVERGED
        if limit < STAGES[-1]:
            _leap(part, laggards, laggards.points - best[rows].points)
        best[rows] = laggards


def _leap(task: Task, descents: Descents, moved: np.ndarray) -> None:
    """In place. Steps must be tiny to keep to a narrow, curved valley, but after a leap along it a fresh
    descent finds its floor again."""
    rows, plan = np.flatnonzero(descents.status == lm.RUNNING), task.plan
    held = descents[rows]
    starts = held.points[:, None] + LEAPS[:, None] * moved[rows, None]
    found = Descents.begin(starts.reshape(-1, len(plan.lower)).clip(plan.lower, plan.upper))
    refine(task, found, rows.repeat(len(LEAPS)), LEADER_ITERATIONS)
    found = leaders(found, len(LEAPS), 1)
    found.iterations[:] = held.iterations
    better = np.flatnonzero(found.cost < held.cost)
    descents[rows[better]] = found[better]
