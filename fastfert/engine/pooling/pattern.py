"""The age pattern that all areas depart from, and the shapes in which they may depart."""

from typing import NamedTuple

import numpy as np

from ...schedules.ages import AgeGrid
from ..graduation.prior import learnt_prior, on_ages, smooth_kernel

MOST_FREE_AGES = 10  # beyond so many, departures are smooth curves plus a little noise at each age
SMOOTH_SHAPES = 8
REACH = 12.0  # years over which departures are alike
LEAST_SHARE = 1e-4  # of a standard's peak, for the ages at which it has no births
TYPICAL_RATE = 0.07


class Pattern(NamedTuple):
    offset: np.ndarray  # (ages,): log rates
    basis: np.ndarray  # (ages, shapes)
    common: np.ndarray  # the prior covariance of the departure that all areas share


def age_pattern(
    grid: AgeGrid, births: np.ndarray, exposure: np.ndarray, standard: np.ndarray | None
) -> Pattern:
    """From the births and exposure of all areas together, and perhaps a standard's rates."""
    centres = grid.centres("midpoint")
    smooth, tilt = smooth_kernel(centres, REACH), (centres - 29) / 10
    usual = 0.02 + 0.02 * np.outer(tilt, tilt) + 0.03 * smooth + 0.001 * np.eye(len(grid))
    if standard is None:
        start = np.log(_any_population(grid))
        common = 2 + 0.3 * np.outer(tilt, tilt) + 0.5 * smooth + 0.1 * smooth_kernel(centres, REACH / 3)
    else:
        start, common = np.log(np.maximum(standard, LEAST_SHARE * standard.max())), 2 + usual
    common = common + 0.002 * np.eye(len(grid))
    departure = _posterior_mode(births, exposure * np.exp(start), common)
    free = len(grid) <= MOST_FREE_AGES and not grid.overlaps().any()
    basis = _shapes(
        usual, len(grid) if free else SMOOTH_SHAPES, np.exp(start + departure) * grid.widths, centres
    )
    to_shapes = np.linalg.pinv(basis)
    # What the shapes cannot follow of the common pattern goes into the offset.
    return Pattern(start + departure - basis @ to_shapes @ departure, basis, to_shapes @ common @ to_shapes.T)


def _shapes(usual: np.ndarray, count: int, fertility: np.ndarray, centres: np.ndarray) -> np.ndarray:
    """A root of the usual covariance, turned so that only the first shape moves the TFR, and only the
    first two the mean age."""
    variances, axes = np.linalg.eigh(usual)
    root = (axes * np.sqrt(variances))[:, -count:]
    return root @ np.linalg.qr(root.T @ np.column_stack([fertility, fertility * centres]), mode="complete")[0]


def _any_population(grid: AgeGrid) -> np.ndarray:
    years = np.arange(121)
    shares, means, _ = on_ages(learnt_prior(), years)
    running = np.append(0, np.cumsum(TYPICAL_RATE * shares @ means**2))
    areas = np.interp(grid.ends, np.arange(122), running) - np.interp(grid.starts, np.arange(122), running)
    return np.maximum(areas / grid.widths, LEAST_SHARE * TYPICAL_RATE)


def _posterior_mode(births: np.ndarray, expected: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    precision, departure = np.linalg.inv(covariance), np.zeros(len(births))
    for _ in range(30):
        mean = expected * np.exp(departure)
        departure += np.linalg.solve(precision + np.diag(mean), births - mean - precision @ departure).clip(
            -1, 1
        )
    return departure
