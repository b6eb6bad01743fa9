"""Turn chunks of any layout into records: keys, an age label and numbers."""

import re
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...errors import InputError
from ...schedules import arrays
from ...schedules.age_labels import Label, is_total, parse_age
from ...schedules.ages import MOST_AGES
from ...schedules.keys import encode
from ...schedules.provenance import listed
from ..chunks import Chunk, Table, blank_cells
from ..numbers import is_missing, to_numbers
from ..roles.layout import Cell, Layout, date_notice
from ..vocabulary import sex_of, suggests

SET_ASIDE, UNREADABLE = -2, -1
MOST_REPORTED = 20


class Records(NamedTuple):
    """`values` is (kinds, rows); with ages across it is (kinds, rows, labels), and `ages` is None."""

    keys: pa.Table
    ages: np.ndarray | None
    values: np.ndarray
    lines: np.ndarray

    def take(self, rows: np.ndarray) -> "Records":
        ages = None if self.ages is None else self.ages[rows]
        return Records(self.keys.take(arrays.from_numpy(rows)), ages, self.values[:, rows], self.lines[rows])


def join(parts: list[Records]) -> Records:
    if len(parts) == 1:
        return parts[0]
    keys, ages, values, lines = zip(*parts)
    joined_ages = None if ages[0] is None else np.concatenate(ages)
    return Records(pa.concat_tables(keys), joined_ages, np.concatenate(values, axis=1), np.concatenate(lines))


class RecordMaker:
    def __init__(self, layout: Layout, table: Table) -> None:
        self.layout, self.keys, self.table = layout, list(layout.keys), table
        self.labels: dict[Label, int] = {}
        self.aside: dict[str, None] = {}
        self.remarks: dict[str, None] = {}
        self.unreadable = self.headings = self.rows = self.from_rates = 0
        seen: dict[tuple[object, ...], str] = {}
        for cell in layout.cells:
            twin = seen.setdefault(cell[1:], cell.column)
            if twin != cell.column and not (cell.kind == "births" and _of_a_sex(twin)):
                raise InputError(f"The columns {twin!r} and {cell.column!r} hold the same ages. Keep one.")
            if cell.age is not None:
                self._number(cell.age)
        self._series = {name: i for i, name in enumerate(layout.series)}
        years = all(re.match(r"\d{4}", name) for name in layout.series)
        self.series_name = table.across or ("year" if years else "series")
        while self.series_name in self.keys:
            self.series_name += "_"

    def _place(self, cell: Cell) -> tuple[slice, int, int]:
        return (
            slice(None),
            self._series.get(cell.series or "", 0),
            0 if cell.age is None else self.labels[cell.age],
        )

    def _values(self, chunk: Chunk, across: int) -> np.ndarray:
        """(kinds, rows, series, labels across)."""
        kinds, done = self.layout.kinds, set[tuple[object, ...]]()
        values = np.full((len(kinds), len(chunk.lines), max(len(self._series), 1), across), np.nan)
        ragged = (
            np.flatnonzero(np.isin(chunk.lines, list(chunk.ragged))) if chunk.ragged else np.empty(0, int)
        )
        for cell in self.layout.cells:
            numbers, bad = to_numbers(chunk.table[cell.column].combine_chunks(), self.layout.decimal)
            self._report(chunk, np.setdiff1d(bad, ragged) if len(bad) else bad, cell.column)
            target = values[kinds.index(cell.kind)][self._place(cell)]
            target[:] = target + numbers if cell[1:] in done else numbers
            done.add(cell[1:])
        for cell in self.layout.spare_rates:
            self._fill_births(chunk, cell, *(values[i][self._place(cell)] for i in (0, 1)))
        self._report(chunk, ragged, None)
        values[:, ragged] = np.inf
        return values

    def _fill_births(self, chunk: Chunk, rate: Cell, births: np.ndarray, exposure: np.ndarray) -> None:
        if not len(blank := np.flatnonzero(np.isnan(births) | np.isnan(exposure))):
            return
        rates = to_numbers(chunk.take(blank).table[rate.column].combine_chunks(), self.layout.decimal)[0]
        worked_out = np.isnan(births[blank]) & ~np.isnan(rates * exposure[blank])
        births[blank[worked_out]] = (rates / self.layout.spare_per * exposure[blank])[worked_out]
        self.from_rates += int(worked_out.sum())
        if (np.isfinite(rates) & (rates > 0) & np.isnan(exposure[blank])).any():
            self.remarks[f"Rates without an exposure count as missing. --rate {rate.column} keeps them."] = (
                None
            )

    def __call__(self, chunk: Chunk) -> Records:
        chunk, ages = self._with_ages(chunk) if self.layout.age else (self._without_headings(chunk), None)
        table, lines, kinds, series = chunk.table, chunk.lines, self.layout.kinds, self._series
        copies, across = max(len(series), 1), len(self.labels) if ages is None else 1
        values = self._values(chunk, across)
        keys = table.select(self.keys).replace_schema_metadata(None)
        if not self.keys:
            numbers = (
                np.arange(self.rows, self.rows + len(table)) if ages is None else np.zeros(len(table), int)
            )
            keys = arrays.table({"id": numbers + 1})
        self.rows += len(table)
        if series:
            rows = np.repeat(np.arange(len(table)), copies)
            names = arrays.from_codes(np.tile(np.arange(copies), len(table)), list(series))
            keys = keys.take(arrays.from_numpy(rows)).append_column(self.series_name, names)
            keys = keys if self.keys or ages is None else keys.select([1])
            lines, ages = lines[rows], None if ages is None else ages[rows]
        by_line = values.reshape(len(kinds), len(lines), across)
        return Records(keys, ages, by_line if ages is None else by_line[:, :, 0], lines)

    def _number(self, label: Label) -> int:
        if len(self.labels) >= MOST_AGES and label not in self.labels:
            raise InputError(
                f"There are more than the limit of {MOST_AGES:,} different ages. Check --age, or group them."
            )
        return self.labels.setdefault(label, len(self.labels))

    def _age_code(self, text: str) -> int:
        if parsed := parse_age(text):
            if "(" in text and text.endswith("]"):
                self.remarks["Labels closed on the right hold completed ages: (14, 19] is read as 15-19."] = (
                    None
                )
            if parsed.from_date:
                self.remarks[date_notice(text, parsed.label)] = None
            return self._number(parsed.label)
        if (
            is_total(text)
            or not (is_missing(text) or re.search(r"\d", text))
            or text.lower() in ("na", "n/a")
        ):
            self.aside[text] = None
            return SET_ASIDE
        return UNREADABLE

    def _with_ages(self, chunk: Chunk) -> tuple[Chunk, np.ndarray]:
        table, age, end = chunk.table, str(self.layout.age), self.layout.age_end
        column = table[age]
        if end:
            column = pc.binary_join_element_wise(
                column.cast(pa.string()), table[end].cast(pa.string()).fill_null(""), "|"
            )
        codes, distinct = encode(column)
        texts = ["" if value is None else str(value) for value in distinct.to_pylist()]
        if end:
            texts = [_joined_label(*text.partition("|")[::2], suggests(end, "age_width")) for text in texts]
        ages = np.array([self._age_code(text) for text in texts], dtype=np.int32)[codes]
        if len(ages) and ages.min() < 0:
            ages[(ages == UNREADABLE) & self._valueless(table)] = SET_ASIDE
            self._report(chunk, np.flatnonzero(ages == UNREADABLE), age)
            kept = np.flatnonzero(ages != SET_ASIDE)
            return chunk.take(kept), ages[kept]
        return chunk, ages

    def _without_headings(self, chunk: Chunk) -> Chunk:
        """A row with no values and an incomplete key heads the rows below it."""
        if self.table.types or not self.keys:
            return chunk
        headings = np.any([blank_cells(chunk.table[name]) for name in self.keys], axis=0)
        if not headings.any():
            return chunk
        headings &= self._valueless(chunk.table)
        self.headings += int(headings.sum())
        return chunk.take(np.flatnonzero(~headings))

    def _valueless(self, table: pa.Table) -> np.ndarray:
        return np.all([blank_cells(table[cell.column]) for cell in self.layout.cells], axis=0)

    def _report(self, chunk: Chunk, rows: np.ndarray, column: str | None) -> None:
        for row in rows[: max(MOST_REPORTED - self.unreadable, 0)]:
            line = int(chunk.lines[row])
            if column is None:
                fault = f" has {chunk.ragged[line]}"
            else:
                fault = f", column {column!r}: cannot read {str(chunk.table[column][row].as_py())[:60]!r}"
            self.remarks[
                f"{self.table.place.title()} {line}{fault}. Its schedule is marked invalid_data."
            ] = None
        self.unreadable += len(rows)

    def notices(self) -> list[str]:
        said = list(self.remarks)
        if self.unreadable > MOST_REPORTED:
            said.append(
                f"{self.unreadable - MOST_REPORTED:,} more cells cannot be read. "
                "Check the decimal mark and the columns."
            )
        if self.aside:
            said.append(f"Set aside rows that are totals or have no age: {listed(list(self.aside))}.")
        if self.headings:
            said.append(
                f"Skipped {self.headings:,} heading rows, which have no values and an incomplete key."
            )
        if self.from_rates:
            said.append(
                f"{self.from_rates:,} blank counts of births are worked out from the rate and the exposure."
            )
        return said


def _of_a_sex(column: str) -> bool:
    parsed = parse_age(column)
    return bool(sex_of(parsed.rest if parsed else column))


def _joined_label(start: str, end: str, is_width: bool) -> str:
    try:
        low, high = float(start), float(end)
    except ValueError:
        return f"{start}+" if start.isdecimal() else start
    if high < 0:
        return f"{low:g}+"
    return f"[{low:g},{low + high:g})" if is_width else f"{low:g}-{high:g}"
