"""`bootstrap`: intervals from refitting resampled schedules."""

import contextlib
import functools
from collections.abc import Callable
from typing import Any

import numpy as np
import pyarrow as pa

from ..engine.resampling.replicates import Request, bootstrap_block
from ..errors import InputError, notices, whole_number
from ..models.catalogue import DEFAULT_MODEL, find_model
from ..models.definition import Model
from ..schedules import arrays
from ..schedules.ages import AgeGrid
from ..writing.atomic import PathLike
from ..writing.tables import table_writer
from .fit_result import check_level, long_table
from .inputs import split_options
from .jobs import Job
from .results import Result, announce_warnings, with_keys

REPLICATES_PER_BLOCK = 65_536
MOST_REPLICATES = 1_000_000


class Bootstrap(Result):
    """One row per schedule: each estimate with its standard error and interval."""

    kind = "bootstrap"
    bands: Result | None = None
    _rerun: Callable[[AgeGrid], "Bootstrap"]
    _grid: AgeGrid

    def headline_columns(self) -> list[str]:
        limits = [name + end for name in ("tfr", "mean_age") for end in ("", "_low", "_high")]
        return ["status", *limits, "replicates_ok", "warnings"]

    def curves(self, ages: Any = None, widths: Any = 1) -> Result:
        """Pointwise bands from the same replicates, drawn again unless `bootstrap` was given `ages`."""
        bands = self.bands if ages is None else None
        if bands is None:
            bands = self._rerun(self._grid if ages is None else AgeGrid.of(ages, widths)).bands
        assert bands is not None
        return bands


def bootstrap(
    data: Any,
    model: str | Model = DEFAULT_MODEL,
    *,
    replicates: int = 1000,
    seed: int | None = None,
    level: float = 0.95,
    ages: Any = None,
    widths: Any = 1,
    replicates_to: PathLike | Callable[[pa.Table], None] | None = None,
    **options: Any,
) -> Bootstrap:
    """Percentile intervals for parameters and measures. Other options are those of `fit`.

    Counts are redrawn from the Poisson distribution; bare rates get resampled residuals.
    `ages` and `widths` ask for `bands` of the curve. `replicates_to`, a path or a function,
    receives every replicate, block by block.
    """
    find_model(model)
    check_level(level)
    replicates = whole_number("replicates", replicates, 2)
    seed = None if seed is None else whole_number("The seed", seed, 0)
    if replicates > MOST_REPLICATES:
        raise InputError(f"Ask for at most {MOST_REPLICATES:,} replicates, not {replicates:,}.")
    schedules, settings = split_options(data, options)
    job = Job(schedules, model, settings, replicates)
    if schedules.exposure is None and not schedules.derived:
        notices.warning(
            "The input has no counts, so residuals are resampled. That shows how far the curve misses the "
            "rates, not sampling error, and a handful of ages (such as seven groups) tells very little, "
            "so the intervals are rough. Give births and exposure, or --exposure, if you can."
        )
    run = functools.partial(_run, job, replicates, seed, level)
    with contextlib.ExitStack() as stack:
        if replicates_to is not None and not callable(replicates_to):
            replicates_to = stack.enter_context(table_writer(replicates_to, job.inputs))
            replicates_to.expect(len(schedules) * replicates)
        result = run(None if ages is None else AgeGrid.of(ages, widths), replicates_to)
    result._rerun, result._grid = run, job.plan.grid
    announce_warnings(result, job.plan.model.name)
    return result


def _run(
    job: Job,
    replicates: int,
    seed: int | None,
    level: float,
    grid: AgeGrid | None,
    sink: Callable[[pa.Table], None] | None = None,
) -> Bootstrap:
    keys, names = job.schedules.keys, job.schedules.keys.column_names
    method = "residual" if job.schedules.exposure is None else "poisson"
    options = job.described() | {"replicates": replicates, "seed": seed, "level": level, "method": method}
    widest = max(len(job.plan.grid), 3 * len(grid) if grid else 0)
    size = REPLICATES_PER_BLOCK // (replicates + 32) // (1 + widest // 48)
    intervals, bands, done = [], [], 0

    def request(rows: slice) -> Request:
        own = keys[rows].take(
            arrays.from_numpy(np.arange(rows.stop - rows.start))
        )  # a slice would pickle all the keys
        return Request(own, replicates, seed, level, grid, sink is not None)

    for part in job.run(bootstrap_block, size, request):
        if sink and part.replicates is not None:
            table = with_keys(
                keys[done : done + len(part.intervals)].take(part.replicates["row"]),
                part.replicates.drop_columns("row"),
            )
            sink(Result(table, names, options).to_arrow())
        intervals.append(part.intervals)
        bands.append(part.bands)
        done += len(part.intervals)
    table = pa.concat_tables(intervals)
    result = Bootstrap(with_keys(keys, table), names, options, job.inputs)
    if grid is not None:
        banded = long_table(keys, table.select(["model", "status"]), grid, pa.concat_tables(bands))
        result.bands = Result(banded, names, options, job.inputs)
    return result
