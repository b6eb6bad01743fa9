"""Fit one block of schedules from start to finish: the unit of work for a thread or a cluster."""

import contextlib
import functools
import threading
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from .. import arrays
from ..compute.devices import find_devices
from ..statuses import CONVERGED, NOT_CONVERGED, STATUSES
from .assessment import assess
from .measures import MEASURES, measure
from .observations import observe
from .plan import Plan
from .search import solve
from .statistics import statistics


class Block(NamedTuple):
    plan: Plan
    rates: np.ndarray
    exposure: np.ndarray | None
    weights: np.ndarray | None
    starts: np.ndarray | None
    device_name: str | None
    number: int

    @property
    def device(self) -> Any:
        """Devices take blocks in turn."""
        devices = find_devices(self.device_name)
        return devices[self.number % len(devices)]


class Fitted(NamedTuple):
    """One entry per schedule of the block, NaN where there is no fit."""

    status: np.ndarray
    points: np.ndarray
    covariance: np.ndarray
    columns: dict[str, np.ndarray]


@functools.lru_cache(maxsize=256)
def _compile_measures_meanwhile(plan: Plan, device: Any) -> None:
    """They take as long to compile as the solver, and a first run is mostly compilation."""
    size, span = len(plan.lower), (np.array(plan.grid.starts[:1]), plan.grid.ends[-1:])
    blanks = np.full((1, size), np.nan), np.zeros((size * (size + 1) // 2, 1))

    def compile_them() -> None:
        with contextlib.suppress(Exception):  # the block itself meets any error, and reports it
            measure(plan, *blanks, span, device)

    threading.Thread(target=compile_them).start()


def fit_block(block: Block) -> Fitted:
    plan, device, count = block.plan, block.device, len(block.rates)
    _compile_measures_meanwhile(plan, device)
    data, screening = observe(plan, block.rates, block.exposure, block.weights)
    usable = np.flatnonzero(screening.status == CONVERGED)
    rows = slice(None) if len(usable) == count else usable
    if len(usable) < count:
        data = data.take(usable)

    def spread(values: np.ndarray, blank: float = np.nan) -> np.ndarray:
        if len(usable) == count:
            return values
        full = np.full((*values.shape[:-1], count), blank, values.dtype)
        full[..., usable] = values
        return full

    n_points = screening.n_points[rows]
    points, outcome, iterations = solve(
        plan, data, None if block.starts is None else block.starts[rows], device
    )
    sums, errors, covariance = assess(plan, data, points, device)
    measures = measure(plan, points, covariance, (screening.age_from[rows], screening.age_to[rows]), device)
    outcome[sums["impossible"] > 0] = NOT_CONVERGED
    unsolved = np.flatnonzero(np.isnan(points[:, 0]))
    for values in (measures, *sums.values()):
        values[..., unsolved] = np.nan
    # Errors describe an optimum, and an unfinished fit is not at one.
    for values in (errors, covariance, measures[len(MEASURES) :]):
        values[:, np.flatnonzero(outcome >= NOT_CONVERGED)] = np.nan

    columns = dict(zip(plan.model.names, plan.reported(points)))
    columns |= {f"{name}_se": error for name, error in zip(plan.model.names, errors)}
    columns |= dict(zip([*MEASURES, *(f"{name}_se" for name in MEASURES)], measures))
    columns = {name: spread(values) for name, values in columns.items()}
    columns["tfr_observed"] = screening.tfr_observed
    goodness = statistics(sums, n_points, int(plan.free.sum()), data if plan.loss == "poisson" else None)
    columns |= {name: spread(values) for name, values in goodness.items()}
    columns |= {
        "has_negative": spread(sums["negatives"]),
        "age_from": screening.age_from,
        "age_to": screening.age_to,
        "n_points": screening.n_points,
        "iterations": spread(iterations, 0),
    }
    screening.status[rows] = outcome
    return Fitted(screening.status, spread(points.T).T, spread(covariance), columns)


def label_columns(plan: Plan, status: np.ndarray) -> dict[str, pa.Array]:
    return {
        "model": pa.repeat(arrays.from_texts([plan.model.name])[0], len(status)),
        "status": arrays.from_codes(status, STATUSES),
    }


def block_table(block: Block) -> tuple[pa.Table, np.ndarray]:
    """The block's rows of the fit table, without keys, and their covariances."""
    status, _, covariance, columns = fit_block(block)
    negatives = columns["has_negative"]
    flags = {"has_negative": arrays.from_numpy(negatives > 0, ~np.isnan(negatives))}
    return arrays.table(label_columns(block.plan, status) | columns | flags), covariance
