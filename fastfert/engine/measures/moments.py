"""A curve's area and moments between two ages, with their derivatives by its parameters."""

import math
import operator
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

from ...backends import dual, ops
from ...backends.ops import Array
from ...backends.trees import map_leaves, unflatten
from ...models.definition import Model
from .nodes import Placed, placement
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
    """Of the integrand. Each but the last is a value and its derivatives, or empty if it is not needed."""

    area: list[Array]
    first_moment: list[Array]
    second_moment: list[Array]
    young_area: list[Array]
    highest_coefficients: list[Array]  # of Legendre's polynomials


def integrate(model: Model, rule: Quadrature, span: Span, parameters: Sequence[Array]) -> Integrated:
    def merge(one: tuple[_Sums, Node], other: tuple[_Sums, Node]) -> tuple[_Sums, Node]:
        return map_leaves(operator.add, one[0], other[0]), higher(one[1], other[1])

    one_set = partial(_sums, model, placement(model, span, parameters), parameters)
    (*sums, coefficients), top = ops.fold_sets(one_set, merge, rule.nodes, rule.first_set, rule.last_set)
    areas = [dual.from_parts(parts) for parts in sums if parts]
    area, first, second, young = _by_parts(model, span, parameters, *areas) if _is_by_parts(model) else areas
    rough = sum(map(abs, coefficients)) > MOST_ROUGHNESS * abs(dual.plain(area))
    return Integrated(Moments(*dual.stage(_from_sums)(area, first, second, young)), rough, top)


def _is_by_parts(model: Model) -> bool:
    """The cumulative curve has no jump even where the curve has one."""
    return model.integral is not None and not model.smooth


def _from_sums(area: Array, first: Array, second: Array, young: Array) -> list[Array]:
    per_area = dual.inverse(area)
    mean = first * per_area
    return [area, mean + CENTRE, dual.sqrt(second * per_area - mean * mean), young * per_area]


def _sums(
    model: Model, place: Callable[[Panels], Placed], parameters: Sequence[Array], *columns: Array
) -> tuple[_Sums, Node]:
    """Over one set of nodes, with the highest of them."""
    nodes = Panels(*columns)
    slopes = len(parameters) * isinstance(parameters[0], dual.Dual)
    ages, years = place(nodes)
    if _is_by_parts(model):
        rates = model.function(dual.plain(ages), *map(dual.plain, parameters))
        integrand = _cumulative(model, ages, parameters)
    else:
        rates = integrand = model.function(ages, *parameters)
    used = dual.plain(years) > 0
    masses = dual.parts(dual.where(used, integrand * years, 0.0), slopes)
    offsets = dual.parts(ages - CENTRE, slopes * isinstance(ages, dual.Dual))
    masses, offsets, rates = ops.keep((masses, offsets, ops.where(used, dual.plain(rates), -math.inf)))
    return _weighed(nodes, masses, offsets, not _is_by_parts(model)), highest_node(dual.plain(ages), rates)


def _weighed(nodes: Panels, masses: list[Array], offsets: list[Array], all_four: bool) -> _Sums:
    """From the integrand and the years from `CENTRE`, each as a value and its derivatives."""
    parts = len(masses)

    def terms(weight: Array, young_weight: Array, high: Array, highest: Array, *row: Array) -> list[Array]:
        mass, offset = dual.from_parts(row[:parts]), dual.from_parts(row[parts:])
        moment = mass * weight * offset
        products = [mass * weight, moment] + ([moment * offset, mass * young_weight] if all_four else [])
        coefficients = [dual.plain(mass) * high, dual.plain(mass) * highest]
        return [*(part for product in products for part in dual.parts(product, parts - 1)), *coefficients]

    young_weight = ops.where(nodes.panel_end <= SPLIT, nodes.weight, 0.0)
    weights = [nodes.weight, young_weight, nodes.high_weight, nodes.highest_weight]
    later = masses if all_four else []
    layout = _Sums(masses, masses, later, later, [0, 0])
    return unflatten(layout, ops.fold_rows(terms, [*weights, *masses, *offsets]))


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
