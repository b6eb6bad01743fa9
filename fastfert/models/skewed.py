"""A symmetric density, skewed by its own distribution function."""

from . import special
from .definition import Flank, Parameter, Terms, built_in, level, shift
from .hints import Niche, Rival, Rivals, SearchHints
from .skew_logistic_area import signed_tail
from .special import Array

LOCATION = Parameter("location", 0, 60, (15, 36))
SKEW = Parameter("skew", -20, 20, (-2, 5))
SKEW3 = Parameter("skew3", -20, 20, (-2, 3))
LOGISTIC_SCALE = Parameter("scale", 0.5, 40, (2.5, 10), pivot=0)
NORMAL_SCALE = Parameter("scale", 0.5, 40, (4, 16), pivot=0)
# With skew and skew3 of opposite signs the curve has two lobes, and one alone may cover the data.
FAR_LOBES = (
    Niche(16, scale=(4, 40), location=(33, 44), skew=(-13, -1.5), skew3=(0.1, 20)),
    Niche(4, scale=(4, 10), location=(33, 39), skew=(-5, -1.5), skew3=(0.1, 1.5)),
    Niche(8, scale=(7, 19), location=(16, 22), skew=(3, 16), skew3=(-6, -0.4)),
    Niche(8, location=(0, 14), scale=(6, 18), skew=(-12, -1.5), skew3=(0.1, 12)),
    Niche(8, location=(42, 60), scale=(10, 30), skew=(1, 20), skew3=(-20, -0.5)),
)


def _rivals(point: list[Array], ages: Array) -> list[Rival]:
    # No fit is both nearly symmetric and steep, so those two rivals can share a wave.
    return [_other_side(point, -1), _other_side(point, 1).or_else(_cliff(point, ages))]


def _other_side(point: list[Array], side: int) -> Rival:
    """A nearly symmetric schedule has an optimum on each side of zero skew."""
    level, location, scale, skew = point
    new_skew = 0.6 * side
    same_mean = location + 1.15 * scale * (skew - new_skew)
    return Rival(abs(skew + 0.45 * side) < 0.6, [level, same_mean, scale, new_skew])


def _cliff(point: list[Array], ages: Array) -> Rival:
    """A flank that rises between two ages may do better as a cliff, with one age part of the way up."""
    level, location, scale, skew = point
    steepness = abs(skew)
    widest_gap = (ages[1:] - ages[:-1]).max(initial=0)
    is_steep = (steepness * widest_gap > 2.5 * scale) & (steepness > 1.5) & (steepness < 15)
    nearest_age = ages[abs(ages[:, None] - location).argmin(axis=0)]
    same_rate_there = nearest_age + (location - nearest_age) * steepness / SKEW.upper
    steepest = special.where(skew > 0, float(SKEW.upper), float(SKEW.lower))
    return Rival(is_steep, [level, same_rate_there, scale, steepest])


def _flank(level: Array, location: Array, scale: Array, skew: Array) -> Flank:
    return Flank(location, scale / special.maximum(abs(skew), 1.0))


def _skew_logistic_integral(x: Array, level: Array, location: Array, scale: Array, skew: Array) -> Terms:
    z = (x - location) * special.inverse(scale)
    return level * (z > 0), level * signed_tail(z, skew)


@built_in(
    level(),
    LOCATION,
    LOGISTIC_SCALE,
    SKEW,
    source="Mishra, Singh & Singh 2017",
    smooth=True,
    flank=_flank,
    integral=_skew_logistic_integral,
    integral_is_exact=False,
    hints=SearchHints(starts=(1, 16), rivals=Rivals(_rivals)),
)
def skew_logistic(x: Array, level: Array, location: Array, scale: Array, skew: Array) -> Array:
    """level · (2/scale) · S(z) · S(−z) · S(skew·z), z = (x − location)/scale"""
    z = (x - location) * special.inverse(scale)
    return 2 * level * special.inverse(scale) * special.tilted_logistic_density(z, skew * z)


@built_in(
    level(),
    LOCATION,
    LOGISTIC_SCALE,
    SKEW,
    SKEW3,
    source="Asili et al. 2014",
    hints=SearchHints(starts=(32, 32), niches=FAR_LOBES),
)
def flexible_skew_logistic(
    x: Array, level: Array, location: Array, scale: Array, skew: Array, skew3: Array
) -> Array:
    """level · (2/scale) · S(z) · S(−z) · S(skew·z + skew3·z³), z = (x − location)/scale"""
    z = (x - location) * special.inverse(scale)
    tilt = z * (skew + skew3 * z * z)
    return 2 * level * special.inverse(scale) * special.tilted_logistic_density(z, tilt)


@built_in(
    level(),
    LOCATION,
    NORMAL_SCALE,
    SKEW,
    source="Azzalini 1985",
    smooth=True,
    flank=_flank,
    hints=SearchHints(starts=(8, 16), rivals=Rivals(_rivals)),
)
def skew_normal(x: Array, level: Array, location: Array, scale: Array, skew: Array) -> Array:
    """level · (2/scale) · φ(z) · Φ(skew·z), z = (x − location)/scale"""
    z = (x - location) * special.inverse(scale)
    return (
        2
        * level
        * special.inverse(scale)
        * (special.normal_density(z) * special.normal_distribution(skew * z))
    )


@built_in(
    level(),
    LOCATION,
    NORMAL_SCALE,
    SKEW,
    SKEW3,
    source="Mazzuco & Scarpa 2011",
    hints=SearchHints(starts=(32, 32), niches=FAR_LOBES),
)
def flexible_skew_normal(
    x: Array, level: Array, location: Array, scale: Array, skew: Array, skew3: Array
) -> Array:
    """level · (2/scale) · φ(z) · Φ(skew·z + skew3·z³), z = (x − location)/scale"""
    z = (x - location) * special.inverse(scale)
    tilt = special.normal_distribution(z * (skew + skew3 * z * z))
    return 2 * level * special.inverse(scale) * (special.normal_density(z) * tilt)


def _skew_log_logistic_integral(x: Array, level: Array, shape: Array, scale: Array, shift: Array) -> Terms:
    t = shape * special.log(special.where(x > shift, x - shift, 1e-30) * special.inverse(scale))
    smaller = special.logistic(-special.magnitude(t))
    return level * (t > 0), level * (smaller * (smaller - 2.0 * (t > 0)))


@built_in(
    level(),
    Parameter("shape", 1, 50, (1.5, 12), pivot=0),
    Parameter("scale", 1, 100, (5, 40), pivot=0),
    shift(),
    source="Gaire et al. 2019",
    integral=_skew_log_logistic_integral,
    hints=SearchHints(starts=(2, 16)),
)
def skew_log_logistic(x: Array, level: Array, shape: Array, scale: Array, shift: Array) -> Array:
    """level · 2·shape/u · s²(1 − s), u = x − shift > 0, s = S(shape · ln(u/scale))"""
    u = special.where(x > shift, x - shift, 1.0)
    t = shape * special.log(u * special.inverse(scale))
    density = special.inverse(u) * special.tilted_logistic_density(t, t)
    return special.where(x > shift, 2 * level * shape * density, 0.0)
