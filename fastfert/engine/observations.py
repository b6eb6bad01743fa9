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


def screen(demands: Demands, rates: Array, target: Array) -> Screening:
    """For a tile of rates, and the values that are to be fitted for them."""

    def counts(rate: Array, fitted: Array, width: Array) -> list[Array]:
        bad = (rate < demands.lowest_rate) | (abs(rate) == math.inf)
        births = ops.where(ops.isfinite(rate), rate * width, 0.0)
        return [births, *(flag.astype(rates.dtype) for flag in (bad, ~ops.isnan(fitted)))]

    def reach(rate: Array, start: Array, end: Array) -> list[Array]:
        return [ops.where(ops.isnan(rate), -math.inf, age) for age in (-start, end)]

    starts, ends, widths = (ages[:, None] for ages in demands[:3])
    tfr, bad_rates, n_points = ops.fold_rows(counts, [rates, target, widths])
    youngest, oldest = ops.fold_rows(reach, [rates, starts, ends], ops.maximum)
    status = ops.where(tfr <= 0, NO_BIRTHS, CONVERGED)
    status = ops.where(n_points < demands.fewest_points, TOO_FEW_POINTS, status)
    status = ops.where(bad_rates > 0, INVALID_DATA, status)
    age_from, age_to, tfr = (ops.where(n_points > 0, value, math.nan) for value in (-youngest, oldest, tfr))
    return Screening(status, n_points, age_from, age_to, ops.where(bad_rates > 0, math.nan, tfr))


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
