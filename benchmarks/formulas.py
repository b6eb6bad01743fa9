"""The catalogue's curves in plain NumPy, written apart from fastfert's, for the scipy loops and the tests."""

from collections.abc import Callable

import numpy as np
from scipy.special import betaln, expit, gammaincc, gammaln, ndtr

from fastfert.models.brass import BOOTH_STANDARD
from fastfert.models.coale_trussell import CONTROL_PATTERN, NATURAL_FERTILITY

Ages = np.ndarray
Formula = Callable[..., np.ndarray]


def flexible_skew_logistic(
    x: Ages, level: float, location: float, scale: float, skew: float, skew3: float = 0
) -> np.ndarray:
    z = (x - location) / scale
    return 2 * level / scale * expit(z) * expit(-z) * expit(z * (skew + skew3 * z * z))


def flexible_skew_normal(
    x: Ages, level: float, location: float, scale: float, skew: float, skew3: float = 0
) -> np.ndarray:
    z = (x - location) / scale
    return level * (2 / np.pi) ** 0.5 / scale * np.exp(-z * z / 2) * ndtr(z * (skew + skew3 * z * z))


def skew_log_logistic(x: Ages, level: float, shape: float, scale: float, shift: float) -> np.ndarray:
    u = np.maximum(x - shift, 1e-200)
    t = shape * np.log(u / scale)
    return 2 * level * shape / u * expit(t) ** 2 * expit(-t)


def hadwiger(x: Ages, level: float, shape: float, center: float, shift: float = 0) -> np.ndarray:
    r = np.maximum(x - shift, 1e-30) / center
    return level * shape / (center * np.pi**0.5) * r**-1.5 * np.exp(-(shape**2) * (r + 1 / r - 2))


def gamma(x: Ages, level: float, shape: float, scale: float, shift: float) -> np.ndarray:
    u = np.maximum(x - shift, 1e-300) / scale
    return (x > shift) * level / scale * np.exp((shape - 1) * np.log(u) - u - gammaln(shape))


def beta(x: Ages, level: float, shape1: float, shape2: float, start: float, end: float) -> np.ndarray:
    u = np.clip((x - start) / (end - start), 1e-300, 1 - 1e-16)
    power = (shape1 - 1) * np.log(u) + (shape2 - 1) * np.log1p(-u) - betaln(shape1, shape2)
    return ((x > start) & (x < end)) * level / (end - start) * np.exp(power)


def hump(x: Ages, height: float, mode: float, left: float, right: float | None = None) -> np.ndarray:
    return height * np.exp(
        -(((x - mode) / (left if right is None else np.where(x <= mode, left, right))) ** 2)
    )


def gompertz(x: Ages, level: float, mode: float, scale: float) -> np.ndarray:
    z = (x - mode) / scale
    return level / scale * np.exp(-z - np.exp(-z))


def makeham(x: Ages, level: float, mode: float, scale: float, drift: float) -> np.ndarray:
    decay = np.exp((mode - x) / scale)
    return level * np.exp(drift * (x - 50) - decay) * (drift + decay / scale)


def brass(x: Ages, level: float, start: float, span: float) -> np.ndarray:
    u = np.clip((x - start) / span, 0, 1)
    return 12 * level / span * u * (1 - u) ** 2


def coale_trussell(x: Ages, multiplier: float, start: float, pace: float, control: float) -> np.ndarray:
    year = np.clip(x - 11, 0, 39).astype(int)
    married = gammaincc(0.604, np.exp(-0.2881 * (x - start - 6.06 * pace) / pace))
    return multiplier * married * NATURAL_FERTILITY[year] * np.exp(-control * CONTROL_PATTERN[year])


def quadratic_spline(x: Ages, height: float, start: float, peak: float, half: float) -> np.ndarray:
    rise, d = max(peak - start, 1e-6), max(half - peak, 1e-6)
    w = min(0.75, 0.25 + 0.025 * rise)
    e = min(max(50 - half, d / 3), 3 * d)
    u, v = d + e / 2, (d + e) / 2
    b = (1 - u * (d + e) / (2 * d * d)) / (u * (d + e) / 4 - v * (d / 2 + e))
    a = 1 / (2 * d * d) + b / 4
    r, past = np.maximum(x - start, 0) / rise, x - peak
    before = np.where(r < w, r * r / w, 1 - (1 - r) ** 2 / (1 - w))
    tail = 2 * (a * u - b * v) / e * np.maximum(half + e - x, 0) ** 2
    after = np.where(past < u, 1 - a * past**2 + b * np.maximum(past - d / 2, 0) ** 2, tail)
    return height * np.where(past < 0, before, after)


FORMULAS: dict[str, Formula] = {
    "skew_logistic": flexible_skew_logistic,
    "flexible_skew_logistic": flexible_skew_logistic,
    "skew_normal": flexible_skew_normal,
    "flexible_skew_normal": flexible_skew_normal,
    "skew_log_logistic": skew_log_logistic,
    "hadwiger": hadwiger,
    "shifted_hadwiger": hadwiger,
    "hadwiger_mixture": lambda x, *p: hadwiger(x, *p[:3]) + hadwiger(x, *p[3:]),
    "gamma": gamma,
    "beta": beta,
    "peristera_kostaki": hump,
    "peristera_kostaki_mixture": lambda x, *p: hump(x, *p[:3]) + hump(x, *p[3:]),
    "peristera_kostaki_adjusted": lambda x, *p: hump(x, *p[:4]) + hump(x, *p[4:]),
    "gompertz": gompertz,
    "makeham": makeham,
    "brass": brass,
    "coale_trussell": coale_trussell,
    "quadratic_spline": quadratic_spline,
}


def on_intervals(model: str, starts: np.ndarray, widths: np.ndarray) -> Formula:
    """The model's value for each interval, at midpoints, as a function of its parameters."""
    if model != "relational_gompertz":
        formula, midpoints = FORMULAS[model], starts + widths / 2
        return lambda *parameters: formula(midpoints, *parameters)
    standard = np.concatenate([[-np.inf], BOOTH_STANDARD, [np.inf]])
    edges = standard[np.clip([starts - 10, starts + widths - 10], 0, 40).astype(int)]

    def differences(level: float, alpha: float, beta: float) -> np.ndarray:
        below, above = np.exp(-np.exp(-(alpha + beta * edges)))
        return level * (above - below) / widths

    return differences


def group_means(
    model: str, starts: np.ndarray, widths: np.ndarray, parameters: np.ndarray, steps: int = 2000
) -> np.ndarray:
    """The curve's mean over each interval, by the midpoint rule."""
    if model == "relational_gompertz":
        return on_intervals(model, starts, widths)(*parameters)
    ages = starts[:, None] + widths[:, None] * (np.arange(steps) + 0.5) / steps
    with np.errstate(all="ignore"):
        return FORMULAS[model](ages, *parameters).mean(axis=1)
