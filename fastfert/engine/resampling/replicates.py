"""Bootstrap one block of schedules: draw, refit from the parent, and reduce to intervals."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from ...schedules import arrays, warning_codes
from ...schedules.ages import AgeGrid
from ...schedules.statuses import AT_BOUND, STATUSES
from ..block import Block, Fitted, label_columns, with_statistics
from ..measures.curve_measures import MEASURES
from ..plan import Plan
from ..quadrature.predictions import on_grid
from ..resident import Inputs, fit_before_refits, refit_rates
from .draws import draw, generators, seeds_from_data

REPLICATES_AT_ONCE = 65_536
CURVE_CELLS_AT_ONCE = 4_000_000


class Resampling(NamedTuple):
    keys: pa.Table
    replicates: int
    seed: int | None  # None takes each schedule's from its data
    level: float
    grid: AgeGrid | None  # for bands
    keep: bool  # the replicates themselves


class Resampled(NamedTuple):
    intervals: pa.Table
    bands: pa.Table | None
    replicates: pa.Table | None


class _Replicates(NamedTuple):
    """Those of the block's `rows`. The arrays end in the axes (rows, replicates)."""

    rows: np.ndarray
    points: np.ndarray
    status: np.ndarray
    values: np.ndarray  # the reported parameters, then the measures


def bootstrap_block(task: tuple[Block, Resampling]) -> Resampled:
    block, resampling = task
    parent = with_statistics(block, fit_before_refits(block.backend, block.plan, block.inputs))
    replicates = _replicate(block, resampling, parent)
    return Resampled(
        _intervals(block.plan, parent, replicates, resampling.level),
        None
        if resampling.grid is None
        else _bands(block.plan, parent, replicates, resampling.grid, resampling.level),
        _listing(block.plan, replicates) if resampling.keep else None,
    )


def _replicate(block: Block, resampling: Resampling, parent: Fitted) -> _Replicates:
    usable = ~np.isnan(parent.points[:, 0]) & (not block.derived)
    if block.exposure is None:
        usable &= parent.columns["n_points"] > block.plan.free.sum()  # an exact fit leaves no residuals
    rows, each = np.flatnonzero(usable), resampling.replicates
    seeds = seeds_from_data(block, rows) if resampling.seed is None else resampling.seed
    most = max(REPLICATES_AT_ONCE // max(len(rows), 1), 1)
    pieces = [min(most, each - first) for first in range(0, each, most)]

    def refitted(drawn: np.ndarray) -> list[np.ndarray]:
        points, status, values = refit(block, parent, rows, drawn.reshape(-1, drawn.shape[2]))
        return [part.reshape(*part.shape[:-1], *drawn.shape[:2]) for part in (points.T, status, values)]

    draws = draw(block, parent.points[rows], rows, generators(resampling.keys, rows, seeds), pieces)
    parts = zip(*map(refitted, draws))
    return _Replicates(rows, *(np.concatenate(own, axis=-1) if len(own) > 1 else own[0] for own in parts))


def _errors_and_limits(
    parent: Fitted, replicates: _Replicates, samples: np.ndarray, level: float
) -> np.ndarray:
    """(3, schedules of the block) from the samples (rows, replicates) of one quantity."""
    full = np.full((3, len(parent.status)), np.nan)
    full[:, replicates.rows] = summarise(np.where(replicates.status <= AT_BOUND, samples, np.nan), level)
    return full


def _intervals(plan: Plan, parent: Fitted, replicates: _Replicates, level: float) -> pa.Table:
    columns = label_columns(plan, parent.status)
    for name, samples in zip([*plan.model.names, *MEASURES], replicates.values):
        error, low, high = _errors_and_limits(parent, replicates, samples, level)
        columns |= {name: parent.columns[name], f"{name}_se": error, f"{name}_low": low, f"{name}_high": high}
    status = replicates.status
    for name, flags in {
        "ok": status <= AT_BOUND,
        "at_bound": status == AT_BOUND,
        "failed": status > AT_BOUND,
    }.items():
        columns[f"replicates_{name}"] = np.zeros(len(parent.status), np.int64)
        columns[f"replicates_{name}"][replicates.rows] = flags.sum(axis=1)
    return arrays.table(columns | {"warnings": warning_codes.as_text(parent.warnings)})


def _bands(plan: Plan, parent: Fitted, replicates: _Replicates, grid: AgeGrid, level: float) -> pa.Table:
    points = replicates.points.reshape(len(replicates.points), -1).T
    ages_at_once = max(CURVE_CELLS_AT_ONCE // max(len(points), 1), 1)
    by_age = []
    for first in range(0, len(grid), ages_at_once):
        for rates in on_grid(plan, points, grid.take(slice(first, first + ages_at_once))):
            by_age.append(
                _errors_and_limits(parent, replicates, rates.reshape(replicates.status.shape), level)
            )
    name = "running_sum" if plan.running_sum else "rate"
    columns = [on_grid(plan, parent.points, grid), *np.swapaxes(by_age, 0, 1)]
    return arrays.table(
        {name + end: array.T.ravel() for end, array in zip(("", "_se", "_low", "_high"), columns)}
    )


def _listing(plan: Plan, replicates: _Replicates) -> pa.Table:
    count, each = replicates.status.shape
    columns = {
        "row": np.repeat(replicates.rows, each),
        "replicate": np.tile(np.arange(1, each + 1), count),
        "status": arrays.from_codes(replicates.status.ravel(), STATUSES),
    }
    names = [*plan.model.names, *MEASURES]
    return arrays.table(columns | {name: values.ravel() for name, values in zip(names, replicates.values)})


def refit(block: Block, parent: Fitted, rows: np.ndarray, rates: np.ndarray) -> tuple[np.ndarray, ...]:
    """Each replicate's parameters, its status, and its reported parameters and measures."""
    plan = block.plan
    owners = np.repeat(rows, len(rates) // max(len(rows), 1))
    exposure = block.exposure if plan.loss == "poisson" else None
    exposure, weights = (None if array is None else array[owners] for array in (exposure, block.weights))
    solution, measures = refit_rates(
        block.backend, plan, Inputs(rates, exposure, weights, parent.points[owners])
    )
    points = np.array(solution.point).T
    return points, solution.status.astype(np.int8), np.vstack([plan.reported(points), measures])


def summarise(samples: np.ndarray, level: float) -> np.ndarray:
    """Standard deviation and percentile limits over the last axis, ignoring NaN."""
    ordered = np.sort(samples, axis=-1)
    count = (~np.isnan(samples)).sum(axis=-1, keepdims=True)
    with np.errstate(all="ignore"):
        centred = ordered - ordered[..., :1]
        centred -= np.nansum(centred, axis=-1, keepdims=True) / count
        results = [np.sqrt(np.nansum(centred**2, axis=-1, keepdims=True) / (count - 1))]
    last = np.maximum(count - 1, 0)
    for share in (0.5 - level / 2, 0.5 + level / 2):
        # The (R + 1)p-th of R replicates, which does not narrow the interval when R is small.
        position = np.clip(share * (count + 1) - 1, 0, last)
        below = position.astype(int)
        low, high = (
            np.take_along_axis(ordered, place, axis=-1) for place in (below, np.minimum(below + 1, last))
        )
        results.append(low + (position - below) * (high - low))
    return np.where(count > 1, np.array(results), np.nan)[..., 0]
