"""The columns of a table of curves: rates, areas, slopes and the rates' standard errors."""

from dataclasses import replace

import numpy as np

from ..schedules.ages import AgeGrid
from .measures.assessment import full_matrices
from .plan import Plan
from .quadrature.predictions import at_ages, by_rule, on_grid, rule_of, velocities


def areas(plan: Plan, points: np.ndarray, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """(ends, schedules): the area from each schedule's own start to each end."""
    if not plan.model.integral_is_exact:
        plan = replace(plan, model=replace(plan.model, integral=None, token="#by quadrature"))
    breaks = np.union1d(starts, ends)
    running = np.zeros((len(breaks), len(points))) * points[:, 0]
    if len(breaks) > 1:
        lengths = np.diff(breaks)
        means = on_grid(plan, points, AgeGrid(tuple(breaks[:-1]), tuple(lengths)), "mean")
        np.cumsum(means * lengths[:, None], axis=0, out=running[1:])
    at_start = running[np.searchsorted(breaks, starts), np.arange(len(points))]
    return running[np.searchsorted(breaks, ends)] - at_start


def curve_columns(
    plan: Plan, points: np.ndarray, age_from: np.ndarray, grid: AgeGrid
) -> dict[str, np.ndarray]:
    """Each (ages, schedules)."""
    centres = grid.centres(plan.age_rule)
    values = on_grid(plan, points, grid)
    velocity = velocities(plan.model, points, centres)
    with np.errstate(all="ignore"):
        elasticity = centres[:, None] * velocity / at_ages(plan.model, points, centres)
    if plan.running_sum:
        return {"running_sum": values, "velocity": velocity, "elasticity": elasticity}
    cumulative = areas(plan, points, np.fmin(age_from, min(grid.starts)), grid.ends)
    return {"rate": values, "cumulative": cumulative, "velocity": velocity, "elasticity": elasticity}


def curve_errors(plan: Plan, points: np.ndarray, covariance: np.ndarray, grid: AgeGrid) -> np.ndarray:
    """(ages, schedules), by the delta method."""
    size = points.shape[1]
    slopes = by_rule(plan.model, rule_of(plan, grid).at(1), points, slopes=True)
    jacobian = slopes.reshape(size, len(grid), -1)
    variances = np.einsum("ian,nij,jan->an", jacobian, full_matrices(covariance, size), jacobian)
    return np.sqrt(np.maximum(variances, 0))
