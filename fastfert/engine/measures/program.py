"""From a table of solutions to all that is reported of them, as pure functions of arrays.

Their results have a row for each quantity and a column for each schedule, as Arrow wants them.
"""

import math
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ...backends import ops
from ...backends.ops import Array
from ...backends.tiles import Rows, Tiles, where
from ...models.definition import LinearModel, Model
from ...solver.levenberg_marquardt import Box
from ..losses import Objective
from ..observations import Observations
from ..plan import Plan
from ..quadrature.age_rules import Rule
from ..quadrature.predictions import rule_of
from ..quadrature.refinement import under_fine_rules
from ..search.solutions import Solution, box_of
from .assessment import Assessment, Sums, assess_tile
from .cliffs import CliffCheck, cliff_check, may_have_cliff, steepest_step
from .curve_measures import MEASURES, measure_tile, until_fine_enough
from .rules import Quadrature, quadrature


class DescribingTables(NamedTuple):
    rule: Rule
    box: Box
    design_effect: Array
    quadrature: Quadrature
    cliffs: CliffCheck


class Description(NamedTuple):
    """Arrays (quantities, schedules), NaN where there is no fit."""

    solutions: Array
    sums: Array  # the fields of `Sums`
    errors: Array  # of the reported parameters; NaN at a bound or where unidentified
    covariance: Array  # its lower triangle, in the solver's parameters
    measures: Array  # and then their errors
    steepest_step: Array


def describing_tables(plan: Plan) -> DescribingTables:
    design_effect = np.float64(plan.design_effect)
    return DescribingTables(
        rule_of(plan), box_of(plan), design_effect, quadrature(plan.model, plan.grid), cliff_check(plan)
    )


def assessment_width(model: Model) -> int:
    size = len(model.parameters)
    return len(Sums._fields) + size + size * (size + 1) // 2


def assess(
    tiles: Tiles,
    objective: Objective,
    tables: DescribingTables,
    count: Array,
    solutions: Array,
    data: Observations,
    variances: Array | None,
) -> Array:
    """A table of each fit's sums, errors and covariance. `variances` are those of rates from counts."""

    def one_tile(rule: Rule, places: Array) -> tuple[Array, Sequence[Array]]:
        noise = None if variances is None else ops.take(variances, places)
        solution = Solution.read(solutions, places)
        return assess_tile(
            objective, rule, tables.box, tables.design_effect, solution, data.tile(places), noise
        )

    schedules = tiles.first(count, len(solutions))
    blank = _blank(tiles, solutions, assessment_width(objective.model))
    return under_fine_rules(tiles, objective.loss, tables.rule, one_tile, schedules, blank)


def describe(
    tiles: Tiles,
    model: Model,
    tables: DescribingTables,
    count: Array,
    solutions: Array,
    assessed: Array,
    target: Array,
) -> Description:
    schedules = tiles.first(count, len(solutions))

    def measure(fineness: Array, places: Array) -> tuple[Array, Sequence[Array]]:
        solution = Solution.read(solutions, places)
        covariance = Assessment.of(model, ops.take_columns(assessed, places)).covariance
        again, results = measure_tile(model, tables.quadrature, fineness, solution, covariance)
        peak_age = results[MEASURES.index("peak_age")]
        return again, [may_have_cliff(model, tables.cliffs, solution, fineness, peak_age), *results]

    measured = _blank(tiles, solutions, 1 + 2 * len(MEASURES))
    if _has_measures(model):
        measured = until_fine_enough(tiles, model, measure, schedules, measured)
    is_suspect, measures = measured[:, 0] > 0, measured.T[1:]
    suspects = where(tiles, partial(ops.take, is_suspect), schedules)
    steepest = _steepest_steps(tiles, model, tables.cliffs, suspects, solutions, target)
    return Description(solutions.T, *Assessment.of(model, assessed.T), measures, steepest)


def measure_alone(tiles: Tiles, model: Model, rules: Quadrature, count: Array, solutions: Array) -> Array:
    """The measures, without errors."""

    def measure(fineness: Array, places: Array) -> tuple[Array, Sequence[Array]]:
        return measure_tile(model, rules, fineness, Solution.read(solutions, places), None)

    measured = _blank(tiles, solutions, len(MEASURES))
    if _has_measures(model):
        measured = until_fine_enough(tiles, model, measure, tiles.first(count, len(solutions)), measured)
    return measured.T


def _steepest_steps(
    tiles: Tiles, model: Model, check: CliffCheck, suspects: Rows, solutions: Array, target: Array
) -> Array:
    steepest = tiles.xp.zeros(len(solutions), solutions.dtype)
    if isinstance(model, LinearModel):
        return steepest

    def one_tile(places: Array, steepest: Array) -> Array:
        point = Solution.read(solutions, places).point
        return ops.put(steepest, places, steepest_step(model, check, point, ops.take(target, places)))

    return tiles.fold(one_tile, suspects, steepest, len(check.ages))


def _has_measures(model: Model) -> bool:
    return not (isinstance(model, LinearModel) and model.running_sum)


def _blank(tiles: Tiles, solutions: Array, columns: int) -> Array:
    return tiles.xp.full((len(solutions), columns), math.nan, solutions.dtype)
