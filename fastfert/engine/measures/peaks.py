"""The highest point of a curve."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...backends import dual, ops
from ...backends.ops import Array
from ...models.definition import Model
from ..quadrature.evaluation import at_ages, support
from .rules import Quadrature, Span

NUDGE = 1e-3  # years, for differences around the peak
LAST_MOVE = 1e-3  # years; what a Newton step this short leaves is about its square
_AROUND = np.array([[-NUDGE], [0.0], [NUDGE]])


class Node(NamedTuple):
    age: Array
    rate: Array


class Peak(NamedTuple):
    age: Array  # with its derivatives if asked for, which are NaN unless the top is smooth
    rate: Array
    settled: Array


class _Bracket(NamedTuple):
    age: Array
    low: Array
    high: Array
    moving: Array


def highest_node(ages: Array, values: Array) -> Node:
    (rate,) = ops.fold_rows(lambda f: [f], [values], ops.maximum)
    (age,) = ops.fold_rows(lambda f, x: [ops.where(f == rate, x, 0.0)], [values, ages], ops.maximum)
    return Node(age, rate)


def higher(first: Node, second: Node) -> Node:
    return Node(*(ops.where(second.rate > first.rate, b, a) for a, b in zip(first, second)))


def find_peak(
    model: Model, rule: Quadrature, span: Span, point: Sequence[Array], start: Node, slopes: bool
) -> Peak:
    """Newton's method from the highest node, kept in a bracket."""
    begins, ends = support(model, point)
    low = ops.maximum(ops.maximum(start.age - rule.gap, span.first), ops.minimum(begins, start.age))
    high = ops.minimum(ops.minimum(start.age + rule.gap, span.last), ops.maximum(ends, start.age))
    _, found = ops.while_loop(
        lambda state: (state[0] < rule.steps) & (ops.count(state[1].moving > 0) > 0),
        lambda state: (state[0] + 1, _improve(model, span, point, start, *state)),
        (0 * rule.steps, _Bracket(start.age, low, high, ops.zeros_like(low) + 1)),
    )
    before, at, after = zip(*ops.stage(at_ages)(model, found.age + _AROUND, point, slopes))
    rise = after[0] - before[0]
    curvature = before[0] - 2 * at[0] + after[0]
    at_end = ops.where(rise > 0, found.age == span.last, found.age == span.first)
    lost = at[0] < start.rate
    settled = ((abs(rise) * NUDGE < -2e-4 * curvature) | at_end) & ~lost

    age = ops.where(lost, start.age, found.age)
    smooth_top = settled & (age > span.first) & (age < span.last)
    response = ops.where(smooth_top, -0.5 * NUDGE / curvature, math.nan)
    age_slopes = [(later - earlier) * response for earlier, later in zip(before[1:], after[1:])]
    rate = ops.where(lost, start.rate, at[0])
    return Peak(dual.from_parts([age, *age_slopes]), dual.from_parts([rate, *at[1:]]), settled)


@ops.stage
def _improve(
    model: Model, span: Span, point: Sequence[Array], start: Node, step: Array, old: _Bracket
) -> _Bracket:
    ((before, at, after),) = ops.stage(at_ages)(model, old.age + _AROUND, point, False)
    # Below the highest node yet sloping away from it: the curve has stepped down in between.
    past = (at < start.rate) & ((after - before) * (old.age - start.age) > 0)
    rise = ops.where(past, before - after, after - before)
    curvature = ops.where(past, 0.0, before - 2 * at + after)
    low, high = ops.where(rise > 0, old.age, old.low), ops.where(rise > 0, old.high, old.age)
    uphill = ops.where(rise > 0, math.inf, -math.inf)
    aim = ops.where(curvature < 0, old.age - 0.5 * NUDGE * rise / curvature, uphill)
    inside = ops.clip(aim, low, high)
    to_edge = (step == 0) & ((inside == span.first) | (inside == span.last))
    age = ops.where((abs(aim - inside) < 1e-6) | to_edge, inside, 0.5 * (low + high))
    # A lane that has arrived stays put, so that its answer does not depend on its neighbours.
    age = ops.where(old.moving > 0, age, old.age)
    return _Bracket(age, low, high, (abs(age - old.age) > LAST_MOVE) * 1.0)
