"""Brass's polynomial, and his relational Gompertz model on Booth's standard."""

import numpy as np

from . import special
from .definition import Parameter, Terms, built_in, level
from .hints import SearchHints
from .special import Array

# Booth (1984), at exact ages 11 to 49. The standard is -inf at 10 and +inf at 50.
BOOTH_STANDARD = np.array([
    -3.18852, -2.70008, -2.37295, -2.07262, -1.77306, -1.49286, -1.25061, -1.04479,
    -0.85927, -0.69130, -0.53325, -0.38524, -0.24423, -0.10783, 0.02564, 0.15853,
    0.29147, 0.42515, 0.56101, 0.70000, 0.84272, 0.99014, 1.14407, 1.30627,
    1.47872, 1.66426, 1.86597, 2.08894, 2.33992, 2.62602, 2.95500, 3.32873,
    3.75984, 4.25499, 4.80970, 5.41311, 6.12864, 7.07022, 8.64839,
])  # fmt: skip
_RISES = np.diff(BOOTH_STANDARD)
# Harmonic means keep the interpolant increasing.
_SLOPES = np.concatenate([_RISES[:1], 2 / (1 / _RISES[:-1] + 1 / _RISES[1:]), _RISES[-1:]])


def _brass_integral(x: Array, level: Array, start: Array, span: Array) -> Terms:
    u = special.clip((x - start) * special.inverse(span), 0.0, 1.0)
    return (level * (u * u * (6 + u * (3 * u - 8))),)


@built_in(
    level(),
    Parameter("start", 5, 30, (12, 24)),
    Parameter("span", 10, 60, (20, 42)),
    source="Brass 1960",
    integral=_brass_integral,
    hints=SearchHints(starts=(4, 16), kinked=True),
)
def brass(x: Array, level: Array, start: Array, span: Array) -> Array:
    """12 · level/span · u(1 − u)², u = (x − start)/span in [0, 1]"""
    u = (x - start) * special.inverse(span)
    return special.where((u > 0) & (u < 1), 12 * level * special.inverse(span) * u * (1 - u) ** 2, 0.0)


def _standard(x: Array) -> Array:
    """Booth's table, interpolated, with logarithmic tails to its infinite ends."""
    young = special.log(special.where((x > 10) & (x < 11), x - 10, 1.0))
    old = special.log(special.where((x > 49) & (x < 50), 50 - x, 1.0))
    return special.hermite(BOOTH_STANDARD, _SLOPES, x - 11) + _SLOPES[0] * young - _SLOPES[-1] * old


def _standard_slope(x: Array) -> Array:
    young, old = x < 11, x > 49
    to_end = special.maximum(special.where(young, x - 10, 50 - x), 1e-12)
    tails = special.where(young, _SLOPES[0], _SLOPES[-1]) * special.inverse(to_end)
    return special.where(
        young | old, tails, special.hermite(BOOTH_STANDARD, _SLOPES, x - 11, differentiate=True)
    )


def _decay(x: Array, alpha: Array, beta: Array) -> Array:
    return special.exp(special.minimum(-(alpha + beta * _standard(x)), 10.0))


def _cumulative(x: Array, level: Array, alpha: Array, beta: Array) -> Array:
    share = special.exp(-_decay(x, alpha, beta))
    return level * special.where(x <= 10, 0.0, special.where(x >= 50, 1.0, share))


@built_in(
    level(),
    Parameter("alpha", -3, 3, (-1, 0.7)),
    Parameter("beta", 0.2, 4, (0.7, 1.9)),
    source="Brass 1974, 1978; Booth 1984",
    cumulative=_cumulative,
    hints=SearchHints(starts=(1, 16)),
)
def relational_gompertz(x: Array, level: Array, alpha: Array, beta: Array) -> Array:
    """cumulative fertility level · exp(−exp(−(alpha + beta·Ys(x)))), differenced over each interval"""
    decay = _decay(x, alpha, beta)
    density = level * beta * _standard_slope(x) * decay * special.exp(-decay)
    return special.where((x > 10) & (x < 50), density, 0.0)
