"""What a search hands back, with each curve in its one agreed form."""

import functools
import math
import operator
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...backends import ops
from ...backends.ops import Array
from ...models.definition import Model
from ...solver.levenberg_marquardt import Box
from ..observations import Screening
from ..plan import Plan
from .library import typical_ranges


class Solution(NamedTuple):
    """A table of solutions has these as its columns. `point` is NaN where there is no fit."""

    point: Sequence[Array]
    iterations: Array
    status: Array
    n_points: Array
    age_from: Array
    age_to: Array
    tfr_observed: Array

    @classmethod
    def of(cls, columns: Array) -> "Solution":
        parameters = len(columns) - 1 - len(Screening._fields)
        return cls(list(columns[:parameters]), *columns[parameters:])

    @classmethod
    def read(cls, table: Array, places: Array) -> "Solution":
        return cls.of(ops.take(table, places))

    @property
    def is_fitted(self) -> Array:
        return ~ops.isnan(self.point[0])

    def if_fitted(self, values: Sequence[Array]) -> list[Array]:
        return [ops.where(self.is_fitted, value, math.nan) for value in values]

    def columns(self) -> list[Array]:
        return [*self.point, *self[1:]]


def solution_width(model: Model) -> int:
    return len(model.parameters) + len(Solution._fields) - 1


@functools.lru_cache(maxsize=256)
def box_of(plan: Plan) -> Box:
    model = plan.model
    low, high = typical_ranges(model, *model.bounds)
    pivots = np.array([p.pivot for p in model.parameters], dtype=float)
    pivots[(pivots >= plan.lower) & (pivots <= plan.upper)] = np.inf
    with np.errstate(invalid="ignore"):
        return Box(np.array(plan.lower), np.array(plan.upper), (high - low) / 4, pivots)


def canonical(model: Model, box: Box, point: Sequence[Array]) -> list[Array]:
    """The same curves, with humps by age and ordered parameters in order."""
    point = list(point)
    if model.humps:
        first, second = ([model.names.index(name) for name in hump] for hump in model.humps)
        partner = dict(zip(first + second, second + first))
        swapped = [point[partner.get(i, i)] for i in range(len(point))]
        swap = point[first[0]] > point[second[0]]
        for value, low, high in zip(swapped, box.lower, box.upper):
            swap &= (value >= low) & (value <= high)
        point = [ops.where(swap, new, old) for new, old in zip(swapped, point)]
    for before, after in ordered_pairs(model):
        point[after] = ops.maximum(point[after], point[before] + model.least_gap)
    return point


def ordered_pairs(model: Model) -> list[tuple[int, int]]:
    places = [model.names.index(name) for name in model.ordered]
    return list(zip(places, places[1:]))


def touches(model: Model, before: Array, after: Array) -> Array:
    """Whether two ordered parameters are as close as they may be."""
    return after - before <= model.least_gap + ops.by_precision(after, 1e-9, 1e-5)


def on_bounds(model: Model, box: Box, point: Sequence[Array]) -> Array:
    """Whether any parameter that is not fixed has reached a limit."""
    reached = [
        ((value <= low) | (value >= high)) & (low < high)
        for value, low, high in zip(point, box.lower, box.upper)
    ]
    reached += [touches(model, point[before], point[after]) for before, after in ordered_pairs(model)]
    return functools.reduce(operator.or_, reached)
