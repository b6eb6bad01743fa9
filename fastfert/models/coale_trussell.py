"""Coale and Trussell's product of marriage, natural fertility and control."""

import functools
import math

import numpy as np

from . import special
from .definition import SMALLEST_AMPLITUDE, Parameter, built_in
from .hints import SearchHints
from .special import Array

# For each year of age from 11 to 50.
NATURAL_FERTILITY = np.array([
    0.000, 0.175, 0.225, 0.275, 0.325, 0.375, 0.421, 0.460, 0.475, 0.477,
    0.475, 0.470, 0.465, 0.460, 0.455, 0.449, 0.442, 0.435, 0.428, 0.420,
    0.410, 0.400, 0.389, 0.375, 0.360, 0.343, 0.325, 0.305, 0.280, 0.247,
    0.207, 0.167, 0.126, 0.087, 0.055, 0.035, 0.021, 0.011, 0.003, 0.000,
])  # fmt: skip
CONTROL_PATTERN = np.array([
    0.000, 0.000, 0.000, 0.000, 0.000, 0.000, 0.000, 0.000, 0.000, 0.004,
    0.030, 0.060, 0.100, 0.150, 0.200, 0.250, 0.310, 0.370, 0.440, 0.520,
    0.600, 0.680, 0.760, 0.830, 0.900, 0.970, 1.040, 1.110, 1.180, 1.250,
    1.320, 1.390, 1.460, 1.530, 1.590, 1.640, 1.670, 1.690, 1.700, 1.700,
])  # fmt: skip
_SHAPE, _RATE = 0.604, 0.2881
_FIRST, _LAST, _STEP = -22.0, 140.0, 0.125


@functools.cache
def _log_ever_married() -> tuple[np.ndarray, np.ndarray]:
    """ln Q(0.604, exp(−0.2881·u)) and its slope per step, tabulated because Q itself needs iterating."""
    from scipy.special import gammaincc

    t = np.exp(-_RATE * np.arange(_FIRST, _LAST, _STEP))
    share = gammaincc(_SHAPE, t)
    return np.log(share), _STEP * _RATE * t**_SHAPE * np.exp(-t) / (math.gamma(_SHAPE) * share)


@built_in(
    Parameter("multiplier", SMALLEST_AMPLITUDE, math.inf, (0.2, 1.5), pivot=0),
    Parameter("start", 5, 30, (11, 20)),
    Parameter("pace", 0.1, 4, (0.3, 2), pivot=0),
    Parameter("control", -1, 8, (0, 3)),
    source="Coale & Trussell 1974",
    stepped=True,
    hints=SearchHints(starts=(4, 16)),
)
def coale_trussell(x: Array, multiplier: Array, start: Array, pace: Array, control: Array) -> Array:
    """multiplier · G(x) · n(x) · exp(−control · v(x)), G the Coale–McNeil share ever married"""
    u = (x - start) * special.inverse(pace) - 6.06
    married = special.hermite(*_log_ever_married(), (u - _FIRST) * (1 / _STEP))
    controlled = special.exp(married - control * special.lookup(CONTROL_PATTERN, x - 11))
    return multiplier * special.lookup(NATURAL_FERTILITY, x - 11) * controlled
