"""Least squares and Poisson deviance, as objectives for the solver."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from ..backends import ops
from ..backends.ops import Array
from ..models.definition import Model
from ..solver.levenberg_marquardt import Box, Quadratic, normal_equations
from .quadrature.age_rules import Rule
from .quadrature.edges import box_near_edges
from .quadrature.evaluation import over_intervals


def least_rate(rates: Array) -> float:
    """It keeps the deviance finite, and steep, where a curve vanishes."""
    return ops.by_precision(rates, 1e-100, 1e-18)


@ops.stage
def masked(target: Array, *weights: Array | None) -> tuple[Array, Array]:
    """The target and the product of the weights, both zero at missing ages."""
    present, product = ~ops.isnan(target), 1.0
    for factor in weights:
        product = product if factor is None else product * factor
    return ops.where(present, target, 0.0), ops.where(present, product, 0.0)


def scaled(root: Array, arrays: list[Array]) -> list[Array]:
    """Products that ignore whatever the curve gives at a missing age."""
    present = root > 0
    return [ops.where(present, root * array, 0.0) for array in arrays]


def unit_deviance(observed: Array, fitted: Array) -> Array:
    """The Poisson deviance per woman-year."""
    ratio = ops.where(observed > 0, observed * (1 / fitted), 1.0)
    return 2 * (observed * ops.log(ratio) - (observed - fitted))


class Objective(NamedTuple):
    """What a program is compiled for."""

    model: Model
    loss: str

    def size(self, observed: Array, weight: Array) -> Array:
        """The scale of a schedule's cost: its weighted squares, or its births."""
        power = 1 if self.loss == "poisson" else 2
        return ops.fold_rows(lambda y, w: [w * y**power], [observed, weight])[0]

    def box_at(self, rule: Rule, box: Box, point: list[Array]) -> Box:
        return box_near_edges(self.model, rule, box, point)

    def prepare(
        self, rule: Rule, target: Array, weights: Array | None, exposure: Array | None
    ) -> tuple[Callable[[list[Array]], Quadratic], Array]:
        observed, weight = masked(target, weights, exposure)
        curve = partial(over_intervals, self.model, rule)
        if self.loss == "poisson":
            births = self.size(observed, weight)
            return lambda point: _poisson(observed, weight, *curve(point)), births * ops.by_precision(
                births, 1e-15, 2e-7
            )
        root = weight if weights is None else ops.sqrt(weight)
        squares = self.size(observed, weight)
        return lambda point: _least_squares(observed, root, *curve(point)), squares * ops.by_precision(
            squares, 1e-27, 1e-14
        )


def _least_squares(observed: Array, root: Array, value: Array, *jacobian: Array) -> Quadratic:
    residual, *columns = scaled(root, [value - observed, *jacobian])
    return normal_equations(columns, residual)


def _poisson(observed: Array, weight: Array, value: Array, *jacobian: Array) -> Quadratic:
    least = least_rate(value)
    fitted = ops.where(value < least, least, value)
    # Fisher scoring, but with more curvature where the curve is far too low and would overshoot.
    variance = ops.maximum(fitted, 0.2 * observed)
    inverse_sd = ops.sqrt(weight * (1 / variance))
    factor = ops.where(value < least, 0.0, inverse_sd * variance * (1 / fitted))
    (residual,), (costs,) = (
        scaled(inverse_sd, [fitted - observed]),
        scaled(weight, [unit_deviance(observed, fitted)]),
    )
    return normal_equations(scaled(factor, list(jacobian)), residual, costs)
