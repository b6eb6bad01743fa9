"""Pearson's types III and I: the gamma and beta densities."""

from . import special
from .definition import Edge, Parameter, built_in, level, shift
from .hints import Niche, SearchHints
from .special import Array


@special.stage
def _gamma_constant(shape: Array) -> list[Array]:
    return [special.log_gamma(shape)]


@special.stage
def _beta_constant(first: Array, second: Array) -> list[Array]:
    return [special.log_gamma(first) + special.log_gamma(second) - special.log_gamma(first + second)]


@built_in(
    level(),
    Parameter("shape", 1, 200, (2, 40), pivot=0),
    Parameter("scale", 0.1, 20, (0.7, 6), pivot=0),
    shift(),
    source="Hoem et al. 1981",
    aliases=("pearson3",),
    edges=(Edge("shift", "shape", 1),),
    hints=SearchHints(starts=(2, 16), kinked=True, niches=(Niche(4, shift=(14, 22), shape=(1, 3)),)),
)
def gamma(x: Array, level: Array, shape: Array, scale: Array, shift: Array) -> Array:
    """level · u^(shape − 1) · exp(−u) / (scale · Γ(shape)), u = (x − shift)/scale > 0"""
    u = special.where(x > shift, x - shift, 1.0) * special.inverse(scale)
    (log_gamma,) = _gamma_constant(shape)
    density = special.exp((shape - 1) * special.log(u) - u - log_gamma)
    return special.where(x > shift, level * special.inverse(scale) * density, 0.0)


@built_in(
    level(),
    Parameter("shape1", 1, 100, (1.5, 10), pivot=0),
    Parameter("shape2", 1, 100, (1.5, 20), pivot=0),
    Parameter("start", 0, 25, (8, 18), pivot=29),
    Parameter("end", 35, 100, (42, 70), pivot=29),
    source="Hoem et al. 1981",
    aliases=("pearson1",),
    edges=(Edge("start", "shape1", 1), Edge("end", "shape2", -1)),
    hints=SearchHints(
        starts=(4, 32),
        niches=(
            Niche(8, start=(12, 25), shape1=(1, 1.5), shape2=(1, 5), end=(40, 56)),
            Niche(8, end=(35, 52), shape2=(1, 1.5), shape1=(1, 3), start=(10, 23)),
        ),
        kinked=True,
        niches_for_all=True,
    ),
)
def beta(x: Array, level: Array, shape1: Array, shape2: Array, start: Array, end: Array) -> Array:
    """level · u^(shape1 − 1) · (1 − u)^(shape2 − 1) / ((end − start) · B(shape1, shape2)),
    u = (x − start)/(end − start) in (0, 1)"""
    inside = (x > start) & (x < end)
    per_year = special.inverse(end - start)
    passed, left = special.where(inside, x - start, 1.0), special.where(inside, end - x, 1.0)
    (log_beta,) = _beta_constant(shape1, shape2)
    power = (shape1 - 1) * special.log(passed * per_year) + (shape2 - 1) * special.log(left * per_year)
    return special.where(inside, level * per_year * special.exp(power - log_beta), 0.0)
