"""Arguments that several commands take."""

import os
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import fastfert

from ..options import READING, RUNNING, Options, flags, no_effect, pairs

MIDDLING_BYTES = range(150_000, 20_000_000)
Input = Annotated[
    str, Argument(metavar="INPUT", help="A file, a folder of Parquet, or - for standard input.")
]
OneModel = Annotated[str, Option("--model", "-m", help="See fastfert models.")]
Models = Annotated[list[str] | None, Option("--model", "-m", help="Repeatable. See fastfert models.")]
Output = Annotated[Path | None, Option("--output", "-o", help=".parquet, .arrow, .csv, .tsv or .xlsx.")]
Strict = Annotated[bool, Option("--strict", help="Exit with 1 unless every schedule converged.")]
Ages = Annotated[str | None, Option(help="15:49 for single years, 15:49:5 for groups.")]
Width = Annotated[float | None, Option(help="The width of each of --ages; 0 for exact ages.")]
Level = Annotated[float | None, Option(help="Add confidence limits at this level, such as 0.95.")]
IntervalLevel = Annotated[float, Option(help="The intervals' level.")]
Seed = Annotated[int, Option(help="The same seed gives the same draws.")]
By = Annotated[str, Option(help="aicc, aic, bic, sse, rmse, r2, adj_r2, cvpp, relative_error or deviance.")]
Data = Annotated[str | None, Option(help="The data behind INPUT, when that is a saved fit.")]
Within = Annotated[
    list[str] | None,
    Option(metavar="KEY[,KEY]", help="Borrow from the schedules that share these keys. Repeatable."),
]
Standard = Annotated[str | None, Option(metavar="FILE", help="A schedule that gives the age pattern.")]
Versus = Annotated[
    list[str] | None,
    Option(
        metavar="KEY=VALUE", help="Give each row's difference from its twin, such as year=2015. Repeatable."
    ),
]


def twin_of(versus: list[str]) -> dict[str, str]:
    named = pairs(versus, "--versus", "year=2015")
    if len(dict(named)) < len(named):
        raise fastfert.InputError("--versus takes one value of each key. For another twin, run again.")
    return {key: value.strip() for key, value in named}


def require_twin(schedules: "fastfert.Schedules", versus: list[str] | None) -> None:
    """Before the work is done."""
    if versus:
        fastfert.Differences.check(schedules.keys, twin_of(versus))


def head_start(source: str, fitting: Options, models: int = 1) -> None:
    """For a file of the size at which NumPy takes half a second, and JAX does not yet pay."""
    is_local = not {"threads", "scheduler", "device"} & set(fitting) and fitting.get("backend") != "jax"
    if is_local and os.path.isfile(source) and os.path.getsize(source) * models in MIDDLING_BYTES:
        fastfert.expect_fits()


def examples(*lines: str) -> str:
    return "Examples:\n\n" + "\n\n".join(f"fastfert {line}" for line in lines)


def groupings(within: list[str] | None) -> list[list[str]]:
    return [[key.strip() for key in text.split(",") if key.strip()] for text in within or ()]


def is_saved(source: str, data: str | None, fitting: Options, refitting: object = None) -> bool:
    """Whether INPUT is a saved fit, once the options are known to suit that."""
    if not fastfert.is_saved_fit(source):
        if data:
            raise fastfert.InputError(f"--data goes with a saved fit, and {source} is not one.")
        return False
    if refitting or set(fitting) - {option.name for option in RUNNING}:
        raise fastfert.InputError(
            f"{source} is a saved fit. To change the model or its options, give the data instead."
        )
    no_effect(flags(RUNNING), "on a saved fit, which is not fitted again")
    if not data:
        no_effect(flags(READING), "on a saved fit without --data")
    return True
