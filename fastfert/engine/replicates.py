"""Bootstrap one block of schedules: draw, refit from the parent, and reduce to intervals."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from ..models.definition import LinearModel
from ..schedules import arrays, warning_codes
from ..schedules.ages import AgeGrid
from ..schedules.statuses import AT_BOUND, CONVERGED, NOT_CONVERGED, STATUSES
from .block import Block, Fitted, fit_block, label_columns
from .draws import draw, generators
from .measures import MEASURES, measure
from .observations import Observations, observe
from .plan import Plan
from .predictions import on_grid
from .search import solve
from .starts import better_starts

STRAYED = 0.02  # of a replicate's sum of squares


class Request(NamedTuple):
    keys: pa.Table
    replicates: int
    seed: int
    level: float
    grid: AgeGrid | None  # for bands
    keep: bool  # the replicates themselves


class Resampled(NamedTuple):
    intervals: pa.Table
    bands: pa.Table | None
    replicates: pa.Table | None


def bootstrap_block(task: tuple[Block, Request]) -> Resampled:
    block, request = task
    plan, count, each = block.plan, len(block.rates), request.replicates
    parent = fit_block(block)
    rows = np.flatnonzero(~np.isnan(parent.points[:, 0]))
    if block.exposure is None:
        rows = rows[parent.columns["n_points"][rows] > plan.free.sum()]  # an exact fit leaves no residuals
    drawn = draw(block, parent.points[rows], rows, generators(request.keys, rows, request.seed), each)
    points, status, values = refit(block, parent, rows, drawn)
    ok = status <= AT_BOUND
    names = [*plan.model.names, *MEASURES]

    def reduced(samples: np.ndarray) -> np.ndarray:
        full = np.full((3, len(samples), count), np.nan)
        full[:, :, rows] = summarise(
            np.where(ok, samples, np.nan).reshape(len(samples), len(rows), each), request.level
        )
        return full

    columns = label_columns(plan, parent.status)
    for name, (error, low, high) in zip(names, reduced(values).swapaxes(0, 1)):
        columns |= {name: parent.columns[name], f"{name}_se": error, f"{name}_low": low, f"{name}_high": high}
    for name, flags in {"ok": ok, "at_bound": status == AT_BOUND, "failed": ~ok}.items():
        columns[f"replicates_{name}"] = np.zeros(count, np.int64)
        columns[f"replicates_{name}"][rows] = flags.reshape(len(rows), each).sum(axis=1)

    columns["warnings"] = warning_codes.as_text(parent.warnings)

    bands = kept = None
    if request.grid is not None:
        name = "running_sum" if plan.running_sum else "rate"
        centre, curves = (on_grid(plan, p, request.grid) for p in (parent.points, points))
        labels = (name, f"{name}_se", f"{name}_low", f"{name}_high")
        bands = arrays.table(
            {label: array.T.ravel() for label, array in zip(labels, [centre, *reduced(curves)])}
        )
    if request.keep:
        numbers = {"row": np.repeat(rows, each), "replicate": np.tile(np.arange(1, each + 1), len(rows))}
        kept = arrays.table(
            numbers | {"status": arrays.from_codes(status, STATUSES)} | dict(zip(names, values))
        )
    return Resampled(arrays.table(columns), bands, kept)


def refit(block: Block, parent: Fitted, rows: np.ndarray, rates: np.ndarray) -> tuple[np.ndarray, ...]:
    """Each replicate's parameters, its status, and its reported parameters and measures."""
    plan, backend = block.plan, block.backend
    owners = np.repeat(rows, len(rates) // max(len(rows), 1))
    exposure = block.exposure if plan.loss == "poisson" else None
    exposure, weights = (None if array is None else array[owners] for array in (exposure, block.weights))
    data, screening = observe(plan, rates, exposure, weights, signed=True)
    status, points = screening.status, np.full((len(rates), len(plan.lower)), np.nan)
    usable = np.flatnonzero(status == CONVERGED)
    some = data.take(usable)
    warm = solve(replace(plan, search="none"), some, _starts(plan, some, parent, owners[usable]), backend)
    points[usable], status[usable] = warm.points, warm.status
    if len(stuck := np.flatnonzero(status == NOT_CONVERGED)):
        again = solve(replace(plan, search="fast"), data.take(stuck), points[stuck], backend)
        points[stuck], status[stuck] = again.points, again.status
    solved = np.flatnonzero(~np.isnan(points[:, 0]))
    measures = np.full((len(MEASURES), len(rates)), np.nan)
    measures[:, solved] = measure(
        plan, points[solved], None, (screening.age_from[solved], screening.age_to[solved]), backend
    ).values
    return points, status, np.vstack([plan.reported(points), measures])


def _starts(plan: Plan, data: Observations, parent: Fitted, owners: np.ndarray) -> np.ndarray:
    """The parent's fit. A replicate that has strayed far from it may have its best fit in another valley, and
    starts from the library if that has a closer curve."""
    starts = parent.points[owners]
    if isinstance(plan.model, LinearModel):
        return starts
    curves = on_grid(plan, parent.points).T[owners]
    misfit, size = (np.nansum(values**2, axis=1) for values in (data.target - curves, data.target))
    far = np.flatnonzero(misfit > STRAYED * size)
    starts[far] = better_starts(plan, data.take(far), starts[far], curves[far])
    return starts


def summarise(samples: np.ndarray, level: float) -> np.ndarray:
    """Standard deviation and percentile limits over the last axis, ignoring NaN."""
    ordered, count = np.sort(samples, axis=-1), (~np.isnan(samples)).sum(axis=-1, keepdims=True)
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
