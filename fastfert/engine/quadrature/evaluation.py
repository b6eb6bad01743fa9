"""A model's values and derivatives for a tile of parameters, on either back end."""

import math
import operator
from collections.abc import Sequence
from functools import partial

from ...backends import dual, ops
from ...backends.ops import Array
from ...backends.trees import map_leaves
from ...models.definition import Model
from ...solver.cholesky import dot
from .age_rules import IntegralEnds, Nodes, Rule, Spans


def at_ages(model: Model, ages: Array, point: Sequence[Array], slopes: bool) -> list[Array]:
    """The curve at `ages` (k, 1) or (k, lanes); with `slopes`, then its derivative by each parameter."""
    value = model.function(ages, *(dual.variables(point) if slopes else point))
    return _columns(model, value, len(ages), point, slopes)


def over_intervals(model: Model, rule: Rule, point: Sequence[Array], slopes: bool = True) -> list[Array]:
    """`at_ages` for the intervals of a rule."""
    if rule.basis is not None:
        columns = [column[:, None] for column in rule.basis]
        value = dot(columns, point)
        return [value, *(ops.broadcast_to(column, value.shape) for column in columns if slopes)]
    if rule.differences is None:
        assert rule.nodes is not None
        return _by_nodes(model, rule.nodes, rule.spans, point, slopes)
    means = _by_differences(model, rule.differences, point, slopes)
    if rule.nodes is None:
        return means
    differenced = rule.differences.per_year[:, None] > 0
    return map_leaves(
        partial(ops.where, differenced), means, _by_nodes(model, rule.nodes, None, point, slopes)
    )


def support(model: Model, point: Sequence[Array]) -> tuple[Array, Array]:
    """The ages at which the curve starts and ends."""
    ends = {edge.inward: point[model.names.index(edge.age)] for edge in model.edges}
    return ends.get(1, -math.inf), ends.get(-1, math.inf)


def _columns(model: Model, value: Array, rows: int, point: Sequence[Array], slopes: bool) -> list[Array]:
    first, *jacobian = dual.parts(value, len(point) * slopes)
    if not model.built_in:
        # A masked `where` around a log or a root gives NaN derivatives where the curve is simply zero.
        jacobian = [ops.where(ops.isfinite(column), column, 0.0) for column in jacobian]
    return [ops.broadcast_to(column, (rows, len(point[0]))) for column in (first, *jacobian)]


def _by_nodes(
    model: Model, nodes: Nodes, spans: Spans | None, point: Sequence[Array], slopes: bool
) -> list[Array]:
    if len(nodes.ages) == 1:
        return at_ages(model, nodes.ages[0, 0][:, None], point, slopes)
    one_set = partial(_weighted_sum, model, spans, point, slopes)
    return ops.fold_sets(one_set, partial(map_leaves, operator.add), (nodes.ages, nodes.weights), *nodes.sets)


def _weighted_sum(
    model: Model, spans: Spans | None, point: Sequence[Array], slopes: bool, ages: Array, weights: Array
) -> list[Array]:
    """From ages and weights (nodes, intervals)."""
    parameters = dual.variables(point) if slopes else list(point)
    ages, weights = ages[:, :, None], weights[:, :, None]
    if spans is not None:
        first, share = _within_support(model, spans, parameters)
        ages = first + (ages - spans.starts[:, None]) * share
    shape = (*weights.shape[:2], len(point[0]))
    values = dual.parts(model.function(ages, *parameters), len(point) * slopes)
    columns = [ops.broadcast_to(column, shape) for column in values]
    total = dual.from_parts(ops.weigh_rows(weights, columns))
    return _columns(model, total if spans is None else total * share, shape[1], point, slopes)


def _within_support(model: Model, spans: Spans, parameters: Sequence[Array]) -> tuple[Array, Array]:
    """Where the curve's part of each interval begins, and its share of the interval."""
    starts, ends, slack = (column[:, None] for column in spans)
    start, end = support(model, parameters)
    first = dual.clip(start, starts, starts + slack)
    last = dual.clip(end, ends - slack, ends)
    return first, (last - first) * (1 / ops.maximum(ends - starts, 1e-30))


def _by_differences(model: Model, rule: IntegralEnds, point: Sequence[Array], slopes: bool) -> list[Array]:
    count, ages = len(rule.per_year), rule.ages[:, None]
    parameters = dual.variables(point) if slopes else point
    if model.cumulative is not None:
        terms = [model.cumulative(ages, *parameters)]
    else:
        assert model.integral is not None
        terms = list(model.integral(ages, *parameters))
    shape = (len(ages), len(point[0]))
    whole = dual.keep([dual.linear(lambda a: ops.broadcast_to(a, shape), term) for term in terms])
    rises = [term[-count:] - term[:count] for term in whole]
    value, *jacobian = _columns(
        model, sum(rises[1:], rises[0]) * rule.per_year[:, None], count, point, slopes
    )
    return [value if model.can_be_negative or not model.built_in else ops.maximum(value, 0.0), *jacobian]
