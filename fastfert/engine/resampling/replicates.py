"""Bootstrap one block of schedules: draw, refit from the parent, and reduce to intervals."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from ...schedules import arrays, warning_codes
from ...schedules.ages import AgeGrid
from ...schedules.statuses import AT_BOUND, STATUSES
from ..block import Block, Fitted, fit_block, label_columns
from ..measures.curve_measures import MEASURES
from ..quadrature.predictions import on_grid
from ..resident import Inputs, compile_ahead, refit_rates
from .draws import draw, generators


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
    compile_ahead(block.backend, plan, block.inputs, refits=True)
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
    plan, owners = block.plan, np.repeat(rows, len(rates) // max(len(rows), 1))
    exposure = block.exposure if plan.loss == "poisson" else None
    exposure, weights = (None if array is None else array[owners] for array in (exposure, block.weights))
    solution, measures = refit_rates(
        block.backend, plan, Inputs(rates, exposure, weights, parent.points[owners])
    )
    points = np.array(solution.point).T
    return points, solution.status.astype(np.int8), np.vstack([plan.reported(points), measures])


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
