"""Read an input through all the stages, and hand out its schedules batch by batch."""

import contextlib
import copy
import math
import os
import tempfile
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Unpack

import pyarrow as pa

from ..errors import InputError, notices, require_known, unknown, which
from ..schedules.age_labels import is_age, is_group, parse_age
from ..schedules.collection import Schedules
from ..schedules.provenance import Reading, listed
from .advice import choose, refused
from .assembly.assembled import Assembled
from .choosing import Head, Trial, binding, completed
from .chunks import Sheet, Table
from .formats.sources import Opener, source_name, source_paths
from .head import peek
from .options import READ_OPTIONS, Data, ReadOptions, Settings, as_number
from .roles import units
from .roles.layout import Layout
from .roles.placements import names_a_measure
from .roles.proposals import Wanted
from .tables.rectangle import tables_of
from .tables.selection import only_rows, own_layout, without_derivation

HEAD_ROWS = 20_000
_SHARED_WITH_EXPOSURE = ("id", "age", "age_width", "sheet", "prefer", "decimal", "encoding", "open_ages")


class Scan:
    """An input that has been checked whole and now waits, mostly on disk. Iterate over it for `Schedules`."""

    def __init__(self, source: object, options: Settings, bare_values: bool = False) -> None:
        self.reading = Reading(source_name(source), source_paths(source), sources=[source_name(source)])
        # A scratch file that cannot be removed must not hide the real error.
        self._folder = tempfile.TemporaryDirectory(prefix="fastfert-", ignore_cleanup_errors=True)
        try:
            with contextlib.ExitStack() as files:  # Windows removes no file that is open
                opener = Opener(options, Path(self._folder.name), self.reading.notices, files)
                self._assembled, self.reading = _read(opener.open(source), opener, bare_values, self.reading)
        except BaseException as error:
            self.close()
            if isinstance(error, InputError):
                raise InputError(f"{self.reading.source}: {error}") from None
            if isinstance(error, pa.ArrowException | OSError):
                raise InputError(f"{self.reading.source} cannot be read: {error}. Check the file.") from None
            raise
        self.grid = self._assembled.grid

    def __iter__(self) -> Iterator[Schedules]:
        return self._assembled.batches(self.reading)

    def close(self) -> None:
        self._folder.cleanup()

    def __enter__(self) -> "Scan":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def _read(sheets: list[Sheet], opener: Opener, bare: bool, reading: Reading) -> tuple[Assembled, Reading]:
    """The one sheet that reads as fertility."""
    read: dict[str, tuple[Assembled, Reading]] = {}
    errors: dict[str, InputError] = {}
    for name, table in tables_of(sheets, opener.options, errors).items():
        own = copy.deepcopy(reading)
        try:
            read[name] = _read_table(table, opener, bare, own), own
            own.notices += [] if bare else _idle_options(opener.options, bool(name), table, read[name][0])
        except InputError as error:
            errors[name] = error
    if len(read) > 1:
        raise InputError(
            f"Several sheets hold a table of fertility: {listed(list(read), 40)}. Choose with --sheet, which "
            "may be repeated, or take them all with --sheet all."
        )
    if not read:
        name, cause = next(iter(errors.items()))
        others = f"No sheet of {listed(list(errors))} can be read. {name!r}: " if len(errors) > 1 else ""
        raise InputError(f"{others}{cause}")
    ((assembled, own),) = read.values()
    own.notices += [f"Skipped the sheet {name!r}: {str(e).splitlines()[0]}" for name, e in errors.items()]
    return assembled, own


def _read_table(table: Table, opener: Opener, bare: bool, reading: Reading) -> Assembled:
    options, derivations = opener.options, list[str]()
    chunks = only_rows(table.chunks, options.rows) if options.rows else table.chunks
    first, whole, chunks = peek(without_derivation(chunks, derivations), HEAD_ROWS, opener.scratch)
    if derivations:
        table = table._replace(is_derived=True)
        options = own_layout(first.table.column_names, options)
    outside = _outside_exposure(options, first.table, reading)
    kind = None if outside is None else "file" if isinstance(outside, Schedules) else "number"
    head = Head(table, first, whole, Wanted(options, kind, bare), outside, opener.scratch)
    trial = choose(head)
    if not whole:
        trial = completed(head, trial, chunks)
        if binding(head, trial, last_resort=True):
            raise refused(head, trial, advise=False)  # a trial on the head would prove nothing
    assert trial.assembled is not None
    trial.assembled.derived = next(iter(derivations), None)
    _describe(reading, head, trial, trial.assembled)
    return trial.assembled


def _outside_exposure(options: Settings, head: pa.Table, reading: Reading) -> Schedules | float | None:
    exposure = options.exposure
    if exposure is None or names_a_measure(exposure, head):
        return None
    if not math.isnan(years := as_number(exposure)):
        if not 0 < years < math.inf:
            raise InputError(f"A stated exposure must be above zero, not {exposure!s}.")
        return years
    if isinstance(exposure, str) and exposure != "-" and not os.path.exists(os.path.expanduser(exposure)):
        raise unknown("--exposure file or column", exposure, head.column_names)
    shared = Settings(**{name: getattr(options, name) for name in _SHARED_WITH_EXPOSURE})
    with Scan(exposure, shared, bare_values=True) as second:
        reading.paths += second.reading.paths
        reading.sources += second.reading.sources
        reading.notices += [f"{second.reading.source}: {notice}" for notice in second.reading.notices]
        return Schedules.concatenate(list(second))


def _describe(reading: Reading, head: Head, trial: Trial, assembled: Assembled) -> None:
    layout = trial.proposal.layout
    reading.format = head.table.format
    reading.layout = str(layout)
    reading.ages = assembled.grid.labels
    reading.schedules, reading.keys = assembled.count, assembled.keys
    names = {
        q: {c.item or c.column: None for c in layout.cells if c.quantity == q} for q in assembled.quantities
    }
    reading.values = "; ".join(f"{quantity} in {listed(list(own), 3)}" for quantity, own in names.items())
    reading.has_shares = assembled.per == units.SHARES
    reading.has_errors = "se" in names
    reading.notices += trial.proposal.notices
    if trial.proposal.whole_numbers and head.wanted.options.per is None:
        reading.notices.append("Whole numbers are read as rates. If they are births, give --exposure.")
    if not head.table.is_derived:  # our own columns need no word
        reading.notices += _set_aside(head.chunk.table.column_names, layout)
    reading.notices += head.table.notices + assembled.notices
    reading.notices += [f"{fault.text} It is read as stated all the same." for fault in trial.faults]
    reading.units = (
        units.describe(assembled.per, reading.notices) if "rate" in names else "births and woman-years"
    )


def _set_aside(names: list[str], layout: Layout) -> Iterator[str]:
    roles = layout.roles
    unused = [name for name in names if name not in roles]
    if ages := _of_blocks(unused, names, layout):
        yield f"Set aside the columns {listed(ages, 60)}, though their names have ages."
    if others := [name for name in unused if name not in ages]:
        yield f"Set aside the columns {listed(others)}. Choose keys with --id."


def _of_blocks(unused: list[str], names: list[str], layout: Layout) -> list[str]:
    """Bare ages, groups that start where one that is read does, and ages that share their other words."""
    ages = {name: parsed for name in names if is_age(name) and (parsed := parse_age(name))}
    sharing = Counter(age.rest for age in ages.values())
    starts = {cells.age.low for cells in layout.cells if cells.age}
    in_blocks = {name for name, age in ages.items() if not age.rest or sharing[age.rest] > 1}
    in_blocks |= {name for name, age in ages.items() if is_group(name) and age.label.low in starts - {0}}
    return [name for name in unused if name in in_blocks]


def _idle_options(options: Settings, has_sheets: bool, table: Table, assembled: Assembled) -> list[str]:
    idle = {
        "sheet": not has_sheets,
        "encoding": not table.delimiter and table.format != "PC-Axis",
        "per": "rate" not in assembled.quantities,
        "decimal": not assembled.from_text,
        "header_rows": bool(table.types),
        "cells": bool(table.types),
    }
    stated = [name for name in which(idle) if getattr(options, name) is not None]
    return [f"--{name.replace('_', '-')} has no effect on this input." for name in stated]


def scan(source: Data, *, announce: bool = True, **options: Unpack[ReadOptions]) -> Scan:
    """Like `read`, for inputs too large for memory.

    Parameters
    ----------
    source, **options
        As for `read`.
    announce
        Whether to log how the input was understood.

    Returns
    -------
    Scan
        Use it in a `with` block, and iterate over it for batches of `Schedules`.

    Examples
    --------
    >>> import fastfert
    >>> with fastfert.scan(fastfert.example_path()) as batches:
    ...     sum(len(batch) for batch in batches)
    8
    """
    require_known("option", options, READ_OPTIONS)
    opened = Scan(source, Settings(**options))
    if announce:
        notices.info(opened.reading.line())
        for notice in opened.reading.notices:
            notices.warning(notice)
    return opened


def read(source: Data, *, announce: bool = True, **options: Unpack[ReadOptions]) -> Schedules:
    """Read fertility schedules from a table in any layout. Ordinary tables need no option.

    Parameters
    ----------
    source
        A path, "-" for standard input, an open file, a DataFrame, a dict of columns, or anything that
        offers an Arrow stream.
    announce
        Whether to log how the input was understood.
    **options
        The keywords below, which every verb that reads data takes too.
    id
        The columns that identify a schedule.
    age, rate, births, se, weight
        The column, or the prefix of the columns, that holds each.
    exposure
        Woman-years: a column, a second input, or one number for every age.
    rows
        Read only the rows that have these values, as in ``{"sex": "Female", "year": [2019, 2020]}``.
    per
        The units of the rates: 1, 1000 or "shares".
    age_width
        The width of groups that are given as bare ages.
    open_ages
        The youngest and oldest ages that open groups reach. By default (15, 49).
    prefer
        "single" or "groups", where a schedule has both.
    sheet
        Sheets, files in a zip or R objects, by name or number; or "all".
    header_rows, cells
        Where the table stands, as in "4:6" and "A5:H40".
    decimal, encoding
        The decimal mark and the code page.

    Returns
    -------
    Schedules
        Its `reading` tells how the input was understood.

    Examples
    --------
    >>> import fastfert
    >>> table = {"age": ["15-19", "20-24", "25-29", "30-34"], "asfr": [20, 110, 130, 70]}
    >>> fastfert.read(table).rates
    array([[0.02, 0.11, 0.13, 0.07]])
    """
    with scan(source, announce=announce, **options) as opened:
        return Schedules.concatenate(list(opened))
