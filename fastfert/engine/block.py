"""Fit one block of schedules from start to finish: the unit of work for a thread or a cluster."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from ..backends import Backend, backends_for
from ..schedules import arrays, warning_codes
from ..schedules.statuses import CONVERGED, NOT_CONVERGED, STATUSES
from .assessment import assess
from .measures import MEASURES, measure
from .observations import Observations, Screening, observe
from .plan import Plan
from .search import solve
from .statistics import statistics
from .suspicions import data_warnings, fit_warnings


class Block(NamedTuple):
    plan: Plan
    rates: np.ndarray
    exposure: np.ndarray | None
    weights: np.ndarray | None
    starts: np.ndarray | None
    unexposed_births: np.ndarray | None
    backend_name: str
    device_name: str | None
    number: int

    @property
    def backend(self) -> Backend:
        """Devices take blocks in turn."""
        backends = backends_for(self.backend_name, self.device_name)
        return backends[self.number % len(backends)]


class Fitted(NamedTuple):
    """One entry per schedule of the block, NaN where there is no fit."""

    status: np.ndarray
    points: np.ndarray
    covariance: np.ndarray
    columns: dict[str, np.ndarray]
    warnings: np.ndarray  # a bit for each code


def fit_block(block: Block) -> Fitted:
    plan, count = block.plan, len(block.rates)
    data, screening = observe(plan, block.rates, block.exposure, block.weights)
    usable = np.flatnonzero(screening.status == CONVERGED)
    warnings = data_warnings(plan, data, block.unexposed_births)
    if len(usable) == count:
        fitted = _fit_usable(block, data, screening)
    else:
        some = block._replace(starts=None if block.starts is None else block.starts[usable])
        fitted = _fit_usable(some, data.take(usable), Screening(*(values[usable] for values in screening)))
        fitted = _among_all(fitted, usable, screening)
    return fitted._replace(warnings=fitted.warnings | warnings)


def _fit_usable(block: Block, data: Observations, screening: Screening) -> Fitted:
    plan, backend = block.plan, block.backend
    points, status, iterations = solve(plan, data, block.starts, backend)
    sums, errors, covariance = assess(plan, data, points, backend)
    measures, fineness = measure(plan, points, covariance, (screening.age_from, screening.age_to), backend)
    status[sums["impossible"] > 0] = NOT_CONVERGED
    unsolved = np.flatnonzero(np.isnan(points[:, 0]))
    for values in (measures, *sums.values()):
        values[..., unsolved] = np.nan
    # Errors describe an optimum, and an unfinished fit is not at one.
    for values in (errors, covariance, measures[len(MEASURES) :]):
        values[:, np.flatnonzero(status >= NOT_CONVERGED)] = np.nan

    columns = dict(zip(plan.model.names, plan.reported(points)))
    columns |= {f"{name}_se": error for name, error in zip(plan.model.names, errors)}
    columns |= dict(zip([*MEASURES, *(f"{name}_se" for name in MEASURES)], measures))
    columns["tfr_observed"] = screening.tfr_observed
    counts = data if plan.loss == "poisson" else None
    columns |= statistics(sums, screening.n_points, int(plan.free.sum()), counts, plan.design_effect)
    columns |= {"has_negative": sums["negatives"], "age_from": screening.age_from, "age_to": screening.age_to}
    columns |= {"n_points": screening.n_points, "iterations": iterations}
    warnings = fit_warnings(plan, data, points, columns, fineness, backend)
    return Fitted(status, points, covariance, columns, warnings)


def _among_all(fitted: Fitted, usable: np.ndarray, screening: Screening) -> Fitted:
    """With blanks for the schedules that could not be fitted."""

    def spread(values: np.ndarray) -> np.ndarray:
        blank = np.nan if values.dtype.kind == "f" else 0
        full = np.full((*values.shape[:-1], len(screening.status)), blank, values.dtype)
        full[..., usable] = values
        return full

    columns = {name: spread(values) for name, values in fitted.columns.items()} | screening._asdict()
    status = columns.pop("status")
    status[usable] = fitted.status
    return Fitted(
        status, spread(fitted.points.T).T, spread(fitted.covariance), columns, spread(fitted.warnings)
    )


def label_columns(plan: Plan, status: np.ndarray) -> dict[str, pa.Array]:
    return {
        "model": pa.repeat(arrays.from_texts([plan.model.name])[0], len(status)),
        "status": arrays.from_codes(status, STATUSES),
    }


def block_table(block: Block) -> tuple[pa.Table, np.ndarray]:
    """The block's rows of the fit table, without keys, and their covariances."""
    status, _, covariance, columns, warnings = fit_block(block)
    negatives = columns["has_negative"]
    flags = {"has_negative": arrays.from_numpy(negatives > 0, ~np.isnan(negatives))}
    return arrays.table(
        label_columns(block.plan, status) | columns | flags | {"warnings": warning_codes.as_text(warnings)}
    ), covariance
