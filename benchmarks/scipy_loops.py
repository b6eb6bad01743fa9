"""What users do today: scipy, one schedule at a time. This module does not import JAX."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy.optimize import least_squares
from scipy.special import expit

TOLERANCE = 1e-10  # fastfert's, on the relative reduction of the sum of squares


def moment_starts(rates: np.ndarray, ages: np.ndarray, widths: Any) -> np.ndarray:
    """Skew-logistic starts (schedules, 4) with each schedule's total, mean age and spread, at skew 2."""
    births = np.nan_to_num(rates) * widths
    total = np.maximum(births.sum(axis=1), 1e-9)
    mean = births @ ages / total
    scale = np.sqrt(np.maximum(births @ ages**2 / total - mean**2, 4)) / 1.29
    return np.column_stack([total, mean - 1.23 * scale, scale, np.full(len(rates), 2.0)])


def _residuals(point: np.ndarray, ages: np.ndarray, rates: np.ndarray) -> np.ndarray:
    level, location, scale, skew = point
    z = (ages - location) / scale
    s = expit(z)
    return 2 * level / scale * s * (1 - s) * expit(skew * z) - rates


def _jacobian(point: np.ndarray, ages: np.ndarray, rates: np.ndarray) -> np.ndarray:
    level, location, scale, skew = point
    z = (ages - location) / scale
    s, tilt = expit(z), expit(skew * z)
    shape = 2 / scale * s * (1 - s) * tilt
    value, by_z = level * shape, 1 - 2 * s + skew * (1 - tilt)
    return np.array([shape, value * by_z / -scale, value * (1 + z * by_z) / -scale, value * z * (1 - tilt)]).T


def _loop(solve: Callable[..., Any], rates: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """Rows of parameters and sse; NaN where scipy cannot fit."""
    fits = np.full((len(rates), starts.shape[1] + 1), np.nan)
    with np.errstate(all="ignore"):
        for out, row, start in zip(fits, rates, starts):
            used = ~np.isnan(row)
            if used.sum() >= len(start):
                result = solve(start, used, row[used])
                out[:-1], out[-1] = result.x, 2 * result.cost
    return fits


def reference(rates: np.ndarray, ages: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """The skew-logistic by MINPACK's Levenberg–Marquardt, with an analytic Jacobian."""
    return _loop(
        lambda start, used, row: least_squares(
            _residuals, start, _jacobian, method="lm", ftol=TOLERANCE, x_scale="jac", args=(ages[used], row)
        ),
        rates,
        starts,
    )


def defaults(rates: np.ndarray, ages: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """The skew-logistic by `least_squares` as it comes."""
    return _loop(
        lambda start, used, row: least_squares(_residuals, start, args=(ages[used], row)), rates, starts
    )


def bounded(
    curve: Callable[..., np.ndarray], rates: np.ndarray, starts: np.ndarray, bounds: Sequence[Sequence[float]]
) -> np.ndarray:
    """Any curve within its bounds, which scipy's `lm` cannot keep."""
    return _loop(
        lambda start, used, row: least_squares(
            lambda point: curve(*point)[used] - row, start, bounds=bounds, x_scale="jac", ftol=TOLERANCE
        ),
        rates,
        starts,
    )
