"""Curves as NumPy arrays, on any ages or intervals. These are too quick to be worth compiling."""

import functools
from collections.abc import Callable

import numpy as np

from ..backends import Backend, dual
from ..backends.numpy.runner import NumpyBackend
from ..backends.ops import Array
from ..models.definition import LinearModel, Model
from ..schedules.ages import AgeGrid
from . import evaluation
from .age_rules import FINENESS, Rule, make_rule
from .losses import LEAST_RATE
from .plan import Plan

TOLERANCE = 2e-4  # between a rule and the next finer one, as a share of the highest rate
HOST = NumpyBackend()


def _values(model: Model, ages: Array, point: Array) -> Array:
    return evaluation.at_ages(model, ages[:, None], list(point), False)[0]


def _velocities(model: Model, ages: Array, point: Array) -> Array:
    slopes = dual.derivative(lambda x: model.function(x, *point), ages[:, None])
    return np.broadcast_to(slopes, (len(ages), point.shape[1]))


def _interval_values(model: Model, slopes: bool, rule: Rule, point: Array) -> Array:
    value, *jacobian = evaluation.over_intervals(model, rule, list(point), slopes)
    return [row for column in jacobian for row in column] if slopes else value


def _blanked(values: np.ndarray, points: np.ndarray) -> np.ndarray:
    values[..., np.isnan(points[:, 0])] = np.nan
    return values


def at_ages(model: Model, points: np.ndarray, ages: np.ndarray) -> np.ndarray:
    """The curves (ages, schedules) at exact ages."""
    return _blanked(HOST.run(_values, (model,), ages, [points], rows=len(ages)), points)


def velocities(model: Model, points: np.ndarray, ages: np.ndarray) -> np.ndarray:
    return _blanked(HOST.run(_velocities, (model,), ages, [points], rows=len(ages)), points)


def by_rule(
    model: Model, rule: Rule, points: np.ndarray, slopes: bool = False, backend: Backend = HOST
) -> np.ndarray:
    """The values (intervals, schedules), or with `slopes` the derivatives (parameters × intervals,
    schedules)."""
    rows = rule.height * (int(rule.nodes.used) if rule.nodes and backend == HOST else 1)
    return _blanked(backend.run(_interval_values, (model, slopes), rule, [points], rows=rows), points)


def rule_of(plan: Plan, fineness: int = 0, grid: AgeGrid | None = None, age_rule: str | None = None) -> Rule:
    """For the data's intervals under the fit's age rule, unless others are given."""
    yearly_data = age_rule is None and min(plan.grid.widths) <= 1
    choice = (plan.model, grid or plan.grid, age_rule or plan.age_rule, yearly_data)
    return _linear_rule(*choice) if isinstance(plan.model, LinearModel) else make_rule(*choice, fineness)


@functools.lru_cache(maxsize=256)
def _linear_rule(model: Model, grid: AgeGrid, age_rule: str, yearly_data: bool) -> Rule:
    fine = make_rule(model, grid, age_rule, yearly_data, fineness=2)
    return Rule(basis=by_rule(model, fine, np.eye(len(model.parameters))).T.copy())


def too_coarse(plan: Plan, coarse: np.ndarray, fine: np.ndarray) -> np.ndarray:
    """Which schedules' values (intervals, schedules) change when the rule is made finer."""
    size = np.abs(fine).max(axis=0)
    if plan.loss == "poisson":  # where a low rate counts for more
        size = np.sqrt(size * np.maximum(fine, 1e-6 * size + LEAST_RATE))
    return (np.abs(coarse - fine) > TOLERANCE * size).any(axis=0)


def refined(plan: Plan, values: np.ndarray, evaluate: Callable[[int, np.ndarray], np.ndarray]) -> np.ndarray:
    """Each schedule's results under the first rule that the one before it agrees with.

    `values` (intervals, schedules) come from the coarsest rule. `evaluate(fineness, rows)` gives those of a
    finer one, and below them whatever else is wanted.
    """
    intervals, rows = len(values), np.arange(values.shape[1])
    results = latest = evaluate(1, rows)
    for fineness in range(2, len(FINENESS)):
        fine = latest[:intervals]
        wrong = too_coarse(plan, values, fine)
        if not wrong.any():
            break
        rows, values = rows[wrong], fine[:, wrong]
        results[:, rows] = latest = evaluate(fineness, rows)
    return results


def on_grid(
    plan: Plan, points: np.ndarray, grid: AgeGrid | None = None, age_rule: str | None = None
) -> np.ndarray:
    """The curves (intervals, schedules), on the data's intervals unless others are given."""

    def evaluate(fineness: int, rows: slice | np.ndarray) -> np.ndarray:
        return by_rule(plan.model, rule_of(plan, fineness, grid, age_rule), points[rows])

    values = evaluate(0, slice(None))
    return refined(plan, values, evaluate) if rule_of(plan, 0, grid, age_rule).approximate else values
