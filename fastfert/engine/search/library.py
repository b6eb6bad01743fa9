"""The pool of starts: optima of real schedules, and seeded draws of parameters that look like fertility."""

import functools
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...bundled import bundled
from ...models.definition import SMALLEST_AMPLITUDE, Model
from ..quadrature.predictions import at_ages

LEARNT_FILE = "starts.npz"
REFERENCE_AGES = np.arange(9.5, 57)
WILD_SHARE = 0.25  # of the coordinates of wide draws, taken anywhere within the bounds
JUDGED_AT_ONCE = 256

Bounds = tuple[float, ...]


class Looks(NamedTuple):
    """The ranges, in years, within which a curve looks like fertility."""

    mean_age: tuple[float, float]
    spread: tuple[float, float]


TYPICAL, POSSIBLE = Looks((22, 34), (4, 8)), Looks((17, 40), (2, 11))


class Library(NamedTuple):
    points: np.ndarray  # (strata, draws, parameters)
    amplitudes: np.ndarray  # the parameters that scale the curve, and so are set in closed form


def learnt_points(model: Model, kind: str) -> np.ndarray | None:
    """Optima (strata, examples, parameters) of real schedules, "smooth" or made "noisy"."""
    return _stored(f"{model.name} {kind}") if model.built_in else None


@functools.cache
def _stored(name: str) -> np.ndarray | None:
    with np.load(bundled(LEARNT_FILE)) as stored:
        return stored[name].astype(float) if name in stored else None


def typical_ranges(model: Model, lower: Bounds, upper: Bounds) -> np.ndarray:
    """(2, parameters): the typical ranges cut to the bounds, or the bounds where that leaves nothing."""
    ranges = []
    for parameter, low, high in zip(model.parameters, lower, upper):
        start, end = parameter.typical or (parameter.lower, parameter.upper)
        if max(start, low) < min(end, high):
            ranges.append((max(start, low), min(end, high)))
        elif high <= start:
            ranges.append((max(low, high - 4 * (end - start)), high))
        else:
            ranges.append((low, min(high, low + 4 * (end - start))))
    return np.array(ranges).T


def draw(
    model: Model, lower: Bounds, upper: Bounds, rng: np.random.Generator, count: int, wild: float
) -> np.ndarray:
    typical = typical_ranges(model, lower, upper)
    whole = np.where(np.isfinite([lower, upper]), [lower, upper], typical)
    is_amplitude = [p.lower == SMALLEST_AMPLITUDE for p in model.parameters]
    anywhere = (rng.random((count, len(lower))) < wild) & ~np.array(is_amplitude)
    low, high = (np.where(anywhere, whole[end], typical[end]) for end in (0, 1))
    share = rng.random(low.shape)
    geometric = np.array([p.pivot == 0 for p in model.parameters]) & (low > 0)
    with np.errstate(all="ignore"):
        return np.where(geometric, low * (high / low) ** share, low + (high - low) * share).clip(lower, upper)


def age_moments(curves: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Total, mean age and spread of curves (reference ages, draws)."""
    with np.errstate(all="ignore"):
        total, first, second = (np.einsum("an,a->n", curves, REFERENCE_AGES**power) for power in range(3))
        return total, first / total, np.sqrt(second / total - (first / total) ** 2)


def strangeness(
    curves: np.ndarray, mean_ages: tuple[float, float], spreads: tuple[float, float]
) -> np.ndarray:
    """By how many years each curve's mean age and spread miss the given ranges."""
    total, mean, spread = age_moments(curves)
    miss = np.abs(mean - mean.clip(*mean_ages)) + np.abs(spread - spread.clip(*spreads))
    return np.where((total > 1e-6) & np.isfinite(miss), miss, np.inf)


def find_amplitudes(model: Model, points: np.ndarray, free: np.ndarray) -> np.ndarray:
    """The free parameters that, doubled together, double the curve."""
    size = points.shape[1]
    factors = np.vstack([np.ones(size), 1 + np.eye(size), 1 + 2 * np.eye(size)])
    curves = at_ages(model, (factors[:, None] * points).reshape(-1, size), REFERENCE_AGES)
    base, doubled, tripled = np.split(np.nan_to_num(curves.T).reshape(len(factors), -1), [1, 1 + size])
    slack = 1e-9 * np.abs(base).max()
    linear = free & (np.abs(tripled - 2 * doubled + base).max(axis=1) <= slack)
    for group in (linear, *(row for row in np.eye(size, dtype=bool) if (row & linear).any())):
        if np.abs((doubled[group] - base).sum(axis=0) - base).max() <= slack:
            return group
    return np.zeros(size, bool)


@functools.lru_cache(maxsize=256)
def library(model: Model, lower: Bounds, upper: Bounds, strata: int, niche: int | None) -> Library:
    """Independent of the data's age grid, so that a schedule's starts do not depend on its neighbours."""
    ranges = {} if niche is None else model.hints.niches[niche].ranges
    parameters = tuple(replace(p, typical=ranges.get(p.name, p.typical)) for p in model.parameters)
    size, looks = (1024, TYPICAL) if strata == 1 else (64 * strata, POSSIBLE)
    wild = 0 if strata == 1 or ranges else WILD_SHARE
    rng = np.random.default_rng(strata)
    drawn = draw(replace(model, parameters=parameters), lower, upper, rng, max(4 * size, 4096), wild)
    points = _least_strange(model, drawn, looks, size)
    free = np.less(lower, upper)
    amplitudes = find_amplitudes(model, points[:8], free)
    shape_axes = np.flatnonzero(free & ~amplitudes)[::-1].tolist() or [0]
    niche_axis = [model.names.index(name) for name in ranges][:1]
    return Library(_in_strata(points, niche_axis or shape_axes, strata), amplitudes)


def _least_strange(model: Model, points: np.ndarray, looks: Looks, count: int) -> np.ndarray:
    """The first `count` that look right, filled up with the nearest misses."""
    misses = np.empty(0)
    while len(misses) < len(points) and np.count_nonzero(misses == 0) < count:
        some = points[len(misses) :][:JUDGED_AT_ONCE]
        misses = np.append(misses, strangeness(at_ages(model, some, REFERENCE_AGES), *looks))
    return points[np.argsort(misses, kind="stable")[:count]]


def _in_strata(points: np.ndarray, axes: list[int], strata: int) -> np.ndarray:
    """Halved at the median of each of those parameters in turn, so that every stratum is another region."""
    grouped = points[None]
    for depth in range(strata.bit_length() - 1):
        order = np.argsort(grouped[:, :, axes[depth % len(axes)]], axis=1, kind="stable")
        ordered = np.take_along_axis(grouped, order[:, :, None], axis=1)
        grouped = ordered.reshape(2 * len(grouped), -1, points.shape[1])
    return grouped
