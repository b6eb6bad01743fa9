"""Curves that start or end steeply, where they are read at single ages.

There the cost is smooth only in the logarithm of the edge's distance to the next age, and can go on
falling until that distance is lost in rounding.
"""

import numpy as np

from ..backends import ops
from ..backends.ops import Array
from ..models.definition import Model
from ..solver.levenberg_marquardt import Box
from .age_rules import Rule

STEEP_SHAPE = 1.5
LEAST_DISTANCE = 1e-6  # years from an age, so that nine decimals still give the fit
_FAR = 1e3


def _single_ages(rule: Rule) -> Array:
    """The ages at which the curve is read alone, with NaN for the intervals that it is averaged over."""
    assert rule.nodes is not None
    ages = rule.nodes.ages[0, 0]
    return ages if rule.spans is None else ops.where(rule.spans.slack > 0, np.nan, ages)


def box_near_edges(model: Model, rule: Rule, box: Box, point: list[Array]) -> Box:
    """The box for a step that takes a steep edge at most nine tenths of the way to the next age."""
    if not model.edges or rule.nodes is None:
        return box
    lower, upper, pivot = list(box.lower), list(box.upper), list(box.pivot)
    for edge in model.edges:
        i, shape = model.names.index(edge.age), point[model.names.index(edge.shape)]
        position, ages = edge.inward * point[i], edge.inward * _single_ages(rule)[:, None]
        (age,) = ops.fold_rows(lambda x, at=position: [ops.where(x > at, x, _FAR)], [ages], ops.minimum)
        steep = (shape < STEEP_SHAPE) & (age - position < 1)
        nearest = edge.inward * (age - ops.maximum(0.1 * (age - position), LEAST_DISTANCE))
        pivot[i] = ops.where(steep, edge.inward * age, pivot[i])
        side = upper if edge.inward > 0 else lower
        side[i] = ops.where(steep, ops.clip(nearest, lower[i], upper[i]), side[i])
    return Box(lower, upper, box.stride, pivot)


def keep_off_ages(model: Model, rule: Rule, points: np.ndarray, box: Box) -> np.ndarray:
    """Move each edge, in place, to the least distance from an age if it is nearer. Returns the rows there."""
    on_limit = np.zeros(len(points), bool)
    for edge in model.edges if rule.nodes is not None else ():
        i = model.names.index(edge.age)
        if box.lower[i] == box.upper[i]:
            continue
        ages = _single_ages(rule)
        rows, places = np.nonzero(np.abs(points[:, i, None] - ages) <= LEAST_DISTANCE * (1 + 1e-6))
        covered = edge.inward * (ages[places] - points[rows, i]) > 0
        moved = ages[places] + np.where(covered, -1, 1) * edge.inward * LEAST_DISTANCE
        points[rows, i] = moved.round(9).clip(box.lower[i], box.upper[i])
        on_limit[rows] = True
    return on_limit
