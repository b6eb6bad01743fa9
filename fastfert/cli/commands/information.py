"""The commands that show or make things without fitting: simulate, inspect, models and example."""

import sys
import textwrap
from collections.abc import Sequence
from typing import Annotated

import typer
from typer import Option

import fastfert

from ...display import plain_table, printable
from ...models.catalogue import DEFAULT_MODEL
from .. import terminal
from ..options import READING, Options, age_grid, named_numbers, numbers, with_options
from .shared import Ages, Input, OneModel, Output, Seed, examples

app = typer.Typer()


@app.command(
    epilog=examples(
        "simulate -n 100000 -o simulated.parquet",
        "simulate -m gamma -n 50 --ages 15:49 -o s.csv",
        "simulate -n 60 --states 5 --years 2010:2023 --births 40 -o districts.csv",
    )
)
@with_options()
def simulate(
    n: Annotated[int, Option("-n", "--schedules", help="How many schedules, or districts.")] = 1000,
    model: OneModel = DEFAULT_MODEL,
    seed: Seed = 0,
    states: Annotated[int | None, Option(help="Draw related districts in so many states.")] = None,
    years: Annotated[
        str | None,
        Option(metavar="FIRST:LAST", help="Give each district these years: 2010:2023 or 2001,2011."),
    ] = None,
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
    backend: Annotated[str, Option(metavar="auto|numpy|jax", help="What works out the measures.")] = "auto",
    output: Output = None,
) -> None:
    """Simulate births and exposure, with the true parameters beside them."""
    options: Options = age_grid(ages) | {
        "parameters": named_numbers(parameter, "--parameter"),
        "births": births,
    }
    if exposure is not None:
        women = numbers(exposure, "--exposure", "20000 or 900,850,800")
        options["exposure"] = women if len(women) > 1 else women[0]
    options |= {"states": states, "years": None if years is None else _years(years)}
    count = n * len(options["years"] or [0])
    with fastfert.table_writer(output or sys.stdout.buffer) as write, terminal.progress(count) as advance:
        write.expect(count * len(options["ages"]))
        for batch in fastfert.simulate_batches(
            model, n, seed=seed, age_rule=age_rule, noise=noise, backend=backend, progress=advance, **options
        ):
            write(batch.to_arrow())
    terminal.say(f"Simulated {count:,} schedules of {model}.")


def _years(text: str) -> Sequence[float]:
    example = "2010:2023, 2000:2020:5 or 2001,2011"
    if "," in text:
        return numbers(text, "--years", example)
    first, last, step = [*numbers(text, "--years", example, ":", range(2, 4)), 1.0][:3]
    if not (0 <= first <= last <= 9999 and step >= 1) or first % 1 or step % 1:
        raise fastfert.InputError(f"--years {text} must run upwards in whole years, like {example}.")
    return range(int(first), int(last) + 1, int(step))


@app.command(epilog=examples("inspect download.csv --id GEO --id REF_DATE"))
@with_options(reading=READING)
def inspect(source: Input, reading: Options) -> None:
    """Show how an input is understood, without fitting."""
    with fastfert.scan(source, announce=False, **reading) as scan:
        print("\n".join(f"{name + ':':11}{printable(value)}" for name, value in scan.reading.facts()))
        first = next(iter(scan))[:1].to_arrow()
        print("\nThe first schedule:\n" + plain_table(fastfert.Result(first, scan.reading.keys).preview(60)))


@app.command(epilog=examples("models", "models gamma"))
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


@app.command(epilog=examples("example > published.csv", "example | fastfert fit -"))
def example() -> None:
    """Print the bundled schedules from India and Nepal as CSV."""
    print(fastfert.example_path().read_text(encoding="utf-8"), end="")
