"""The functions that built-in curves are written in, accurate to rounding.

XLA's float64 `exp` divides and its `log`, `erfc` and `lgamma` do not vectorise on CPU. These do, and
their hand-written derivatives stay finite in the far tails.
"""

import functools
import math
from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.numpy import clip, floor, maximum, minimum, sqrt, where

from ..compute.fusion import together

__all__ = ["clip", "floor", "maximum", "minimum", "sqrt", "where"]

LN2_HIGH, LN2_LOW = 0.6931471803691238, 1.9082149292705877e-10
_INTEGER_SHIFT = 2.0**52  # adding it moves a small whole number into the low bits of a float
_STIRLING = (1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188, -691 / 360360, 1 / 156)


def polynomial(x: Any, coefficients: Sequence[Any]) -> Array:
    """Horner's rule, constant term first."""
    total = coefficients[-1]
    for coefficient in reversed(coefficients[:-1]):
        total = total * x + coefficient
    return total


def _series(x: Array, coefficients: Sequence[Any]) -> Array:
    """Estrin's scheme, whose short chains of operations keep the processor busier than Horner's rule."""
    terms = list(coefficients)
    while len(terms) > 1:
        terms, x = [polynomial(x, terms[i : i + 2]) for i in range(0, len(terms), 2)], x * x
    return terms[0]


@jax.custom_jvp
@jax.jit
def exp(x: Array) -> Array:
    bounded = jnp.clip(x, -700.0, 700.0)
    power = jnp.floor(bounded * (1 / math.log(2)) + 0.5)
    rest = bounded - power * LN2_HIGH - power * LN2_LOW
    bits = lax.bitcast_convert_type(power + (_INTEGER_SHIFT + 1023), jnp.int64) << 52
    series = _series(rest, [1 / math.factorial(i) for i in range(13)])
    return jnp.where(x < -700, 0.0, series * lax.bitcast_convert_type(bits, jnp.float64))


exp.defjvps(lambda tangent, value, x: tangent * value)


@jax.custom_jvp
def inverse(x: Array) -> Array:
    """1 / x, whose derivative needs no second division."""
    return 1 / x


inverse.defjvps(lambda tangent, value, x: -tangent * value * value)


@jax.custom_jvp
@jax.jit
def log(x: Array) -> Array:
    """For positive, finite x."""
    bits = lax.bitcast_convert_type(x, jnp.int64)
    biased = lax.shift_right_logical(bits + (0x3FF0000000000000 - 0x3FE6A09E667F3BCD), np.int64(52))
    mantissa = lax.bitcast_convert_type(bits - ((biased - 1023) << 52), jnp.float64)  # in [√½, √2)
    power = lax.bitcast_convert_type(biased | 0x4330000000000000, jnp.float64) - (_INTEGER_SHIFT + 1023)
    s = (mantissa - 1) / (mantissa + 1)
    return s * _series(s * s, [2 / (2 * i + 1) for i in range(10)]) + power * math.log(2)


log.defjvps(lambda tangent, value, x: tangent * inverse(x))


@jax.custom_jvp
def logistic(z: Array) -> Array:
    return 1 / (1 + exp(-z))


logistic.defjvps(lambda tangent, value, z: tangent * (value * (1 - value)))


@jax.custom_jvp
def logistic_density(z: Array) -> Array:
    """S(z)·S(-z)."""
    half = logistic(jnp.abs(z))
    return exp(-jnp.abs(z)) * half * half


@logistic_density.defjvp
def _logistic_density_slope(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    (z,), (tangent,) = primals, tangents
    value, tanh = logistic_density(z), 2 * logistic(jnp.abs(z)) - 1
    return value, tangent * (value * jnp.where(z > 0, -tanh, tanh))


def normal_density(z: Array) -> Array:
    return exp(-0.5 * z * z) * (1 / math.sqrt(2 * math.pi))


@functools.cache
def _tail_ratio() -> list[Any]:
    """(z + 5)·Φ(−z)/φ(z) as a polynomial in t = (z − 5)/(z + 5), for z from 0 to where φ underflows."""

    def ratio(t: float) -> float:
        z = 5 * (1 + t) / (1 - t)
        return (z + 5) * math.sqrt(math.pi / 2) * math.erfc(z / math.sqrt(2)) * math.exp(z * z / 2)

    series = np.polynomial.Chebyshev.interpolate(np.vectorize(ratio), 19, [-1, 0.76])
    return series.convert(kind=np.polynomial.Polynomial).coef.tolist()


@jax.custom_jvp
def normal_distribution(z: Array) -> Array:
    reciprocal = 1 / (jnp.abs(z) + 5)
    tail = normal_density(z) * reciprocal * _series(1 - 10 * reciprocal, _tail_ratio())
    return jnp.where(z < 0, tail, 1 - tail)


normal_distribution.defjvps(lambda tangent, value, z: tangent * normal_density(z))


@jax.jit
def _log_gamma_and_slope(x: Array) -> tuple[Array, Array]:
    def stirling(x: Array) -> Array:
        y, rising = x + 8, math.prod((x + i for i in range(1, 8)), start=x)
        series = inverse(y) * polynomial(inverse(y) ** 2, _STIRLING)
        return (y - 0.5) * log(y) - y + 0.5 * math.log(2 * math.pi) + series - log(rising)

    # Computed once per lane here; fused into the curve it would be repeated at every age.
    return together(jax.jvp(stirling, (x,), (jnp.ones_like(x),)))


@jax.custom_jvp
def log_gamma(x: Array) -> Array:
    return _log_gamma_and_slope(x)[0]


log_gamma.defjvps(lambda tangent, value, x: tangent * _log_gamma_and_slope(x)[1])


def lookup(table: Any, position: Array) -> Array:
    """The entry at floor(position), or the nearest end."""
    return (
        jnp.asarray(table).at[jnp.floor(position).astype(jnp.int32).clip(0, len(table) - 1)].get(mode="clip")
    )


def hermite(values: np.ndarray, slopes: np.ndarray, position: Array) -> Array:
    """The cubic interpolant of a table with unit spacing, constant beyond its ends."""
    last = len(values) - 1
    inside = jnp.where(position < 0, 0.0, jnp.where(position > last, last, position))
    cell = jnp.minimum(jnp.floor(inside), last - 1)
    rise, left, right = np.diff(values), slopes[:-1], slopes[1:]
    pieces = (values[:-1], left, 3 * rise - 2 * left - right, left + right - 2 * rise)
    return polynomial(inside - cell, [lookup(piece, cell) for piece in pieces])


def slope(function: Any, x: Array) -> Array:
    """The derivative of an elementwise function."""
    return jax.jvp(function, (x,), (jnp.ones_like(x),))[1]
