"""Schmertmann's quadratic spline, set by three ages that can be read off a plot."""

from typing import NamedTuple

from . import special
from .definition import Parameter, Terms, built_in, height
from .hints import Niche, SearchHints
from .special import Array

LEAST_GAP = 0.001  # years between start, peak and half


# NumPy's own third power is slow.
@special.with_slope(lambda x, value: 3 * x * x)
def _cube(x: Array) -> Array:
    return x * x * x


class _Pieces(NamedTuple):
    rise: Array  # years from the start to the peak
    per_rise: Array
    turn: Array  # the share of the rise at which it bends over
    before_turn: Array  # the coefficients of the two rising parabolas
    after_turn: Array
    easing: Array  # years past the peak: of the two later knots, and of the end
    tail: Array
    end: Array
    a: Array  # the coefficients of the three falling parabolas
    b: Array
    c: Array
    young_area: Array  # up to the peak
    area: Array


@special.stage
def _pieces(start: Array, peak: Array, half: Array) -> _Pieces:
    inverse = special.inverse
    rise = special.maximum(peak - start, LEAST_GAP)
    turn = special.minimum(0.25 + 0.025 * rise, 0.75)
    d = special.maximum(half - start - rise, LEAST_GAP)
    e = special.clip(50 - start - rise - d, d * (1 / 3), 3 * d)
    u = d + e * 0.5
    v = (d + e) * 0.5
    steepness = 0.5 * inverse(d * d)
    b = (1 - 2 * u * v * steepness) * inverse(0.5 * u * v - v * (0.5 * d + e))
    a = steepness + 0.25 * b
    c = 2 * (a * u - b * v) * inverse(e)
    young_area = rise * (2 - turn) * (1 / 3)
    area = young_area + u + (b * _cube(v) - a * _cube(u) + c * _cube(0.5 * e)) * (1 / 3)
    rising = (rise, inverse(rise), turn, inverse(turn), inverse(1 - turn))
    return _Pieces(*rising, 0.5 * d, u, d + e, a, b, c, young_area, area)


def _quadratic_spline_integral(x: Array, height: Array, start: Array, peak: Array, half: Array) -> Terms:
    k = _Pieces(*_pieces(start, peak, half))
    r = special.maximum((x - start) * k.per_rise, 0.0)
    past = x - start - k.rise
    foot = k.rise * k.before_turn * (1 / 3) * _cube(r)
    crest = k.young_area + past + k.rise * k.after_turn * (1 / 3) * _cube(1 - r)
    shoulder = (
        k.young_area
        + past
        + (k.b * _cube(special.maximum(past - k.easing, 0.0)) - k.a * _cube(past)) * (1 / 3)
    )
    tail = k.area - k.c * (1 / 3) * _cube(special.maximum(k.end - past, 0.0))
    rising, falling = special.where(r < k.turn, foot, crest), special.where(past < k.tail, shoulder, tail)
    return (height * special.where(past < 0, rising, falling),)


# A broad schedule may do best as a cliff within 15-19 and one long fall, hence the niche.
@built_in(
    height(),
    Parameter("start", 0, 60, (9, 19)),
    Parameter("peak", 0, 80, (19, 35)),
    Parameter("half", 0, 100, (27, 43)),
    source="Schmertmann 2003",
    ordered=("start", "peak", "half"),
    least_gap=LEAST_GAP,
    integral=_quadratic_spline_integral,
    hints=SearchHints(
        starts=(4, 32), kinked=True, niches=(Niche(4, half=(24, 46), start=(16, 17.5), peak=(17.5, 19)),)
    ),
)
def quadratic_spline(x: Array, height: Array, start: Array, peak: Array, half: Array) -> Array:
    """height · q(x), q a quadratic spline that leaves 0 at start, reaches 1 at peak and falls to ½ at half"""
    k = _Pieces(*_pieces(start, peak, half))
    r = special.maximum((x - start) * k.per_rise, 0.0)
    past = x - start - k.rise
    rising = special.where(r < k.turn, r * r * k.before_turn, 1 - (1 - r) ** 2 * k.after_turn)
    shoulder = 1 - k.a * past**2 + k.b * special.maximum(past - k.easing, 0.0) ** 2
    falling = special.where(past < k.tail, shoulder, k.c * special.maximum(k.end - past, 0.0) ** 2)
    return height * special.where(past < 0, rising, falling)
