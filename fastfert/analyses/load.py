"""`load`: open a saved fit again, without refitting."""

import contextlib
import dataclasses
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from ..backends.numpy.runner import HOST
from ..engine.measures.assessment import SUMS
from ..engine.observations import Observations, observe
from ..engine.plan import Plan, make_plan
from ..engine.quadrature.predictions import at_ages
from ..engine.resident import Inputs, describe_points
from ..errors import InputError
from ..models.definition import Model
from ..schedules import arrays
from ..schedules.ages import AgeGrid, gauss_legendre
from ..schedules.collection import Schedules
from ..writing.atomic import PathLike
from ..writing.saved import FORMAT_VERSION, description, saved_tables
from .fit_result import Fit
from .inputs import in_batches, split_options
from .jobs import Job, plan_options

ROWS_AT_ONCE = 32_768


def is_saved_fit(path: PathLike) -> bool:
    return description(path).get("kind") == Fit.kind


def load(path: PathLike, *, model: Model | None = None, data: Any = None, **options: Any) -> Fit:
    """Load a fit saved as Parquet or Arrow IPC.

    `model` is needed for a curve of your own. `data`, the schedules that were fitted, brings back
    observed values, confidence limits and covariances; other options say how to read it.
    """
    saved = _Saved(path, model)
    fit = saved.fit(pa.concat_tables(saved.tables(ROWS_AT_ONCE)))
    return fit if data is None else saved.with_data(fit, data, options)


def load_batches(
    path: PathLike, *, size: int = ROWS_AT_ONCE, model: Model | None = None, data: Any = None, **options: Any
) -> Iterator[Fit]:
    """`load` in parts of at most `size` fits, for files too large for memory."""
    saved = _Saved(path, model)
    fits = map(saved.fit, saved.tables(size))
    if data is None:
        yield from fits
        return
    with in_batches(data, options) as (batches, options):
        source = iter(batches)
        waiting = next(source)
        for fit in fits:
            waiting = _at_least(len(fit), waiting, source)
            yield saved.with_data(fit, waiting[: len(fit)], options)
            waiting = waiting[len(fit) :]
        if len(_at_least(1, waiting, source)):
            raise saved.mismatch()


def _at_least(count: int, waiting: Schedules, source: Iterable[Schedules]) -> Schedules:
    with contextlib.suppress(StopIteration):
        while len(waiting) < count:
            waiting = Schedules.concatenate([waiting, next(iter(source))])
    return waiting


class _Saved:
    def __init__(self, path: PathLike, model: Model | None) -> None:
        self.path, saved = path, description(path)
        if saved.get("kind") != Fit.kind:
            raise InputError(f"{path} is not a fit that fastfert saved as Parquet or Arrow IPC.")
        self.version, self.keys, self.options = saved["format_version"], saved["keys"], saved["options"]
        if self.version > FORMAT_VERSION:
            raise InputError(
                f"{path} is from the newer fastfert {saved['fastfert_version']}. Upgrade to read it."
            )
        name = self.options["model"]
        if (model.name != name) if model else not self.options["built_in"]:
            raise InputError(f"{path} holds fits of the curve {name!r}. Pass its definition as model=.")
        grid = AgeGrid.of(self.options["ages"], self.options["widths"])
        self.plan = make_plan(model or name, grid, **plan_options(self.options))

    def tables(self, rows: int) -> Iterator[pa.Table]:
        try:
            for table in saved_tables(self.path, rows):
                table.select(["model", "status", *self.plan.model.names, "age_from", "sse"])
                yield table
        except (OSError, KeyError, pa.ArrowException) as error:
            raise InputError(
                f"{self.path} is damaged or has lost columns ({error}). Fit the data again."
            ) from None

    def fit(self, table: pa.Table) -> Fit:
        return Fit(table, self.keys, self.options, self.plan, None, [], [Path(self.path)])

    def with_data(self, fit: Fit, data: Any, options: dict[str, Any]) -> Fit:
        plan, described = self.plan, self.options
        weights = None if described["weights"] == "per schedule" else described["weights"]
        settings = plan_options(described) | {"age_range": described["age_range"], "weights": weights}
        schedules, chosen = split_options(data, settings | options)
        if "weights" not in options:  # the saved ones stand in order of age
            schedules = dataclasses.replace(schedules, given_order=None)
        job = Job(schedules, plan.given_model, chosen)
        if len(schedules) != len(fit) or job.plan.grid != plan.grid:
            raise self.mismatch()
        inputs = Inputs(job.schedules.rates, job.schedules.exposure, job.schedules.weights)
        observed = observe(plan, *inputs[:3])
        points, table = plan.from_reported(fit.parameters), fit.to_arrow()
        found = describe_points(HOST, plan, inputs, points)
        sums, covariance = dict(zip(SUMS, found.sums)), found.covariance
        three_nodes = self.version == 1 and plan.age_rule == "mean" and plan.model.cumulative is None
        again = _format_1_sse(plan, observed, points) if three_nodes else sums["sse"]
        sse = arrays.to_numpy(table["sse"])
        if not (np.isnan(sse) | np.isclose(again, sse, rtol=1e-4, atol=1e-14)).all():
            raise self.mismatch()
        covariance[:, ~np.isin(table["status"].to_pylist(), ("converged", "at_bound"))] = np.nan
        return Fit(table, self.keys, described, plan, job, [covariance], [Path(self.path)])

    def mismatch(self) -> InputError:
        return InputError(
            f"The data do not give the fits in {self.path}. Pass the same schedules "
            "and weights, in the same order."
        )


def _format_1_sse(plan: Plan, data: Observations, points: np.ndarray) -> np.ndarray:
    """Format 1 took a group's mean from three nodes per five years, whatever the curve."""
    fitted = np.empty_like(data.target)
    for column, start, width in zip(fitted.T, plan.grid.starts, plan.grid.widths):
        places, weights = gauss_legendre(int(np.ceil(0.6 * width - 1e-9)) if width > 1 else 1)
        column[:] = weights @ at_ages(plan.model, points, start + width * places)
    return np.nansum((fitted - data.target) ** 2 * (1 if data.weights is None else data.weights), axis=1)
