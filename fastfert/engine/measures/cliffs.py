"""How steeply a curve rises or falls within the intervals that have data."""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...backends import ops
from ...backends.ops import Array
from ...models.definition import FLANK_SLOPE, Model
from ..plan import Plan
from ..quadrature.evaluation import at_ages
from ..search.solutions import Solution

STEPS_ACROSS = 5  # across an interval
CLIFF_RISE = 0.45  # a cliff covers this share of the peak rate in one of those steps


class CliffCheck(NamedTuple):
    ages: Array
    fineness: Array  # a smooth curve whose measures needed no rule this fine has no cliff at these ages
    flank_width: Array  # and nor has one with a flank this wide


def cliff_check(plan: Plan) -> CliffCheck:
    widths = np.array(plan.grid.widths)
    ages = np.array(plan.grid.starts) + np.linspace(0, 1, STEPS_ACROSS + 1)[:, None] * widths
    fineness = 0 if widths.max() > 5 or not plan.model.smooth else 1 if widths.max() > 1 else 2
    longest_step = widths.max() / STEPS_ACROSS
    return CliffCheck(ages.ravel(), np.int32(fineness), FLANK_SLOPE * longest_step / CLIFF_RISE)


def may_have_cliff(
    model: Model, check: CliffCheck, solution: Solution, fineness: Array, peak_age: Array
) -> Array:
    """Most curves are known to have none, without a look at every interval."""
    if model.flank is None:
        return fineness >= check.fineness
    # A curve that peaks beyond the data is higher there than any rate that a cliff is judged by.
    peaks_within = (peak_age > solution.age_from) & (peak_age < solution.age_to)
    return (model.flank(*solution.point).width < check.flank_width) | (solution.is_fitted & ~peaks_within)


def steepest_step(model: Model, check: CliffCheck, point: Sequence[Array], target: Array) -> Array:
    (values,) = ops.stage(at_ages)(model, check.ages[:, None], point, False)
    curves = values.reshape(STEPS_ACROSS + 1, *target.shape)
    steepest = functools.reduce(ops.maximum, (abs(curves[i + 1] - curves[i]) for i in range(STEPS_ACROSS)))
    return ops.fold_rows(lambda step: [step], [ops.where(ops.isnan(target), 0.0, steepest)], ops.maximum)[0]
