"""`bootstrap`: intervals from refitting resampled schedules."""

import contextlib
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Unpack

import pyarrow as pa

from ..engine.measures.curve_measures import MEASURES
from ..engine.resampling.replicates import Resampling, bootstrap_block
from ..errors import InputError, notices, whole_number
from ..models.catalogue import DEFAULT_MODEL, find_model
from ..models.definition import Model
from ..reading.options import ReadOptions
from ..schedules import arrays
from ..schedules.ages import AgeGrid
from ..schedules.kinds import Numbers
from ..writing.atomic import PathLike
from ..writing.saved import Described
from ..writing.tables import table_writer
from .differences import Differences, Pairs, Spread, Twin, from_limits, versus
from .fit_result import check_level, long_table
from .inputs import split_options
from .jobs import Job
from .options import (
    AgeRule,
    BackendName,
    Bounds,
    Cluster,
    Fixed,
    Input,
    Loss,
    Progress,
    Search,
    Starts,
    Weights,
    fitting_keywords,
)
from .results import Result, announce_warnings, with_keys
from .sharing import resampled_per_block, run_job

MOST_REPLICATES = 1_000_000


class Bootstrap(Result):
    """One row per schedule: each estimate with its standard error and interval.

    `bands` holds the curve's limits if `bootstrap` was given `ages`.
    """

    kind = "bootstrap"

    def __init__(
        self,
        table: pa.Table,
        keys: Sequence[str] = (),
        options: Described | None = None,
        inputs: Iterable[Path] = (),
        job: Job | None = None,
    ) -> None:
        super().__init__(table, keys, options, inputs)
        self.bands: Result | None = None
        self._job = job

    def headline_columns(self) -> list[str]:
        limits = [name + end for name in ("tfr", "mean_age") for end in ("", "_low", "_high")]
        return ["status", *limits, "replicates_ok", *self._warned()]

    def curves(self, ages: Numbers | None = None, widths: Numbers = 1) -> Result:
        """Pointwise bands from the same replicates, drawn again unless `bootstrap` was given `ages`."""
        if ages is None and self.bands is not None:
            return self.bands
        if self._job is None:
            raise InputError(
                "Bands need the data, which a saved bootstrap does not hold. Load it with data=."
            )
        grid = self._job.plan.grid if ages is None else AgeGrid.of(ages, widths)
        replicates, seed, level = (self.options[name] for name in ("replicates", "seed", "level"))
        bands = _run(self._job, replicates, seed, level, grid).bands
        assert bands is not None
        return bands

    def versus(self, twin: Twin) -> Differences:
        """Each row's measures minus those of its twin, such as {"year": 2015}, with limits at this level."""

        def spreads(pairs: Pairs) -> dict[str, Spread]:
            return {name: from_limits(self, name, pairs) for name in MEASURES}

        return versus(self, twin, self.options["level"], spreads)


def bootstrap(
    data: Input,
    model: str | Model = DEFAULT_MODEL,
    *,
    replicates: int = 1000,
    seed: int | None = None,
    level: float = 0.95,
    ages: Numbers | None = None,
    widths: Numbers = 1,
    replicates_to: PathLike | Callable[[pa.Table], object] | None = None,
    age_rule: AgeRule = "mean",
    loss: Loss = "least_squares",
    fixed: Fixed | None = None,
    bounds: Bounds | None = None,
    start: Starts | None = None,
    weights: Weights | None = None,
    age_range: Sequence[float] | None = None,
    search: Search = "normal",
    knots: int | Sequence[float] | None = None,
    design_effect: float = 1.0,
    backend: BackendName = "auto",
    device: str | None = None,
    threads: int | None = None,
    client: Cluster | None = None,
    chunk_size: int | None = None,
    progress: Progress | None = None,
    total: int | None = None,
    **options: Unpack[ReadOptions],
) -> Bootstrap:
    """Percentile intervals for parameters and measures.

    Counts are redrawn from the Poisson distribution; bare rates get resampled residuals.

    Parameters
    ----------
    data, model
        As in `fit`.
    replicates
        For each schedule.
    seed
        By default each schedule's own data, so that runs on different data are independent.
    level
        Of the intervals.
    ages, widths
        The intervals of age on which to give `bands` of the curve.
    replicates_to
        A path or a function that receives every replicate, block by block.
    age_rule, loss, fixed, bounds, start, weights, age_range, search, knots, design_effect
        As in `fit`.
    backend, device, threads, client, chunk_size, progress, total
        Where and how the work runs, as in `fit`.
    **options
        Those of `read`.

    Returns
    -------
    Bootstrap
        A row for each schedule, with each estimate's `_se`, `_low` and `_high`.

    Examples
    --------
    >>> import fastfert
    >>> counts = fastfert.simulate("hadwiger", n=3, births=500)
    >>> intervals = fastfert.bootstrap(counts, "hadwiger", replicates=100)
    >>> bool((intervals["tfr_low"] < intervals["tfr_high"]).all())
    True
    """
    keywords = fitting_keywords(locals())
    find_model(model)
    check_level(level)
    replicates = whole_number("replicates", replicates, 2)
    seed = None if seed is None else whole_number("The seed", seed, 0)
    if replicates > MOST_REPLICATES:
        raise InputError(f"Ask for at most {MOST_REPLICATES:,} replicates, not {replicates:,}.")
    schedules, settings = split_options(data, keywords)
    job = Job(schedules, model, settings, replicates)
    if schedules.exposure is None and not schedules.derived:
        notices.warning(
            "The input has no counts, so residuals are resampled. That shows how far the curve misses the "
            "rates, not sampling error, and a handful of ages (such as seven groups) tells very little, "
            "so the intervals are rough. Give births and exposure, or --exposure, if you can."
        )
    with contextlib.ExitStack() as stack:
        if replicates_to is not None and not callable(replicates_to):
            replicates_to = stack.enter_context(table_writer(replicates_to, job.inputs))
            replicates_to.expect(len(schedules) * replicates)
        grid = None if ages is None else AgeGrid.of(ages, widths)
        result = _run(job, replicates, seed, level, grid, replicates_to)
    announce_warnings(result.warning_counts(), len(result), f"rows of {job.plan.model.name}")
    return result


def _run(
    job: Job,
    replicates: int,
    seed: int | None,
    level: float,
    grid: AgeGrid | None,
    sink: Callable[[pa.Table], object] | None = None,
) -> Bootstrap:
    keys, names = job.schedules.keys, job.schedules.keys.column_names
    method = "residual" if job.schedules.exposure is None else "poisson"
    options = job.described() | {"replicates": replicates, "seed": seed, "level": level, "method": method}
    widest = max(len(job.plan.grid), 3 * len(grid) if grid else 0)
    size = resampled_per_block(replicates) // (1 + widest // 48)
    intervals, bands, done = [], [], 0

    def resampling(rows: slice) -> Resampling:
        return Resampling(arrays.copy_of_rows(keys, rows), replicates, seed, level, grid, sink is not None)

    for part in run_job(job, bootstrap_block, size, resampling):
        if sink and part.replicates is not None:
            parents = keys[done : done + len(part.intervals)].take(part.replicates["row"])
            table = with_keys(parents, part.replicates.drop_columns("row"))
            sink(Result(table, names, options).to_arrow())
        intervals.append(part.intervals)
        bands.append(part.bands)
        done += len(part.intervals)
    table = pa.concat_tables(intervals)
    result = Bootstrap(with_keys(keys, table), names, options, job.inputs, job)
    if grid is not None:
        banded = long_table(keys, table.select(["model", "status"]), grid, pa.concat_tables(bands))
        result.bands = Result(banded, names, options, job.inputs)
    return result
