"""The pool command."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated

from typer import Option, Typer

import fastfert

from ...errors import require_choice
from .. import terminal
from ..options import FITTING, READING, Options, age_grid, fit_keywords, no_effect, with_options
from ..streaming import BATCH, running
from .shared import (
    Ages,
    Input,
    IntervalLevel,
    Output,
    Seed,
    Standard,
    Strict,
    Versus,
    Within,
    examples,
    groupings,
    require_twin,
    twin_of,
)

app = Typer()
Over = Annotated[str | None, Option(metavar="KEY", help="Pool through time: the key of years or periods.")]
KeepTotals = Annotated[
    str | None, Option(metavar="KEY[,KEY]", help="Make each such group's pooled births its observed ones.")
]
SuppressedBelow = Annotated[
    int | None, Option(metavar="N", help="A missing count beside a known exposure is under N.")
]


def pool_keywords(
    within: list[str] | None,
    over: str | None,
    keep_totals: str | None,
    suppressed_below: int | None,
    standard: str | None,
) -> Options:
    """Those options of `fastfert.pool` that were given."""
    given: Options = {"within": groupings(within) or None, "over": over, "standard": standard}
    given |= {"keep_totals": _keys(keep_totals), "suppressed_below": suppressed_below}
    return {name: value for name, value in given.items() if value is not None}


def _keys(text: str | None) -> list[str] | None:
    return None if text is None else groupings([text])[0]


@app.command(
    epilog=examples(
        "pool districts.csv --within state --over year -o pooled.csv",
        "pool districts.csv --over year --totals-by state,year --totals-to states.csv",
        "pool town.csv --standard nation.csv --curves-to rates.csv --ages 15:49",
    )
)
@with_options(reading=READING, fitting=FITTING)
def pool(
    source: Input,
    reading: Options,
    fitting: Options,
    within: Within = None,
    over: Over = None,
    keep_totals: KeepTotals = None,
    suppressed_below: SuppressedBelow = None,
    standard: Standard = None,
    model: Annotated[str | None, Option("--model", "-m", help="Add this curve's parameters.")] = None,
    replicates: Annotated[int, Option(help="Draws of each schedule, for the parameters' intervals.")] = 200,
    seed: Seed = 0,
    level: IntervalLevel = 0.95,
    curves_to: Annotated[
        Path | None, Option(help="Write the pooled rates, with limits, to this file.")
    ] = None,
    ages: Ages = None,
    totals_by: Annotated[
        str | None, Option(metavar="KEY[,KEY]", help="Add up the areas that share these keys.")
    ] = None,
    totals_to: Annotated[Path | None, Option(help="Write those totals to this file.")] = None,
    total_curves_to: Annotated[
        Path | None, Option(help="Write their rates, with limits, to this file.")
    ] = None,
    versus: Versus = None,
    output: Output = None,
    strict: Strict = False,
) -> None:
    """Estimates for small areas, which borrow from one another."""
    no_effect([] if curves_to or total_curves_to else ["--ages"], "without --curves-to FILE")
    no_effect([] if model else ["--replicates", "--seed"], "without --model")
    if (totals_by is None) != (totals_to is None and total_curves_to is None):
        raise fastfert.InputError("--totals-by KEY[,KEY] and --totals-to FILE go together. Give both.")
    grid, total_keys = age_grid(ages), _keys(totals_by)
    settings = pool_keywords(within, over, keep_totals, suppressed_below, standard)
    with running(source, output, reading, strict) as run, fit_keywords(fitting) as options:
        write_curves = run.writer(curves_to, len(grid.get("ages", ()))) if curves_to else None
        schedules = fastfert.read(source, **reading)
        require_twin(schedules, versus)
        run.expect(len(schedules), schedules.grid)
        # These have fewer rows than there are schedules, so they are opened once those are announced.
        write_totals, write_total_curves = (
            run.writer(path, 1) if path else None for path in (totals_to, total_curves_to)
        )
        for name in total_keys or ():
            require_choice("key for --totals-by", name, schedules.keys.column_names)
        result = fastfert.pool(
            schedules, model, level=level, replicates=replicates, seed=seed, **settings, **options
        )
        totals = None if total_keys is None else result.totals(total_keys)
        if versus and totals is not None:
            terminal.say("Note: --versus applies to the areas. The totals are written as levels.")
        run.emit(result.versus(twin_of(versus)) if versus else result.for_file(output), result)
        if write_curves:
            _write_curves(write_curves, result, grid)
        if totals is not None and write_totals:
            write_totals(totals.for_file(totals_to).to_arrow())
        if totals is not None and write_total_curves:
            _write_curves(write_total_curves, totals, grid)


def _write_curves(write: Callable[[object], None], pooled: "fastfert.Pooled", grid: Options) -> None:
    for first in range(0, len(pooled), BATCH // 8):
        write(pooled.take(slice(first, first + BATCH // 8)).curves(**grid).to_arrow())
