"""The graduate command."""

import os
from collections.abc import Iterator
from typing import Annotated

from typer import Option, Typer

import fastfert

from ..options import READING, Options, age_grid, with_options
from ..streaming import BATCH, EACH_YEAR, Run, running
from .shared import Input, Output, Strict, examples

app = Typer()
SCHEDULES_AT_ONCE = BATCH // 4


@app.command(
    epilog=examples("graduate groups.csv -o single_years.csv", "graduate counts.csv --smooth --ages 12:55")
)
@with_options(reading=READING)
def graduate(
    source: Input,
    reading: Options,
    ages: Annotated[
        str | None, Option(help="The single years, such as 15:49. Default: the data's span.")
    ] = None,
    smooth: Annotated[
        bool, Option("--smooth", help="Treat the rates as noisy, and keep only the TFR.")
    ] = False,
    women: Annotated[
        str | None, Option(metavar="FILE", help="Women by single year. Each group then keeps its births.")
    ] = None,
    design_effect: Annotated[float, Option(help="Multiplies the variance of survey counts.")] = 1.0,
    backend: Annotated[
        str, Option(metavar="auto|numpy|jax", help="This command always runs on numpy.")
    ] = "auto",
    threads: Annotated[int | None, Option(help="Default: one per core.")] = None,
    output: Output = None,
    strict: Strict = False,
) -> None:
    """Split age groups into single years that keep each group's total."""
    grid = age_grid(ages)
    if grid.get("widths", 1) != 1:
        raise fastfert.InputError("graduate gives single years. Write --ages like 15:49.")
    settings: Options = {
        "smooth": smooth,
        "design_effect": design_effect,
        "backend": backend,
        "threads": threads,
    }
    rows_each = len(grid["ages"]) if grid else EACH_YEAR
    settings["ages"] = grid.get("ages")
    with running(source, output, reading, strict, rows_each=rows_each) as run:
        has_second_table = women or os.path.exists(os.path.expanduser(reading.get("exposure", "")))
        results = _all_at_once(run, women, settings) if has_second_table else _batch_by_batch(run, settings)
        for result in results:
            run.emit(result.table(), result)


def _batch_by_batch(run: Run, settings: Options) -> Iterator["fastfert.Graduation"]:
    for batch, advance in run.batches(SCHEDULES_AT_ONCE):
        yield fastfert.graduate(batch, **settings)
        advance(len(batch))


def _all_at_once(run: Run, women: str | None, settings: Options) -> Iterator["fastfert.Graduation"]:
    """A second table may be in any order, so it is held in memory, and the schedules with it."""
    whole = fastfert.graduate(run.source, women=women, **settings, **run.reading)
    run.expect(len(whole), whole.grid)
    for first in range(0, len(whole), SCHEDULES_AT_ONCE):
        yield whole.take(slice(first, first + SCHEDULES_AT_ONCE))
