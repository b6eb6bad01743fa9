"""The pool command."""

from pathlib import Path
from typing import Annotated

from typer import Option, Typer

import fastfert

from ..options import FITTING, READING, Options, age_grid, fit_keywords, no_effect, with_options
from ..streaming import BATCH, running
from .shared import Ages, Input, IntervalLevel, Output, Seed, Standard, Strict, Within, examples, groupings

app = Typer()


@app.command(
    epilog=examples(
        "pool districts.csv --within state,year --within district -o pooled.csv",
        "pool town.csv --standard nation.csv --curves-to rates.csv --ages 15:49",
    )
)
@with_options(reading=READING, fitting=FITTING)
def pool(
    source: Input,
    reading: Options,
    fitting: Options,
    within: Within = None,
    standard: Standard = None,
    model: Annotated[str | None, Option("--model", "-m", help="Add this curve's parameters.")] = None,
    replicates: Annotated[int, Option(help="Draws of each schedule, for the parameters' intervals.")] = 200,
    seed: Seed = 0,
    level: IntervalLevel = 0.95,
    curves_to: Annotated[
        Path | None, Option(help="Write the pooled rates, with limits, to this file.")
    ] = None,
    ages: Ages = None,
    output: Output = None,
    strict: Strict = False,
) -> None:
    """Estimates for small areas, which borrow from one another."""
    no_effect([] if curves_to else ["--ages"], "without --curves-to FILE")
    no_effect([] if model else ["--replicates", "--seed"], "without --model")
    grid = age_grid(ages)
    settings: Options = {"within": groupings(within), "standard": standard, "level": level}
    with running(source, output, reading, strict) as run, fit_keywords(fitting) as options:
        write_curves = run.writer(curves_to, len(grid.get("ages", ()))) if curves_to else None
        schedules = fastfert.read(source, **reading)
        run.expect(len(schedules), schedules.grid)
        result = fastfert.pool(schedules, model, replicates=replicates, seed=seed, **settings, **options)
        run.emit(result, result)
        if write_curves is None:
            return
        for first in range(0, len(result), BATCH // 8):
            write_curves(result.take(slice(first, first + BATCH // 8)).curves(**grid).to_arrow())
