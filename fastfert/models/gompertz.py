"""Curves whose cumulative fertility is a double exponential."""

from .definition import Parameter, built_in, level
from .lazy import Array, special

MODE = Parameter("mode", 10, 50, (19, 33))
SCALE = Parameter("scale", 0.5, 20, (3, 9), pivot=0)


def _decay(x: Array, mode: Array, scale: Array) -> Array:
    """exp(−z), capped where the curve is zero anyway."""
    return special.exp(special.minimum((mode - x) * special.inverse(scale), 10.0))


@built_in(level(), MODE, SCALE, source="Murphy & Nagnur 1972", starts=(1, 16), smooth=True)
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
    starts=(2, 16),
    smooth=True,
    can_be_negative=True,
)
def makeham(x: Array, level: Array, mode: Array, scale: Array, drift: Array) -> Array:
    """the derivative of level · exp(drift·(x − 50) − e^(−z)), z = (x − mode)/scale"""
    decay = _decay(x, mode, scale)
    return level * (drift + decay * special.inverse(scale)) * special.exp(drift * (x - 50) - decay)
