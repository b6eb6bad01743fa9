"""Curves that start or end steeply, where they are read at single ages.

There the cost is smooth only in the logarithm of the edge's distance to the next age, and can go on
falling until that distance is lost in rounding.
"""

import numpy as np

from ...backends import ops
from ...backends.ops import Array
from ...models.definition import Model
from ...solver.levenberg_marquardt import Box
from .age_rules import Rule

STEEP_SHAPE = 1.5
LEAST_DISTANCE = 1e-6  # years from an age, so that nine decimals still give the fit
_LEAST_IN_SINGLE_PRECISION = 2**-13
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
        i = model.names.index(edge.age)
        shape = point[model.names.index(edge.shape)]
        position = edge.inward * point[i]
        ages = edge.inward * _single_ages(rule)[:, None]
        (age,) = ops.fold_rows(lambda x, at=position: [ops.where(x > at, x, _FAR)], [ages], ops.minimum)
        steep = (shape < STEEP_SHAPE) & (age - position < 1)
        nearest = edge.inward * (age - ops.maximum(0.1 * (age - position), _least_distance(position)))
        pivot[i] = ops.where(steep, edge.inward * age, pivot[i])
        side = upper if edge.inward > 0 else lower
        side[i] = ops.where(steep, ops.clip(nearest, lower[i], upper[i]), side[i])
    return Box(lower, upper, box.stride, pivot)


def keep_off_ages(model: Model, rule: Rule, box: Box, point: list[Array]) -> tuple[list[Array], list[Array]]:
    """The point with its edges kept the least distance from any age, and which parameters are there."""
    point, on_limit = list(point), [False] * len(point)
    for edge in model.edges if rule.nodes is not None else ():
        i = model.names.index(edge.age)
        ages = _single_ages(rule)[:, None]
        least = _least_distance(point[i])
        near = ops.where(abs(point[i] - ages) <= least * (1 + 1e-6), ages, -1.0).max(axis=0)
        covered = edge.inward * (near - point[i]) > 0
        moved = near + ops.where(covered, -least, least) * edge.inward
        on_limit[i] = (near >= 0) & (box.lower[i] < box.upper[i])
        point[i] = ops.where(on_limit[i], ops.clip(moved, box.lower[i], box.upper[i]), point[i])
    return point, on_limit


def _least_distance(position: Array) -> float:
    return ops.by_precision(position, LEAST_DISTANCE, _LEAST_IN_SINGLE_PRECISION)
