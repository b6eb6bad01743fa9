"""Bell-shaped humps with a width for each side."""

import math

from . import special
from .definition import Parameter, Terms, built_in, height
from .hints import Niche, Rival, Rivals, SearchHints
from .special import Array

SOURCE = "Peristera & Kostaki 2007"
EARLY_MODE = Parameter("mode1", 10, 50, (17, 30))
LATE_MODE = Parameter("mode2", 10, 50, (25, 42))
NARROW = 3.5  # years
SPIKE = {"height2": (0.003, 0.015), "width2": (0.5, 1.2)}  # fits one noisy age


def _width(name: str) -> Parameter:
    return Parameter(name, 0.5, 40, (2, 14), pivot=0)


def _hump(x: Array, height: Array, mode: Array, left: Array, right: Array) -> Array:
    width = left if left is right else special.where(x <= mode, left, right)
    z = (x - mode) * special.inverse(width)
    return height * special.exp(-z * z)


def _hump_integral(x: Array, height: Array, mode: Array, left: Array, right: Array) -> Terms:
    width = left if left is right else special.where(x <= mode, left, right)
    z = (x - mode) * (math.sqrt(2) * special.inverse(width))
    area = math.sqrt(math.pi) * height
    return area * (0.5 * (left + right)) * (z > 0), area * width * special.normal_tail(z)


def _adjusted_integral(x: Array, *parameters: Array) -> Terms:
    *first, height2, mode2, width2 = parameters
    return _hump_integral(x, *first) + _hump_integral(
        x, height2, special.maximum(mode2, first[1]), width2, width2
    )


def _mixture_integral(x: Array, *parameters: Array) -> Terms:
    humps = (parameters[:3], parameters[3:])
    first, second = (_hump_integral(x, height, mode, width, width) for height, mode, width in humps)
    return first + second


@built_in(
    height(),
    Parameter("mode", 10, 50, (18, 35)),
    _width("left"),
    _width("right"),
    source=SOURCE,
    integral=_hump_integral,
    hints=SearchHints(starts=(1, 16)),
)
def peristera_kostaki(x: Array, height: Array, mode: Array, left: Array, right: Array) -> Array:
    """height · exp(−((x − mode)/w)²), w = left up to the mode and right after it"""
    return _hump(x, height, mode, left, right)


@built_in(
    height("height1"),
    EARLY_MODE,
    _width("width1"),
    height("height2"),
    LATE_MODE,
    _width("width2"),
    source=SOURCE,
    humps=(("mode1", "height1", "width1"), ("mode2", "height2", "width2")),
    integral=_mixture_integral,
    hints=SearchHints(
        starts=(16, 32),
        niches=(
            Niche(32, mode2=(16, 44), **SPIKE, mode1=(23, 34), width1=(5, 11)),
            # A narrow hump on top of a broad one.
            Niche(8, width2=(1.5, 6), mode2=(22, 36), mode1=(22, 36), width1=(6, 10)),
        ),
        niches_for_all=True,
    ),
)
def peristera_kostaki_mixture(
    x: Array, height1: Array, mode1: Array, width1: Array, height2: Array, mode2: Array, width2: Array
) -> Array:
    """height1 · exp(−((x − mode1)/width1)²) + height2 · exp(−((x − mode2)/width2)²), mode1 ≤ mode2"""
    return _hump(x, height1, mode1, width1, width1) + _hump(x, height2, mode2, width2, width2)


def _adjusted_rivals(point: list[Array], ages: Array) -> list[Rival]:
    height1, mode1, left1, right1, height2, mode2, width2 = point

    # Once the second mode has passed the first, the curve no longer feels it, and the descent stalls.
    parted = [height1, mode1 - 0.6, left1, 0.4 * right1, height2, mode1 + 0.05, width2]

    # A narrow flank may do better as a cliff.
    cliffs = [special.where(width < NARROW, 0.5, width) for width in (left1, right1, width2)]
    sharpened = [height1, mode1, *cliffs[:2], height2, mode2, cliffs[2]]
    narrowed = (left1 + right1 + width2) - sum(cliffs)
    return [Rival(mode2 < mode1 + 0.05, parted), Rival(narrowed > 0.1, sharpened)]


@built_in(
    height("height1"),
    EARLY_MODE,
    _width("left1"),
    _width("right1"),
    height("height2"),
    LATE_MODE,
    _width("width2"),
    source=SOURCE,
    ordered=("mode1", "mode2"),
    integral=_adjusted_integral,
    hints=SearchHints(
        starts=(32, 32),
        niches=(
            Niche(32, mode2=(22, 42), **SPIKE, mode1=(21, 33), left1=(4, 9), right1=(5, 12)),
            Niche(
                16,
                mode1=(16, 32),
                height1=(0.003, 0.015),
                left1=(0.5, 1.2),
                right1=(0.5, 1.2),
                mode2=(25, 34),
                width2=(5, 11),
            ),
            # A one-sided hump that thickens either flank of the other.
            Niche(16, left1=(0.5, 4), mode1=(20, 35), right1=(5, 10), mode2=(22, 36), width2=(5, 8)),
            Niche(16, right1=(0.5, 4), mode1=(24, 36), left1=(5, 10), mode2=(24, 37), width2=(4, 7)),
        ),
        niches_for_all=True,
        patient=True,
        rivals=Rivals(_adjusted_rivals),
    ),
)
def peristera_kostaki_adjusted(
    x: Array,
    height1: Array,
    mode1: Array,
    left1: Array,
    right1: Array,
    height2: Array,
    mode2: Array,
    width2: Array,
) -> Array:
    """the mixture, with widths left1 and right1 on the two sides of its first hump"""
    mode2 = special.maximum(mode2, mode1)
    return _hump(x, height1, mode1, left1, right1) + _hump(x, height2, mode2, width2, width2)
