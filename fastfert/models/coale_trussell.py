"""Coale and Trussell's product of marriage, natural fertility and control."""

import functools
import math

import numpy as np

from .definition import SMALLEST_AMPLITUDE, Parameter, built_in
from .lazy import Array, special

# For each year of age from 11 to 50.
NATURAL_FERTILITY = np.array(
    [
        "0",
        ".175",
        ".225",
        ".275",
        ".325",
        ".375",
        ".421",
        ".460",
        ".475",
        ".477",
        ".475",
        ".470",
        ".465",
        ".460",
        ".455",
        ".449",
        ".442",
        ".435",
        ".428",
        ".420",
        ".410",
        ".400",
        ".389",
        ".375",
        ".360",
        ".343",
        ".325",
        ".305",
        ".280",
        ".247",
        ".207",
        ".167",
        ".126",
        ".087",
        ".055",
        ".035",
        ".021",
        ".011",
        ".003",
        "0",
    ],
    dtype=float,
)
CONTROL_PATTERN = np.array(
    [
        "0",
        "0",
        "0",
        "0",
        "0",
        "0",
        "0",
        "0",
        "0",
        ".004",
        ".03",
        ".06",
        ".10",
        ".15",
        ".20",
        ".25",
        ".31",
        ".37",
        ".44",
        ".52",
        ".60",
        ".68",
        ".76",
        ".83",
        ".90",
        ".97",
        "1.04",
        "1.11",
        "1.18",
        "1.25",
        "1.32",
        "1.39",
        "1.46",
        "1.53",
        "1.59",
        "1.64",
        "1.67",
        "1.69",
        "1.70",
        "1.70",
    ],
    dtype=float,
)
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
    starts=(4, 16),
)
def coale_trussell(x: Array, multiplier: Array, start: Array, pace: Array, control: Array) -> Array:
    """multiplier · G(x) · n(x) · exp(−control · v(x)), G the Coale–McNeil share ever married"""
    u = (x - start) * special.inverse(pace) - 6.06
    married = special.hermite(*_log_ever_married(), (u - _FIRST) * (1 / _STEP))
    controlled = special.exp(married - control * special.lookup(CONTROL_PATTERN, x - 11))
    return multiplier * special.lookup(NATURAL_FERTILITY, x - 11) * controlled
