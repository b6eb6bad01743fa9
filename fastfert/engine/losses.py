"""Least squares and Poisson deviance, as objectives for the solver."""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from ..ages import Nodes
from ..compute.fusion import fold_rows, together
from ..models import special
from ..models.definition import Model
from ..solver.levenberg_marquardt import Box, Quadratic, normal_equations
from .evaluation import over_intervals

STEEP_SHAPE = 1.5
LEAST_RATE = 1e-100  # keeps the deviance finite, and steep, where a curve vanishes


def masked(target: Array, *weights: Array | None) -> tuple[Array, Array]:
    """The target and the product of the weights, both zero at missing ages."""
    present, product = ~jnp.isnan(target), jnp.ones_like(target)
    for factor in weights:
        product = product if factor is None else product * factor
    return jnp.where(present, target, 0.0), jnp.where(present, product, 0.0)


def scaled(root: Array, array: Array) -> Array:
    """A product that ignores whatever the curve gives at a missing age."""
    return jnp.where(root > 0, root * array, 0.0)


def unit_deviance(observed: Array, fitted: Array) -> Array:
    """The Poisson deviance per woman-year."""
    ratio = jnp.where(observed > 0, observed * special.inverse(fitted), 1.0)
    return 2 * (observed * special.log(ratio) - (observed - fitted))


class Objective(NamedTuple):
    model: Model
    loss: str

    @property
    def built_in(self) -> bool:
        return self.model.built_in

    def box_at(self, nodes: Nodes, box: Box, point: list[Array]) -> Box:
        """A steep edge makes the cost smooth only in the logarithm of its distance to the next age."""
        lower, upper, pivot = list(box.lower), list(box.upper), list(box.pivot)
        for edge in self.model.edges:
            i, shape = self.model.names.index(edge.age), point[self.model.names.index(edge.shape)]
            position, ages = edge.inward * point[i], edge.inward * nodes.ages.reshape(-1, 1)
            (age,) = fold_rows(lambda x, at=position: [jnp.where(x > at, x, 1e3)], [ages], jnp.minimum)
            steep = (shape < STEEP_SHAPE) & (age - position < 1)
            nearest = edge.inward * (age - jnp.maximum(0.1 * (age - position), 2e-16 * jnp.abs(age)))
            pivot[i] = jnp.where(steep, edge.inward * age, pivot[i])
            side = upper if edge.inward > 0 else lower
            side[i] = jnp.where(steep, jnp.clip(nearest, lower[i], upper[i]), side[i])
        return Box(lower, upper, box.stride, pivot)

    def prepare(
        self, nodes: Nodes, target: Array, weights: Array | None, exposure: Array | None
    ) -> tuple[Callable[[list[Array]], Quadratic], Array]:
        observed, weight = together(masked(target, weights, exposure))
        root = weight if weights is None else jnp.sqrt(weight)

        def least_squares(point: list[Array]) -> Quadratic:
            value, *jacobian = over_intervals(self.model, nodes, point)
            return normal_equations(
                [scaled(root, column) for column in jacobian], scaled(root, value - observed)
            )

        def poisson(point: list[Array]) -> Quadratic:
            value, *jacobian = over_intervals(self.model, nodes, point)
            fitted = jnp.where(value < LEAST_RATE, LEAST_RATE, value)
            # Fisher scoring, but with more curvature where the curve is far too low and would overshoot.
            variance = jnp.maximum(fitted, 0.2 * observed)
            inverse_sd = jnp.sqrt(weight * special.inverse(variance))
            factor = jnp.where(value < LEAST_RATE, 0.0, inverse_sd * variance * special.inverse(fitted))
            return normal_equations(
                [scaled(factor, column) for column in jacobian],
                scaled(inverse_sd, fitted - observed),
                scaled(weight, unit_deviance(observed, fitted)),
            )

        if self.loss == "poisson":
            return poisson, fold_rows(lambda y, w: [w * y], [observed, weight])[0] * 1e-15
        return least_squares, fold_rows(lambda y, w: [w * y * y], [observed, weight])[0] * 1e-27
