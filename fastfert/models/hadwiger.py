"""Hadwiger's curve, the inverse Gaussian density."""

import math

from . import special
from .definition import Parameter, Terms, built_in, level, shift
from .hints import Niche, SearchHints
from .special import Array


def _shape(name: str = "shape", typical: tuple[float, float] = (2, 6)) -> Parameter:
    return Parameter(name, 0.5, 20, typical, pivot=0)


def _hump(x: Array, level: Array, shape: Array, center: Array) -> Array:
    inside = x > 1e-9
    r = special.where(inside, x, 1.0) * special.inverse(center)
    inverse_r = special.inverse(r)
    density = inverse_r * special.sqrt(inverse_r) * special.exp(-shape * shape * (r + inverse_r - 2))
    return special.where(inside, level * shape * special.inverse(center * math.sqrt(math.pi)) * density, 0.0)


def _hadwiger_integral(x: Array, level: Array, shape: Array, center: Array) -> Terms:
    """Φ(a) + exp(4·shape²)·Φ(−b), with both tails as multiples of φ(a), so that nothing overflows."""
    r = special.maximum(x, 1e-9) * special.inverse(center)
    ratio = special.plain(r)
    steepness = math.sqrt(2) * special.plain(shape)
    per_root = 1 / special.sqrt(ratio)
    a, b = steepness * (ratio - 1) * per_root, steepness * (ratio + 1) * per_root
    density = special.normal_density(a)
    near = special.mills_ratio(special.magnitude(a))
    far = special.mills_ratio(b)
    tail = density * (far + special.where(a > 0, -near, near))
    if isinstance(r, special.Dual) or isinstance(shape, special.Dual):
        by_ratio = density * steepness * per_root * per_root * per_root
        by_shape = density * math.sqrt(8) * (2 * steepness * far - per_root)
        tail = special.chain(tail, (r, by_ratio), (shape, by_shape))
    return level * (a > 0), level * tail


def _shifted_hadwiger_integral(x: Array, level: Array, shape: Array, center: Array, shift: Array) -> Terms:
    return _hadwiger_integral(x - shift, level, shape, center)


def _mixture_integral(x: Array, *parameters: Array) -> Terms:
    return _hadwiger_integral(x, *parameters[:3]) + _hadwiger_integral(x, *parameters[3:])


@built_in(
    level(),
    _shape(),
    Parameter("center", 10, 60, (21, 35)),
    source="Hadwiger 1940",
    aliases=("inverse_gaussian",),
    smooth=True,
    integral=_hadwiger_integral,
    hints=SearchHints(starts=(1, 16)),
)
def hadwiger(x: Array, level: Array, shape: Array, center: Array) -> Array:
    """level · shape/(center·√π) · r^(−3/2) · exp(−shape²(r + 1/r − 2)), r = x/center"""
    return _hump(x, level, shape, center)


@built_in(
    level(),
    _shape(typical=(0.8, 6)),
    Parameter("center", 2, 100, (8, 45), pivot=0),
    shift(),
    source="Gilje 1969",
    integral=_shifted_hadwiger_integral,
    hints=SearchHints(starts=(2, 16)),
)
def shifted_hadwiger(x: Array, level: Array, shape: Array, center: Array, shift: Array) -> Array:
    """hadwiger at x − shift > 0"""
    return _hump(x - shift, level, shape, center)


@built_in(
    level("level1"),
    _shape("shape1", (2.5, 10)),
    Parameter("center1", 10, 60, (17, 30)),
    level("level2"),
    _shape("shape2", (2.5, 10)),
    Parameter("center2", 10, 60, (25, 42)),
    source="Chandola, Coleman & Hiorns 1999",
    humps=(("center1", "level1", "shape1"), ("center2", "level2", "shape2")),
    integral=_mixture_integral,
    hints=SearchHints(
        starts=(16, 32),
        niches=(
            Niche(
                32, center2=(16, 44), level2=(0.01, 0.05), shape2=(18, 20), center1=(24, 34), shape1=(3, 5)
            ),
        ),
        niches_for_all=True,
    ),
)
def hadwiger_mixture(
    x: Array, level1: Array, shape1: Array, center1: Array, level2: Array, shape2: Array, center2: Array
) -> Array:
    """the sum of two hadwiger curves, center1 ≤ center2"""
    return _hump(x, level1, shape1, center1) + _hump(x, level2, shape2, center2)
