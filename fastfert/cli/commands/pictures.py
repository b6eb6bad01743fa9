"""The commands that draw: plot and report."""

import time
from pathlib import Path
from typing import Annotated

from typer import Option, Typer

import fastfert

from ...models.catalogue import DEFAULT_MODEL
from .. import terminal
from ..options import FITTING, READING, Options, fit_keywords, no_effect, pairs, with_options
from ..streaming import finish
from .shared import (
    By,
    Data,
    Input,
    Level,
    Models,
    Seed,
    Standard,
    Strict,
    Within,
    examples,
    groupings,
    is_saved,
)

app = Typer()
KINDS = "fit, residual, cumulative, velocity, elasticity, trend, pooled, ranking or graduated."


@app.command(
    epilog=examples(
        "plot asfr.csv -m hadwiger -m gamma --where state=Kerala -o kerala.png",
        "plot districts.csv --within state --kind ranking -o ranking.png",
        "plot asfr.csv --worst 9 -o worst.pdf",
        "plot asfr.csv --y mean_age --where country=IRL -o trend.svg",
    )
)
@with_options(reading=READING, fitting=FITTING)
def plot(
    source: Input,
    output: Annotated[Path, Option("--output", "-o", help=".png, .svg or .pdf.")],
    reading: Options,
    fitting: Options,
    model: Models = None,
    kind: Annotated[str, Option(help=KINDS)] = "fit",
    where: Annotated[
        list[str] | None,
        Option(metavar="KEY=VALUE", help="Choose schedules; * matches anything. Repeatable."),
    ] = None,
    worst: Annotated[int | None, Option(help="Show this many of the worst fits.")] = None,
    panels: Annotated[int, Option(help="The most schedules to show.")] = 12,
    level: Level = None,
    replicates: Annotated[int | None, Option(help="Draw a bootstrap band from this many replicates.")] = None,
    seed: Seed = 0,
    y: Annotated[str | None, Option("--y", help="Plot this parameter or measure over time.")] = None,
    time_key: Annotated[str | None, Option("--time", help="The key that holds the time.")] = None,
    data: Data = None,
    within: Within = None,
    standard: Standard = None,
    smooth: Annotated[bool, Option("--smooth", help="For --kind graduated: as in graduate.")] = False,
) -> None:
    """Draw observed and fitted rates, and more."""
    implied = "pooled" if within or standard else "graduated" if smooth else "fit"
    drawn = "trend" if y else implied if kind == "fit" else kind
    _note_idle_options(drawn, kind, worst, replicates)
    choice: Options = {"kind": drawn, "where": _conditions(where), "worst": worst, "panels": panels, "y": y}
    choice |= {"time": time_key, "level": level, "replicates": replicates, "seed": seed, "output": output}
    if drawn in ("pooled", "ranking"):
        choice |= {"within": groupings(within), "standard": standard}
    elif drawn == "graduated":
        choice["smooth"] = smooth
    if is_saved(source, data, fitting, model):
        fastfert.plot(fastfert.load(source, data=data, **reading), **choice)
    else:
        with fit_keywords(fitting) as options:
            fastfert.plot(source, model or DEFAULT_MODEL, **choice, **reading, **options)
    terminal.say(f"Wrote {output}.")


def _conditions(where: list[str] | None) -> dict[str, list[str]]:
    conditions: dict[str, list[str]] = {}
    for key, value in pairs(where, "--where", "state=Kerala"):
        conditions.setdefault(key, []).append(value)
    return conditions


def _note_idle_options(drawn: str, kind: str, worst: int | None, replicates: int | None) -> None:
    idle = {
        "--kind": drawn != kind,
        **dict.fromkeys(["--within", "--standard"], drawn not in ("pooled", "ranking")),
        **dict.fromkeys(["--model", "--worst"], drawn in ("pooled", "ranking", "graduated")),
        "--smooth": drawn != "graduated",
        "--time": drawn != "trend",
        "--panels": drawn in ("trend", "ranking"),
        "--replicates": drawn != "fit",
        "--level": drawn not in ("fit", "trend", "pooled", "ranking"),
    }
    no_effect([flag for flag, applies in idle.items() if applies], f"on a plot of the kind {drawn}")
    no_effect(["--panels"] if worst else [], "beside --worst")
    no_effect([] if replicates else ["--seed"], "without --replicates")


@app.command(epilog=examples("report districts.csv -m skew_logistic -m hadwiger -o report.html"))
@with_options(reading=READING, fitting=FITTING)
def report(
    source: Input,
    output: Annotated[Path, Option("--output", "-o", help="An .html file.")],
    reading: Options,
    fitting: Options,
    model: Models = None,
    by: By = "aicc",
    within: Within = None,
    standard: Standard = None,
    strict: Strict = False,
) -> None:
    """One HTML page on the whole batch, which opens offline."""
    began = time.monotonic()
    settings: Options = {
        "output": output,
        "by": by,
        "within": groupings(within) or None,
        "standard": standard,
    }
    with fit_keywords(fitting) as options, terminal.progress(None) as advance:
        page = fastfert.report(source, model, **settings, progress=advance, **reading, **options)
    finish(page.status_counts, page.warning_counts, "fits", began, strict)
