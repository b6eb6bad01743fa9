"""A fit from its saved table and options, without refitting."""

import dataclasses
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pyarrow as pa

from ..backends.numpy.runner import HOST
from ..engine.measures.assessment import Sums
from ..engine.measures.curve_measures import MEASURES
from ..engine.observations import Observations, observe
from ..engine.plan import Plan, make_plan
from ..engine.quadrature.predictions import at_ages
from ..engine.resident import Inputs, describe_points
from ..errors import InputError
from ..models.definition import Model
from ..schedules import arrays
from ..schedules.ages import AgeGrid, gauss_legendre
from ..writing.saved import Described
from .comparison import MEASURE_ERRORS, PARAMETER
from .fit_result import Fit
from .inputs import split_options
from .jobs import Job, plan_options
from .options import Input, Keywords
from .results import split_keys, with_keys


class SavedModel:
    """The model and options that a file describes. `own_curves` are the user's definitions."""

    def __init__(
        self, path: Path, keys: Sequence[str], options: Described, own_curves: Sequence[Model]
    ) -> None:
        self.path, self.keys, self.options = path, keys, options
        name = options["model"]
        model = next((curve for curve in own_curves if curve.name == name), None)
        if model is None and not options["built_in"]:
            raise InputError(f"{path} holds fits of the curve {name!r}. Pass its definition as model=.")
        grid = AgeGrid.of(options["ages"], options["widths"])
        self.plan = make_plan(model or name, grid, **plan_options(options))

    def fit(self, table: pa.Table) -> Fit:
        needed = {"model", "status", *self.plan.model.names, "age_from", "sse"}
        if lost := needed - set(table.column_names):
            raise InputError(f"{self.path} has lost columns ({', '.join(sorted(lost))}). Fit the data again.")
        return Fit(table, self.keys, self.options, self.plan, None, [], [self.path])

    def among_others(self, table: pa.Table) -> Fit:
        """From this model's rows of a comparison."""
        keys, own = split_keys(table, self.keys)
        columns = {name: own[name] for name in ("model", "status")}
        columns |= {
            name + end: own[PARAMETER + name + end] for end in ("", "_se") for name in self.plan.model.names
        }
        columns |= {name: own[name] for name in (*MEASURES, *MEASURE_ERRORS)}
        columns |= {name: own[name] for name in own.column_names if not name.startswith(PARAMETER)}
        return self.fit(with_keys(keys, arrays.table(columns)))

    def job(self, count: int, data: Input, options: Keywords) -> Job:
        """The job that gave the file's `count` rows, if these are its data."""
        described = self.options
        weights = None if described["weights"] == "per schedule" else described["weights"]
        settings = plan_options(described) | {"age_range": described["age_range"], "weights": weights}
        settings["start"] = described["start"]
        schedules, chosen = split_options(data, settings | dict(options))
        if "weights" not in options:  # the saved ones stand in order of age
            schedules = dataclasses.replace(schedules, given_order=None)
        job = Job(schedules, self.plan.given_model, chosen, described.get("replicates", 0))
        if len(schedules) != count or job.plan.grid != self.plan.grid:
            raise self.mismatch()
        return job

    def with_data(self, fit: Fit, data: Input, options: Keywords, version: int) -> Fit:
        plan, job = self.plan, self.job(len(fit), data, options)
        inputs = Inputs(job.schedules.rates, job.schedules.exposure, job.schedules.weights)
        observed = observe(plan, *inputs[:3])
        points = plan.from_reported(fit.parameters)
        table = fit.to_arrow()
        found = describe_points(HOST, plan, inputs, points)
        sums, covariance = Sums(*found.sums), found.covariance
        three_nodes = version == 1 and plan.age_rule == "mean" and plan.model.cumulative is None
        again = _format_1_sse(plan, observed, points) if three_nodes else sums.sse
        sse = arrays.to_numpy(table["sse"])
        if not (np.isnan(sse) | np.isclose(again, sse, rtol=1e-4, atol=1e-14)).all():
            raise self.mismatch()
        has_errors = np.isin(table["status"].to_pylist(), ("converged", "at_bound"))
        covariance[:, ~has_errors | bool(job.schedules.derived or self.options.get("derived"))] = np.nan
        return Fit(table, self.keys, self.options, plan, job, [covariance], [self.path])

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
