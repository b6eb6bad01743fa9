"""The commands that draw: plot and report."""

import time
from pathlib import Path
from typing import Annotated

from typer import Option, Typer

import fastfert

from ...models.catalogue import DEFAULT_MODEL, REPORTED_MODELS
from .. import terminal
from ..options import FITTING, READING, Options, fit_keywords, no_effect, pairs, with_options
from ..streaming import finish
from .pooling import KeepTotals, Over, SuppressedBelow, pool_keywords
from .shared import (
    By,
    Data,
    Input,
    Level,
    Models,
    Standard,
    Strict,
    Within,
    examples,
    groupings,
    head_start,
    is_saved,
)

app = Typer()
KINDS_HELP = (
    "fit, residual, cumulative, velocity, elasticity, trend, pooled, ranking, graduated or projected."
)


@app.command(
    epilog=examples(
        "plot asfr.csv -m hadwiger -m gamma --where state=Kerala -o kerala.png",
        "plot districts.csv --within state --kind ranking -o ranking.png",
        "plot districts.csv --within state --over year --y tfr --same-scale -o trends.png",
        "plot asfr.csv --where state=Nepal --overlay period -o nepal.png",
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
    kind: Annotated[str, Option(help=KINDS_HELP)] = "fit",
    where: Annotated[
        list[str] | None,
        Option(metavar="KEY=VALUE", help="Choose schedules; * matches anything. Repeatable."),
    ] = None,
    worst: Annotated[int | None, Option(help="Show this many of the worst fits.")] = None,
    panels: Annotated[int, Option(help="The most panels to draw.")] = 12,
    level: Level = None,
    replicates: Annotated[int | None, Option(help="Draw a bootstrap band from this many replicates.")] = None,
    seed: Annotated[int | None, Option(help="For the bootstrap band.")] = None,
    y: Annotated[str | None, Option("--y", help="Plot this measure over time, or rank by it.")] = None,
    time_key: Annotated[str | None, Option("--time", help="The key that holds the time.")] = None,
    overlay: Annotated[
        str | None, Option(metavar="KEY[,KEY]", help="Schedules that differ only in these share a panel.")
    ] = None,
    same_scale: Annotated[bool, Option("--same-scale", help="One vertical scale for all panels.")] = False,
    data: Data = None,
    within: Within = None,
    over: Over = None,
    keep_totals: KeepTotals = None,
    suppressed_below: SuppressedBelow = None,
    standard: Standard = None,
    smooth: Annotated[bool, Option("--smooth", help="For --kind graduated: as in graduate.")] = False,
) -> None:
    """Draw observed and fitted rates, and more."""
    pooling = pool_keywords(within, over, keep_totals, suppressed_below, standard)
    saved = _saved_result(source, data, reading, fitting, model)
    is_pooled = bool(pooling) or (saved is not None and saved.kind == "pool")
    implied = "pooled" if is_pooled else "graduated" if smooth else "fit"
    drawn = "trend" if y and kind != "ranking" else implied if kind == "fit" else kind
    is_pooled = drawn in ("pooled", "ranking") or (drawn == "trend" and is_pooled)
    if saved is None or saved.kind not in ("differences", "projection"):  # plot knows their options
        _note_idle_options(drawn, kind, is_pooled, worst, replicates)
    choice: Options = {"kind": kind, "where": _conditions(where), "worst": worst, "panels": panels, "y": y}
    choice |= {"time": time_key, "level": level, "replicates": replicates, "seed": seed, "output": output}
    choice |= {"overlay": groupings([overlay or ""])[0], "same_scale": same_scale}
    if is_pooled:
        choice |= pooling
    elif drawn == "graduated" and smooth:
        choice["smooth"] = smooth
    if saved is not None:
        fastfert.plot(saved, **choice)
    else:
        with fit_keywords(fitting) as options:
            fastfert.plot(source, model or DEFAULT_MODEL, **choice, **reading, **options)
    terminal.say(f"Wrote {output}.")


def _saved_result(
    source: str, data: str | None, reading: Options, fitting: Options, models: list[str] | None
) -> "fastfert.Result | fastfert.Graduation | fastfert.Projection | None":
    """What INPUT holds, if it is a result to show as it stands. One that holds rates can be fitted too."""
    kind = fastfert.saved_kind(source)
    is_to_fit = bool(models or fitting or reading)
    is_finished = kind in ("comparison", "best", "bootstrap", "differences")
    if is_finished and (models or fitting):
        raise fastfert.InputError(
            f"{source} is a saved {kind}. To change its options, give the data instead."
        )
    is_shown = is_finished or (kind in ("pool", "graduate", "projection") and not is_to_fit)
    return (
        fastfert.load(source, data=data, **reading)
        if is_shown or is_saved(source, data, fitting, models)
        else None
    )


def _conditions(where: list[str] | None) -> dict[str, list[str]]:
    conditions: dict[str, list[str]] = {}
    for key, value in pairs(where, "--where", "state=Kerala"):
        conditions.setdefault(key, []).append(value)
    return conditions


def _note_idle_options(
    drawn: str, kind: str, is_pooled: bool, worst: int | None, replicates: int | None
) -> None:
    idle = {
        "--kind": drawn != kind,
        **dict.fromkeys(
            ["--within", "--over", "--keep-totals", "--suppressed-below", "--standard"], not is_pooled
        ),
        **dict.fromkeys(["--model", "--worst"], is_pooled or drawn == "graduated"),
        "--smooth": drawn != "graduated",
        "--time": drawn != "trend",
        "--panels": drawn == "ranking" or (drawn == "trend" and not is_pooled),
        "--replicates": drawn != "fit",
        "--level": drawn not in ("fit", "trend", "pooled", "ranking"),
    }
    no_effect([flag for flag, applies in idle.items() if applies], f"on a plot of the kind {drawn}")
    no_effect(["--panels"] if worst else [], "beside --worst")
    no_effect([] if replicates else ["--seed"], "without --replicates")


@app.command(
    epilog=examples(
        "report districts.csv -m skew_logistic -m hadwiger -o report.html",
        "report districts.csv --within state --over year -o pooled.html",
    )
)
@with_options(reading=READING, fitting=FITTING)
def report(
    source: Input,
    output: Annotated[Path, Option("--output", "-o", help="An .html file.")],
    reading: Options,
    fitting: Options,
    model: Models = None,
    by: By = "aicc",
    data: Data = None,
    within: Within = None,
    over: Over = None,
    keep_totals: KeepTotals = None,
    suppressed_below: SuppressedBelow = None,
    standard: Standard = None,
    strict: Strict = False,
) -> None:
    """One HTML page on the whole batch, which opens offline."""
    began = time.monotonic()
    head_start(source, fitting, len(model or REPORTED_MODELS))
    pooling = pool_keywords(within, over, keep_totals, suppressed_below, standard)
    saved = _saved_result(source, data, reading, fitting, model)
    is_of_fits = bool(model or not pooling) and getattr(saved, "kind", None) != "pool"
    no_effect([] if is_of_fits else ["--by"], "on pooled estimates without --model")
    settings: Options = {"output": output, "by": by} | pooling
    with fit_keywords(fitting) as options, terminal.progress(None) as advance:
        given = reading | options if saved is None else {}
        page = fastfert.report(
            source if saved is None else saved, model, **settings, progress=advance, **given
        )
    finish(page.status_counts, page.warning_counts, "fits" if is_of_fits else "schedules", began, strict)
