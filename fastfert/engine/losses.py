"""Least squares and Poisson deviance, as objectives for the solver."""

from typing import NamedTuple

from ..backends import ops
from ..backends.ops import Array
from ..models.definition import Model
from ..solver.levenberg_marquardt import Box, Quadratic, normal_equations
from .quadrature.age_rules import Rule
from .quadrature.edges import box_near_edges
from .quadrature.evaluation import over_intervals

# Of a cost, as a share of its scale, in double and in single precision.
ROUNDING = {"least_squares": (1e-27, 1e-14), "poisson": (1e-15, 2e-7)}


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
    return ops.redo_if(
        root != 1, lambda: [ops.where(root > 0, root * array, 0.0) for array in arrays], arrays
    )


def unit_deviance(observed: Array, fitted: Array) -> Array:
    """The Poisson deviance per woman-year."""
    ratio = ops.where(observed > 0, observed * (1 / fitted), 1.0)
    return 2 * (observed * ops.log(ratio) - (observed - fitted))


class Weighted(NamedTuple):
    """Tiles (ages, lanes), both zero at missing ages."""

    observed: Array
    weight: Array  # for least squares, its square root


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

    def prepare(self, target: Array, weights: Array | None, exposure: Array | None) -> tuple[Weighted, Array]:
        observed, weight = masked(target, weights, exposure)
        size = self.size(observed, weight)
        rounding = size * ops.by_precision(size, *ROUNDING[self.loss])
        takes_root = self.loss != "poisson" and weights is not None
        return Weighted(observed, ops.sqrt(weight) if takes_root else weight), rounding

    def linearise(self, rule: Rule, data: Weighted, point: list[Array]) -> Quadratic:
        quadratic = _poisson if self.loss == "poisson" else _least_squares
        return quadratic(*data, *over_intervals(self.model, rule, point))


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
    (residual,) = scaled(inverse_sd, [fitted - observed])
    (costs,) = scaled(weight, [unit_deviance(observed, fitted)])
    return normal_equations(scaled(factor, list(jacobian)), residual, costs)
