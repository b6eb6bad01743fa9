"""The commands, in the order that help lists them. Each imports what it needs when it runs."""

from typing import Annotated

import typer

import fastfert

from . import fitting, graduating, information, pictures, pooling, projecting
from .shared import examples

MODULES = (fitting, pooling, graduating, projecting, pictures, information)


def _version(wanted: bool) -> None:
    if wanted:
        print(f"fastfert {fastfert.__version__}")
        raise typer.Exit()


def _main(
    version: Annotated[bool, typer.Option("--version", callback=_version, help="Show the version.")] = False,
) -> None:
    """Fit fertility curves to many age-specific fertility schedules at once."""


def make_app(first_word: str = "") -> typer.Typer:
    """With only the command of that name, if there is one. Typer takes milliseconds over each."""
    app = typer.Typer(
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    epilog = examples("example | fastfert fit -", "fit districts.csv -m hadwiger -o fits.parquet")
    app.callback(epilog=epilog)(_main)
    commands = [command for module in MODULES for command in module.app.registered_commands]
    named = [command for command in commands if command.callback and command.callback.__name__ == first_word]
    app.registered_commands += named or commands
    return app


app = make_app()
