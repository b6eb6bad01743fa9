"""Options that several commands share, and their conversion to the library's keywords."""

import contextlib
import functools
import inspect
import logging
import sys
from collections.abc import Callable, Iterator, Sequence
from contextvars import ContextVar
from pathlib import Path
from typing import Annotated, Any, TextIO

import typer

import fastfert

from ..errors import InputError, notices

Options = dict[str, Any]


def option(
    kind: object, text: str, *names: str, panel: str | None = None, metavar: str | None = None
) -> object:
    return Annotated[kind, typer.Option(*names, help=text, rich_help_panel=panel, metavar=metavar)]


def _group(panel: str, *entries: tuple[str, type, str, str]) -> list[inspect.Parameter]:
    return [
        inspect.Parameter(
            name.replace("-", "_"),
            inspect.Parameter.KEYWORD_ONLY,
            default=None,
            annotation=option(kind | None, text, f"--{name}", panel=panel, metavar=metavar),
        )
        for name, kind, metavar, text in entries
    ]


READING = _group(
    "Reading the input (ordinary files need none)",
    ("id", list[str], "COLUMN", "A column that identifies a schedule. Repeatable."),
    ("age", str, "COLUMN", "The column of ages."),
    ("rate", str, "COLUMN", "The column of rates, or the prefix of such columns."),
    ("births", str, "COLUMN", "The column of births."),
    ("exposure", str, "COLUMN|FILE|N", "Woman-years: a column, a second file, or one number for every age."),
    ("se", str, "COLUMN", "The rates' standard errors, which stand in for counts."),
    ("weight", str, "COLUMN", "A column of weights."),
    ("rows", list[str], "COLUMN=VALUE", "Read only the rows that have this value. Repeatable."),
    ("per", str, "1|1000|shares", "The units of the rates."),
    ("age-width", float, "YEARS", "The width of the groups behind bare ages."),
    ("open-ages", str, "FIRST:LAST", "How far open groups such as 40+ reach. Default: 15:49."),
    ("sheet", list[str], "NAME|all", "A sheet, a file in a zip, or an R data frame. Repeatable."),
    ("header-rows", str, "N|FIRST:LAST", "The rows of the header, counted from 1; 0 for none."),
    ("cells", str, "A5:H40", "The cells that hold the table, with its header."),
    ("prefer", str, "single|groups", "Which ages to use where both are given. Default: single."),
    ("decimal", str, ".|,", "The decimal mark."),
    ("encoding", str, "NAME", "The text encoding, such as cp1251."),
)
FITTING = _group(
    "Fitting",
    ("age-rule", str, "RULE", "mean (default), midpoint or completed."),
    ("loss", str, "LOSS", "least_squares (default) or poisson."),
    ("fix", list[str], "NAME=VALUE", "Hold a parameter fixed. Repeatable."),
    ("bound", list[str], "NAME=LOW:HIGH", "Replace a parameter's bounds. Repeatable."),
    ("start", list[str], "NAME=VALUE", "A start to try as well. Repeatable."),
    ("weights", str, "W,W,...|exposure", "One weight per age, or the exposure."),
    ("fit-ages", str, "FIRST:LAST", "Fit only these ages, such as 15:44."),
    ("search", str, "EFFORT", "none, fast, normal (default) or thorough."),
    ("knots", str, "N|AGE,AGE,...", "Interior knots of cubic_spline. End a single age with a comma."),
    ("design-effect", float, "D", "Multiplies the variance of survey counts."),
)
RUNNING = _group(
    "Where to run",
    (
        "backend",
        str,
        "auto|numpy|jax",
        "numpy starts at once; jax compiles, for bulk work. Default: by the data.",
    ),
    ("device", str, "cpu|gpu|gpu:N", "Default: whatever JAX has."),
    ("threads", int, "N", "Default: one per core."),
    ("scheduler", str, "ADDRESS", "Run on a Dask cluster."),
    ("chunk-size", int, "N", "Schedules per unit of work."),
)
FITTING += RUNNING
INPUTS = ("source", "data", "exposure", "women", "standard", "assume")
_typed = ContextVar[Sequence[str]]("typed", default=())  # the running command's flags, in their long form


def with_options(**groups: list[inspect.Parameter]) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Give a command whole groups of options. It receives those that were set, as one dict per group."""

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        @functools.wraps(command)
        def wrapper(context: typer.Context, **given: Any) -> None:
            typed = _typed_flags(context)
            _guard_files(given)
            for name, group in groups.items():
                values = {parameter.name: given.pop(parameter.name) for parameter in group}
                given[name] = {key: value for key, value in values.items() if value not in (None, [])}
                if "rows" in given[name]:
                    given[name]["rows"] = _wanted_rows(given[name]["rows"])
            token = _typed.set(typed)
            try:
                command(**given)
            finally:
                _typed.reset(token)

        own = [p for p in inspect.signature(command).parameters.values() if p.name not in groups]
        first = inspect.Parameter(
            "context", inspect.Parameter.POSITIONAL_OR_KEYWORD, annotation=typer.Context
        )
        parameters = [first, *own] + [parameter for group in groups.values() for parameter in group]
        wrapper.__dict__["__signature__"] = inspect.Signature(parameters)
        wrapper.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return wrapper

    return decorate


def _guard_files(given: Options) -> None:
    """Every command passes here, so that none can write over what it reads."""
    outputs: list[Path | TextIO] = [value for value in given.values() if isinstance(value, Path)]
    inputs = [given[name] for name in INPUTS if given.get(name)]
    if given.get("output") is None:
        outputs.append(sys.stdout)
    fastfert.check_outputs(outputs, inputs)


def _typed_flags(context: typer.Context) -> list[str]:
    """With a note where a repeat overrides an earlier value."""
    values, _, order = context.command.make_parser(context).parse_args(_arguments_after(context.info_name))
    for parameter in dict.fromkeys(order):
        if order.count(parameter) > 1 and not parameter.multiple and not getattr(parameter, "is_flag", False):
            words = _arguments_after(context.info_name)
            earlier = [value for flag, value in zip(words, words[1:]) if flag in parameter.opts][:-1]
            remedy = " To rank several models, use fastfert compare." if parameter.name == "model" else ""
            notices.warning(
                f"{parameter.opts[0]} takes one value, so {values[str(parameter.name)]} is used and "
                f"{', '.join(earlier) or 'the earlier one'} has no effect.{remedy}"
            )
    return [parameter.opts[0] for parameter in order]


def _arguments_after(command: str | None) -> list[str]:
    return sys.argv[sys.argv.index(command, 1) + 1 :] if command in sys.argv[1:] else []


def flags(group: list[inspect.Parameter]) -> list[str]:
    return ["--" + parameter.name.replace("_", "-") for parameter in group]


def no_effect(candidates: list[str], when: str) -> None:
    """A note for each of these options that was typed."""
    for flag in candidates:
        if flag in _typed.get():
            notices.warning(f"{flag} has no effect {when}.")


def numbers(
    text: str, flag: str, example: str, separator: str = ",", counts: range = range(1, 10_000)
) -> list[float]:
    with contextlib.suppress(ValueError):
        values = [float(part) for part in text.rstrip(",").split(separator)]
        if len(values) in counts:
            return values
    raise InputError(f"Cannot read {text!r}. Write {flag} like {example}.")


def pairs(texts: list[str] | None, flag: str, example: str) -> list[tuple[str, str]]:
    for text in texts or ():
        if "=" not in text:
            raise InputError(f"Cannot read {text!r}. Write {flag} like {example}.")
    return [(text.partition("=")[0].strip(), text.partition("=")[2]) for text in texts or ()]


def _wanted_rows(texts: list[str]) -> dict[str, list[str]]:
    """Several values for one column are alternatives."""
    wanted: dict[str, list[str]] = {}
    for column, value in pairs(texts, "--rows", "Sex=Female"):
        wanted.setdefault(column, []).append(value)
    return wanted


def by_name(texts: list[str] | None, flag: str, example: str) -> dict[str, str]:
    found: dict[str, str] = {}
    for name, text in pairs(texts, flag, example):
        if found.setdefault(name, text) != text:
            raise InputError(f"{flag} gives {name} both {found[name]} and {text}. Keep one.")
    return found


def named_numbers(texts: list[str] | None, flag: str) -> dict[str, float]:
    return {
        name: numbers(v, flag, "skew=2", counts=range(1, 2))[0]
        for name, v in by_name(texts, flag, "skew=2").items()
    }


def age_grid(text: str | None, width: float | None = None) -> Options:
    """15:49 is single years, 15:49:5 five-year groups, and 15,20,30 lists the starts."""
    if text is None:
        no_effect(["--width"], "without --ages")
        return {}
    if "," in text:
        return {"ages": numbers(text, "--ages", "15,20,25")} | ({} if width is None else {"widths": width})
    first, last, step = [*numbers(text, "--ages", "15:49 or 15:49:5", ":", range(2, 4)), 1.0][:3]
    if not (0 <= first <= last <= 120 and step >= 0.01):
        raise InputError(f"--ages {text} must run upwards within 0 to 120, in steps of at least 0.01.")
    ages = [round(first + i * step, 9) for i in range(int((last - first) / step + 1e-9) + 1)]
    return {"ages": ages, "widths": step if width is None else width}


@contextlib.contextmanager
def fit_keywords(given: Options) -> Iterator[Options]:
    """The fitting options as keywords of `fastfert.fit`, with a client while a cluster is in use."""
    options = dict(given)
    options["fixed"] = named_numbers(options.pop("fix", None), "--fix")
    options["start"] = named_numbers(options.pop("start", None), "--start")
    bounds = by_name(options.pop("bound", None), "--bound", "skew=0:10").items()
    options["bounds"] = {
        name: numbers(text, "--bound", "skew=0:10", ":", range(2, 3)) for name, text in bounds
    }
    if "fit_ages" in options:
        options["age_range"] = numbers(options.pop("fit_ages"), "--fit-ages", "15:44", ":", range(2, 3))
    if options.get("weights", "exposure") != "exposure":
        options["weights"] = numbers(options["weights"], "--weights", "1,2,2,2,1,1,1")
    if knots := options.get("knots"):
        options["knots"] = int(knots) if knots.isdecimal() else numbers(knots, "--knots", "3 or 22,28,35")
    with contextlib.ExitStack() as stack:
        if address := options.pop("scheduler", None):
            options["client"] = stack.enter_context(_connect(address))
            no_effect(["--threads"], "on a cluster, whose workers set their own")
        yield options


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask. Install fastfert with its dask extra.") from None
    logging.getLogger("distributed").setLevel(logging.CRITICAL + 1)  # it would log our errors with tracebacks
    try:
        return Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"Cannot reach a Dask scheduler at {address} ({error}). Check the address."
        ) from None
