"""How steeply a curve rises or falls within the intervals that have data."""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...backends import ops
from ...backends.ops import Array
from ...models.definition import Model
from ..plan import Plan
from ..quadrature.evaluation import at_ages

STEPS_ACROSS = 5  # across an interval


class CliffCheck(NamedTuple):
    ages: Array
    fineness: Array  # a smooth curve whose measures needed no rule this fine has no cliff at these ages


def cliff_check(plan: Plan) -> CliffCheck:
    widths = np.array(plan.grid.widths)
    ages = np.array(plan.grid.starts) + np.linspace(0, 1, STEPS_ACROSS + 1)[:, None] * widths
    fineness = 0 if widths.max() > 5 or not plan.model.smooth else 1 if widths.max() > 1 else 2
    return CliffCheck(ages.ravel(), np.int32(fineness))


def steepest_step(model: Model, check: CliffCheck, point: Sequence[Array], target: Array) -> Array:
    (values,) = ops.stage(at_ages)(model, check.ages[:, None], point, False)
    curves = values.reshape(STEPS_ACROSS + 1, *target.shape)
    steepest = functools.reduce(ops.maximum, (abs(curves[i + 1] - curves[i]) for i in range(STEPS_ACROSS)))
    return ops.fold_rows(lambda step: [step], [ops.where(ops.isnan(target), 0.0, steepest)], ops.maximum)[0]
