"""Fitted curves read on any ages: rates, areas, slopes and the rates' standard errors."""

from typing import Any

import numpy as np

from ..ages import AgeGrid, yearly_panels
from .assessment import full_matrices
from .evaluation import at_ages, on_grid
from .measures import NODES_PER_YEAR
from .plan import Plan


def areas(plan: Plan, points: np.ndarray, starts: np.ndarray, ends: np.ndarray, device: Any) -> np.ndarray:
    """(ends, schedules): the area from each schedule's own start to each end."""
    if not len(starts) or starts.min() == starts.max() == ends.min() == ends.max():
        return np.zeros((len(ends), len(points))) * points[:, 0]
    breaks, ages, weights = yearly_panels(np.union1d(starts, ends), NODES_PER_YEAR)
    values = at_ages(plan.model, points, ages.ravel(), device).reshape(*ages.shape, -1)
    running = np.zeros((len(breaks), len(points)))
    np.cumsum(np.einsum("pqn,pq->pn", values, weights), axis=0, out=running[1:])
    return (
        running[np.searchsorted(breaks, ends)]
        - running[np.searchsorted(breaks, starts), np.arange(len(points))]
    )


def curve_columns(
    plan: Plan, points: np.ndarray, age_from: np.ndarray, grid: AgeGrid, device: Any
) -> dict[str, np.ndarray]:
    """Each (ages, schedules)."""
    centres = grid.centres(plan.age_rule)
    values = on_grid(plan.model, points, grid, plan.age_rule, device)
    velocity = at_ages(plan.model, points, centres, device, "velocity")
    with np.errstate(all="ignore"):
        elasticity = centres[:, None] * velocity / at_ages(plan.model, points, centres, device)
    if plan.running_sum:
        return {"running_sum": values, "velocity": velocity, "elasticity": elasticity}
    cumulative = areas(plan, points, np.fmin(age_from, min(grid.starts)), grid.ends, device)
    return {"rate": values, "cumulative": cumulative, "velocity": velocity, "elasticity": elasticity}


def curve_errors(
    plan: Plan, points: np.ndarray, covariance: np.ndarray, grid: AgeGrid, device: Any
) -> np.ndarray:
    """(ages, schedules), by the delta method."""
    jacobian = on_grid(plan.model, points, grid, plan.age_rule, device, "jacobian")
    matrices = full_matrices(covariance, points.shape[1])
    return np.sqrt(np.maximum(np.einsum("ian,nij,jan->an", jacobian, matrices, jacobian), 0))
