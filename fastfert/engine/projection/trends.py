"""The level and slope of noisy series, by a Kalman filter whose slope dies away."""

from typing import NamedTuple

import numpy as np

DAMPING = 0.95  # the share of a slope that is left after a year
# These are in a pattern's own standard deviations; that of its ages is five or six years.
BRISK_SLOPE = 0.025  # a year
SHOCK = 0.005  # a year's passing deviation beside that slope, however many births there are
VIGOURS = 3.0 ** -np.arange(7)  # the variances of a series' changes that are tried, over the brisk one
VIGOUR_DOUBT = 1.5  # the prior's standard deviation of their logarithm
LINE_BIRTHS = 1000  # with more, a year departs from a long straight line for other reasons than noise


class FeatureSeries(NamedTuple):
    """Arrays that begin with the axes (areas, times)."""

    times: np.ndarray
    values: np.ndarray  # by feature
    births: np.ndarray  # a value's variance is one over these
    spread: float  # how far from zero it may start


class Trend(NamedTuple):
    """Arrays (areas, features), for the last time."""

    level: np.ndarray
    slope: np.ndarray
    log_likelihood: np.ndarray


def damped_years(years: np.ndarray) -> np.ndarray:
    """How far a slope of one carries in so many years."""
    return DAMPING * (1 - DAMPING**years) / (1 - DAMPING)


def long_run_slope(times: np.ndarray, values: np.ndarray, births: np.ndarray) -> np.ndarray:
    """Of a straight line through each area's `values` (areas, times), held near zero by a prior."""
    weights = births / (1 + births / LINE_BIRTHS)
    total = np.maximum(weights.sum(axis=1, keepdims=True), 1e-300)
    centred = times - (weights * times).sum(axis=1, keepdims=True) / total
    return (weights * centred * values).sum(axis=1) / ((weights * centred**2).sum(axis=1) + BRISK_SLOPE**-2)


def learn_vigour(series: FeatureSeries, independent_areas: int, usual: np.ndarray) -> np.ndarray:
    """For each feature, the posterior mean on a log scale, from a broad prior around the `usual` one."""
    log_likelihoods = [last_trend(series, np.array(vigour)).log_likelihood.mean(axis=0) for vigour in VIGOURS]
    log_prior = -0.5 * (np.log(VIGOURS[:, None] / usual) / VIGOUR_DOUBT) ** 2
    log_posterior = independent_areas * np.array(log_likelihoods) + log_prior
    weights = np.exp(log_posterior - log_posterior.max(axis=0))
    return np.exp(np.log(VIGOURS) @ weights / weights.sum(axis=0))


def last_trend(series: FeatureSeries, vigour: np.ndarray) -> Trend:
    level, slope, log_likelihood = np.zeros((3, *series.values[:, 0].shape))
    usual_variance = vigour * BRISK_SLOPE**2
    level_variance = level + series.spread**2
    covariance = level
    slope_variance = level + usual_variance
    gaps = np.diff(series.times, axis=1, prepend=series.times[:, :1])
    for step in range(gaps.shape[1]):
        years = gaps[:, step, None]
        births = series.births[:, step, None]
        kept, carried = DAMPING**years, damped_years(years)
        renewed = usual_variance * (1 - kept**2)
        level, slope = level + carried * slope, kept * slope
        level_variance = level_variance + carried * (2 * covariance + carried * slope_variance)
        level_variance += renewed * (years**2 / 3)
        covariance = kept * (covariance + carried * slope_variance) + renewed * (years / 2)
        slope_variance = kept**2 * slope_variance + renewed

        inflation = 1 + births * (level_variance + vigour * SHOCK**2)
        precision = births / inflation
        surprise = series.values[:, step] - level
        log_likelihood = log_likelihood - 0.5 * (np.log(inflation) + precision * surprise**2)
        level_gain, slope_gain = precision * level_variance, precision * covariance
        level, slope = level + level_gain * surprise, slope + slope_gain * surprise
        slope_variance = slope_variance - slope_gain * covariance
        level_variance, covariance = level_variance * (1 - level_gain), covariance * (1 - level_gain)
    return Trend(level, slope, log_likelihood)
