"""Curves whose cumulative fertility is a double exponential."""

from . import special
from .definition import Parameter, Terms, built_in, level
from .hints import SearchHints
from .special import Array

MODE = Parameter("mode", 10, 50, (19, 33))
SCALE = Parameter("scale", 0.5, 20, (3, 9), pivot=0)


def _decay(x: Array, mode: Array, scale: Array) -> Array:
    """exp(−z), capped where the curve is zero anyway."""
    return special.exp(special.minimum((mode - x) * special.inverse(scale), 10.0))


def _gompertz_integral(x: Array, level: Array, mode: Array, scale: Array) -> Terms:
    decay = _decay(x, mode, scale)
    late = decay < 1e-5  # where exp(−decay) − 1 is better had from its series
    return level * late, level * special.where(late, decay * (0.5 * decay - 1), special.exp(-decay))


def _makeham_integral(x: Array, level: Array, mode: Array, scale: Array, drift: Array) -> Terms:
    return (level * special.exp(drift * (x - 50) - _decay(x, mode, scale)),)


@built_in(
    level(),
    MODE,
    SCALE,
    source="Murphy & Nagnur 1972",
    smooth=True,
    integral=_gompertz_integral,
    hints=SearchHints(starts=(1, 16)),
)
def gompertz(x: Array, level: Array, mode: Array, scale: Array) -> Array:
    """(level/scale) · exp(−z − e^(−z)), z = (x − mode)/scale"""
    decay = _decay(x, mode, scale)
    return level * special.inverse(scale) * decay * special.exp(-decay)


@built_in(
    level(),
    MODE,
    SCALE,
    Parameter("drift", -0.05, 0.05, (-0.01, 0.005)),
    source="Makeham's extension of the Gompertz curve",
    smooth=True,
    can_be_negative=True,
    integral=_makeham_integral,
    hints=SearchHints(starts=(2, 16)),
)
def makeham(x: Array, level: Array, mode: Array, scale: Array, drift: Array) -> Array:
    """the derivative of level · exp(drift·(x − 50) − e^(−z)), z = (x − mode)/scale"""
    decay = _decay(x, mode, scale)
    return level * (drift + decay * special.inverse(scale)) * special.exp(drift * (x - 50) - decay)
