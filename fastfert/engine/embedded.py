"""The fit as one pure function, to be part of a caller's own program: the search, the sse and the moments."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from ..backends import ops
from ..backends.ops import Array
from ..backends.tiles import Tiles
from ..models.definition import LinearModel
from ..schedules.statuses import CONVERGED, NOT_CONVERGED, TOO_FEW_POINTS
from .losses import Objective, least_rate, masked
from .measures.curve_measures import until_fine_enough
from .measures.moments import Moments, integrate
from .measures.rules import Quadrature, Span, quadrature
from .observations import Demands, Observations, demands_of, running_sum, screen
from .plan import Plan
from .quadrature.age_rules import Rule
from .quadrature.evaluation import over_intervals
from .quadrature.predictions import rule_of
from .quadrature.refinement import under_fine_rules
from .regression import coefficients
from .search.program import search_schedules
from .search.solutions import Solution, solution_width
from .search.tables import SearchTables, search_tables
from .search.waves import fitting_waves, one_race


class FittingTables(NamedTuple):
    demands: Demands
    rule: Rule
    quadrature: Quadrature
    search: SearchTables | None  # a linear model needs none


class Outcome(NamedTuple):
    """A table of outcomes has these as its columns."""

    point: Sequence[Array]
    status: Array
    sse: Array
    moments: Moments

    @classmethod
    def of(cls, columns: Sequence[Array]) -> "Outcome":
        *point, status, sse = columns[: -len(Moments._fields)]
        return cls(point, status, sse, Moments(*columns[-len(Moments._fields) :]))

    def columns(self) -> list[Array]:
        return [*self.point, self.status, self.sse, *self.moments]


def outcome_width(plan: Plan) -> int:
    return len(Outcome(plan.lower, 0, 0, Moments(*Moments._fields)).columns())


def fitting_tables(plan: Plan, starts: int | None) -> FittingTables:
    search = None
    if not isinstance(plan.model, LinearModel):
        search = search_tables(
            plan, fitting_waves(plan, given=False) if starts is None else one_race(plan, starts)
        )
    return FittingTables(demands_of(plan), rule_of(plan), quadrature(plan.model, plan.grid), search)


def fit_table(
    plan: Plan, tiles: Tiles, tables: FittingTables, rates: Array, exposure: Array | None = None
) -> Array:
    """The table of outcomes, from tables (schedules, ages)."""
    xp, model, count = tiles.xp, plan.model, len(rates)
    target = running_sum(tables.demands, plan.running_sum, rates.T).T if plan.running_sum else rates
    if tables.search is None:
        solutions = _regress(plan, tiles, tables, rates, target)
    else:
        data = Observations(target, None, exposure)
        solutions, _ = search_schedules(tiles, Objective(model, plan.loss), tables.search, count, data, None)
    schedules = tiles.first(count, count)

    def misfit(rule: Rule, places: Array) -> tuple[Array, Sequence[Array]]:
        solution = Solution.read(solutions, places)
        (values,) = ops.stage(over_intervals)(model, rule, solution.point, slopes=False)
        sse, ruled_out = ops.fold_rows(_misfit_terms, [values, *masked(ops.take(target, places))])
        impossible = (ruled_out > 0) & solution.is_fitted & (plan.loss == "poisson")
        return values, [ops.where(impossible, NOT_CONVERGED, solution.status), *solution.if_fitted([sse])]

    def measure(fineness: Array, places: Array) -> tuple[Array, Sequence[Array]]:
        solution = Solution.read(solutions, places)
        span = Span(solution.age_from, solution.age_to)
        moments, rough, _ = integrate(model, tables.quadrature.at(fineness), span, solution.point)
        return rough, solution.if_fitted(moments)

    misfits = under_fine_rules(
        tiles, plan.loss, tables.rule, misfit, schedules, xp.zeros((count, 2), rates.dtype)
    )
    moments = xp.full((count, len(Moments._fields)), math.nan, rates.dtype)
    if not plan.running_sum:
        moments = until_fine_enough(tiles, model, measure, schedules, moments)
    return xp.concatenate([solutions[:, : len(plan.lower)], misfits, moments], axis=1)


def _misfit_terms(fitted: Array, observed: Array, weight: Array) -> list[Array]:
    """The squared residual, and whether the curve rules out births that happened."""
    ruled_out = (fitted <= least_rate(fitted)) & (observed > 0)
    return [ops.where(weight > 0, (fitted - observed) ** 2, 0.0), ruled_out.astype(fitted.dtype)]


def _regress(plan: Plan, tiles: Tiles, tables: FittingTables, rates: Array, target: Array) -> Array:
    def one_tile(places: Array, solutions: Array) -> Array:
        values = ops.take(target, places)
        screening = screen(tables.demands, ops.take(rates, places), values)
        point = coefficients(tables.rule.basis, values, None)
        usable = screening.status == CONVERGED
        status = ops.where(usable & ops.isnan(point[0]), TOO_FEW_POINTS, screening.status)
        point = [ops.where(usable, value, math.nan) for value in point]
        return ops.put(solutions, places, Solution(point, 0, *screening._replace(status=status)).columns())

    blank = tiles.xp.zeros((len(rates), solution_width(plan.model)), rates.dtype)
    return tiles.fold(one_tile, tiles.first(len(rates), len(rates)), blank, len(plan.grid))
