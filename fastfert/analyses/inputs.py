"""From a user's arguments to data and options."""

import contextlib
import dataclasses
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import cast

import numpy as np

from ..backends import backends_for, has_jax
from ..errors import InputError, require_known
from ..reading.options import READ_OPTIONS
from ..reading.scanning import read, scan
from ..schedules.collection import Schedules, unexposed_births, with_exposure
from .choice import check_backend
from .options import FitOptions, GivenOptions, Input, Keywords
from .results import Result


def split_options(data: Input, given: GivenOptions) -> tuple[Schedules, FitOptions]:
    """Read the data if need be, and return the options that remain."""
    fitting = [field.name for field in dataclasses.fields(FitOptions)]
    require_known("option", given, fitting + READ_OPTIONS)
    reading = {name: value for name, value in given.items() if name in READ_OPTIONS}
    options = FitOptions(**{name: value for name, value in given.items() if name in fitting})
    check_backend(options.backend, options.device)
    if options.device is not None and options.client is None and options.backend != "numpy" and has_jax():
        backends_for("jax", options.device)  # an absent device fails before any reading
    return read_data(data, reading), options


def read_data(data: Input, given: GivenOptions) -> Schedules:
    """`given` holds options of `read`. Of those, `exposure` also applies to `Schedules`."""
    require_known("option", given, READ_OPTIONS)
    reading = {name: value for name, value in given.items() if value is not None}
    data = data.as_input() if isinstance(data, Result) else data
    if not isinstance(data, Schedules):
        by_age = {"exposure": reading.pop("exposure")} if _is_by_age(reading.get("exposure")) else {}
        data, reading = read(data, **reading), by_age
    if "exposure" in reading:
        exposure = data.cells(reading.pop("exposure"), "exposure")
        data = dataclasses.replace(
            data,
            rates=with_exposure(data.rates, exposure),
            exposure=exposure,
            unexposed_births=unexposed_births(data.rates, exposure),
        )
    if reading:
        raise InputError(
            f"{', '.join(reading)}: these options are for reading, and the Schedules are already read."
        )
    return data


def _is_by_age(exposure: object) -> bool:
    """Numbers for the cells of the data, and not a table to be read."""
    return isinstance(exposure, list | tuple | np.ndarray) or (
        hasattr(exposure, "iloc") and getattr(exposure, "ndim", 0) == 1
    )


@contextlib.contextmanager
def in_batches(data: Input, options: Keywords) -> Iterator[tuple[Iterable[Schedules], Keywords]]:
    """The data batch by batch, and the options that are not for reading it."""
    data = data.as_input() if isinstance(data, Result) else data
    if isinstance(data, Schedules):
        yield [data], dict(options)
        return
    reading = {name: value for name, value in options.items() if name in READ_OPTIONS}
    if _is_by_age(reading.get("exposure")):
        del reading["exposure"]
    with scan(data, **reading) as batches:
        yield batches, {name: value for name, value in options.items() if name not in reading}


def input_paths(data: Input, options: Keywords) -> list[Path]:
    """The files that an output must not replace."""
    if isinstance(data, Result):
        return data._inputs
    if isinstance(data, Schedules):
        return [*(data.reading.paths if data.reading else ()), *getattr(data, "inputs", ())]
    return [
        cast(Path, item)
        for item in (data, options.get("exposure"), options.get("standard"))
        if isinstance(item, str | Path) or hasattr(item, "fileno")
    ]
