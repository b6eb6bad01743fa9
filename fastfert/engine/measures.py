"""TFR, mean age, spread, peak and share before 35 of fitted curves, with delta-method errors."""

import math
from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ..backends import Backend, dual, ops
from ..backends.ops import Array
from ..models.definition import Model
from ..solver import cholesky
from .evaluation import at_ages, support
from .measure_rules import CENTRE, NODES_PER_YEAR, PER_SET, SPLIT, Quadrature, quadrature
from .peaks import Node, find_peak, higher, highest_node
from .plan import Plan

MEASURES = ("tfr", "mean_age", "sd_age", "peak_age", "peak_rate", "share_before_35")
MOST_ROUGHNESS = 3e-3  # keeps a rule's relative error below about 1e-6


class Measured(NamedTuple):
    values: np.ndarray  # (6, schedules), and then their errors if there was a covariance
    fineness: np.ndarray  # of the rule that caught the curve


class _Sums(NamedTuple):
    weighted: list[Array]  # (6, lanes) for the curve, then for its derivative by each parameter
    top: Node


def measure(
    plan: Plan,
    points: np.ndarray,
    covariance: np.ndarray | None,
    spans: Sequence[np.ndarray],
    backend: Backend,
) -> Measured:
    """Over each schedule's ages, from `spans[0]` to `spans[1]`."""
    values = np.empty((len(MEASURES) * (1 if covariance is None else 2), len(points)))
    used = np.zeros(len(points), np.int8)
    if plan.running_sum or not len(points):
        return Measured(np.full_like(values, np.nan), used)
    lanes = [points, None if covariance is None else np.ascontiguousarray(covariance.T)]
    for first, last, rows in _by_span(*spans):
        for fineness in range(0 if plan.model.smooth else 1, 1 + len(NODES_PER_YEAR)):
            chosen = [None if array is None else array[rows] for array in lanes]
            rule = quadrature(first, last, fineness)
            output = backend.run(_measures, (plan.model,), rule, chosen, rows=PER_SET)
            values[:, rows], (rough, unsettled) = output[2:], output[:2] > 0
            used[rows], rough = fineness, rough | (unsettled & (fineness == 0))
            if not len(rows := np.flatnonzero(rough) if isinstance(rows, slice) else rows[rough]):
                break
    return Measured(values, used)


def _by_span(starts: np.ndarray, ends: np.ndarray) -> Iterator[tuple[float, float, slice | np.ndarray]]:
    codes = starts * 1e6 + ends
    if codes.min() == codes.max():
        yield float(starts[0]), float(ends[0]), slice(None)
        return
    for code in np.unique(codes):
        rows = np.flatnonzero(codes == code)
        yield float(starts[rows[0]]), float(ends[rows[0]]), rows


@ops.stage
def _measures(model: Model, rule: Quadrature, points: Array, covariance: Array | None) -> list[Array]:
    """Two flags, for a curve too rough for the rule and a peak not found; the measures; their errors."""
    point, slopes = list(points), covariance is not None
    by_parts = model.integral is not None and not model.smooth
    summing = _sums_of_integral if by_parts else _sums_within_edges if model.edges else _sums
    one_set = partial(summing, model, rule, point, slopes)
    sums = ops.fold_sets(one_set, _merge, (rule.ages, rule.weights), rule.used)
    area, first, second, young, *tails = map(dual.from_parts, zip(*sums.weighted))
    if by_parts:
        area, first, second, young = _by_parts(model, rule, point, slopes, area, first)
    peak = find_peak(model, rule, point, sums.top, slopes)
    found = dual.stage(_from_moments)(area, first, second, young, peak)
    rough = sum(abs(dual.plain(tail)) for tail in tails) > MOST_ROUGHNESS * abs(dual.plain(area))
    rows = [rough * 1.0, ~peak.settled * 1.0, *map(dual.plain, found)]
    if covariance is None:
        return rows
    matrix = cholesky.triangle(list(covariance), len(point))
    variances = [cholesky.quadratic_form(matrix, dual.parts(value, len(point))[1:]) for value in found]
    return rows + [ops.where(variance > 0, ops.sqrt(variance), math.nan) for variance in variances]


def _from_moments(
    area: Array, first: Array, second: Array, young: Array, peak: Sequence[Array]
) -> list[Array]:
    per_area = dual.inverse(area)
    mean = first * per_area
    return [
        area,
        mean + CENTRE,
        dual.sqrt(second * per_area - mean * mean),
        peak[0],
        peak[1],
        young * per_area,
    ]


def _merge(first: _Sums, second: _Sums) -> _Sums:
    return _Sums([a + b for a, b in zip(first.weighted, second.weighted)], higher(first.top, second.top))


def _sums(
    model: Model, rule: Quadrature, point: list[Array], slopes: bool, ages: Array, weights: Array
) -> _Sums:
    columns = ops.stage(at_ages)(model, ages[:, None], point, slopes)
    return _Sums(
        [ops.combine_rows(weights.T, column) for column in columns], highest_node(ages[:, None], columns[0])
    )


@ops.stage
def _integral(model: Model, ages: Array, point: list[Array], slopes: bool) -> list[Array]:
    assert model.integral is not None
    first, *others = model.integral(ages[:, None], *(dual.variables(point) if slopes else point))
    shape = (len(ages), len(point[0]))
    return [ops.broadcast_to(column, shape) for column in dual.parts(sum(others, first), len(point) * slopes)]


def _sums_of_integral(
    model: Model, rule: Quadrature, point: list[Array], slopes: bool, ages: Array, weights: Array
) -> _Sums:
    """Of the cumulative curve, which has no jump even where the curve has one."""
    (values,) = ops.stage(at_ages)(model, ages[:, None], point, False)
    weighted = [ops.combine_rows(weights.T, column) for column in _integral(model, ages, point, slopes)]
    return _Sums(weighted, highest_node(ages[:, None], values))


def _by_parts(
    model: Model, rule: Quadrature, point: list[Array], slopes: bool, plain: Array, tilted: Array
) -> list[Array]:
    """The curve's area, two moments and area before 35, from the first two sums of its integral."""
    ages = ops.stack([rule.first, ops.clip(SPLIT, rule.first, rule.last), rule.last])
    start, split, end = map(dual.from_parts, zip(*_integral(model, ages, point, slopes)))
    young, old = rule.first - CENTRE, rule.last - CENTRE
    return [
        end - start,
        end * old - start * young - plain,
        end * old**2 - start * young**2 - 2 * tilted,
        split - start,
    ]


def _sums_within_edges(
    model: Model, rule: Quadrature, point: list[Array], slopes: bool, ages: Array, weights: Array
) -> _Sums:
    """Each side of the split shrinks to where the curve is, so that no node straddles an edge."""
    parameters = dual.variables(point) if slopes else point
    start, end = support(model, parameters)
    first, last = dual.clip(start, rule.first, rule.last), dual.clip(end, rule.first, rule.last)
    split, young = dual.clip(rule.split, first, last), ages[:, None] < rule.split
    stretch = dual.where(
        young,
        (split - first) * (1 / (rule.split - rule.first)),
        (last - split) * (1 / (rule.last - rule.split)),
    )
    moved = split + (ages[:, None] - rule.split) * stretch
    value = model.function(moved, *parameters)
    mass, offset = value * stretch, moved - CENTRE
    integrands = dual.stage(lambda: [mass, mass * offset, mass * offset * offset, value])()
    by_row = [(0, 0), (0, 1), (0, 2), (3, 0), (4, 0), (5, 0)]  # each sum's weights, and its integrand
    columns = zip(*(dual.parts(integrand, len(point) * slopes) for integrand in integrands[:3]))
    weighted = [
        ops.stack([ops.combine_rows(weights.T[row, None], column[power])[0] for row, power in by_row])
        for column in columns
    ]
    return _Sums(weighted, highest_node(dual.plain(moved), dual.plain(integrands[3])))
