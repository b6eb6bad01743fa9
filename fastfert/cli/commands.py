"""The commands. Each imports what it needs when it runs, so that help is instant."""

import sys
import textwrap
import time
from pathlib import Path
from typing import Annotated, Any

import typer

import fastfert

from ..display import plain_table, printable
from ..models.catalogue import DEFAULT_MODEL
from . import terminal
from .options import (
    FITTING,
    READING,
    Options,
    age_grid,
    fit_keywords,
    named_numbers,
    numbers,
    pairs,
    with_options,
)
from .streaming import BATCH, finish, running

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
Option = typer.Option
Input = Annotated[
    str, typer.Argument(metavar="INPUT", help="A file, a folder of Parquet, or - for standard input.")
]
OneModel = Annotated[str, Option("--model", "-m", help="See fastfert models.")]
Models = Annotated[list[str] | None, Option("--model", "-m", help="Repeatable. See fastfert models.")]
Output = Annotated[Path | None, Option("--output", "-o", help=".parquet, .arrow, .csv, .tsv or .xlsx.")]
Strict = Annotated[bool, Option("--strict", help="Exit with 1 unless every schedule converged.")]
Ages = Annotated[str | None, Option(help="15:49 for single years, 15:49:5 for groups.")]
Width = Annotated[float | None, Option(help="The width of each of --ages; 0 for exact ages.")]
Level = Annotated[float | None, Option(help="Add confidence limits at this level, such as 0.95.")]
Seed = Annotated[int, Option(help="The same seed gives the same draws.")]
By = Annotated[str, Option(help="aicc, aic, bic, sse, rmse, r2, adj_r2, cvpp, relative_error or deviance.")]
Data = Annotated[str | None, Option(help="The data behind INPUT, when that is a saved fit.")]


def _examples(*lines: str) -> str:
    return "Examples:\n\n" + "\n\n".join(f"fastfert {line}" for line in lines)


def _version(wanted: bool) -> None:
    if wanted:
        print(f"fastfert {fastfert.__version__}")
        raise typer.Exit()


@app.callback(epilog=_examples("example | fastfert fit -", "fit districts.csv -m hadwiger -o fits.parquet"))
def _main(
    version: Annotated[bool, Option("--version", callback=_version, help="Show the version.")] = False,
) -> None:
    """Fit fertility curves to many age-specific fertility schedules at once."""


@app.command(
    epilog=_examples("fit asfr.csv", "fit births.txt --exposure women.txt --loss poisson -o fits.parquet")
)
@with_options(reading=READING, fitting=FITTING)
def fit(
    source: Input,
    reading: Options,
    fitting: Options,
    model: OneModel = DEFAULT_MODEL,
    output: Output = None,
    covariance: Annotated[bool, Option("--covariance", help="Add the parameters' covariances.")] = False,
    strict: Strict = False,
) -> None:
    """Fit one model to every schedule."""
    fastfert.find_model(model)
    with running(source, output, reading, strict) as run:
        for batch, options in run.batches(fitting):
            result = fastfert.fit(batch, model, covariance=covariance, **options)
            run.emit(result, result)


@app.command(epilog=_examples("compare asfr.csv -m hadwiger -m gamma -m beta --best"))
@with_options(reading=READING, fitting=FITTING)
def compare(
    source: Input,
    reading: Options,
    fitting: Options,
    model: Models = None,
    by: By = "aicc",
    best: Annotated[bool, Option("--best", help="Keep only each schedule's best model.")] = False,
    output: Output = None,
    strict: Strict = False,
) -> None:
    """Rank several models on every schedule."""
    count, tally = (
        len({fastfert.find_model(name) for name in model or ()}) or len(fastfert.Comparison.DEFAULT_MODELS),
        None,
    )
    with running(source, output, reading, strict, "fits") as run:
        for batch, options in run.batches(fitting, BATCH // count, count):
            result = fastfert.compare(batch, model, by=by, **options)
            run.emit(result.best() if best else result, result)
            tally = result.tally if tally is None else tally + result.tally
        if tally is not None:
            terminal.say(f"Ranked by {by}:\n{plain_table(tally.summary().preview(count))}")


def _saved_fit(source: str, data: str | None, reading: Options, refitting: Any) -> Any:
    if not fastfert.is_saved_fit(source):
        if data:
            raise fastfert.InputError(f"--data goes with a saved fit, and {source} is not one.")
        return None
    if refitting:
        raise fastfert.InputError(
            f"{source} is a saved fit. To change the model or its options, give the data instead."
        )
    return fastfert.load(source, data=data, **reading)


@app.command(
    epilog=_examples("curves groups.csv --ages 15:49 -o single_years.csv", "curves fits.parquet --ages 15:49")
)
@with_options(reading=READING, fitting=FITTING)
def curves(
    source: Input,
    reading: Options,
    fitting: Options,
    model: Annotated[str | None, Option("--model", "-m", help=f"Default: {DEFAULT_MODEL}.")] = None,
    ages: Ages = None,
    width: Width = None,
    level: Level = None,
    clip: Annotated[bool, Option("--clip", help="Raise negative rates to zero.")] = False,
    data: Data = None,
    output: Output = None,
    strict: Strict = False,
) -> None:
    """Fitted rates by age, from data or a saved fit. Without --ages: on the data's ages, with residuals."""
    grid, chosen = age_grid(ages, width), fastfert.find_model(model or DEFAULT_MODEL)
    size = max(8 * BATCH // max(len(grid.get("ages", ())), 48), 1)
    with running(source, output, reading, strict) as run:
        saved = _saved_fit(source, data, reading, fitting)
        if saved is None:
            fits = (fastfert.fit(batch, chosen, **options) for batch, options in run.batches(fitting, size))
        elif model and saved.model.name != chosen.name:
            raise fastfert.InputError(
                f"{source} holds fits of {saved.model.name}. For {model}, give the data instead."
            )
        else:
            fits = (saved.take(slice(first, first + size)) for first in range(0, len(saved), size))
        for result in fits:
            run.emit(result.curves(**grid, level=level, clip=clip), result)


@app.command(
    epilog=_examples("bootstrap districts.csv --replicates 1000 --design-effect 1.5 -o intervals.csv")
)
@with_options(reading=READING, fitting=FITTING)
def bootstrap(
    source: Input,
    reading: Options,
    fitting: Options,
    model: OneModel = DEFAULT_MODEL,
    replicates: Annotated[int, Option(help="Replicates per schedule.")] = 1000,
    seed: Seed = 0,
    level: Annotated[float, Option(help="The intervals' level.")] = 0.95,
    bands: Annotated[Path | None, Option(help="Write bands for the curve, on --ages, to this file.")] = None,
    ages: Ages = "15:49",
    width: Width = None,
    replicates_to: Annotated[Path | None, Option(help="Write every replicate to this file.")] = None,
    output: Output = None,
    strict: Strict = False,
) -> None:
    """Intervals for parameters and measures, by resampling."""
    fastfert.find_model(model)
    settings: Options = {"replicates": replicates, "seed": seed, "level": level} | (
        age_grid(ages, width) if bands else {}
    )
    with running(source, output, reading, strict) as run:
        write_bands, write_replicates = (path and run.writer(path) for path in (bands, replicates_to))
        failed = 0
        for batch, options in run.batches(fitting, BATCH // 8):
            result = fastfert.bootstrap(batch, model, replicates_to=write_replicates, **settings, **options)
            run.emit(result, result)
            failed += result["replicates_failed"].sum()
            if write_bands:
                write_bands(result.curves().to_arrow())
        if failed:
            terminal.say(f"{failed:,} replicates had no births or did not converge: see replicates_failed.")


@app.command(
    epilog=_examples(
        "simulate -n 100000 -o simulated.parquet", "simulate -m gamma -n 50 --ages 15:49 -o s.csv"
    )
)
def simulate(
    n: Annotated[int, Option("-n", "--schedules", help="How many schedules.")] = 1000,
    model: OneModel = DEFAULT_MODEL,
    seed: Seed = 0,
    ages: Ages = "15:49:5",
    exposure: Annotated[
        str | None, Option(help="Woman-years per schedule (20000), or a list by age.")
    ] = None,
    births: Annotated[
        float | None, Option(help="Expected births per schedule, in place of --exposure.")
    ] = None,
    parameter: Annotated[
        list[str] | None, Option(metavar="NAME=VALUE", help="Set a parameter. Repeatable.")
    ] = None,
    age_rule: Annotated[str, Option(help="mean, midpoint or completed.")] = "mean",
    noise: Annotated[bool, Option(help="Poisson noise, or the expected counts.")] = True,
    output: Output = None,
) -> None:
    """Simulate births and exposure, with the true parameters beside them."""
    options: Options = age_grid(ages) | {
        "parameters": named_numbers(parameter, "--parameter"),
        "births": births,
    }
    if exposure is not None:
        years = numbers(exposure, "--exposure", "20000 or 900,850,800")
        options["exposure"] = years if len(years) > 1 else years[0]
    with fastfert.table_writer(output or sys.stdout.buffer) as write:
        for batch in fastfert.simulate_batches(
            model, n, seed=seed, age_rule=age_rule, noise=noise, **options
        ):
            write(batch.to_arrow())
    terminal.say(f"Simulated {n:,} schedules of {model}.")


@app.command(
    epilog=_examples(
        "plot asfr.csv -m hadwiger -m gamma --where state=Kerala -o kerala.png",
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
    kind: Annotated[str, Option(help="fit, residual, cumulative, velocity, elasticity or trend.")] = "fit",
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
) -> None:
    """Draw observed and fitted rates, and more."""
    conditions: dict[str, list[str]] = {}
    for key, value in pairs(where, "--where", "state=Kerala"):
        conditions.setdefault(key, []).append(value)
    choice: Options = {
        "kind": kind,
        "where": conditions,
        "worst": worst,
        "panels": panels,
        "y": y,
        "time": time_key,
    }
    choice |= {"level": level, "replicates": replicates, "seed": seed, "output": output}
    saved = _saved_fit(source, data, reading, fitting or model)
    if saved is not None:
        fastfert.plot(saved, **choice)
    else:
        with fit_keywords(fitting) as options:
            fastfert.plot(source, model or DEFAULT_MODEL, **choice, **reading, **options)
    terminal.say(f"Wrote {output}.")


@app.command(epilog=_examples("report districts.csv -m skew_logistic -m hadwiger -o report.html"))
@with_options(reading=READING, fitting=FITTING)
def report(
    source: Input,
    output: Annotated[Path, Option("--output", "-o", help="An .html file.")],
    reading: Options,
    fitting: Options,
    model: Models = None,
    by: By = "aicc",
    strict: Strict = False,
) -> None:
    """One HTML page on the whole batch, which opens offline."""
    began = time.monotonic()
    with fit_keywords(fitting) as options, terminal.progress(None) as advance:
        page = fastfert.report(source, model, output=output, by=by, progress=advance, **reading, **options)
    finish(page.status_counts, "fits", began, strict)


@app.command(epilog=_examples("inspect download.csv --id GEO --id REF_DATE"))
@with_options(reading=READING)
def inspect(source: Input, reading: Options) -> None:
    """Show how an input is understood, without fitting."""
    with fastfert.scan(source, announce=False, **reading) as scan:
        print("\n".join(f"{name + ':':11}{printable(value)}" for name, value in scan.reading.facts()))
        first = next(iter(scan))[:1].to_arrow()
        print("\nThe first schedule:\n" + plain_table(fastfert.Result(first, scan.reading.keys).preview(60)))


@app.command(epilog=_examples("models", "models gamma"))
def models(name: Annotated[str | None, typer.Argument(help="Show only this model.")] = None) -> None:
    """List the models, with parameters, formula and source."""
    for model in [fastfert.find_model(name)] if name else fastfert.catalogue().values():
        print(model.name + (f" (also {', '.join(model.aliases)})" if model.aliases else ""))
        facts = {
            "parameters": ", ".join(map(str, model.parameters)),
            "formula": model.formula,
            "source": model.source,
        }
        for label, text in facts.items():
            print(textwrap.fill(text, 100, initial_indent=f"  {label:12}", subsequent_indent=" " * 14))
        print()


@app.command(epilog=_examples("example > published.csv", "example | fastfert fit -"))
def example() -> None:
    """Print the bundled schedules from India and Nepal as CSV."""
    print(fastfert.example_path().read_text(encoding="utf-8"), end="")
