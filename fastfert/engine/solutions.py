"""What a search hands back, with each curve in its one agreed form."""

from typing import NamedTuple

import numpy as np

from .plan import Plan


class Solution(NamedTuple):
    points: np.ndarray
    status: np.ndarray
    iterations: np.ndarray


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
