"""Fit one block of schedules from start to finish: the unit of work for a thread or a cluster."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from ..backends import Backend, backends_for
from ..schedules import arrays, warning_codes
from ..schedules.statuses import NOT_CONVERGED, STATUSES
from .measures.assessment import Sums
from .measures.curve_measures import MEASURES
from .measures.program import Description
from .measures.statistics import statistics
from .measures.warnings import find_warnings
from .observations import observe
from .plan import Plan
from .resident import Inputs, fit_rates
from .search.solutions import Solution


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
    derived: bool = False  # the rates are estimates, whose residuals say nothing of their errors

    @property
    def inputs(self) -> Inputs:
        return Inputs(self.rates, self.exposure, self.weights, self.starts)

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
    return with_statistics(block, fit_rates(block.backend, block.plan, block.inputs))


def with_statistics(block: Block, found: Description) -> Fitted:
    plan = block.plan
    solution, sums = Solution.of(found.solutions), Sums(*found.sums)
    points = found.solutions[: len(plan.lower)].T
    n_points = solution.n_points.astype(np.int64)
    status = solution.status.astype(np.int8)
    status[sums.impossible > 0] = NOT_CONVERGED

    data = observe(plan, block.rates, block.exposure, block.weights)
    columns = dict(zip(plan.model.names, plan.reported(points)))
    columns |= {f"{name}_se": error for name, error in zip(plan.model.names, found.errors)}
    columns |= dict(zip([*MEASURES, *(f"{name}_se" for name in MEASURES)], found.measures))
    columns["tfr_observed"] = solution.tfr_observed
    counts = data if plan.loss == "poisson" else None
    columns |= statistics(sums, n_points, int(plan.free.sum()), counts, plan.design_effect)
    columns |= {"has_negative": sums.negatives, "age_from": solution.age_from, "age_to": solution.age_to}
    columns |= {"n_points": n_points, "iterations": solution.iterations.astype(np.int64)}
    warnings = find_warnings(plan, data, block.unexposed_births, points, columns, found.steepest_step)
    fitted = Fitted(status, points, found.covariance, columns, warnings)
    return _without_errors(plan, fitted) if block.derived else fitted


def _without_errors(plan: Plan, fitted: Fitted) -> Fitted:
    unknown = {f"{name}_se": np.full(len(fitted.status), np.nan) for name in (*plan.model.names, *MEASURES)}
    return fitted._replace(
        covariance=np.full_like(fitted.covariance, np.nan),
        columns=fitted.columns | unknown,
        warnings=fitted.warnings & ~warning_codes.WEAK_PARAMETERS | warning_codes.DERIVED_RATES,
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
