"""Curves as NumPy arrays, on any ages or intervals. These are too quick to be worth compiling."""

import functools
from functools import partial

import numpy as np

from ...backends import dual, ops
from ...backends.numpy.runner import TILES, map_rows
from ...backends.ops import Array
from ...models.definition import LinearModel, Model
from ...schedules.ages import AgeGrid
from ..plan import Plan
from . import evaluation
from .age_rules import Rule, make_rule
from .refinement import under_fine_rules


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
    return _blanked(map_rows(partial(_values, model, ages), points, height=len(ages)), points)


def velocities(model: Model, points: np.ndarray, ages: np.ndarray) -> np.ndarray:
    return _blanked(map_rows(partial(_velocities, model, ages), points, height=len(ages)), points)


def by_rule(model: Model, rule: Rule, points: np.ndarray, slopes: bool = False) -> np.ndarray:
    """The values (intervals, schedules); or with `slopes` a block like that for each parameter."""
    height = rule.height * (4**rule.nodes.fineness if rule.nodes else 1)
    return _blanked(map_rows(partial(_interval_values, model, slopes, rule), points, height=height), points)


def rule_of(plan: Plan, grid: AgeGrid | None = None, age_rule: str | None = None) -> Rule:
    """For the data's intervals under the fit's age rule, unless others are given."""
    yearly_data = age_rule is None and min(plan.grid.widths) <= 1
    choice = (plan.model, grid or plan.grid, age_rule or plan.age_rule, yearly_data)
    return _linear_rule(*choice) if isinstance(plan.model, LinearModel) else make_rule(*choice)


@functools.lru_cache(maxsize=256)
def _linear_rule(model: Model, grid: AgeGrid, age_rule: str, yearly_data: bool) -> Rule:
    fine = make_rule(model, grid, age_rule, yearly_data).at(2)
    return Rule(basis=by_rule(model, fine, np.eye(len(model.parameters))).T.copy())


def on_grid(
    plan: Plan, points: np.ndarray, grid: AgeGrid | None = None, age_rule: str | None = None
) -> np.ndarray:
    """The curves (intervals, schedules), on the data's intervals unless others are given."""
    rule = rule_of(plan, grid, age_rule)
    if not rule.approximate:
        return by_rule(plan.model, rule, points)

    def evaluate(fine: Rule, places: np.ndarray) -> tuple[Array, Array]:
        values = _interval_values(plan.model, False, fine, ops.take(points, places))
        return values, values

    rows = TILES.first(len(points), len(points))
    table = np.empty((len(points), len(grid or plan.grid)))
    with np.errstate(all="ignore"):
        return _blanked(under_fine_rules(TILES, plan.loss, rule, evaluate, rows, table).T, points)
