"""What a block of schedules offers to fit, and which of them cannot be fitted at all."""

from typing import NamedTuple

import numpy as np

from ..schedules.statuses import CONVERGED, INVALID_DATA, NO_BIRTHS, TOO_FEW_POINTS
from .plan import Plan


class Observations(NamedTuple):
    """Arrays (schedules, ages). A missing age is NaN in `target`."""

    target: np.ndarray
    weights: np.ndarray | None
    exposure: np.ndarray | None

    def take(self, rows: np.ndarray) -> "Observations":
        target, weights, exposure = (None if a is None else a.take(rows, axis=0) for a in self)
        assert target is not None
        return Observations(target, weights, exposure)


class Screening(NamedTuple):
    status: np.ndarray
    n_points: np.ndarray
    age_from: np.ndarray
    age_to: np.ndarray
    tfr_observed: np.ndarray


def observe(
    plan: Plan,
    rates: np.ndarray,
    exposure: np.ndarray | None,
    weights: np.ndarray | None,
    signed: bool = False,
) -> tuple[Observations, Screening]:
    """`signed` admits negative rates, which resampled residuals give."""
    count, starts, ends = len(rates), np.array(plan.grid.starts), plan.grid.ends
    if weights is not None:
        rates = np.where(weights > 0, rates, np.nan)
    if count and rates.min() >= 0 and rates.max() < np.inf:
        known, invalid = rates, np.zeros(count, bool)
        n_points, age_from, age_to = (
            np.full(count, len(starts)),
            np.full(count, starts[0]),
            np.full(count, ends[-1]),
        )
    else:
        present = ~np.isnan(rates)
        bad = np.isinf(rates) if signed else (rates < 0) | np.isinf(rates)
        known, invalid, n_points = np.where(present & ~bad, rates, 0.0), bad.any(axis=1), present.sum(axis=1)
        age_from = np.where(n_points > 0, starts[present.argmax(axis=1)], np.nan)
        age_to = np.where(n_points > 0, ends[::-1][present[:, ::-1].argmax(axis=1)], np.nan)
    tfr = np.einsum("ij,j->i", known, np.array(plan.grid.widths))
    target = rates
    if plan.running_sum:
        target, exposure = _running_sum(plan, np.where(np.isnan(rates), np.nan, known)), None
        n_points = (~np.isnan(target)).sum(axis=1)

    status = np.full(count, CONVERGED, np.int8)
    status[(tfr <= 0) & (n_points > 0)] = NO_BIRTHS
    status[n_points < max(plan.free.sum(), 1)] = TOO_FEW_POINTS
    status[invalid] = INVALID_DATA
    tfr[invalid | (n_points == 0)] = np.nan
    arrays = (None if a is None else np.ascontiguousarray(a) for a in (weights, exposure))
    return Observations(np.ascontiguousarray(target), *arrays), Screening(
        status, n_points, age_from, age_to, tfr
    )


def _running_sum(plan: Plan, rates: np.ndarray) -> np.ndarray:
    """Missing from the first gap in ages on: the sum beyond it is unknown."""
    direction = plan.running_sum
    near, far = (np.array(plan.grid.starts), plan.grid.ends)[::direction]
    sums, total = np.full_like(rates, np.nan), np.zeros(len(rates))
    reached = np.full(len(rates), np.nan)
    for age in range(rates.shape[1])[::direction]:
        joins = ~np.isnan(rates[:, age]) & (np.isnan(reached) | (reached == near[age]))
        total = np.where(joins, total + rates[:, age], total)
        reached = np.where(joins, far[age], reached)
        sums[:, age] = np.where(joins, total, np.nan)
    return sums
