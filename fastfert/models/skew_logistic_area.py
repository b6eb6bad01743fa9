"""The skew-logistic's distribution function, which has no elementary form.

It follows from U(z, k) = ∫ S(t)·S(−t)·S(−k·t) dt over t from z on, for z, k ≥ 0 and the logistic S.
Putting t = z + s/(1 + k) leaves e^(−s) times a gentle function of s, however steep the curve is. So five
nodes in s give the distribution function to 5e-7, from two exponentials an age.
"""

import math

from . import special
from .special import Array

# (s, weight): Gauss–Jacobi's, then tuned by least squares over 0 ≤ z ≤ 12 and 0 ≤ k ≤ 60.
_NODES = (
    (0.13227971652871404, 0.30115872922427556),
    (0.7221432005298709, 0.40946172698617744),
    (1.8380159684292896, 0.2245112437140556),
    (3.6417617693940745, 0.05985351315099164),
    (6.744774507420925, 0.005014786924499726),
)


def signed_tail(z: Array, skew: Array) -> Array:
    """The distribution function up to z = 0, and that minus one beyond."""
    distance, steepness = special.magnitude(special.plain(z)), special.magnitude(special.plain(skew))
    decay, tilt = special.decays(special.plain(z), special.plain(skew) * distance)
    varies = isinstance(z, special.Dual) or isinstance(skew, special.Dual)
    thin, *slopes = _thin_tail(distance, steepness, decay, tilt, varies)

    # On the side that the curve leans to, the tail is what the thin one leaves of twice the logistic's.
    leaning = (z > 0) == (skew > 0)
    larger = 1 / (1 + decay)
    both = 2 * decay * larger
    tail = special.where(leaning, both - thin, thin)
    value = special.where(z > 0, -tail, tail)
    if not varies:
        return value
    fall, by_skew = slopes
    return special.chain(value, (z, special.where(leaning, both * larger - fall, fall)), (skew, by_skew))


@special.stage
def _node_factors(steepness: Array) -> list[Array]:
    """1/(1 + k), then e^(−s/(1 + k)) at each node, then e^(−s·k/(1 + k))."""
    shrink = 1 / (1 + steepness)
    decays = [special.exp(-s * shrink) for s, _ in _NODES]
    return [shrink, *decays, *(math.exp(-s) / decay for (s, _), decay in zip(_NODES, decays))]


def _thin_tail(distance: Array, steepness: Array, decay: Array, tilt: Array, slopes: bool) -> list[Array]:
    """2·U. With `slopes`, also how fast that very sum falls with z, and its derivative by k."""
    shrink, *factors = _node_factors(steepness)
    total = of_outer = of_inner = of_place = 0.0
    for (s, weight), node_decay, node_tilt in zip(_NODES, factors, factors[len(_NODES) :]):
        first, second = 1 + decay * node_decay, 1 + tilt * node_tilt
        shared = 1 / (first * second)
        outer = shared * second  # S(t)
        term = weight * outer * shared
        total += term
        if slopes:
            with_outer, with_inner = term * outer, term * shared * first
            of_outer += with_outer
            of_inner += with_inner
            of_place += s * (with_outer + with_outer - with_inner - term)
    size = 2 * shrink * decay * tilt
    if not slopes:
        return [size * total]
    fall = 2 * of_outer - total + steepness * of_inner
    by_skew = shrink * (shrink * of_place - total) - distance * of_inner
    return [size * total, size * fall, size * by_skew]
