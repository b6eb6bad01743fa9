"""`simulate`: schedules with known parameters and Poisson noise."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa

from ..backends import backends_for
from ..engine.measures.curve_measures import MEASURES
from ..engine.plan import Plan, make_plan
from ..engine.quadrature.predictions import on_grid
from ..engine.realistic import realistic_points
from ..engine.resident import measure_points
from ..engine.search.solutions import box_of, canonical
from ..errors import InputError, require_choice, whole_number
from ..models.catalogue import DEFAULT_MODEL
from ..models.definition import Model
from ..schedules import arrays
from ..schedules.collection import Schedules
from ..schedules.labelled import broadcast
from ..writing.atomic import PathLike
from ..writing.tables import table_writer
from .choice import check_backend, choose_backend
from .results import Result, with_keys

BATCH = 65_536
WORK_EACH = 50  # only the true measures run on the back end


@dataclass(frozen=True, eq=False, repr=False)
class Simulation(Schedules):
    """Simulated schedules. `truth` has each one's true_<parameter> and true_<measure>."""

    truth: Result = field(kw_only=True)

    def to_arrow(self) -> pa.Table:
        table, rows = super().to_arrow(), arrays.from_numpy(np.nonzero(~np.isnan(self.rates))[0])
        truth = self.truth.to_arrow()
        for name in truth.column_names[1:]:
            table = table.append_column(name, truth[name].take(rows))
        return table.replace_schema_metadata(truth.schema.metadata)

    def write(self, path: PathLike) -> None:
        """Save as a long table that `fit` reads as it stands."""
        with table_writer(path) as write:
            write(self.to_arrow())


def simulate(
    model: str | Model = DEFAULT_MODEL, n: int = 1000, *, seed: int = 0, **options: Any
) -> Simulation:
    """`n` simulated schedules of births and exposure.

    ages, widths: the age grid; 15-19 to 45-49 by default.
    exposure: woman-years per schedule, spread evenly over the ages (default 20,000), or a list by age.
    births: instead, the expected births per schedule.
    parameters: by name, one value or one per schedule. The others are drawn to give realistic curves.
    age_rule, backend: as in `fit`. noise=False gives the expected counts.
    """
    parts = list(simulate_batches(model, n, seed=seed, **options))
    whole, first = Schedules.concatenate(parts), parts[0].truth
    truth = Result(pa.concat_tables(part.truth.to_arrow() for part in parts), first.keys, first.options)
    return Simulation(whole.rates, whole.grid, whole.keys, whole.exposure, truth=truth)


def simulate_batches(
    model: str | Model = DEFAULT_MODEL,
    n: int = 1000,
    *,
    seed: int = 0,
    ages: Any = range(15, 50, 5),
    widths: Any = None,
    exposure: Any = None,
    births: float | None = None,
    parameters: Mapping[str, Any] | None = None,
    age_rule: str = "mean",
    noise: bool = True,
    backend: str = "auto",
) -> Iterator[Simulation]:
    """The schedules of `simulate`, batch by batch."""
    n, seed = whole_number("The number of schedules", n, 1), whole_number("The seed", seed, 0)
    if births is not None and exposure is not None:
        raise InputError("Give the exposure or the expected births, not both.")
    blank = Schedules.from_arrays(np.zeros(np.size(ages)), ages, widths)
    grid = blank.grid
    check_backend(backend, None)
    plan = make_plan(model, grid, age_rule=age_rule, backend=backend)
    backend = choose_backend(backend, None, plan, n * WORK_EACH)
    given = {name: broadcast(value, (1, n), name)[0] for name, value in (parameters or {}).items()}
    for name in given:
        require_choice(f"{plan.model.name} parameter", name, plan.model.names)
    amount = 20_000 if exposure is None else exposure
    years = blank.cells(amount, "exposure")
    if np.isscalar(amount):
        years = years * np.array(grid.widths) / sum(grid.widths)
    if not ((years > 0) & (years < 1e15)).all() or not (births is None or 0 < births < 1e15):
        raise InputError("Exposure and expected births must be above zero and below 1e15.")
    options = {
        "simulated": True,
        "model": plan.model.name,
        "seed": seed,
        "age_rule": age_rule,
        "backend": backend,
    }

    for first in range(0, n, BATCH):
        rows = np.arange(first, min(first + BATCH, n))
        rng = np.random.default_rng([seed, first])
        reported = plan.reported(realistic_points(plan, rng, len(rows))).T
        for name, values in given.items():
            reported[:, plan.model.names.index(name)] = values[rows]
        reported = np.column_stack(canonical(plan.model, box_of(plan), list(reported.T)))
        points = np.ascontiguousarray(plan.from_reported(reported))
        rates = _expected_rates(plan, points)
        scaled = np.broadcast_to(years, rates.shape)
        if births is not None:
            scaled = scaled * births / np.maximum((rates * scaled).sum(axis=1, keepdims=True), 1e-300)
        counts = rng.poisson(rates * scaled) if noise else rates * scaled
        schedules = Schedules.from_counts(
            counts, scaled, grid.starts, grid.widths, keys=arrays.table({"id": rows})
        )
        truths = zip(
            [*plan.model.names, *MEASURES],
            [*reported.T, *measure_points(backends_for(backend)[0], plan, points)],
        )
        table = with_keys(schedules.keys, arrays.table({f"true_{name}": values for name, values in truths}))
        yield Simulation(
            schedules.rates, grid, schedules.keys, schedules.exposure, truth=Result(table, ["id"], options)
        )


def _expected_rates(plan: Plan, points: np.ndarray) -> np.ndarray:
    values = on_grid(plan, points).T
    if not (np.abs(values) < 1000).all():
        raise InputError(
            f"{plan.model.name} gives no usable rates with these parameters. Check them against its bounds."
        )
    if direction := plan.running_sum:
        values = np.diff(values[:, ::direction], axis=1, prepend=0)[:, ::direction]
    return np.maximum(values, 0)
