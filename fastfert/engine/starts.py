"""Starting points: for each schedule, the closest curve in every stratum of the library."""

import functools
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..compute import kernel
from ..models.definition import SMALLEST_AMPLITUDE
from .evaluation import on_grid
from .library import library
from .losses import masked
from .observations import Observations
from .plan import Plan

STRATA_PER_CALL = 16  # so that all wide waves share one kernel


@functools.lru_cache(maxsize=256)
def _templates(plan: Plan, strata: int, niche: int | None, device: Any) -> tuple[np.ndarray, ...]:
    points, amplitudes = library(plan.model, plan.lower, plan.upper, strata, niche, device)
    flat = points.reshape(-1, points.shape[2])
    curves = np.nan_to_num(on_grid(plan.model, flat, plan.grid, plan.age_rule, device), posinf=0, neginf=0)
    matched = np.log(np.maximum(curves, 1e-30)) if plan.loss == "poisson" else curves
    size = np.maximum(curves, 0) if plan.loss == "poisson" else curves**2
    return matched.astype(np.float32), size.astype(np.float32), flat, amplitudes.astype(float)


def closest(
    loss: str, strata: int, shared: Any, target: Array, weights: Array | None, exposure: Array | None
) -> Array:
    """Starts (strata × parameters, lanes). Single precision is plenty for ranking."""
    matched, size, points, amplitudes = shared
    observed, weight = (array.T.astype(jnp.float32) for array in masked(target, weights, exposure))
    agreement, norm = (weight * observed) @ matched, weight @ size + 1e-30
    rescale = amplitudes.any()
    if loss == "poisson":
        births = (weight * observed).sum(axis=1, keepdims=True)
        best_case = (weight * observed * jnp.log(observed + 1e-30)).sum(axis=1, keepdims=True)
        scale = jnp.where(rescale, births / norm, 1)
        cost = best_case - agreement - births * (1 + jnp.log(scale)) + scale * norm
    else:
        scale = jnp.where(rescale, jnp.maximum(agreement, 0) / norm, 1)
        cost = (weight * observed**2).sum(axis=1, keepdims=True) - scale * (2 * agreement - scale * norm)

    # Positive floats sort as integers. With the draw's number in the low bits, a plain minimum finds it.
    draws = len(points) // strata
    bits = lax.bitcast_convert_type(jnp.abs(cost), jnp.int32).reshape(-1, strata, draws)
    winner = ((bits & -draws) | jnp.arange(draws, dtype=jnp.int32)).min(axis=2) & (draws - 1)
    winner = winner + draws * jnp.arange(strata, dtype=jnp.int32)
    level = jnp.take_along_axis(scale, winner, axis=1, mode="clip")[:, :, None]
    starts = jnp.take(points, winner, axis=0, mode="clip") * jnp.where(amplitudes > 0, level, 1)
    return starts.reshape(len(starts), -1).T


def automatic_starts(
    plan: Plan, data: Observations, strata: int, device: Any, niche: int | None = None
) -> np.ndarray:
    """(schedules × strata, parameters), each schedule's starts together."""
    matched, size, points, amplitudes = _templates(plan, strata, niche, device)
    at_once = min(strata, STRATA_PER_CALL)
    pieces = (np.split(a, strata // at_once, axis) for a, axis in ((matched, 1), (size, 1), (points, 0)))
    rows = max(len(plan.grid), 8 * at_once)
    starts = [
        kernel.run(closest, (plan.loss, at_once), (*piece, amplitudes), data, rows=rows, device=device).T
        for piece in zip(*pieces)
    ]
    return np.hstack(starts).reshape(-1, len(plan.lower)).clip(plan.lower, plan.upper)


def nearby_starts(plan: Plan, points: np.ndarray, strides: np.ndarray, count: int, seed: int) -> np.ndarray:
    """(schedules × count, parameters): the same pairs of opposite jumps, short to long, from each point."""
    lengths = np.geomspace(0.3, 2, count // 2)[:, None]
    jumps = np.random.default_rng(seed).normal(size=(count // 2, len(strides))) * lengths
    jumps = np.vstack([jumps, -jumps])
    relative = np.array([p.pivot == 0 or p.lower == SMALLEST_AMPLITUDE for p in plan.model.parameters])
    starts = np.where(relative, points[:, None] * np.exp(0.25 * jumps), points[:, None] + jumps * strides)
    return starts.reshape(-1, len(strides)).clip(plan.lower, plan.upper)
