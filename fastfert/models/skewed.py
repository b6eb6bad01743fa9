"""A symmetric density, skewed by its own distribution function."""

from .definition import Parameter, built_in, level, shift
from .lazy import Array, special

LOCATION = Parameter("location", 0, 60, (15, 36))
SKEW = Parameter("skew", -20, 20, (-2, 5))
SKEW3 = Parameter("skew3", -20, 20, (-2, 3))
LOGISTIC_SCALE = Parameter("scale", 0.5, 40, (2.5, 10), pivot=0)
NORMAL_SCALE = Parameter("scale", 0.5, 40, (4, 16), pivot=0)


@built_in(
    level(), LOCATION, LOGISTIC_SCALE, SKEW, source="Mishra, Singh & Singh 2017", starts=(1, 16), smooth=True
)
def skew_logistic(x: Array, level: Array, location: Array, scale: Array, skew: Array) -> Array:
    """level · (2/scale) · S(z) · S(−z) · S(skew·z), z = (x − location)/scale"""
    z = (x - location) * special.inverse(scale)
    return 2 * level * special.inverse(scale) * (special.logistic_density(z) * special.logistic(skew * z))


@built_in(level(), LOCATION, LOGISTIC_SCALE, SKEW, SKEW3, source="Asili et al. 2014", starts=(32, 64))
def flexible_skew_logistic(
    x: Array, level: Array, location: Array, scale: Array, skew: Array, skew3: Array
) -> Array:
    """level · (2/scale) · S(z) · S(−z) · S(skew·z + skew3·z³), z = (x − location)/scale"""
    z = (x - location) * special.inverse(scale)
    tilt = special.logistic(z * (skew + skew3 * z * z))
    return 2 * level * special.inverse(scale) * (special.logistic_density(z) * tilt)


@built_in(level(), LOCATION, NORMAL_SCALE, SKEW, source="Azzalini 1985", starts=(4, 16), smooth=True)
def skew_normal(x: Array, level: Array, location: Array, scale: Array, skew: Array) -> Array:
    """level · (2/scale) · φ(z) · Φ(skew·z), z = (x − location)/scale"""
    z = (x - location) * special.inverse(scale)
    return (
        2
        * level
        * special.inverse(scale)
        * (special.normal_density(z) * special.normal_distribution(skew * z))
    )


@built_in(level(), LOCATION, NORMAL_SCALE, SKEW, SKEW3, source="Mazzuco & Scarpa 2011", starts=(32, 64))
def flexible_skew_normal(
    x: Array, level: Array, location: Array, scale: Array, skew: Array, skew3: Array
) -> Array:
    """level · (2/scale) · φ(z) · Φ(skew·z + skew3·z³), z = (x − location)/scale"""
    z = (x - location) * special.inverse(scale)
    tilt = special.normal_distribution(z * (skew + skew3 * z * z))
    return 2 * level * special.inverse(scale) * (special.normal_density(z) * tilt)


@built_in(
    level(),
    Parameter("shape", 1, 50, (1.5, 12), pivot=0),
    Parameter("scale", 1, 100, (5, 40), pivot=0),
    shift(),
    source="Gaire et al. 2019",
    starts=(2, 16),
)
def skew_log_logistic(x: Array, level: Array, shape: Array, scale: Array, shift: Array) -> Array:
    """level · 2·shape/u · s²(1 − s), u = x − shift > 0, s = S(shape · ln(u/scale))"""
    u = special.where(x > shift, x - shift, 1.0)
    t = shape * special.log(u * special.inverse(scale))
    density = special.inverse(u) * special.logistic(t) * special.logistic_density(t)
    return special.where(x > shift, 2 * level * shape * density, 0.0)
