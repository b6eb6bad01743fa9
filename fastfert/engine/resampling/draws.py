"""The bootstrap's random rates. They are drawn with NumPy, and so are the same on both back ends."""

import hashlib
import itertools
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
import pyarrow as pa

from ...schedules import arrays
from ..block import Block
from ..measures.sparse_counts import plausible_rates
from ..observations import observe
from ..plan import Plan
from ..quadrature.predictions import on_grid

Streams = list[np.random.Generator]
Pieces = Iterator[tuple[np.ndarray, np.ndarray]]  # the ages in use, and replicates of their rates


def generators(keys: pa.Table, rows: np.ndarray, seeds: int | Sequence[object]) -> Streams:
    """One stream per schedule, set by its seed and its key, so neither order nor chunking changes a draw."""
    chosen = zip(*(column.to_pylist() for column in arrays.take(keys, rows).columns))
    each = itertools.repeat(seeds) if isinstance(seeds, int) else seeds
    texts = (repr((seed, *map(str, key))) for seed, key in zip(each, chosen))
    digests = (hashlib.blake2b(text.encode(), digest_size=16).digest() for text in texts)
    return [np.random.Generator(np.random.PCG64(int.from_bytes(digest))) for digest in digests]


def seeds_from_data(block: Block, rows: np.ndarray) -> list[bytes]:
    """A seed for each schedule, so that two runs on different data under one key draw independently."""
    tables = [block.rates] if block.exposure is None else [block.rates, block.exposure]
    # Single precision hides how a file's format has rounded the last digits.
    cells = np.stack([table[rows] for table in tables], axis=-1).astype("<f4")
    return [own[~np.isnan(own[:, 0])].tobytes() for own in cells]


def draw(
    block: Block, points: np.ndarray, rows: np.ndarray, streams: Streams, pieces: Sequence[int]
) -> Iterator[np.ndarray]:
    """For each size in `pieces`, rates (rows, size, ages), missing where the parent's are.

    `points` holds those rows' fits. How the replicates are cut into pieces does not change them.
    """
    weights = np.ones((len(rows), 1)) if block.weights is None else block.weights[rows]
    rates = np.where(weights > 0, block.rates[rows], np.nan)
    if block.exposure is None:
        target, fitted = observe(block.plan, rates).target, on_grid(block.plan, points).T
        roots = np.broadcast_to(np.sqrt(weights), rates.shape)
        sources = map(partial(_with_residuals, block.plan, pieces), streams, target, fitted, roots)
    else:
        years = block.exposure[rows] / block.plan.design_effect  # it acts as a smaller sample
        plausible = plausible_rates(block.plan.grid, rates, years)
        sources = map(partial(_with_new_births, pieces), streams, plausible, years)
    schedules = list(sources)
    for size in pieces:
        drawn = np.full((len(rows), size, rates.shape[1]), np.nan)
        for replicates, (used, values) in zip(drawn, map(next, schedules)):
            replicates[:, used] = values
        yield drawn


def _with_new_births(
    pieces: Sequence[int], stream: np.random.Generator, rates: np.ndarray, years: np.ndarray
) -> Pieces:
    used = ~np.isnan(rates)
    expected = np.minimum(rates[used] * years[used], 1e18)
    for size in pieces:
        yield used, stream.poisson(expected, (size, len(expected))) / years[used]


def _with_residuals(
    plan: Plan,
    pieces: Sequence[int],
    stream: np.random.Generator,
    observed: np.ndarray,
    fitted: np.ndarray,
    root_weights: np.ndarray,
) -> Pieces:
    used = ~np.isnan(observed)
    residuals = (observed - fitted)[used] * root_weights[used]
    ages = used.sum()
    # Fitting shrinks residuals, and a few tell the errors' size only roughly: as in Student's t,
    # each replicate draws a size of its own.
    spreads = np.sqrt((residuals**2).sum() / stream.chisquare(ages - plan.free.sum(), (sum(pieces), 1)))
    shapes = (residuals - residuals.mean()) / max(residuals.std(), 1e-300)
    for spread in np.split(spreads, np.cumsum(pieces[:-1], dtype=int)):
        errors = spread * shapes[stream.integers(ages, size=(len(spread), ages))]
        values = fitted[used] + errors / root_weights[used]
        if direction := plan.running_sum:
            values = np.diff(values[:, ::direction], axis=1, prepend=0)[:, ::direction]
        yield used, values
