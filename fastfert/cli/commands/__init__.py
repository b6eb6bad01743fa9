"""The commands, in the order that help lists them. Each imports what it needs when it runs."""

from typing import Annotated

import typer

import fastfert

from . import estimating, fitting, information, pictures, pooling, projecting
from .shared import examples

app = typer.Typer(
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _version(wanted: bool) -> None:
    if wanted:
        print(f"fastfert {fastfert.__version__}")
        raise typer.Exit()


@app.callback(epilog=examples("example | fastfert fit -", "fit districts.csv -m hadwiger -o fits.parquet"))
def _main(
    version: Annotated[bool, typer.Option("--version", callback=_version, help="Show the version.")] = False,
) -> None:
    """Fit fertility curves to many age-specific fertility schedules at once."""


for _group in (fitting, pooling, estimating, projecting, pictures, information):
    app.add_typer(_group.app)
