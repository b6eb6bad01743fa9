"""How one schedule's fit moves with its data.

At an optimum the loss has no slope along any free parameter. That stays so as the data change, which by the
implicit function theorem gives the parameters' derivatives from the loss's second derivatives.
"""

from collections.abc import Sequence
from functools import partial
from typing import TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..backends import dual
from ..engine.embedded import Outcome
from ..engine.losses import least_rate
from ..engine.measures.moments import Moments, integrate
from ..engine.measures.rules import RULES, Span, quadrature
from ..engine.observations import demands_of, running_sum, screen
from ..engine.plan import Plan
from ..engine.quadrature.edges import keep_off_ages
from ..engine.quadrature.evaluation import over_intervals
from ..engine.quadrature.predictions import rule_of
from ..engine.search.solutions import box_of, ordered_pairs, touches
from ..schedules.statuses import AT_BOUND
from ..solver import cholesky

RULE_NUMBER = 2  # of the rule for group means, which is fine enough for the derivatives of a cliff
Tables = TypeVar("Tables")


def outcome_tangent(plan: Plan, table: Array, data: Sequence[Array], changes: Sequence[Array]) -> Array:
    """The change in an outcome's row, for `changes` in the rates and any exposure. Zero but at an optimum."""
    outcome = Outcome.of(list(table))
    optimal = outcome.status <= AT_BOUND
    # A bad schedule gets harmless stand-ins, since even a zero times its NaN would spoil a sum of gradients.
    point = jnp.where(optimal, jnp.stack(outcome.point), _typical_point(plan)).astype(table.dtype)
    target, target_change = _target(plan, data[0], changes[0])
    used = optimal & jnp.isfinite(target)
    observed, change = (jnp.where(used, values, 0) for values in (target, target_change))
    years, years_change = (
        jnp.where(used, own[1] if len(own) > 1 else default, 0) for own, default in ((data, 1), (changes, 0))
    )

    fitted, slopes, bends = (_finite(jnp.where(used, array, 0)) for array in _curve(plan, point))
    by_fitted, curvature, by_rate, by_years = _loss_derivatives(plan.loss, fitted, observed, years)
    hessian = (slopes[:, None] * slopes * curvature + bends * by_fitted).sum(axis=-1)
    response = _finite(_response(plan, point, hessian, slopes))
    moved = (response * (by_rate * change + by_years * years_change)).sum(axis=-1)

    sse = (2 * (fitted - observed) * ((slopes * moved[:, None]).sum(axis=0) - change)).sum()
    moments = (_finite(_moment_slopes(plan, point, data[0], optimal)) * moved).sum(axis=-1)
    tangent = jnp.stack(Outcome(list(moved), 0 * sse, sse, Moments(*moments)).columns())
    return jnp.where(optimal & ~jnp.isnan(table), tangent, 0).astype(table.dtype)


def _finite(array: Array) -> Array:
    return jnp.where(jnp.isfinite(array), array, 0)


def _typical_point(plan: Plan) -> Array:
    return jnp.array(
        [sum(p.typical or (max(p.lower, -1), min(p.upper, 1))) / 2 for p in plan.model.parameters]
    )


def _target(plan: Plan, rates: Array, change: Array) -> tuple[Array, Array]:
    if not plan.running_sum:
        return rates, change
    return jax.jvp(partial(running_sum, demands_of(plan), plan.running_sum), (rates,), (change,))


def _curve(plan: Plan, point: Array) -> tuple[Array, Array, Array]:
    """Its values on the intervals, and two derivatives by the parameters. Ages come last."""
    rule = _in_precision(rule_of(plan).at(RULE_NUMBER), point)

    def values_and_slopes(point: Array) -> tuple[Array, tuple[Array, Array]]:
        values, *slopes = (column[:, 0] for column in over_intervals(plan.model, rule, list(point[:, None])))
        return jnp.stack(slopes), (values, jnp.stack(slopes))

    bends, (values, slopes) = jax.jacfwd(values_and_slopes, has_aux=True)(point)
    return values, slopes, bends.swapaxes(1, 2)


def _loss_derivatives(loss: str, fitted: Array, observed: Array, weight: Array) -> tuple[Array, ...]:
    """At each age, half the loss's derivative by the fitted rate; and that one's by the fitted rate, the
    observed rate and the exposure."""
    if loss != "poisson":
        return weight * (fitted - observed), weight * 1.0, weight * -1.0, 0 * fitted
    alive = fitted > least_rate(fitted)
    per_rate = jnp.where(alive, 1 / jnp.where(alive, fitted, 1), 0)
    shortfall = alive - observed * per_rate
    return weight * shortfall, weight * observed * per_rate * per_rate, -weight * per_rate, shortfall


def _response(plan: Plan, point: Array, hessian: Array, slopes: Array) -> Array:
    """(parameters, ages): how the optimum moves as the loss's slope by each fitted rate rises."""
    box, size = _in_precision(box_of(plan), point), len(point)
    _, on_limit = keep_off_ages(plan.model, _in_precision(rule_of(plan), point), box, list(point[:, None]))
    held = [
        jnp.any(limit) | (v <= low) | (v >= high) for limit, v, low, high in zip(on_limit, point, *box[:2])
    ]

    # Ordered parameters that touch move as one. Column j of `links` has those that parameter j carries.
    links = list(jnp.eye(size, dtype=point.dtype))
    for before, after in ordered_pairs(plan.model)[::-1]:
        joined = touches(plan.model, point[before], point[after])
        links[before] = links[before] + joined * links[after]
        held[before], held[after] = held[before] | (joined & held[after]), held[after] | joined
    carried = jnp.stack(links, axis=1)

    product = partial(jnp.matmul, precision="highest")
    reduced = product(carried.T, product(hessian, carried))
    triangle = [[reduced[i, j] for j in range(i + 1)] for i in range(size)]
    factor = cholesky.factorise(triangle, [0.0] * size, held)
    return -product(carried, jnp.stack(cholesky.solve(factor, list(product(carried.T, slopes)))))


def _moment_slopes(plan: Plan, point: Array, rates: Array, optimal: Array) -> Array:
    """(moments, parameters)."""
    if plan.running_sum:
        return jnp.zeros((len(Moments._fields), len(point)), point.dtype)
    column = jnp.where(optimal, rates, 1)[:, None]
    screening = screen(_in_precision(demands_of(plan), point), column, column)
    rule = _in_precision(quadrature(plan.model, plan.grid).at(RULES - 1), point)
    span = Span(*jax.lax.stop_gradient((screening.age_from, screening.age_to)))
    moments = integrate(plan.model, rule, span, dual.variables(list(point[:, None]))).moments
    return jnp.array([[jnp.sum(slope) for slope in dual.parts(moment, len(point))[1:]] for moment in moments])


def _in_precision(tables: Tables, like: Array) -> Tables:
    def cast(table: np.ndarray) -> Array | np.ndarray:
        return jnp.asarray(table, like.dtype) if np.asarray(table).dtype.kind == "f" else table

    return jax.tree.map(cast, tables)
