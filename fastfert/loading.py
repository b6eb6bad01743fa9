"""Open a saved fit again, without refitting."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from . import arrays
from .ages import AgeGrid
from .compute.devices import find_devices
from .engine.assessment import assess
from .engine.observations import observe
from .engine.plan import make_plan
from .errors import InputError
from .fit_result import Fit
from .io.atomic import PathLike
from .jobs import Job, plan_options, split_options
from .models.definition import Model
from .results import FORMAT_VERSION, METADATA_KEY


def _is_parquet(path: PathLike) -> bool:
    with open(path, "rb") as file:
        return file.read(4) == b"PAR1"


def _metadata(path: PathLike) -> dict[str, Any]:
    try:
        schema = pq.read_schema(path) if _is_parquet(path) else pa.ipc.open_file(pa.OSFile(str(path))).schema
        return dict(json.loads((schema.metadata or {})[METADATA_KEY]))
    except (OSError, KeyError, ValueError, TypeError, pa.ArrowException):
        return {}


def is_saved_fit(path: PathLike) -> bool:
    return Path(path).is_file() and _metadata(path).get("kind") == Fit.kind


def load(path: PathLike, *, model: Model | None = None, data: Any = None, **options: Any) -> Fit:
    """Load a fit saved as Parquet or Arrow IPC.

    `model` is needed for a curve of your own. `data`, the schedules that were fitted, brings back
    observed values, confidence limits and covariances; other options say how to read it.
    """
    if not is_saved_fit(path):
        raise InputError(f"{path} is not a fit that fastfert saved as Parquet or Arrow IPC.")
    saved = _metadata(path)
    if saved["format_version"] > FORMAT_VERSION:
        raise InputError(
            f"{path} is from the newer fastfert {saved['fastfert_version']}. Upgrade to read it."
        )
    described = saved["options"]
    if (model.name != described["model"]) if model else not described["built_in"]:
        raise InputError(
            f"{path} holds fits of the curve {described['model']!r}. Pass its definition as model=."
        )
    settings = plan_options(described)
    grid = AgeGrid.of(described["ages"], described["widths"])
    plan = make_plan(model or described["model"], grid, **settings)
    try:
        table = (
            pq.ParquetFile(path).read()
            if _is_parquet(path)
            else pa.ipc.open_file(pa.OSFile(str(path))).read_all()
        )
        table.select(["model", "status", *plan.model.names, "age_from", "sse"])
    except (OSError, KeyError, pa.ArrowException) as error:
        raise InputError(f"{path} is damaged or has lost columns ({error}). Fit the data again.") from None
    fit = Fit(table, saved["keys"], described, plan, None, [])
    if data is None:
        return fit

    weights = None if described["weights"] == "per schedule" else described["weights"]
    schedules, chosen = split_options(
        data, settings | {"age_range": described["age_range"], "weights": weights} | options
    )
    job = Job(schedules, plan.model, chosen)
    if len(schedules) == len(fit) and job.plan.grid == grid:
        observations, _ = observe(plan, job.schedules.rates, job.schedules.exposure, job.schedules.weights)
        sums, _, covariance = assess(
            plan, observations, plan.from_reported(fit.parameters), find_devices(None)[0]
        )
        sse = arrays.to_numpy(table["sse"])
        if (np.isnan(sse) | np.isclose(sums["sse"], sse, rtol=1e-4, atol=1e-14)).all():
            covariance[:, ~np.isin(fit["status"], ("converged", "at_bound"))] = np.nan
            return Fit(table, saved["keys"], described, plan, job, [covariance])
    raise InputError(
        f"The data do not give the fits in {path}. Pass the same schedules and weights, in the same order."
    )
