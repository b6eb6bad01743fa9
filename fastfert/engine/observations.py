"""What a block of schedules offers to fit, and which of them cannot be fitted at all."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from ..backends import ops
from ..backends.numpy.runner import map_rows
from ..backends.ops import Array
from ..schedules.statuses import CONVERGED, INVALID_DATA, NO_BIRTHS, TOO_FEW_POINTS
from .plan import Plan


class Observations(NamedTuple):
    """Tables (schedules, ages), or tiles of them. A missing age is NaN in `target`."""

    target: Array
    weights: Array | None
    exposure: Array | None

    def tile(self, places: Array) -> "Observations":
        return Observations(*(None if table is None else ops.take(table, places) for table in self))


class Demands(NamedTuple):
    """The age intervals, and what a schedule needs if it is to be fitted."""

    starts: Array
    ends: Array
    widths: Array
    fewest_points: Array
    lowest_rate: Array


class Screening(NamedTuple):
    status: Array
    n_points: Array
    age_from: Array
    age_to: Array
    tfr_observed: Array


def demands_of(plan: Plan, signed: bool = False) -> Demands:
    """`signed` admits negative rates, which resampled residuals give."""
    intervals = np.array(plan.grid.starts), plan.grid.ends, np.array(plan.grid.widths)
    return Demands(*intervals, np.float64(max(plan.free.sum(), 1)), np.float64(-math.inf if signed else 0))


def without_weightless(rates: np.ndarray, weights: np.ndarray | None) -> np.ndarray:
    return rates if weights is None else np.where(weights > 0, rates, np.nan)


def observe(
    plan: Plan, rates: np.ndarray, exposure: np.ndarray | None = None, weights: np.ndarray | None = None
) -> Observations:
    rates = without_weightless(rates, weights)
    if not plan.running_sum:
        return Observations(rates, weights, exposure)
    sums = map_rows(partial(running_sum, demands_of(plan), plan.running_sum), rates, height=1)
    return Observations(np.ascontiguousarray(sums.T), weights, None)


def status_from(has_invalid: Array, has_too_few: Array, has_no_births: Array) -> Array:
    """Why a schedule cannot be used, by the first of these that holds. CONVERGED stands for none."""
    status = ops.where(has_no_births, NO_BIRTHS, CONVERGED)
    return ops.where(has_invalid, INVALID_DATA, ops.where(has_too_few, TOO_FEW_POINTS, status))


def is_invalid(rates: Array, lowest: Array = 0.0, highest: float = math.inf) -> Array:
    """A missing rate is not."""
    return (rates < lowest) | (abs(rates) >= highest)


def statuses_of(rates: np.ndarray, highest: float = math.inf) -> np.ndarray:
    """For a table (schedules, ages), where a single rate is enough."""
    ones = np.ones(rates.shape[1], np.float32)  # a product is faster than `any` along short rows
    marks = is_invalid(rates, highest=highest), ~np.isnan(rates), rates > 0
    invalid, given, with_births = (marked @ ones for marked in marks)
    return status_from(invalid > 0, given == 0, with_births == 0).astype(np.int8)


def screen(demands: Demands, rates: Array, target: Array) -> Screening:
    """For a tile of rates, and the values that are to be fitted for them."""

    def counts(rate: Array, fitted: Array, width: Array) -> list[Array]:
        births = ops.where(ops.isfinite(rate), rate * width, 0.0)
        marks = is_invalid(rate, demands.lowest_rate), ~ops.isnan(fitted)
        return [births, *(mark.astype(rates.dtype) for mark in marks)]

    tfr, invalid, n_points = ops.fold_rows(counts, [rates, target, demands.widths[:, None]])
    status = status_from(invalid > 0, n_points < demands.fewest_points, tfr <= 0)
    found = *_span_of(demands, rates), tfr
    age_from, age_to, tfr = (ops.where(n_points > 0, value, math.nan) for value in found)
    return Screening(status, n_points, age_from, age_to, ops.where(invalid > 0, math.nan, tfr))


def _span_of(demands: Demands, rates: Array) -> tuple[Array, Array]:
    """The youngest and the oldest exact age that has a rate."""

    def candidates(rate: Array, start: Array, end: Array) -> list[Array]:
        return [ops.where(ops.isnan(rate), -math.inf, age) for age in (-start, end)]

    ends = demands.starts[:, None], demands.ends[:, None]
    minus_youngest, oldest = ops.fold_rows(candidates, [rates, *ends], ops.maximum)
    return -minus_youngest, oldest


def running_sum(demands: Demands, direction: int, rates: Array) -> Array:
    """Of a tile, from the youngest age (1) or the oldest (-1). Beyond the first gap in ages it is unknown."""
    near, far = (demands.starts, demands.ends)[::direction]
    total, sums = ops.zeros_like(rates[0]), []
    reached = total + math.nan
    for age in range(len(rates))[::direction]:
        joins = ~ops.isnan(rates[age]) & (ops.isnan(reached) | (reached == near[age]))
        total = ops.where(joins, total + rates[age], total)
        reached = ops.where(joins, far[age], reached)
        sums.append(ops.where(joins, total, math.nan))
    return ops.stack(sums[::direction])
