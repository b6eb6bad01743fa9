"""Read an input through all the stages, and hand out its schedules batch by batch."""

import itertools
import math
import os
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Unpack

import numpy as np
import pyarrow as pa

from ..errors import InputError, notices, unknown
from ..schedules.collection import Schedules
from ..schedules.provenance import Reading, listed
from .assembly.assembled import Assembled, assemble, with_outside_exposure
from .check.plausibility import faults
from .check.refusal import refusal
from .choosing import Head, Trial, binding, choose, sample_of
from .chunks import Chunk, Sheet, Table
from .formats.sources import open_source, source_name, source_paths
from .options import READ_OPTIONS, Data, ReadOptions, Settings, as_number
from .roles import units
from .roles.placements import names_a_column
from .roles.proposals import Request
from .tables.rectangle import one_table
from .tables.selection import only_rows, without_derivation

HEAD_ROWS = 20_000


class Scan:
    """An input that has been checked whole and now waits, mostly on disk. Iterate over it for `Schedules`."""

    def __init__(self, source: Any, options: Settings, bare_values: bool = False) -> None:
        self.reading = Reading(source_name(source), source_paths(source), sources=[source_name(source)])
        self._folder = tempfile.TemporaryDirectory(prefix="fastfert-")
        try:
            self._assembled = _read(source, options, bare_values, Path(self._folder.name), self.reading)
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


def _read(source: Any, options: Settings, bare: bool, scratch: Path, reading: Reading) -> Assembled:
    sheets = open_source(source, options, scratch, reading.notices)
    table = one_table(sheets, options)
    derivations: list[str] = []
    wanted = only_rows(table.chunks, options.rows) if options.rows else table.chunks
    first, whole, chunks = _peek(table._replace(chunks=without_derivation(wanted, derivations)))
    outside = _outside_exposure(options, first.table, reading)
    kind = None if outside is None else "file" if isinstance(outside, Schedules) else "number"
    head = Head(table, first, whole, Request(options, kind, bare), outside, scratch)
    trial = choose(head)
    if not whole:
        trial = _read_all(head, trial, chunks)
    _describe(reading, head, trial)
    if not bare:
        reading.notices += _idle_options(options, sheets, table, trial)
    assert trial.assembled is not None
    trial.assembled.derived = next(iter(derivations), None)
    return trial.assembled


def _peek(table: Table) -> tuple[Chunk, bool, Iterator[Chunk]]:
    """The head of the table, whether that is all of it, and all its chunks."""
    chunks, seen = (chunk for chunk in table.chunks if len(chunk.lines)), list[Chunk]()
    while sum(len(chunk.lines) for chunk in seen) <= HEAD_ROWS and (chunk := next(chunks, None)):
        seen.append(chunk)
    if not seen:
        raise InputError("The table has no rows of data.")
    lines = np.concatenate([chunk.lines[: HEAD_ROWS + 1] for chunk in seen])
    ragged = {line: fault for chunk in seen for line, fault in chunk.ragged.items()}
    head = Chunk(pa.concat_tables(chunk.table for chunk in seen)[:HEAD_ROWS], lines[:HEAD_ROWS], ragged)
    return head, len(lines) <= HEAD_ROWS, itertools.chain(iter(seen), chunks)


def _read_all(head: Head, trial: Trial, chunks: Iterator[Chunk]) -> Trial:
    options, proposal = head.request.options, trial.proposal
    assembled = assemble(head.table, chunks, proposal.layout, options, head.scratch, head.request.bare)
    schedules = sample_of(with_outside_exposure(assembled, head.outside))
    found = [] if head.request.bare else faults(schedules)
    if remaining := binding(found, options, proposal, True):
        raise refusal(" ".join(fault.text for fault in remaining), head.chunk, proposal.layout, schedules, [])
    return Trial(proposal, found, assembled, schedules)


def _outside_exposure(options: Settings, head: pa.Table, reading: Reading) -> Schedules | float | None:
    exposure = options.exposure
    if exposure is None or names_a_column(exposure, head):
        return None
    if not math.isnan(years := as_number(exposure)):
        if not 0 < years < math.inf:
            raise InputError(f"A stated exposure must be above zero, not {exposure}.")
        return years
    if isinstance(exposure, str) and exposure != "-" and not os.path.exists(exposure):
        raise unknown("--exposure file or column", exposure, head.column_names)
    shared = ("id", "age", "age_width", "sheet", "prefer", "decimal", "encoding", "open_ages")
    with Scan(
        exposure, Settings(**{name: getattr(options, name) for name in shared}), bare_values=True
    ) as second:
        reading.paths += second.reading.paths
        reading.sources += second.reading.sources
        reading.notices += [f"{second.reading.source}: {notice}" for notice in second.reading.notices]
        return Schedules.concatenate(list(second))


def _describe(reading: Reading, head: Head, trial: Trial) -> None:
    layout, assembled = trial.proposal.layout, trial.assembled
    assert assembled is not None
    reading.format, reading.layout, reading.ages = head.table.format, str(layout), assembled.grid.labels
    reading.schedules, reading.keys = assembled.count, assembled.keys
    columns = {kind: [cell.column for cell in layout.cells if cell.kind == kind] for kind in layout.kinds}
    reading.values = "; ".join(f"{kind} in {listed(names, 3)}" for kind, names in columns.items())
    reading.notices += trial.proposal.notices
    if unused := [name for name in head.chunk.table.column_names if name not in layout.used]:
        reading.notices.append(f"Set aside the columns {listed(unused)}. Choose keys with --id.")
    reading.notices += head.table.notices + assembled.notices
    reading.notices += [f"{fault.text} It is read as stated all the same." for fault in trial.faults]
    reading.units = (
        units.describe(assembled.per, reading.notices) if "rate" in columns else "births and woman-years"
    )


def _idle_options(options: Settings, sheets: list[Sheet], table: Table, trial: Trial) -> list[str]:
    idle = {
        "sheet": not sheets[0].name,
        "encoding": not table.delimiter,
        "per": "rate" not in trial.proposal.layout.kinds,
        "decimal": bool(table.types)
        and not any("string" in str(table.types.get(c.column)) for c in trial.proposal.layout.cells),
        "header_rows": bool(table.types),
        "cells": bool(table.types),
    }
    stated = [name for name, applies in idle.items() if applies and getattr(options, name) is not None]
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
    for name in options.keys() - set(READ_OPTIONS):
        raise unknown("option", name, READ_OPTIONS)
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
