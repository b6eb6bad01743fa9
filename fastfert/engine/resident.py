"""Run the engine's programs on a back end: rates go in once, and results come out once."""

import functools
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np

from ..backends import Backend
from ..backends.numpy.runner import HOST, map_rows
from ..backends.ops import Array
from ..backends.trees import map_leaves
from ..models.definition import LinearModel
from ..schedules.statuses import CONVERGED, TOO_FEW_POINTS
from .losses import Objective
from .measures.program import (
    DescribingTables,
    Description,
    assess,
    assessment_width,
    describe,
    describing_tables,
    measure_alone,
)
from .measures.sparse_counts import plausible_rates
from .observations import Observations, Screening, demands_of, observe, screen, without_weightless
from .plan import Plan
from .regression import regress
from .search.program import search_schedules
from .search.solutions import Solution, solution_width
from .search.tables import SearchTables, search_tables, with_room
from .search.waves import fitting_waves, refitting_waves

Results = TypeVar("Results")
Preparation = Callable[[Backend, Plan, Observations, Array], None]  # from blank data and solutions


class Inputs(NamedTuple):
    """Tables (schedules, ages), and any starts (schedules, parameters) with NaN for the unspecified."""

    rates: np.ndarray
    exposure: np.ndarray | None = None
    weights: np.ndarray | None = None
    starts: np.ndarray | None = None

    def take(self, rows: slice | np.ndarray) -> "Inputs":
        return map_leaves(lambda table: None if table is None else table[rows], self)


def fit_rates(backend: Backend, plan: Plan, inputs: Inputs) -> Description:
    compile_fit(backend, plan, inputs)

    def one_call(backend: Backend, rows: slice) -> Description:
        some = inputs.take(rows)
        data = _load(backend, plan, observe(plan, some.rates, some.exposure, some.weights))
        return _describe(backend, plan, some, data, _solve(backend, plan, some, data, refits=False))

    return _in_calls(backend, plan, len(inputs.rates), one_call)


def fit_before_refits(backend: Backend, plan: Plan, inputs: Inputs) -> Description:
    """These fits are few beside their replicates, so programs to describe them are not worth compiling."""
    _compile_ahead(backend, plan, inputs, _prepare_measures)

    def one_call(backend: Backend, rows: slice) -> Description:
        some = inputs.take(rows)
        data = observe(plan, some.rates, some.exposure, some.weights)
        solutions = np.asarray(_solve(backend, plan, some, _load(backend, plan, data), refits=False))
        return _describe(HOST, plan, some, *_load(HOST, plan, (data, solutions[: len(some.rates)])))

    return _in_calls(backend, plan, len(inputs.rates), one_call)


def refit_rates(backend: Backend, plan: Plan, inputs: Inputs) -> tuple[Solution, np.ndarray]:
    """Replicates, each from its parent's fit as the start: their solutions and measures."""

    def one_call(backend: Backend, rows: slice) -> tuple[Array, Array]:
        some = inputs.take(rows)
        data = _load(backend, plan, observe(plan, some.rates, some.exposure, some.weights))
        solutions = _solve(backend, plan, some, data, refits=True)
        return np.asarray(solutions).T, _measure(backend, plan, len(some.rates), solutions)

    solutions, measures = _in_calls(backend, plan, len(inputs.rates), one_call)
    return Solution.of(solutions), measures


def describe_points(backend: Backend, plan: Plan, inputs: Inputs, points: np.ndarray) -> Description:
    """For fits that are known already."""

    def one_call(backend: Backend, rows: slice) -> Description:
        some = inputs.take(rows)
        data = observe(plan, some.rates, some.exposure, some.weights)
        solutions = _solutions_at(points[rows], _screen_on_host(plan, some, data, signed=False))
        return _describe(backend, plan, some, *_load(backend, plan, (data, solutions)))

    return _in_calls(backend, plan, len(points), one_call)


def measure_points(backend: Backend, plan: Plan, points: np.ndarray) -> np.ndarray:
    """The measures (measures, schedules) of curves over all of the plan's ages."""
    whole = Screening(CONVERGED, len(plan.grid), min(plan.grid.starts), plan.grid.ends.max(), np.nan)

    def one_call(backend: Backend, rows: slice) -> Array:
        solutions = _solutions_at(points[rows], whole)
        return _measure(backend, plan, len(solutions), _load(backend, plan, solutions))

    return _in_calls(backend, plan, len(points), one_call)


def compile_fit(backend: Backend, plan: Plan, inputs: Inputs) -> None:
    _compile_ahead(backend, plan, inputs, _prepare_description)


class _Given(NamedTuple):
    """Which of the optional tables a job has."""

    weights: bool
    exposure: bool
    starts: bool


def _compile_ahead(backend: Backend, plan: Plan, inputs: Inputs, later_programs: Preparation) -> None:
    """Have the programs that such inputs need compiled side by side, and not each when its turn comes."""
    given = _Given(inputs.weights is not None, inputs.exposure is not None, inputs.starts is not None)
    backend.run_job(lambda own: _prepare(own, plan, given, later_programs))


@functools.lru_cache(maxsize=256)
def _prepare(backend: Backend, plan: Plan, given: _Given, later_programs: Preparation) -> None:
    by_age = _blank(backend, plan, len(plan.grid))
    has_exposure = given.exposure and not plan.running_sum
    data = Observations(by_age, by_age if given.weights else None, by_age if has_exposure else None)
    if not isinstance(plan.model, LinearModel):
        tables = _search_tables(backend, plan, False, given.starts)
        starts = _blank(backend, plan, len(plan.lower))
        backend.prepare(
            search_schedules, Objective(plan.model, plan.loss), tables, _for_loss(plan, data), starts
        )
    later_programs(backend, plan, data, _blank(backend, plan, solution_width(plan.model)))


def _prepare_description(backend: Backend, plan: Plan, data: Observations, solutions: Array) -> None:
    tables = _describing_tables(backend, plan)
    assessed = _blank(backend, plan, assessment_width(plan.model))
    variances = data.target if _needs_variances(plan, data) else None
    backend.prepare(describe, plan.model, tables, solutions, assessed, data.target)
    backend.prepare(assess, Objective(plan.model, plan.loss), tables, solutions, data, variances)


def _prepare_measures(backend: Backend, plan: Plan, _: Observations, solutions: Array) -> None:
    backend.prepare(measure_alone, plan.model, _describing_tables(backend, plan).quadrature, solutions)


def _blank(backend: Backend, plan: Plan, columns: int) -> Array:
    return _load(backend, plan, np.empty((0, columns)))


def _for_loss(plan: Plan, data: Observations) -> Observations:
    return data if plan.loss == "poisson" else data._replace(exposure=None)


def _needs_variances(plan: Plan, data: Observations) -> bool:
    return data.exposure is not None and plan.loss != "poisson"


def _in_calls(
    backend: Backend, plan: Plan, count: int, one_call: Callable[[Backend, slice], Results]
) -> Results:
    """Each call takes as many rows as the back end holds. Their results are joined along the last axis."""

    def parts(backend: Backend) -> Iterator[Results]:
        calls = max(-(-count // backend.capacity(len(plan.grid))), 1)
        for number in range(calls):
            first = count * number // calls
            last = count * (number + 1) // calls
            results = one_call(backend, slice(first, last))
            yield map_leaves(lambda array, used=last - first: np.asarray(array)[..., :used], results)

    return map_leaves(lambda *arrays: _joined(arrays), *backend.run_job(lambda own: list(parts(own))))


def _joined(arrays: tuple[np.ndarray, ...]) -> np.ndarray:
    if len(arrays) == 1 and arrays[0].base is not None and arrays[0].size > 0.9 * arrays[0].base.size:
        return arrays[0]
    joined = np.empty((*arrays[0].shape[:-1], sum(array.shape[-1] for array in arrays)))
    return np.concatenate(arrays, axis=-1, out=joined)


def _load(backend: Backend, plan: Plan, tables: Results) -> Results:
    return map_leaves(partial(backend.load, capacity=backend.capacity(len(plan.grid))), tables)


def _solve(backend: Backend, plan: Plan, inputs: Inputs, data: Observations, refits: bool) -> Array:
    """The table of solutions, left on the device."""
    if isinstance(plan.model, LinearModel):
        return _load(backend, plan, _regress(plan, inputs, signed=refits))
    tables = _search_tables(backend, plan, refits, inputs.starts is not None)
    given = np.empty((0, len(plan.lower))) if inputs.starts is None else inputs.starts
    fitted = _for_loss(plan, data)
    objective = Objective(plan.model, plan.loss)
    count = len(inputs.rates)
    return backend.call(search_schedules, objective, tables, count, fitted, _load(backend, plan, given))[0]


def _describe(
    backend: Backend, plan: Plan, inputs: Inputs, data: Observations, solutions: Array
) -> Description:
    objective = Objective(plan.model, plan.loss)
    tables = _describing_tables(backend, plan)
    count = len(inputs.rates)
    variances = _load(backend, plan, _variances(plan, inputs)) if _needs_variances(plan, data) else None
    assessed = backend.call(assess, objective, tables, count, solutions, data, variances)
    return backend.call(describe, plan.model, tables, count, solutions, assessed, data.target)


def _variances(plan: Plan, inputs: Inputs) -> np.ndarray:
    """Of rates from Poisson counts."""
    assert inputs.exposure is not None
    rates = without_weightless(inputs.rates, inputs.weights)
    with np.errstate(all="ignore"):
        return plausible_rates(plan.grid, rates, inputs.exposure / plan.design_effect) / inputs.exposure


def _measure(backend: Backend, plan: Plan, count: int, solutions: Array) -> Array:
    return backend.call(
        measure_alone, plan.model, _describing_tables(backend, plan).quadrature, count, solutions
    )


def _regress(plan: Plan, inputs: Inputs, signed: bool) -> np.ndarray:
    """A linear model needs no search, and its one matrix product is not worth compiling."""
    data = observe(plan, inputs.rates, None, inputs.weights)
    screening = _screen_on_host(plan, inputs, data, signed)
    with np.errstate(all="ignore"):
        points = regress(plan, data)
    usable = screening.status == CONVERGED
    screening.status[usable & np.isnan(points[:, 0])] = TOO_FEW_POINTS
    points[~usable] = np.nan
    return _solutions_at(points, screening)


def _screen_on_host(plan: Plan, inputs: Inputs, data: Observations, signed: bool) -> Screening:
    rates = without_weightless(inputs.rates, inputs.weights)
    return Screening(
        *map_rows(partial(screen, demands_of(plan, signed)), rates, data.target, height=len(plan.grid))
    )


def _solutions_at(points: np.ndarray, screening: Screening) -> np.ndarray:
    return np.column_stack(np.broadcast_arrays(*Solution(list(points.T), 0, *screening).columns()))


@functools.lru_cache(maxsize=32)
def _search_tables(backend: Backend, plan: Plan, refits: bool, given: bool) -> SearchTables:
    waves = refitting_waves(plan) if refits else fitting_waves(plan, given)
    return backend.share(with_room(search_tables(plan, waves, signed=refits)))


@functools.lru_cache(maxsize=64)
def _describing_tables(backend: Backend, plan: Plan) -> DescribingTables:
    return backend.share(describing_tables(plan))
