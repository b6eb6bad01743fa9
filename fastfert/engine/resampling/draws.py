"""The bootstrap's random rates. They are drawn with NumPy, and so are the same on both back ends."""

import hashlib

import numpy as np
import pyarrow as pa

from ...schedules import arrays
from ..block import Block
from ..measures.sparse_counts import plausible_rates
from ..observations import observe
from ..quadrature.predictions import on_grid

Streams = list[np.random.Generator]


def generators(keys: pa.Table, rows: np.ndarray, seed: int) -> Streams:
    """One stream per schedule, set by the seed and its key, so neither order nor chunking changes a draw."""
    chosen = zip(*(column.to_pylist() for column in keys.take(arrays.from_numpy(rows)).columns))
    digests = (
        hashlib.blake2b(repr((seed, *map(str, key))).encode(), digest_size=16).digest() for key in chosen
    )
    return [np.random.Generator(np.random.PCG64(int.from_bytes(digest))) for digest in digests]


def draw(block: Block, points: np.ndarray, rows: np.ndarray, streams: Streams, each: int) -> np.ndarray:
    """Rates (rows × each, ages), missing where the parent's are. `points` holds those rows' fits."""
    weights = np.ones((len(rows), 1)) if block.weights is None else block.weights[rows]
    rates = np.where(weights > 0, block.rates[rows], np.nan)
    drawn = np.full((len(rows), each, rates.shape[1]), np.nan)
    if block.exposure is None:
        _add_residuals(block, points, rates, np.broadcast_to(np.sqrt(weights), rates.shape), streams, drawn)
    else:
        years = block.exposure[rows] / block.plan.design_effect  # it acts as a smaller sample
        _draw_births(plausible_rates(block.plan.grid, rates, years), years, streams, drawn)
    return drawn.reshape(-1, rates.shape[1])


def _draw_births(rates: np.ndarray, exposure: np.ndarray, streams: Streams, drawn: np.ndarray) -> None:
    for out, rng, rate, years in zip(drawn, streams, rates, exposure):
        used = ~np.isnan(rate)
        expected = np.minimum(rate[used] * years[used], 1e18)
        out[:, used] = rng.poisson(expected, (len(out), len(expected))) / years[used]


def _add_residuals(
    block: Block,
    points: np.ndarray,
    rates: np.ndarray,
    roots: np.ndarray,
    streams: Streams,
    drawn: np.ndarray,
) -> None:
    plan, each = block.plan, drawn.shape[1]
    target, fitted = observe(plan, rates).target, on_grid(plan, points).T
    for out, rng, observed, curve, root in zip(drawn, streams, target, fitted, roots):
        used = ~np.isnan(observed)
        residuals, size = (observed - curve)[used] * root[used], used.sum()
        spare = size - plan.free.sum()
        # Fitting shrinks residuals, and a few tell the errors' size only roughly: as in Student's t,
        # each replicate draws a size of its own.
        spread = np.sqrt((residuals**2).sum() / rng.chisquare(spare, (each, 1)))
        shapes = (residuals - residuals.mean()) / max(residuals.std(), 1e-300)
        values = curve[used] + spread * shapes[rng.integers(size, size=(each, size))] / root[used]
        if direction := plan.running_sum:
            values = np.diff(values[:, ::direction], axis=1, prepend=0)[:, ::direction]
        out[:, used] = values
