"""A curve's area and moments between two ages, with their derivatives by its parameters."""

import math
import operator
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

from ...backends import dual, ops
from ...backends.ops import Array
from ...backends.trees import map_leaves
from ...models.definition import Model
from ..quadrature.evaluation import support
from .peaks import Node, higher, highest_node
from .rules import CENTRE, SPLIT, Panels, Quadrature, Span

MOST_ROUGHNESS = 3e-3  # keeps a rule's relative error below about 1e-6


class Moments(NamedTuple):
    """Dual numbers, if the parameters are."""

    tfr: Array
    mean_age: Array
    sd_age: Array
    share_before_35: Array


class Integrated(NamedTuple):
    moments: Moments
    rough: Array  # too much so for the rule
    top: Node


class _Sums(NamedTuple):
    """Of the integrand. The first four are lists of a value and its derivatives."""

    plain: list[Array]
    first: list[Array]  # moment
    second: list[Array]
    young: list[Array]
    tails: list[Array]


def integrate(model: Model, rule: Quadrature, span: Span, parameters: Sequence[Array]) -> Integrated:
    # The cumulative curve has no jump even where the curve has one.
    by_parts = model.integral is not None and not model.smooth

    def merge(one: tuple[_Sums, Node], other: tuple[_Sums, Node]) -> tuple[_Sums, Node]:
        return map_leaves(operator.add, one[0], other[0]), higher(one[1], other[1])

    one_set = partial(_sums, model, by_parts, span, parameters)
    sums, top = ops.fold_sets(one_set, merge, rule.nodes, rule.first_set, rule.last_set)
    areas = [dual.from_parts(parts) for parts in sums[:4] if parts]
    area, first, second, young = _by_parts(model, span, parameters, *areas) if by_parts else areas
    rough = sum(abs(tail) for tail in sums.tails) > MOST_ROUGHNESS * abs(dual.plain(area))
    return Integrated(Moments(*dual.stage(_from_sums)(area, first, second, young)), rough, top)


def _from_sums(area: Array, first: Array, second: Array, young: Array) -> list[Array]:
    per_area = dual.inverse(area)
    mean = first * per_area
    return [area, mean + CENTRE, dual.sqrt(second * per_area - mean * mean), young * per_area]


def _sums(
    model: Model, by_parts: bool, span: Span, parameters: Sequence[Array], *columns: Array
) -> tuple[_Sums, Node]:
    nodes, size = Panels(*columns), len(parameters) * isinstance(parameters[0], dual.Dual)
    ages, years = _placed(model, nodes, span, parameters)
    used, plain_ages = dual.plain(years) > 0, dual.plain(ages)
    if by_parts:
        rates = model.function(plain_ages, *map(dual.plain, parameters))
        integrand = _cumulative(model, ages, parameters)
    else:
        rates = integrand = model.function(ages, *parameters)
    mass = dual.parts(dual.where(used, integrand * years, 0.0), size)
    offset = dual.parts(ages - CENTRE, size * isinstance(ages, dual.Dual))
    *arrays, rates = ops.keep([*mass, *offset, ops.where(used, dual.plain(rates), -math.inf)])

    def terms(weight: Array, young: Array, high: Array, highest: Array, *row: Array) -> list[Array]:
        own, years_off = dual.from_parts(row[: len(mass)]), dual.from_parts(row[len(mass) :])
        first = own * weight * years_off
        products = [own * weight, first] + ([] if by_parts else [first * years_off, own * young])
        return [
            row[0] * high,
            row[0] * highest,
            *(part for one in products for part in dual.parts(one, size)),
        ]

    young = ops.where(nodes.panel_end <= SPLIT, nodes.weight, 0.0)
    totals = ops.fold_rows(terms, [nodes.weight, young, nodes.high_weight, nodes.highest_weight, *arrays])
    plain, first, second, before = (totals[2 + i * len(mass) :][: len(mass)] for i in range(4))
    return _Sums(plain, first, second, before, totals[:2]), highest_node(plain_ages, rates)


def _placed(model: Model, nodes: Panels, span: Span, parameters: Sequence[Array]) -> tuple[Array, Array]:
    """Each node's age, and the years of its panel that count."""
    start, end = nodes.panel_start, nodes.panel_end
    if not model.smooth and not model.edges:
        # Only the long rules are used. Their panels count whole or not at all, so all lanes share the ages.
        inside = (start >= span.first) & (end <= span.last)
        return start + (end - start) * nodes.place, ops.where(inside, end - start, 0.0)
    first, last = span
    if model.edges:  # no panel may straddle one
        first, last = (dual.clip(edge, span.first, span.last) for edge in support(model, parameters))
    low, high = dual.clip(first, start, end), dual.clip(last, start, end)
    return low + (high - low) * nodes.place, high - low


def _cumulative(model: Model, ages: Array, parameters: Sequence[Array]) -> Array:
    assert model.integral is not None
    first, *others = model.integral(ages, *parameters)
    return sum(others, first)


def _by_parts(
    model: Model, span: Span, parameters: Sequence[Array], plain: Array, tilted: Array
) -> list[Array]:
    """The curve's area, two moments and area before 35, from the first two sums of its integral."""
    ages = ops.stack([span.first, ops.clip(SPLIT, span.first, span.last), span.last])
    (cumulative,) = dual.stage(lambda: [_cumulative(model, ages, parameters)])()
    whole = dual.linear(lambda part: ops.broadcast_to(part, ages.shape), cumulative)
    start, split, end = whole[0], whole[1], whole[2]
    young, old = span.first - CENTRE, span.last - CENTRE
    return [
        end - start,
        end * old - start * young - plain,
        end * old**2 - start * young**2 - 2 * tilted,
        split - start,
    ]
