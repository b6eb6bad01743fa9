"""Goodness of fit, from each schedule's sums. A statistic without the degrees of freedom is NaN."""

import functools
import math

import numpy as np

from ...schedules.ages import gauss_legendre
from ..observations import Observations
from .assessment import Sums

TABLE_STEPS = 8192


def statistics(
    sums: Sums,
    n_points: np.ndarray,
    free: int,
    counts: Observations | None,
    design_effect: float,
) -> dict[str, np.ndarray]:
    """`free` counts the fitted parameters. With `counts`, the criteria use the Poisson likelihood."""
    alike = len(n_points) > 0 and n_points.min() == n_points.max()
    n = (n_points[:1] if alike else n_points).astype(float)
    with np.errstate(all="ignore"):
        columns = _of_squares(sums, n, free)
        if counts is None:
            misfit = (_spare(n, free) + free) * np.log(np.maximum(sums.sse, 1e-300) / n)
            of_counts = {}
        else:
            of_counts = _of_counts(sums, n, free, counts, design_effect)
            misfit = -2 * of_counts["log_likelihood"]
        return columns | _criteria(misfit, n, free) | {"relative_error": sums.relative_error} | of_counts


def _spare(n: np.ndarray, parameters: int) -> np.ndarray:
    return np.where(n > parameters, n - parameters, np.nan)


def _of_squares(sums: Sums, n: np.ndarray, free: int) -> dict[str, np.ndarray]:
    spare, predictors = _spare(n, free), free - 1
    unexplained = sums.sse / sums.sst
    r2 = 1 - unexplained
    cvpp = 1 - (n * n - 1) * (n - 2) / (n * spare * _spare(n, free + 1)) * unexplained
    return {
        "sse": sums.sse,
        "rmse": np.sqrt(sums.sse / n),
        "residual_se": np.sqrt(sums.sse / spare),
        "r2": r2,
        "adj_r2": 1 - unexplained * ((n - 1) / spare),
        "f_stat": r2 / unexplained * (spare / predictors if predictors > 0 else np.nan),
        "f_pvalue": f_pvalue(unexplained, predictors, spare),
        "cvpp": cvpp,
        "shrinkage": np.abs(cvpp - r2),
    }


def _criteria(misfit: np.ndarray, n: np.ndarray, free: int) -> dict[str, np.ndarray]:
    """From minus twice the log-likelihood."""
    return {
        "aic": misfit + 2 * free,
        "aicc": misfit + (2 * free + 2 * free * (free + 1) / _spare(n, free + 1)),
        "bic": misfit + free * np.log(n),
    }


def _of_counts(
    sums: Sums, n: np.ndarray, free: int, counts: Observations, design_effect: float
) -> dict[str, np.ndarray]:
    """Only the weights' proportions count, and a design effect acts as a smaller sample."""
    weights = np.where(np.isnan(counts.target), 0, 1 if counts.weights is None else counts.weights)
    mean_weight = weights.sum(axis=1) / n
    deviance = np.where(sums.impossible > 0, np.nan, np.maximum(sums.deviance, 0)) / mean_weight
    saturated = _saturated_log_likelihood(counts.target * counts.exposure / design_effect, weights)
    return {
        "deviance": deviance,
        "dispersion": np.where(np.isnan(deviance), np.nan, sums.pearson / mean_weight / _spare(n, free)),
        "log_likelihood": saturated / mean_weight - deviance / design_effect / 2,
    }


def _saturated_log_likelihood(births: np.ndarray, weights: np.ndarray) -> np.ndarray:
    from scipy.special import gammaln, xlogy

    terms = xlogy(births, births) - births - gammaln(births + 1)
    return np.nansum(terms * weights, axis=1)


@functools.lru_cache(maxsize=512)
def _tail_table(k: int, spare: float) -> tuple[np.ndarray, np.ndarray]:
    """ln(p / (1 − R²)^(spare/2)) against √R², in which it is smooth."""
    # With 1 − R² = sin²θ the incomplete beta function has a smooth integrand, and needs no import of SciPy.
    places, weights = gauss_legendre(12 + int(3 * math.sqrt(spare + k)))
    angle = np.maximum(np.arccos(np.linspace(0, 1, TABLE_STEPS + 1)), 1e-9)[:, None]
    sines = np.sin(angle * places)
    integrand = (sines / np.sin(angle)) ** (spare - 1) * (1 - sines * sines) ** ((k - 1) / 2)
    log_beta = math.lgamma(spare / 2) + math.lgamma(k / 2) - math.lgamma((spare + k) / 2)
    table = np.log(2 * (integrand * angle / np.sin(angle) * weights).sum(axis=1)) - log_beta
    return table, np.append(np.diff(table), 0)


def f_pvalue(unexplained: np.ndarray, k: int, spare: np.ndarray) -> np.ndarray:
    """The F test's upper tail, from a table: the incomplete beta function would cost a fifth of a fit."""
    result = np.full(len(unexplained), np.nan)
    for freedom in set(spare[spare > 0].tolist()) if k > 0 else ():
        rows = slice(None) if len(spare) == 1 else spare == freedom
        x = np.minimum(unexplained[rows], 1)
        position = np.sqrt(1 - x) * TABLE_STEPS
        cell = position.astype(np.intp)
        table, rises = (array.take(cell, mode="clip") for array in _tail_table(k, float(freedom)))
        result[rows] = np.exp(table + (position - cell) * rises + freedom / 2 * np.log(x))
    return result
