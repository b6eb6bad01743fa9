"""The project command."""

from typing import Annotated

from typer import Option, Typer

import fastfert

from ..options import READING, Options, with_options
from ..streaming import BATCH, running
from .shared import Input, Output, examples, groupings

app = Typer()


@app.command(
    epilog=examples(
        "project districts.csv --over year --to 2040 --tfr 1.6 -o future.csv",
        "project districts.csv --over year --assume assumptions.xlsx --within state -o future.parquet",
    )
)
@with_options(reading=READING)
def project(
    source: Input,
    reading: Options,
    over: Annotated[str, Option(metavar="KEY", help="The key that holds years or periods.")] = "year",
    to: Annotated[
        int | None, Option(metavar="YEAR", help="The last year. Default: the assumptions'.")
    ] = None,
    assume: Annotated[
        str | None, Option(metavar="FILE", help="A table of year, any keys, and tfr, tfr_ratio or mean_age.")
    ] = None,
    tfr: Annotated[float | None, Option(help="The TFR that every area reaches in the year --to.")] = None,
    within: Annotated[
        list[str] | None, Option(metavar="KEY[,KEY]", help="Lean only on the areas that share these keys.")
    ] = None,
    threads: Annotated[int | None, Option(help="Default: one per core.")] = None,
    output: Output = None,
) -> None:
    """Future rates by age, from past ones and an assumed TFR."""
    group_keys = [key for keys in groupings(within) for key in keys]
    with running(source, output, reading, strict=False, rows_each=None) as run:
        future = fastfert.project(
            source, over=over, to=to, assume=assume, tfr=tfr, within=group_keys, threads=threads, **reading
        )
        run.expect(len(future), future.grid)
        for first in range(0, max(len(future), 1), BATCH // 4):
            part = future.take(slice(first, first + BATCH // 4))
            run.emit(part.table(), part)
