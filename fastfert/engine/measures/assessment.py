"""How well each fit matches its data, and the covariance of its parameters."""

import math
from typing import NamedTuple

import numpy as np

from ...backends import ops
from ...backends.ops import Array
from ...models.definition import LinearModel, Model
from ...schedules.statuses import NOT_CONVERGED
from ...solver import cholesky
from ...solver.levenberg_marquardt import Box
from ..losses import Objective, least_rate, masked, scaled, unit_deviance
from ..observations import Observations
from ..quadrature.age_rules import Rule
from ..quadrature.evaluation import over_intervals
from ..search.solutions import Solution

RIDGE = 1e-13
MOST_INFLATION = 1e10  # of a variance by the other parameters, beyond which it counts as unidentified


class Sums(NamedTuple):
    """Over a schedule's ages. The last three are zero but for a Poisson fit."""

    sse: Array
    sst: Array
    relative_error: Array
    negatives: Array  # ages at which the curve is below zero
    deviance: Array
    pearson: Array
    impossible: Array  # ages with births that the curve rules out


class Assessment(NamedTuple):
    """A table of assessments has these runs of columns."""

    sums: Array
    errors: Array
    covariance: Array  # its lower triangle

    @classmethod
    def of(cls, model: Model, columns: Array) -> "Assessment":
        first_error = len(Sums._fields)
        first_covariance = first_error + len(model.parameters)
        return cls(columns[:first_error], columns[first_error:first_covariance], columns[first_covariance:])


def full_matrices(triangles: np.ndarray, size: int) -> np.ndarray:
    """(schedules, size, size) from lower triangles."""
    places = np.zeros((size, size), int)
    places[np.tril_indices(size)] = np.arange(len(triangles))
    return triangles.T[:, np.maximum(places, places.T)]


def assess_tile(
    objective: Objective,
    rule: Rule,
    box: Box,
    design_effect: Array,
    solution: Solution,
    data: Observations,
    variances: Array | None,
) -> tuple[Array, list[Array]]:
    """The curve's values; and the columns of its `Assessment`."""
    model, point = objective.model, solution.point
    observed, weight = masked(data.target, data.weights)
    years = masked(*data)[1] if objective.loss == "poisson" else None
    values, *jacobian = over_intervals(model, rule, point)
    fitted, *columns = _linearised(weight, years, values, *jacobian)
    sums, count, information = _residual_sums(observed, weight, fitted, columns)
    if years is not None:
        sums = _with_likelihood(sums, observed, years, fitted)

    held = [(value <= low) | (value >= high) for value, low, high in zip(point, box.lower, box.upper)]
    inverse = _inverse(_factor(information, held))
    if data.exposure is None:
        spare = count - ops.count(box.lower < box.upper)
        variance = ops.where(spare > 0, sums.sse / spare, math.nan)
        covariance = [entry * variance for row in inverse for entry in row]
    else:
        noise = weight if variances is None else scaled(weight, [variances])[0]
        covariance = _sandwich(inverse, columns, design_effect * noise)
    errors = _errors(model, cholesky.triangle(covariance, len(point)), inverse, information, box)
    # Errors describe an optimum, and an unfinished fit is not at one.
    unfinished = (solution.status >= NOT_CONVERGED) | (sums.impossible > 0)
    uncertainty = [ops.where(unfinished, math.nan, value) for value in errors + covariance]
    return values, solution.if_fitted([*sums, *uncertainty])


@ops.stage
def _linearised(weight: Array, years: Array | None, fitted: Array, *jacobian: Array) -> list[Array]:
    """The fitted values, and the derivatives scaled as the loss weighs each age."""
    root = ops.sqrt(weight if years is None else years / ops.maximum(fitted, least_rate(fitted)))
    return [ops.where(weight > 0, fitted, 0.0), *scaled(root, list(jacobian))]


def _residual_sums(
    observed: Array, weight: Array, fitted: Array, columns: list[Array]
) -> tuple[Sums, Array, cholesky.Triangle]:
    """The sums of least squares, the number of ages, and the information matrix."""

    def terms(y: Array, w: Array, f: Array, *columns: Array) -> list[Array]:
        counted = [(w > 0) * 1.0, (f < 0) * 1.0]
        return [w * (f - y) ** 2, abs(f - y), y, w, w * y, *counted, *cholesky.products(columns)]

    sse, absolute, total, mass, moment, count, negatives, *gram = ops.fold_rows(
        terms, [observed, weight, fitted, *columns]
    )
    (sst,) = ops.fold_rows(lambda y, w: [w * (y - moment / mass) ** 2], [observed, weight])
    sst = ops.where(sst > 1e-28 * moment * moment / mass, sst, math.nan)
    zero = 0 * sse
    sums = Sums(sse, sst, absolute / total, negatives, zero, zero, zero)
    return sums, count, cholesky.triangle(gram, len(columns))


@ops.stage
def _factor(information: cholesky.Triangle, held: list[Array]) -> cholesky.Factor:
    return cholesky.factorise(information, [RIDGE * row[-1] for row in information], held)


@ops.stage
def _inverse(factor: cholesky.Factor) -> cholesky.Triangle:
    size = len(factor.lower)
    zero = ops.zeros_like(factor.lower[0][0])
    return [cholesky.solve(factor, [zero + (i == j) for j in range(size)])[: i + 1] for i in range(size)]


def _sandwich(inverse: cholesky.Triangle, columns: list[Array], noise: Array) -> list[Array]:
    """As a sum of each age's squared influence, which survives ill-conditioning."""
    spread = ops.sqrt(noise)
    influence = [spread * cholesky.dot(cholesky.full_row(inverse, i), columns) for i in range(len(columns))]
    return ops.sum_products(influence)


def _errors(
    model: Model,
    covariance: cholesky.Triangle,
    inverse: cholesky.Triangle,
    information: cholesky.Triangle,
    box: Box,
) -> list[Array]:
    if isinstance(model, LinearModel):
        return [ops.sqrt(cholesky.quadratic_form(covariance, list(row))) for row in model.reporting]
    errors = []
    for i, room in enumerate(box.upper - box.lower):
        error = ops.sqrt(covariance[i][i])
        inflation = inverse[i][i] * information[i][i]
        known = (inflation > 0) & (inflation < MOST_INFLATION) & (error > 0) & (error < room)
        errors.append(ops.where(known, error, math.nan))
    return errors


def _with_likelihood(sums: Sums, observed: Array, exposure: Array, fitted: Array) -> Sums:
    floored = ops.maximum(fitted, least_rate(fitted))
    terms = [
        exposure * unit_deviance(observed, floored),
        exposure * (observed - floored) ** 2 / floored,
        ((fitted <= least_rate(fitted)) & (observed > 0)) * 1.0,
    ]
    deviance, pearson, impossible = ops.fold_rows(lambda *row: row, terms)
    return sums._replace(deviance=deviance, pearson=pearson, impossible=impossible)
