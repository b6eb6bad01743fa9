"""The commands that fit curves: fit, compare, curves and bootstrap."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Annotated

from typer import Option, Typer

import fastfert

from ...display import plain_table
from ...models.catalogue import DEFAULT_MODEL
from .. import terminal
from ..options import FITTING, READING, Options, age_grid, fit_keywords, no_effect, with_options
from ..streaming import BATCH, Made, Run, running
from .shared import (
    Ages,
    By,
    Data,
    Input,
    IntervalLevel,
    Level,
    Models,
    OneModel,
    Output,
    Strict,
    Versus,
    Width,
    examples,
    head_start,
    is_saved,
    require_twin,
    twin_of,
)

app = Typer()


@app.command(
    epilog=examples("fit asfr.csv", "fit births.txt --exposure women.txt --loss poisson -o fits.parquet")
)
@with_options(reading=READING, fitting=FITTING)
def fit(
    source: Input,
    reading: Options,
    fitting: Options,
    model: OneModel = DEFAULT_MODEL,
    output: Output = None,
    covariance: Annotated[bool, Option("--covariance", help="Add the parameters' covariances.")] = False,
    versus: Versus = None,
    strict: Strict = False,
) -> None:
    """Fit one model to every schedule."""
    head_start(source, fitting)
    fastfert.find_model(model)
    no_effect(["--covariance"] if versus else [], "beside --versus")
    with running(source, output, reading, strict) as run:
        for result in _results(run, fastfert.fit, fitting, versus, BATCH, model=model, covariance=covariance):
            run.emit(result.versus(twin_of(versus)) if versus else result, result)


def _results(
    run: Run,
    verb: Callable[..., Made],
    fitting: Options,
    versus: list[str] | None,
    size: int,
    **settings: object,
) -> Iterator[Made]:
    """Batch by batch; or all at once for --versus, since a twin may stand anywhere."""
    if not versus:
        yield from run.results(verb, fitting, size, 1, **settings)
        return
    schedules = fastfert.read(run.source, **run.reading)
    require_twin(schedules, versus)
    run.expect(len(schedules), schedules.grid)
    with fit_keywords(fitting) as options, terminal.progress(len(schedules)) as advance:
        result = verb(schedules, progress=advance, **settings, **options)
    yield result


def _model_count(names: list[str] | None) -> int:
    return len({fastfert.find_model(name) for name in names or fastfert.Comparison.DEFAULT_MODELS})


@app.command(epilog=examples("compare asfr.csv -m hadwiger -m gamma -m beta --best"))
@with_options(reading=READING, fitting=FITTING)
def compare(
    source: Input,
    reading: Options,
    fitting: Options,
    model: Models = None,
    by: By = "aicc",
    best: Annotated[
        bool, Option("--best", help="Keep only each schedule's best model, with its parameters.")
    ] = False,
    output: Output = None,
    strict: Strict = False,
) -> None:
    """Rank several models on every schedule."""
    count, tallies = _model_count(model), []
    head_start(source, fitting, count)
    if not best and fitting.get("loss") != "poisson":
        no_effect(["--design-effect"], "on a ranking by least squares, only on its warnings")
    with running(source, output, reading, strict, "fits", rows_each=1 if best else count) as run:
        for result in run.results(fastfert.compare, fitting, BATCH // count, count, models=model, by=by):
            run.emit(result.best() if best else result, result)
            tallies.append(result.tally)
        summary = sum(tallies[1:], tallies[0]).summary()
        terminal.say(f"Ranked by {by}:\n{plain_table(summary.preview(count))}")


@app.command(
    epilog=examples("curves groups.csv --best --ages 15:49 -o curves.csv", "curves fits.parquet --ages 15:49")
)
@with_options(reading=READING, fitting=FITTING)
def curves(
    source: Input,
    reading: Options,
    fitting: Options,
    model: Annotated[
        list[str] | None, Option("--model", "-m", help=f"Default: {DEFAULT_MODEL}. Repeat it for --best.")
    ] = None,
    best: Annotated[
        bool, Option("--best", help="Compare the models, and take each schedule's winner.")
    ] = False,
    by: By = "aicc",
    ages: Ages = None,
    width: Width = None,
    level: Level = None,
    clip: Annotated[bool, Option("--clip", help="Raise negative rates to zero.")] = False,
    data: Data = None,
    output: Output = None,
    strict: Strict = False,
) -> None:
    """Fitted rates by age, from data or a saved fit. Without --ages: on the data's ages, with residuals."""
    grid, count = age_grid(ages, width), _model_count(model)
    rows_each = len(grid["ages"]) if grid else None
    size = max(8 * BATCH // max(rows_each or 0, 48), 1)
    chosen = model[-1] if model else DEFAULT_MODEL
    if level is None and not (best and fitting.get("loss") == "poisson"):
        no_effect(["--design-effect"], "on the curves without --level")
    if level is None and grid:
        no_effect(["--data"], "with --ages and without --level")
    if not best:
        no_effect(["--by"], "without --best")
        if model and count > 1:
            terminal.say(
                f"Note: {', '.join(model[:-1])} is left out: without --best, only {chosen} is fitted."
            )
    with running(source, output, reading, strict, rows_each=rows_each) as run:
        results: Iterator[fastfert.Fit | fastfert.Comparison]
        if is_saved(source, data, fitting, best):
            results = _saved_fits(source, chosen if model else None, {"size": size, "data": data} | reading)
        elif best:
            results = run.results(fastfert.compare, fitting, size, count, models=model, by=by)
        else:
            results = run.results(fastfert.fit, fitting, size, model=chosen)
        for result in results:
            run.emit(result.curves(**grid, level=level, clip=clip), _counted(result))


def _counted(result: "fastfert.Fit | fastfert.Comparison") -> "fastfert.Result":
    return result.best() if isinstance(result, fastfert.Comparison) else result


def _saved_fits(source: str, wanted: str | None, options: Options) -> Iterator["fastfert.Fit"]:
    for saved in fastfert.load_batches(source, **options):
        if wanted and saved.model != fastfert.find_model(wanted):
            raise fastfert.InputError(
                f"{source} holds fits of {saved.model.name}. For {wanted}, give the data instead."
            )
        yield saved


@app.command(
    epilog=examples("bootstrap districts.csv --replicates 1000 --design-effect 1.5 -o intervals.csv")
)
@with_options(reading=READING, fitting=FITTING)
def bootstrap(
    source: Input,
    reading: Options,
    fitting: Options,
    model: OneModel = DEFAULT_MODEL,
    replicates: Annotated[int, Option(help="Replicates per schedule.")] = 1000,
    seed: Annotated[
        int | None,
        Option(help="The same seed gives the same draws. Default: one made from each schedule's data."),
    ] = None,
    level: IntervalLevel = 0.95,
    bands: Annotated[Path | None, Option(help="Write bands for the curve, on --ages, to this file.")] = None,
    ages: Ages = "15:49",
    width: Width = None,
    replicates_to: Annotated[Path | None, Option(help="Write every replicate to this file.")] = None,
    versus: Versus = None,
    output: Output = None,
    strict: Strict = False,
) -> None:
    """Intervals for parameters and measures, by resampling."""
    fastfert.find_model(model)
    settings: Options = {"model": model, "replicates": replicates, "seed": seed, "level": level}
    if not bands:
        no_effect(["--ages", "--width"], "without --bands FILE")
    with running(source, output, reading, strict) as run:
        if bands:
            settings |= age_grid(ages, width)
            write_bands = run.writer(bands, len(settings["ages"]))
        if replicates_to:
            settings["replicates_to"] = run.writer(replicates_to, replicates)
        failed = 0
        for result in _results(run, fastfert.bootstrap, fitting, versus, BATCH // 8, **settings):
            run.emit(result.versus(twin_of(versus)) if versus else result, result)
            failed += result["replicates_failed"].sum()
            if bands:
                write_bands(result.curves().to_arrow())
        if failed:
            terminal.say(f"{failed:,} replicates had no births or did not converge: see replicates_failed.")
