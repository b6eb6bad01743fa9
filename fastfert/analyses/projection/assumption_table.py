"""Read a table of assumptions, and check each row by itself."""

import re
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...errors import InputError, unknown
from ...reading.chunks import Chunk, Grid, Sheet, Table
from ...reading.formats.sources import open_source, source_name
from ...reading.numbers import is_missing
from ...reading.options import Data, Settings, as_number
from ...schedules import arrays
from ...schedules.keys import encode
from .calendar import Periods

ASSUMABLE = ("tfr", "tfr_ratio", "mean_age")
HIGHEST_TFR = 15


class Assumptions(NamedTuple):
    """One entry for each row. A key or a quantity that a row leaves open is null or NaN."""

    source: str
    place: str  # what the numbers of the rows are called
    numbers: np.ndarray
    keys: dict[str, pa.ChunkedArray]
    spans: Periods
    tfr: np.ndarray
    tfr_ratio: np.ndarray
    mean_age: np.ndarray

    def refuse(self, faulty: np.ndarray, fault: str) -> None:
        """Name the first of the rows that a mask or a list of positions gives, if there is one."""
        rows = np.flatnonzero(faulty) if faulty.dtype == bool else faulty
        if len(rows):
            raise InputError(f"{self.source}, {self.describe(int(rows.min()))}: {fault}")

    def describe(self, row: int) -> str:
        first, last = self.spans.first[row], self.spans.last[row]
        cells = [
            f"{name} {column[row].as_py()!r}" for name, column in self.keys.items() if column[row].is_valid
        ]
        if np.isfinite(first):
            cells.append(f"{first:.0f}-{last:.0f}" if last > first else f"{first:.0f}")
        values = {name: getattr(self, name)[row] for name in ASSUMABLE}
        cells += [f"{name} {value:g}" for name, value in values.items() if not np.isnan(value)]
        return f"{self.place} {self.numbers[row]} ({', '.join(cells)})"


def no_assumptions() -> Assumptions:
    nothing = np.empty(0)
    return Assumptions("", "row", nothing, {}, Periods(nothing, nothing), nothing, nothing, nothing)


def one_assumption(year: int, tfr: float) -> Assumptions:
    if not 0 <= as_number(tfr) <= HIGHEST_TFR:
        raise InputError(f"Give --tfr in births per woman, such as 1.6, not {tfr}.")
    years, level, open_ended = np.array([[year], [as_number(tfr)], [np.nan]])
    spans = Periods(years, years)
    return Assumptions(
        "--to and --tfr", "assumption", np.array([1]), {}, spans, level, open_ended, open_ended
    )


def read_assumptions(source: Data, over: str, area_keys: Sequence[str]) -> Assumptions:
    name = source_name(source) if isinstance(source, str | Path) else "The assumptions"
    try:
        chunk, place = _whole_table(source)
        columns = _by_role(chunk.table, over, area_keys)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    filled = np.any([np.array(column.is_valid().to_pylist(), bool) for column in columns.values()], axis=0)
    if not filled.any():
        raise InputError(f"{name}: there is no row under the header. Add one, or leave out the assumptions.")
    columns = {role: column.filter(arrays.from_numpy(filled)) for role, column in columns.items()}
    absent = pa.chunked_array([pa.nulls(int(filled.sum()), pa.string())])
    values, unreadable = zip(*(_numbers(columns.get(quantity, absent)) for quantity in ASSUMABLE))
    keys = {key: columns[key] for key in area_keys if key in columns}
    rows = Assumptions(name, place, chunk.lines[filled], keys, Periods.of(columns[over]), *values)
    for quantity, faulty in zip(ASSUMABLE, unreadable):
        rows.refuse(faulty, f"its {quantity} is not a number. Write it like 1.65, or leave the cell empty.")
    _check(rows, over)
    return rows


def _check(rows: Assumptions, over: str) -> None:
    has_tfr, has_ratio, has_age = (~np.isnan(getattr(rows, name)) for name in ASSUMABLE)
    rows.refuse(
        np.isnan(rows.spans.first), f"its {over} is no year or period. Write it like 2040 or 2035-2040."
    )
    rows.refuse(~(has_tfr | has_ratio | has_age), "it assumes nothing. Give tfr, tfr_ratio or mean_age.")
    rows.refuse(has_tfr & has_ratio, "it has both tfr and tfr_ratio. Keep one.")
    rows.refuse(
        (rows.tfr < 0) | (rows.tfr > HIGHEST_TFR), f"give the tfr in births per woman, 0 to {HIGHEST_TFR}."
    )
    rows.refuse(
        (rows.tfr_ratio < 0) | (rows.tfr_ratio > HIGHEST_TFR),
        "give tfr_ratio as a multiple, such as 0.9 for 90%.",
    )


def _whole_table(source: Data) -> tuple[Chunk, str]:
    """From the first sheet that has assumptions; and what its rows are called."""
    with tempfile.TemporaryDirectory(prefix="fastfert-", ignore_cleanup_errors=True) as scratch:
        for sheet in open_source(source, Settings(), Path(scratch), []):
            chunks, place = _chunks_of(sheet)
            if ragged := [item for chunk in chunks for item in chunk.ragged.items()]:
                line, fault = ragged[0]
                raise InputError(f"{place} {line} has {fault}. Give every row a cell for each column.")
            if chunks:
                lines = np.concatenate([chunk.lines for chunk in chunks])
                return Chunk(pa.concat_tables(chunk.table for chunk in chunks), lines), place
    raise InputError(
        "there is no table with a column tfr, tfr_ratio or mean_age. Give one, with a row for each year."
    )


def _chunks_of(sheet: Sheet) -> tuple[list[Chunk], str]:
    if isinstance(sheet.content, Table):
        return list(sheet.content.chunks), "row"
    for grid in [] if isinstance(sheet.content, InputError) else sheet.content:
        if (row := _header_row(grid)) is not None:
            names = [name.strip() or f"column {number}" for number, name in enumerate(grid.head[row], 1)]
            return list(grid.body(row + 1, names)), "line" if grid.delimiter else "row"
    return [], "row"


def _header_row(grid: Grid) -> int | None:
    return next(
        (number for number, row in enumerate(grid.head) if set(map(_plain, row)) & set(ASSUMABLE)), None
    )


def _plain(name: str) -> str:
    return re.sub(r"[\s_]+", "_", name.strip().casefold())


def _by_role(table: pa.Table, over: str, area_keys: Sequence[str]) -> dict[str, pa.ChunkedArray]:
    """The columns as text, under the names of the data's keys and of the quantities."""
    roles = {"year": over} | {_plain(role): role for role in (over, *area_keys, *ASSUMABLE)}
    columns = {}
    for name, column in zip(table.column_names, table.columns):
        texts = pc.utf8_trim_whitespace(arrays.decoded(column).cast(pa.string()))
        texts = pc.if_else(pc.equal(texts, ""), None, texts)
        role = roles.get(_plain(name))
        if role is None and texts.null_count < len(texts):
            raise unknown("column", name, [over, *area_keys, *ASSUMABLE])
        if role in columns:
            raise InputError(f"two columns stand for {role}. Keep one.")
        if role is not None:
            columns[role] = texts
    if over not in columns or not columns.keys() & ASSUMABLE:
        raise InputError(f"it needs a column {over}, and one of {', '.join(ASSUMABLE)}.")
    return columns


def _numbers(texts: pa.ChunkedArray) -> tuple[np.ndarray, np.ndarray]:
    """And which cells hold something else. No value here reaches 1,000, so a comma is a decimal mark."""
    codes, distinct = encode(texts)
    cells = [text or "" for text in distinct.to_pylist()]
    numbers = [re.fullmatch(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?", text) for text in cells]
    values = np.array([float(match[0].replace(",", ".")) if match else np.nan for match in numbers])
    return values[codes], (np.isnan(values) & ~np.array(list(map(is_missing, cells)), bool))[codes]
