"""`simulate`: schedules with known parameters and Poisson noise."""

import itertools
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from ..backends import backends_for
from ..engine.measures.curve_measures import MEASURES
from ..engine.plan import Plan, make_plan
from ..engine.quadrature.predictions import on_grid
from ..engine.realistic import RelatedDistricts, realistic_points
from ..engine.resident import measure_points
from ..engine.search.solutions import box_of, canonical
from ..errors import InputError, require_known, whole_number
from ..models.catalogue import DEFAULT_MODEL
from ..models.definition import Model
from ..schedules import arrays
from ..schedules.collection import Schedules
from ..schedules.construction import make_grid
from ..schedules.kinds import Numbers
from ..schedules.labelled import broadcast
from ..writing.atomic import PathLike
from ..writing.tables import table_writer
from .choice import check_backend, choose_backend
from .results import Result, with_keys

SIMULATED_AT_ONCE = 65_536
WORK_EACH = 50  # only the true measures run on the back end
MOST_SCHEDULES, MOST_CELLS_IN_MEMORY = 10**9, 4 * 10**8
MOST_STATES, MOST_YEARS = 10_000, 600
FIVE_YEAR_GROUPS = range(15, 50, 5)
Batch = tuple[np.random.Generator, pa.Table, np.ndarray]  # its generator, keys and solver's parameters


@dataclass(frozen=True, eq=False, repr=False)
class Simulation(Schedules):
    """Simulated schedules. `truth` has each one's true_<parameter> and true_<measure>."""

    truth: Result = field(kw_only=True)

    def to_arrow(self) -> pa.Table:
        table = super().to_arrow()
        rows = arrays.from_numpy(np.nonzero(~np.isnan(self.rates))[0])
        truth = self.truth.to_arrow()
        for name in truth.column_names[len(self.truth.keys) :]:
            table = table.append_column(name, truth[name].take(rows))
        return table.replace_schema_metadata(truth.schema.metadata)

    def write(self, path: PathLike) -> None:
        """Save as a long table that `fit` reads as it stands."""
        with table_writer(path) as write:
            write(self.to_arrow())


def simulate(
    model: str | Model = DEFAULT_MODEL,
    n: int = 1000,
    *,
    seed: int = 0,
    states: int | None = None,
    years: Sequence[int] | None = None,
    ages: Numbers = FIVE_YEAR_GROUPS,
    widths: Numbers | None = None,
    exposure: Numbers | None = None,
    births: float | None = None,
    parameters: Mapping[str, Numbers] | None = None,
    age_rule: str = "mean",
    noise: bool = True,
    backend: str = "auto",
    progress: Callable[[int], None] | None = None,
) -> Simulation:
    """Simulated births and exposure, with the truth beside them.

    Parameters
    ----------
    model
        The curve that the true rates follow.
    n
        How many schedules; with `states` or `years`, how many districts.
    seed
        The same one gives the same draws.
    states
        Draw related districts in so many states, with the keys `state` and `district`.
    years
        Give each district a schedule in each of these, along a smooth trend, with the key `year`.
    ages, widths
        The age grid; 15-19 to 45-49 by default.
    exposure
        Woman-years per schedule, spread evenly over the ages (default 20,000), or a list by age.
    births
        Instead, the expected births per schedule.
    parameters
        By name, one value or one per schedule. The others are drawn to give realistic curves.
    age_rule, backend
        As in `fit`.
    noise
        False gives the expected counts.
    progress
        Called with the number of schedules in each finished batch.

    Returns
    -------
    Simulation
        `Schedules` with a table `truth`.

    Examples
    --------
    >>> import fastfert
    >>> districts = fastfert.simulate(n=12, states=3, years=range(2020, 2024), births=40)
    >>> len(districts), districts.keys.column_names
    (48, ['state', 'district', 'year'])
    """
    count = _schedule_count(n, years)
    if count * len(make_grid(ages, widths)) > MOST_CELLS_IN_MEMORY:
        raise InputError(
            f"{count:,} schedules are too many to hold in memory. Use simulate_batches, or the command."
        )
    batches = simulate_batches(
        model, n, seed=seed, states=states, years=years, ages=ages, widths=widths, exposure=exposure,
        births=births, parameters=parameters, age_rule=age_rule, noise=noise, backend=backend,
        progress=progress,
    )  # fmt: skip
    parts = list(batches)
    whole, first = Schedules.concatenate(parts), parts[0].truth
    truth = Result(pa.concat_tables(part.truth.to_arrow() for part in parts), first.keys, first.options)
    return Simulation(whole.rates, whole.grid, whole.keys, whole.exposure, truth=truth)


def simulate_batches(
    model: str | Model = DEFAULT_MODEL,
    n: int = 1000,
    *,
    seed: int = 0,
    states: int | None = None,
    years: Sequence[int] | None = None,
    ages: Numbers = FIVE_YEAR_GROUPS,
    widths: Numbers | None = None,
    exposure: Numbers | None = None,
    births: float | None = None,
    parameters: Mapping[str, Numbers] | None = None,
    age_rule: str = "mean",
    noise: bool = True,
    backend: str = "auto",
    progress: Callable[[int], None] | None = None,
) -> Iterator[Simulation]:
    """The schedules of `simulate`, with the same parameters, as one `Simulation` after another.

    Examples
    --------
    >>> import fastfert
    >>> sum(len(batch) for batch in fastfert.simulate_batches(n=10))
    10
    """
    count = _schedule_count(n, years)
    seed = whole_number("The seed", seed, 0)
    blank = Schedules.from_arrays(np.zeros(len(make_grid(ages, widths))), ages, widths)
    grid, women = blank.grid, _woman_years(blank, exposure, births)
    check_backend(backend, None)
    plan = make_plan(model, grid, age_rule=age_rule, backend=backend)
    backend = choose_backend(backend, None, plan, count * WORK_EACH)
    given = {name: broadcast(value, (1, count), name)[0] for name, value in (parameters or {}).items()}
    require_known(f"{plan.model.name} parameter", given, plan.model.names)
    options = {"simulated": True, "model": plan.model.name, "seed": seed}
    options |= {"age_rule": age_rule, "backend": backend}

    are_related = states is not None or years is not None
    batches = _related(plan, seed, int(n), states, years) if are_related else _unrelated(plan, seed, count)
    first = 0
    for rng, keys, drawn in batches:
        reported = _with_given(
            plan, drawn, {name: values[first:][: len(keys)] for name, values in given.items()}
        )
        points = np.ascontiguousarray(plan.from_reported(reported))
        rates = _expected_rates(plan, points)
        years_lived = _scaled_to(births, rates, women)
        counts = rng.poisson(rates * years_lived) if noise else rates * years_lived
        schedules = Schedules.from_counts(counts, years_lived, grid.starts, grid.widths, keys=keys)
        measures = measure_points(backends_for(backend)[0], plan, points)
        truths = {
            f"true_{name}": values
            for name, values in zip([*plan.model.names, *MEASURES], [*reported.T, *measures])
        }
        truth = Result(with_keys(keys, arrays.table(truths)), keys.column_names, options)
        first += len(keys)
        if progress:
            progress(len(keys))
        yield Simulation(schedules.rates, grid, schedules.keys, schedules.exposure, truth=truth)


def _with_given(plan: Plan, points: np.ndarray, given: Mapping[str, np.ndarray]) -> np.ndarray:
    """The reported parameters (schedules, parameters), with the user's in place of those that were drawn."""
    columns = dict(zip(plan.model.names, plan.reported(points))) | dict(given)
    return np.column_stack(canonical(plan.model, box_of(plan), list(columns.values())))


def _scaled_to(births: float | None, rates: np.ndarray, women: np.ndarray) -> np.ndarray:
    """Each schedule's woman-years, at which it expects so many births."""
    women = np.broadcast_to(women, rates.shape)
    if births is None:
        return women
    return women * births / np.maximum((rates * women).sum(axis=1, keepdims=True), 1e-300)


def _schedule_count(n: int, years: Sequence[int] | None) -> int:
    count = whole_number("The number of schedules", n, 1) * len(_checked_years(years))
    if count > MOST_SCHEDULES:
        raise InputError(f"Simulate at most {MOST_SCHEDULES:,} schedules, not {count:,}.")
    return count


def _checked_years(years: Sequence[int] | None) -> np.ndarray:
    if years is None:
        return np.zeros(1, np.int64)
    listed = list(itertools.islice(years, MOST_YEARS + 1)) if isinstance(years, Iterable) else []
    if not 1 <= len(set(listed)) == len(listed) <= MOST_YEARS:
        raise InputError(f"Give 1 to {MOST_YEARS} different years, such as range(2010, 2020).")
    return np.array([whole_number("A year", year, 0) for year in listed])


def _woman_years(blank: Schedules, exposure: Numbers | None, births: float | None) -> np.ndarray:
    if births is not None and exposure is not None:
        raise InputError("Give the exposure or the expected births, not both.")
    amount = 20_000 if exposure is None else exposure
    women = blank.cells(amount, "exposure")
    if np.isscalar(amount):
        women = women * blank.widths / blank.widths.sum()
    if not ((women > 0) & (women < 1e15)).all() or not (births is None or 0 < births < 1e15):
        raise InputError("Exposure and expected births must be above zero and below 1e15.")
    return women


def _unrelated(plan: Plan, seed: int, count: int) -> Iterator[Batch]:
    for first in range(0, count, SIMULATED_AT_ONCE):
        rows = np.arange(first, min(first + SIMULATED_AT_ONCE, count))
        rng = np.random.default_rng([seed, first])
        yield rng, arrays.table({"id": rows}), realistic_points(plan, rng, len(rows))


def _related(
    plan: Plan, seed: int, districts: int, states: int | None, years: Sequence[int] | None
) -> Iterator[Batch]:
    state_count = 1 if states is None else whole_number("The number of states", states, 1)
    if state_count > min(districts, MOST_STATES):
        raise InputError(f"Give no more states than districts, and at most {MOST_STATES:,}.")
    times = _checked_years(years)
    progress = (times - times.min()) / max(np.ptp(times), 1)
    family = RelatedDistricts(plan, seed, state_count)
    step = SIMULATED_AT_ONCE // len(times)
    for first in range(0, districts, step):
        numbers = np.arange(first, min(first + step, districts))
        rng = np.random.default_rng([seed, first])
        homes = numbers * state_count // districts
        keys = {} if states is None else {"state": _names("S", homes, state_count, len(times))}
        keys["district"] = _names("D", numbers, districts, len(times))
        if years is not None:
            keys["year"] = arrays.from_numpy(np.tile(times, len(numbers)))
        yield rng, arrays.table(keys), family.points(rng, homes, progress)


def _names(letter: str, numbers: np.ndarray, count: int, repeats: int) -> pa.Array:
    """Such as D007, which sort as they count."""
    names = [f"{letter}{number + 1:0{len(str(count))}}" for number in numbers]
    return arrays.from_codes(np.arange(len(names)).repeat(repeats), names)


def _expected_rates(plan: Plan, points: np.ndarray) -> np.ndarray:
    values = on_grid(plan, points).T
    if not (np.abs(values) < 1000).all():
        raise InputError(
            f"{plan.model.name} gives no usable rates with these parameters. Check them against its bounds."
        )
    if direction := plan.running_sum:
        values = np.diff(values[:, ::direction], axis=1, prepend=0)[:, ::direction]
    return np.maximum(values, 0)
