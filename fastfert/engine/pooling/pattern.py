"""The age pattern that all areas depart from, and the shapes in which they may depart."""

from typing import NamedTuple

import numpy as np

from ...schedules.ages import AgeGrid
from ..graduation.prior import learnt_prior, on_ages, smooth_kernel
from .counts import Counts

MOST_FREE_AGES = 10  # beyond so many, departures are smooth curves plus a little noise at each age
SMOOTH_SHAPES = 8
ALIKE_YEARS = 12.0  # years over which departures are alike
LEAST_SHARE = 1e-4  # of a standard's peak, for the ages at which it has no births
MOST_DEPARTURE = 1000.0  # low rates stray further from smooth shapes, in proportion
TYPICAL_RATE = 0.07
REFUTED_BEYOND = 4.0  # standard errors


class Pattern(NamedTuple):
    offset: np.ndarray  # (ages,): log rates
    basis: np.ndarray  # (ages, shapes)
    common: np.ndarray  # the prior covariance of the departure that all areas share
    roughness: np.ndarray  # (ages,): the variance of the noise at each age, over that at the peak


def age_pattern(grid: AgeGrid, counts: Counts, standard: np.ndarray | None) -> Pattern:
    """From the counts of all areas together, and perhaps a standard's rates."""
    centres = grid.centres("midpoint")
    smooth = smooth_kernel(centres, ALIKE_YEARS)
    tilt = (centres - 29) / 10
    usual = 0.02 + 0.02 * np.outer(tilt, tilt) + 0.03 * smooth + 0.001 * np.eye(len(grid))
    if standard is None:
        start = np.log(_any_population(grid))
        common = 2 + 0.3 * np.outer(tilt, tilt) + 0.5 * smooth + 0.1 * smooth_kernel(centres, ALIKE_YEARS / 3)
    else:
        start = np.log(np.maximum(standard, LEAST_SHARE * standard.max()))
        common = 2 + usual
    common = common + 0.002 * np.eye(len(grid))
    departure = _posterior_mode(counts, start, common)
    if (misses := _misses(counts, start + departure)).any():
        common = common + np.diag(misses**2)
        departure = _posterior_mode(counts, start, common)
    free = len(grid) <= MOST_FREE_AGES and not grid.overlaps().any()
    rates = np.exp(start + departure)
    roughness = np.ones(len(grid)) if free else np.minimum(rates.max() / rates, MOST_DEPARTURE)
    basis = _shapes(usual, len(grid) if free else SMOOTH_SHAPES, rates * grid.widths, centres)
    to_shapes = np.linalg.pinv(basis)
    # What the shapes cannot follow of the common pattern goes into the offset.
    return Pattern(
        start + departure - basis @ to_shapes @ departure, basis, to_shapes @ common @ to_shapes.T, roughness
    )


def _shapes(usual: np.ndarray, count: int, fertility: np.ndarray, centres: np.ndarray) -> np.ndarray:
    """A root of the usual covariance. Only its first shape moves the TFR, and two the mean age."""
    variances, axes = np.linalg.eigh(usual)
    root = (axes * np.sqrt(variances))[:, -count:]
    return root @ np.linalg.qr(root.T @ np.column_stack([fertility, fertility * centres]), mode="complete")[0]


def _any_population(grid: AgeGrid) -> np.ndarray:
    years = np.arange(121)
    shares, means, _ = on_ages(learnt_prior(), years)
    running = np.append(0, np.cumsum(TYPICAL_RATE * shares @ means**2))
    areas = np.interp(grid.ends, np.arange(122), running) - np.interp(grid.starts, np.arange(122), running)
    return np.maximum(areas / grid.widths, LEAST_SHARE * TYPICAL_RATE)


def _posterior_mode(counts: Counts, start: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    precision = np.linalg.inv(covariance)
    departure = np.zeros(len(start))
    for _ in range(30):
        score, information = (cells.sum(axis=0) for cells in counts.slopes(np.exp(start + departure)))
        step = np.linalg.solve(precision + np.diag(information), score - precision @ departure)
        departure += step.clip(-1, 1)
        if np.abs(step).max() < 1e-9:
            break
    return departure


def _misses(counts: Counts, log_rates: np.ndarray) -> np.ndarray:
    """How far off the log rates are at the ages where the births refute them, as a wrong standard may be."""
    score, information = (cells.sum(axis=0) for cells in counts.slopes(np.exp(log_rates)))
    refuted = np.abs(score) > REFUTED_BEYOND * np.sqrt(information + 1)
    return np.where(refuted, np.log((np.maximum(information + score, 0) + 0.5) / (information + 0.5)), 0)
