"""From data and options to a plan, a back end and blocks of work."""

import copy
import dataclasses
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TypeVar, cast

import numpy as np
import pyarrow as pa
from numpy.typing import ArrayLike

from ..engine.block import Block
from ..engine.plan import Plan, make_plan
from ..errors import InputError, notices, require_choice, which, whole_number
from ..models.definition import LinearModel, Model
from ..schedules.collection import Schedules
from ..schedules.labelled import per_schedule
from ..writing.saved import Described
from .choice import choose_backend, estimate_work
from .inputs import input_paths
from .options import FitOptions, Keywords, Starts, Weights

Value = TypeVar("Value")


class Job:
    """One model on one set of schedules."""

    def __init__(
        self, schedules: Schedules, model: str | Model, options: FitOptions, replicates: int = 0
    ) -> None:
        if options.chunk_size is not None:
            options = dataclasses.replace(
                options, chunk_size=whole_number("chunk_size", options.chunk_size, 1)
            )
        weighted = _weighted(schedules, options.weights)
        self.options = options
        self.schedules = restricted(weighted, options.age_range)
        self.plan = _plan(model, self.schedules, options)
        self.starts = _starts(self.plan, by_name(options.start), schedules.keys)
        self._saved_weights = _weights_as_saved(weighted, options.weights)
        _note_idle_options(self.plan, options)
        self.work_each = estimate_work(self.plan, self.schedules, replicates)
        work = self.work_each * (options.total or len(schedules))
        self.backend = choose_backend(options.backend, options.device, self.plan, work)

    @property
    def inputs(self) -> list[Path]:
        return input_paths(self.schedules, {})

    def take(self, rows: np.ndarray) -> "Job":
        part = copy.copy(self)
        part.schedules = self.schedules[rows]
        part.starts = None if self.starts is None else self.starts[rows]
        return part

    def described(self) -> Described:
        """The options, as saved with a result."""
        plan, options, model = self.plan, self.options, self.plan.model
        bounds = by_name(options.bounds)
        start = by_name(options.start)
        age_range = options.age_range
        return {
            "model": model.name,
            "built_in": model.built_in,
            "age_rule": plan.age_rule,
            "loss": plan.loss,
            "search": plan.search,
            "ages": plan.grid.starts,
            "widths": plan.grid.widths,
            "fixed": {name: float(value) for name, value in by_name(options.fixed).items()},
            "bounds": {
                name: [None if end is None else repr(float(end)) for end in bounds[name]] for name in bounds
            },
            "start": {
                name: float(np.asarray(value)) for name, value in start.items() if not np.asarray(value).ndim
            },
            "knots": model.knots if isinstance(model, LinearModel) and model.knots else None,
            "design_effect": plan.design_effect,
            "age_range": None if age_range is None else [float(age_range[0]), float(age_range[-1])],
            "weights": self._saved_weights,
            "backend": self.backend,
            "counts": self.schedules.exposure is not None,
            "derived": self.schedules.derived,
        }

    def block(self, rows: slice, number: int) -> Block:
        schedules = self.schedules
        optional = (schedules.exposure, schedules.weights, self.starts, schedules.unexposed_births)
        exposure, weights, starts, unexposed = (None if table is None else table[rows] for table in optional)
        where = (self.backend, self.options.device, number)
        derived = schedules.derived is not None
        return Block(self.plan, schedules.rates[rows], exposure, weights, starts, unexposed, *where, derived)


def _plan(model: str | Model, schedules: Schedules, options: FitOptions) -> Plan:
    plan = make_plan(
        model,
        schedules.grid,
        age_rule=options.age_rule,
        loss=options.loss,
        fixed=by_name(options.fixed),
        bounds=by_name(options.bounds),
        search=options.search,
        knots=options.knots,
        design_effect=options.design_effect,
        backend=options.backend,
    )
    if schedules.exposure is None and (plan.loss == "poisson" or options.design_effect != 1):
        raise InputError(
            "A Poisson fit or a design effect needs counts, and this input has only rates. "
            "Give --births and --exposure, or state the woman-years at each age with --exposure."
        )
    return plan


def _weights_as_saved(weighted: Schedules, given: Weights | None) -> str | list[float] | None:
    """A file keeps a weight for each age, but not one for each cell."""
    if weighted.weights is None:
        return None
    if isinstance(given, str):
        return given
    is_by_age = given is not None and np.ndim(cast(ArrayLike, given)) < 2
    return weighted.weights[0].tolist() if is_by_age and len(weighted) else "per schedule"


def plan_options(described: Described) -> Keywords:
    """The keyword options that give the plan of a described job again."""
    options = {
        name: described[name] for name in ("age_rule", "loss", "search", "fixed", "bounds", "design_effect")
    }
    return options | {"knots": described["knots"] and list(described["knots"][1:-1])}


def _note_idle_options(plan: Plan, options: FitOptions) -> None:
    model, started = plan.model, by_name(options.start)
    is_linear = isinstance(model, LinearModel)
    idle = {
        "--start": is_linear and bool(started),
        "--search": is_linear and plan.search != "normal",
        "--design-effect": bool(plan.running_sum) and plan.design_effect != 1,
        "--age-rule": model.cumulative is not None and plan.age_rule != "mean",
    }
    for flag in which(idle):
        notices.warning(f"{flag} has no effect on the fit of {model.name}.")
    for name in sorted(started.keys() & by_name(options.fixed).keys()):
        notices.warning(f"--start has no effect on {name}, which is fixed.")


def by_name(values: Mapping[str, Value] | None) -> dict[str, Value]:
    return {} if values is None else dict(values)


def _weighted(schedules: Schedules, weights: Weights | None) -> Schedules:
    if weights is None:
        return schedules
    if schedules.weights is not None:
        notices.warning("--weight has no effect beside --weights.")
    if isinstance(weights, str):
        if weights != "exposure" or schedules.exposure is None:
            raise InputError(
                "weights takes numbers, or 'exposure' for an input that has it. For a column use weight=."
            )
        return dataclasses.replace(
            schedules, weights=np.where(schedules.exposure > 0, schedules.exposure, 1.0)
        )
    matrix = schedules.cells(weights, "weights")
    if not (np.isnan(schedules.rates) | ((matrix >= 0) & (matrix < np.inf))).all():
        raise InputError("Weights must be finite and not negative. A weight of zero leaves an age out.")
    return dataclasses.replace(schedules, weights=matrix)


def restricted(schedules: Schedules, age_range: Sequence[float] | None) -> Schedules:
    if age_range is None:
        return schedules
    if len(age_range) < 2:
        raise InputError("Give age_range as (youngest, oldest), such as (15, 49).")
    youngest = age_range[0]
    oldest = age_range[-1]
    grid = schedules.grid
    inside = np.flatnonzero((np.array(grid.starts) >= youngest) & (grid.ends <= oldest + 1))
    if not len(inside):
        raise InputError(
            f"None of the ages {grid.labels[0]} to {grid.labels[-1]} lies within {youngest:g} to {oldest:g}."
        )
    return schedules.take_ages(inside)


def _starts(plan: Plan, start: Starts, keys: pa.Table) -> np.ndarray | None:
    if not start:
        return None
    names = plan.model.names
    starts = np.full((len(keys), len(names)), np.nan)
    for name, value in start.items():
        require_choice(f"{plan.model.name} parameter", name, names)
        starts[:, names.index(name)] = per_schedule(value, keys, f"The start for {name}")
    return starts
