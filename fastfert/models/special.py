"""The functions that built-in curves are written in. They take plain arrays and dual numbers alike.

Their hand-written derivatives stay finite in the far tails.
"""

import functools
import math

import numpy as np

from ..backends import ops
from ..backends.dual import (
    Dual,
    chain,
    clip,
    derivative,
    exp,
    inverse,
    log,
    maximum,
    minimum,
    plain,
    sqrt,
    stage,
    where,
    with_slope,
)
from ..backends.ops import Array
from ..backends.series import polynomial

__all__ = [
    "Array", "Dual", "chain", "clip", "exp", "inverse", "log", "maximum", "minimum", "plain", "polynomial",
    "sqrt", "stage", "where", "with_slope",
]  # fmt: skip

_STIRLING = (1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188, -691 / 360360, 1 / 156)


def magnitude(z: Array) -> Array:
    """|z|, with zero on the negative side. A formula that branches on z > 0 is then wholly on one branch
    there, so that JAX's derivatives of it are right."""
    return abs(z) if isinstance(z, np.ndarray) else where(z > 0, z, -z)  # NumPy's where is slow


@stage
def decays(*exponents: Array) -> list[Array]:
    """exp(−|z|) of each. As a step of their own, a processor works on several at once."""
    return [exp(-magnitude(z)) for z in exponents]


@with_slope(lambda z, value: value * (1 - value))
def logistic(z: Array) -> Array:
    return 1 / (1 + exp(-z))


def tilted_logistic_density(z: Array, tilt: Array) -> Array:
    """S(z)·S(-z)·S(tilt), from one division."""
    decay, tilt_decay = decays(plain(z), plain(tilt))
    shared = 1 / ((1 + decay) * (1 + tilt_decay))
    larger, tilt_larger = shared * (1 + tilt_decay), shared * (1 + decay)
    value = decay * larger * shared * where(tilt > 0, 1.0, tilt_decay)
    if not isinstance(z, Dual) and not isinstance(tilt, Dual):
        return value
    tanh = 2 * larger - 1
    opposite = tilt_larger * where(tilt > 0, tilt_decay, 1.0)
    return chain(value, (z, value * where(z > 0, -tanh, tanh)), (tilt, value * opposite))


@with_slope(lambda z, value: -z * value)
def normal_density(z: Array) -> Array:
    return exp(-0.5 * z * z) * (1 / math.sqrt(2 * math.pi))


@functools.cache
def _mills_series() -> list[float]:
    """(z + 5) times Mills' ratio, as a polynomial in t = (z − 5)/(z + 5)."""

    def scaled_ratio(t: float) -> float:
        z = 5 * (1 + t) / (1 - t)
        if z < 5:
            return (z + 5) * math.sqrt(math.pi / 2) * math.erfc(z / math.sqrt(2)) * math.exp(z * z / 2)
        fraction = z  # Laplace's continued fraction
        for depth in range(60, 0, -1):
            fraction = z + depth / fraction
        return (z + 5) / fraction

    series = np.polynomial.Chebyshev.interpolate(np.vectorize(scaled_ratio), 19)
    return np.polynomial.chebyshev.cheb2poly(series.coef).tolist()


def mills_ratio(z: Array) -> Array:
    """Φ(−z)/φ(z), for plain z ≥ 0."""
    reciprocal = 1 / (z + 5)
    return reciprocal * polynomial(1 - 10 * reciprocal, _mills_series())


def normal_tail(z: Array) -> Array:
    """Φ(z) up to zero and Φ(z) − 1 beyond, which keeps its precision on both sides."""
    density = normal_density(plain(z))
    tail = density * mills_ratio(magnitude(plain(z)))
    value = where(z > 0, -tail, tail)
    return chain(value, (z, density)) if isinstance(z, Dual) else value


def normal_distribution(z: Array) -> Array:
    return normal_tail(z) + (z > 0)


def _stirling(x: Array) -> Array:
    y = x + 8
    rising = math.prod((x + i for i in range(1, 8)), start=x)
    per_y = inverse(y)
    series = per_y * polynomial(per_y * per_y, _STIRLING)
    return (y - 0.5) * log(y) - y + 0.5 * math.log(2 * math.pi) + series - log(rising)


@with_slope(lambda x, value: derivative(_stirling, x))
def log_gamma(x: Array) -> Array:
    return _stirling(x)


def lookup(table: np.ndarray, position: Array) -> Array:
    """The entry at floor(position), or the nearest end."""
    return ops.lookup(table, plain(position))


def hermite(values: np.ndarray, slopes: np.ndarray, position: Array, differentiate: bool = False) -> Array:
    """The cubic interpolant of a table with unit spacing, constant beyond its ends; or its slope."""
    last = len(values) - 1
    inside = clip(position, 0.0, last)
    cell = minimum(ops.floor(plain(inside)), last - 1)
    rise, left, right = np.diff(values), slopes[:-1], slopes[1:]
    pieces = [values[:-1], left, 3 * rise - 2 * left - right, left + right - 2 * rise]
    if differentiate:
        pieces = [power * piece for power, piece in enumerate(pieces)][1:]
    return polynomial(inside - cell, [lookup(piece, cell) for piece in pieces])
