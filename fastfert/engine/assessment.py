"""How well each fit matches its data, and the covariance of its parameters."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from ..compute import kernel
from ..compute.fusion import fold_rows, together
from ..models.definition import LinearModel, Model
from ..solver import cholesky
from .evaluation import over_intervals
from .losses import LEAST_RATE, masked, scaled, unit_deviance
from .observations import Observations
from .plan import Plan

RIDGE = 1e-13
MOST_INFLATION = 1e10  # of a variance by the other parameters, beyond which it counts as unidentified
SUMS = ("sse", "sst", "relative_error", "negatives", "deviance", "pearson", "impossible")


class Assessment(NamedTuple):
    sums: dict[str, np.ndarray]
    errors: np.ndarray  # (parameters, schedules), as reported; NaN at a bound or where unidentified
    covariance: np.ndarray  # (lower triangle, schedules), in the solver's parameters


def assess(plan: Plan, data: Observations, points: np.ndarray, device: Any) -> Assessment:
    nodes = plan.nodes
    shared = (nodes, np.array(plan.lower), np.array(plan.upper), np.array(plan.design_effect))
    height = len(plan.grid) if isinstance(plan.model, LinearModel) else nodes.ages.size
    rows = kernel.run(_assess, (plan.model, plan.loss), shared, [points, *data], rows=height, device=device)
    sums, errors, covariance = np.split(rows, [len(SUMS), len(SUMS) + len(plan.lower)])
    return Assessment(dict(zip(SUMS, sums)), errors, covariance)


def full_matrices(triangles: np.ndarray, size: int) -> np.ndarray:
    """(schedules, size, size) from lower triangles."""
    places = np.zeros((size, size), int)
    places[np.tril_indices(size)] = np.arange(len(triangles))
    return triangles.T[:, np.maximum(places, places.T)]


def _assess(
    model: Model,
    loss: str,
    shared: Any,
    points: Array,
    target: Array,
    weights: Array | None,
    exposure: Array | None,
) -> list[Array]:
    nodes, lower, upper, design_effect = shared
    point, size = list(points), len(points)
    observed, weight = masked(target, weights)
    fitted, *jacobian = over_intervals(model, nodes, point)
    if loss == "poisson":
        root = jnp.sqrt(masked(target, weights, exposure)[1] / jnp.maximum(fitted, LEAST_RATE))
    else:
        root = weight if weights is None else jnp.sqrt(weight)
    fitted = jnp.where(weight > 0, fitted, 0.0)
    observed, weight, fitted, *columns = together(
        [observed, weight, fitted, *(scaled(root, c) for c in jacobian)]
    )

    def terms(y: Array, w: Array, f: Array, *columns: Array) -> list[Array]:
        counted = [(w > 0) * 1.0, (f < 0) * 1.0]
        return [w * (f - y) ** 2, jnp.abs(f - y), y, w, w * y, *counted, *cholesky.products(columns)]

    sse, absolute, total, mass, moment, count, negatives, *gram = fold_rows(
        terms, [observed, weight, fitted, *columns]
    )
    (sst,) = fold_rows(lambda y, w: [w * (y - moment / mass) ** 2], [observed, weight])
    sst = jnp.where(sst > 1e-28 * moment * moment / mass, sst, jnp.nan)
    likelihood = [0 * sse] * 3
    if loss == "poisson":
        likelihood = _poisson_sums(observed, masked(target, weights, exposure)[1], fitted)

    information = cholesky.triangle(gram, size)
    held = [(point[i] <= lower[i]) | (point[i] >= upper[i]) for i in range(size)]
    inverse = _inverse(information, held)
    if exposure is None:
        spare = count - (lower < upper).sum()
        variance = jnp.where(spare > 0, sse / spare, jnp.nan)
        covariance = [entry * variance for row in inverse for entry in row]
    else:
        # The sandwich, as a sum of each age's squared influence, which survives ill-conditioning.
        noise = weight if loss == "poisson" else scaled(weight, observed / exposure)
        spread = jnp.sqrt(design_effect * noise)
        influence = [
            spread * sum(inverse[max(i, j)][min(i, j)] * columns[j] for j in range(size)) for i in range(size)
        ]
        covariance = fold_rows(lambda *row: cholesky.products(row), together(influence))

    matrix = cholesky.triangle(covariance, size)
    if isinstance(model, LinearModel):
        errors = [jnp.sqrt(cholesky.quadratic_form(matrix, list(row))) for row in model.reporting]
    else:
        errors = []
        for i in range(size):
            error, inflation = jnp.sqrt(matrix[i][i]), inverse[i][i] * information[i][i]
            known = (
                (inflation > 0) & (inflation < MOST_INFLATION) & (error > 0) & (error < upper[i] - lower[i])
            )
            errors.append(jnp.where(known, error, jnp.nan))
    return together([sse, sst, absolute / total, negatives, *likelihood, *errors, *covariance])


def _inverse(information: cholesky.Triangle, held: list[Array]) -> cholesky.Triangle:
    size, zero = len(information), jnp.zeros_like(information[0][0])
    factor = together(cholesky.factorise(information, [RIDGE * row[-1] for row in information], held))
    return together(
        [cholesky.solve(factor, [zero + (i == j) for j in range(size)])[: i + 1] for i in range(size)]
    )


def _poisson_sums(observed: Array, exposure: Array, fitted: Array) -> list[Array]:
    """Deviance, Pearson's statistic, and the number of ages with births that the curve rules out."""
    floored = jnp.maximum(fitted, LEAST_RATE)
    terms = [
        exposure * unit_deviance(observed, floored),
        exposure * (observed - floored) ** 2 / floored,
        ((fitted <= LEAST_RATE) & (observed > 0)) * 1.0,
    ]
    return fold_rows(lambda *row: row, together(terms))
