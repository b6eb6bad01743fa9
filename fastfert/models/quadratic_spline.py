"""Schmertmann's quadratic spline, set by three ages that can be read off a plot."""

from .definition import Niche, Parameter, built_in, height
from .lazy import Array, special

LEAST_GAP = 0.001  # years between start, peak and half


@built_in(
    height(),
    Parameter("start", 0, 60, (9, 19)),
    Parameter("peak", 0, 80, (19, 35)),
    Parameter("half", 0, 100, (27, 43)),
    source="Schmertmann 2003",
    ordered=("start", "peak", "half"),
    least_gap=LEAST_GAP,
    starts=(4, 32),
    kinked=True,
    # A broad schedule may do best as a cliff within 15-19 and one long fall.
    niches=(Niche(4, half=(24, 46), start=(16, 17.5), peak=(17.5, 19)),),
)
def quadratic_spline(x: Array, height: Array, start: Array, peak: Array, half: Array) -> Array:
    """height · q(x), q a quadratic spline that leaves 0 at start, reaches 1 at peak and falls to ½ at half"""
    rise = special.maximum(peak - start, LEAST_GAP)
    peak = start + rise
    d = special.maximum(half - peak, LEAST_GAP)
    e = special.clip(50 - peak - d, d * (1 / 3), 3 * d)
    u, v, steepness = d + e * 0.5, (d + e) * 0.5, 0.5 * special.inverse(d * d)
    b = (1 - 2 * u * v * steepness) * special.inverse(0.5 * u * v - v * (0.5 * d + e))
    a = steepness + 0.25 * b
    c = 2 * (a * u - b * v) * special.inverse(e)
    w = special.minimum(0.75, 0.25 + 0.025 * rise)

    r, past = special.maximum((x - start) * special.inverse(rise), 0.0), x - peak
    rising = special.where(r < w, r * r * special.inverse(w), 1 - (1 - r) ** 2 * special.inverse(1 - w))
    shoulder = 1 - a * past**2 + b * special.maximum(past - 0.5 * d, 0.0) ** 2
    falling = special.where(past < u, shoulder, c * special.maximum(d + e - past, 0.0) ** 2)
    return height * special.where(past < 0, rising, falling)
