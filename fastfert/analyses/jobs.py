"""From data and options to a plan and a back end, and from those to blocks of work."""

import contextlib
import copy
import dataclasses
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple, TypeVar, cast

import numpy as np
import pyarrow as pa
from numpy.typing import ArrayLike

from ..backends import backends_for
from ..backends.processes import RESERVE
from ..backends.workers import map_in_processes, ordered_map, worker_count
from ..engine.block import Block
from ..engine.plan import Plan, make_plan
from ..errors import InputError, notices, require_choice, whole_number
from ..models.catalogue import is_catalogued
from ..models.definition import LinearModel, Model
from ..schedules.collection import Schedules
from ..schedules.labelled import per_schedule
from ..writing.saved import Described
from .choice import choose_backend, estimate_work
from .inputs import input_paths
from .options import FitOptions, Keywords, Starts, Weights

Output = TypeVar("Output")
Value = TypeVar("Value")
SMALLEST_SHARE = 100  # schedules below which a second worker does not pay
WORK_PER_PROCESS = 2.4e7  # with less, NumPy is done about as soon as another process has started


class Job:
    """One model on one set of schedules."""

    def __init__(
        self, schedules: Schedules, model: str | Model, options: FitOptions, replicates: int = 0
    ) -> None:
        weighted = _weighted(schedules, options.weights)
        self.options, self.schedules = options, restricted(weighted, options.age_range)
        by_age = (
            weighted.weights is not None and len(weighted) and np.ndim(cast(ArrayLike, options.weights)) < 2
        )
        self._weights_by_age = (
            weighted.weights[0].tolist() if by_age and weighted.weights is not None else None
        )
        self.plan: Plan = make_plan(
            model,
            self.schedules.grid,
            age_rule=options.age_rule,
            loss=options.loss,
            fixed=by_name(options.fixed),
            bounds=by_name(options.bounds),
            search=options.search,
            knots=options.knots,
            design_effect=options.design_effect,
            backend=options.backend,
        )
        if schedules.exposure is None and (self.plan.loss == "poisson" or options.design_effect != 1):
            raise InputError(
                "A Poisson fit or a design effect needs counts, and this input has only rates. "
                "Give --births and --exposure, or state the woman-years at each age with --exposure."
            )
        if options.chunk_size is not None:
            chunk_size = whole_number("chunk_size", options.chunk_size, 1)
            self.options = dataclasses.replace(options, chunk_size=chunk_size)
        self.starts = (
            _starts(self.plan, by_name(options.start), schedules.keys) if by_name(options.start) else None
        )
        _note_idle_options(self.plan, options)
        self.work_each = estimate_work(self.plan, self.schedules, 1, replicates)
        work = self.work_each * (options.total or len(schedules))
        self.backend = choose_backend(options.backend, options.device, self.plan, work)

    @property
    def inputs(self) -> list[Path]:
        return input_paths(self.schedules, {})

    def take(self, rows: np.ndarray) -> "Job":
        part = copy.copy(self)
        part.schedules, part.starts = self.schedules[rows], None if self.starts is None else self.starts[rows]
        return part

    def described(self) -> Described:
        """The options, as saved with a result."""
        plan, options, model = self.plan, self.options, self.plan.model
        weights = options.weights
        if weights is not None and not isinstance(weights, str):
            weights = self._weights_by_age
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
                n: [None if v is None else repr(float(v)) for v in b]
                for n, b in by_name(options.bounds).items()
            },
            "start": {
                name: float(np.asarray(value))
                for name, value in by_name(options.start).items()
                if not np.asarray(value).ndim
            },
            "knots": model.knots if isinstance(model, LinearModel) and model.knots else None,
            "design_effect": plan.design_effect,
            "age_range": None
            if options.age_range is None
            else [float(options.age_range[i]) for i in (0, -1)],
            "weights": weights if weights is not None or self.schedules.weights is None else "per schedule",
            "backend": self.backend,
            "counts": self.schedules.exposure is not None,
            "derived": self.schedules.derived,
        }

    def run(
        self, function: Callable[..., Output], size: int, extra: Callable[[slice], object] | None = None
    ) -> Iterator[Output]:
        """`function` on each block of schedules, or on (block, extra(rows)), in order.

        `size` schedules are a moment's work for a CPU core. Another device takes as many more as it is wider.
        """
        return (output for _, output in run_jobs([self], function, [size], extra))

    def block(self, rows: slice, number: int) -> Block:
        schedules = self.schedules
        optional = (schedules.exposure, schedules.weights, self.starts, schedules.unexposed_births)
        exposure, weights, starts, unexposed = (None if table is None else table[rows] for table in optional)
        where, derived = (self.backend, self.options.device, number), schedules.derived is not None
        return Block(self.plan, schedules.rates[rows], exposure, weights, starts, unexposed, *where, derived)


def run_jobs(
    jobs: Sequence[Job],
    function: Callable[..., Output],
    sizes: Sequence[int],
    extra: Callable[[slice], object] | None = None,
) -> Iterator[tuple[Job, Output]]:
    """`Job.run` for jobs that share their workers. Each output comes with its job."""
    options, crew = jobs[0].options, _crew_for(jobs)
    sharers = math.ceil(crew.sharers / len(jobs))
    parts = [
        (job, rows)
        for job, size in zip(jobs, sizes)
        for rows in _slices(len(job.schedules), max(size, 1) * crew.breadth, sharers, options.chunk_size)
    ]
    blocks = ((job.block(rows, number), rows) for number, (job, rows) in enumerate(parts))
    items = (block if extra is None else (block, extra(rows)) for block, rows in blocks)
    workers = min(crew.workers, len(parts))
    if crew.in_processes:
        outputs = map_in_processes(function, items, workers)
    else:
        outputs = ordered_map(function, items, workers, options.client)
    with contextlib.closing(outputs):
        for output, (job, rows) in zip(outputs, parts):
            if options.progress:
                options.progress(rows.stop - rows.start)
            yield job, output


class _Crew(NamedTuple):
    workers: int
    sharers: int  # how many of them must have a block for all to be busy
    breadth: int = 1  # of their devices
    in_processes: bool = False


def _crew_for(jobs: Sequence[Job]) -> _Crew:
    options = jobs[0].options
    workers = worker_count(options.threads, options.client)
    if options.client is not None:
        return _Crew(workers, workers)
    if any(job.backend == "jax" for job in jobs):
        backends = backends_for("jax", options.device)
        breadth, workers = backends[0].breadth, max(workers, len(backends))
        return _Crew(workers, len(backends) if breadth > 1 else workers, breadth)
    if not all(is_catalogued(job.plan.given_model) for job in jobs):
        threads = options.threads or 1  # a user's curve may not survive the way to another process
        return _Crew(threads, threads)
    work = sum(job.work_each * len(job.schedules) for job in jobs)
    workers = min(workers, 1 + max(int(work / WORK_PER_PROCESS), len(RESERVE)))
    return _Crew(workers, workers, in_processes=True)


def _slices(count: int, size: int, sharers: int, chosen_size: int | None) -> list[slice]:
    """Even blocks of at most `size` rows, in a number that the sharers can divide among them."""
    blocks = sharers * math.ceil(count / (sharers * size))
    least = min(size // 4, SMALLEST_SHARE)  # a small `size` means that each schedule is much work
    size = chosen_size or max(math.ceil(count / max(blocks, 1)), least, 1)
    return [slice(first, min(first + size, count)) for first in range(0, max(count, 1), size)]


def plan_options(described: Described) -> Keywords:
    """The keyword options that give the plan of a described job again."""
    options = {
        name: described[name] for name in ("age_rule", "loss", "search", "fixed", "bounds", "design_effect")
    }
    return options | {"knots": described["knots"] and list(described["knots"][1:-1])}


def _note_idle_options(plan: Plan, options: FitOptions) -> None:
    model, started = plan.model, by_name(options.start)
    idle = []
    if isinstance(model, LinearModel):
        idle += ["--start"] * bool(started) + ["--search"] * (plan.search != "normal")
        idle += ["--design-effect"] * (bool(plan.running_sum) and plan.design_effect != 1)
    idle += ["--age-rule"] * (model.cumulative is not None and plan.age_rule != "mean")
    for flag in idle:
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
    youngest, oldest, grid = age_range[0], age_range[-1], schedules.grid
    inside = np.flatnonzero((np.array(grid.starts) >= youngest) & (grid.ends <= oldest + 1))
    if not len(inside):
        raise InputError(
            f"None of the ages {grid.labels[0]} to {grid.labels[-1]} lies within {youngest:g} to {oldest:g}."
        )
    return schedules.take_ages(inside)


def _starts(plan: Plan, start: Starts, keys: pa.Table) -> np.ndarray:
    names = plan.model.names
    starts = np.full((len(keys), len(names)), np.nan)
    for name, value in start.items():
        require_choice(f"{plan.model.name} parameter", name, names)
        starts[:, names.index(name)] = per_schedule(value, keys, f"The start for {name}")
    return starts
