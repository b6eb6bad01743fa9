"""The graduate command."""

from typing import Annotated

from typer import Option, Typer

import fastfert

from ..options import READING, Options, age_grid, with_options
from ..streaming import BATCH, EACH_YEAR, running
from .shared import Input, Output, Strict, examples

app = Typer()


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
    with running(source, output, reading, strict, rows_each=len(grid["ages"]) if grid else EACH_YEAR) as run:
        for batch, advance in run.batches(BATCH // 4):
            result = fastfert.graduate(batch, ages=grid.get("ages"), **settings)
            run.emit(result.table(), result)
            advance(len(batch))
