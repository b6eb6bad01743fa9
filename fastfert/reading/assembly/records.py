"""Turn chunks of any layout into records: keys, an age, and a value of each quantity."""

import re
from collections import Counter
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...errors import InputError
from ...schedules import arrays
from ...schedules.age_labels import Label, is_past_100, is_total, parse_age
from ...schedules.ages import MOST_AGES
from ...schedules.keys import encode, group_codes
from ...schedules.provenance import listed
from ..chunks import Chunk, Table, blank_cells
from ..numbers import is_missing, to_numbers
from ..roles.layout import Cells, Layout, date_notice
from ..tables.footnotes import without_marks
from ..vocabulary import says_age_width, sex_of

NO_AGE, SET_ASIDE, UNREADABLE = -3, -2, -1
MOST_REPORTED = 20


class Records(NamedTuple):
    """`values` is (quantities, rows); with ages across it is (quantities, rows, labels), and `ages` is None.

    Where each quantity has rows of its own, `items` numbers them, and a row is NaN in the other quantities.
    """

    keys: pa.Table
    ages: np.ndarray | None
    items: np.ndarray | None
    values: np.ndarray
    lines: np.ndarray

    @property
    def are_schedules(self) -> bool:
        return self.ages is None and self.items is None

    def take(self, rows: np.ndarray) -> "Records":
        ages, items = (None if codes is None else codes[rows] for codes in (self.ages, self.items))
        keys = arrays.take(self.keys, rows)
        return Records(keys, ages, items, self.values[:, rows], self.lines[rows])


def join(parts: list[Records]) -> Records:
    if len(parts) == 1:
        return parts[0]
    keys, *codes, values, lines = zip(*parts)
    ages, items = (None if own[0] is None else np.concatenate(own) for own in codes)
    return Records(pa.concat_tables(keys), ages, items, np.concatenate(values, axis=1), np.concatenate(lines))


class RecordMaker:
    def __init__(self, layout: Layout, table: Table) -> None:
        self.layout, self.table, self.quantities = layout, table, layout.quantities
        self.labels: dict[Label, int] = {}
        self.no_ages: dict[str, None] = {}
        self.other_items: dict[str, None] = {}
        self.remarks: dict[str, None] = {}
        self.counts: Counter[str] = Counter()
        _refuse_twins(layout.cells)
        for cells in layout.cells:
            if cells.age is not None:
                self._number(cells.age)
        self._series = {name: number for number, name in enumerate(layout.series)}
        self._item_keys = {cells.item: cells.item_key for cells in layout.cells}
        self._items = {item: number for number, item in enumerate(self._item_keys)}

    def __call__(self, chunk: Chunk) -> Records:
        ages = None
        if self.layout.rows.age:
            chunk, ages = self._with_ages(chunk)
        else:
            chunk = self._without_headings(chunk)
        items = None
        if self.layout.rows.has_items:
            items = self._item_numbers(chunk.table)
            kept = np.flatnonzero(items >= 0)
            chunk = chunk.take(kept)
            items = items[kept]
            ages = None if ages is None else ages[kept]
        if ages is not None:
            self._report(chunk, np.flatnonzero(ages == UNREADABLE), self.layout.rows.age)
        values = self._values(chunk, items, len(self.labels) if ages is None else 1)
        keys = self._keys(chunk.table, ages is None and items is None, items)
        lines = chunk.lines
        if self._series:
            rows = np.repeat(np.arange(len(lines)), len(self._series))
            keys = self._with_series(keys, rows)
            lines = lines[rows]
            ages, items = (None if own is None else own[rows] for own in (ages, items))
        values = values.reshape(len(values), len(lines), values.shape[-1])
        return Records(keys, ages, items, values if ages is None else values[:, :, 0], lines)

    def _with_series(self, keys: pa.Table, rows: np.ndarray) -> pa.Table:
        """`rows` repeats each row of the keys, once for every series."""
        bare = without_marks(self._series)
        names = [bare.get(name, name) for name in self._series]
        if len(set(names)) < len(names):  # only their marks tell them apart
            names = list(self._series)
        column = arrays.from_codes(np.arange(len(rows)) % len(names), names)
        are_years = all(re.match(r"\d{4}", name) for name in self._series)
        keys = arrays.take(keys, rows) if keys.num_columns else keys
        return _with_key(keys, self.table.across or ("year" if are_years else "series"), column)

    def _keys(self, table: pa.Table, row_by_row: bool, items: np.ndarray | None) -> pa.Table:
        keys = table.select(self.layout.keys).replace_schema_metadata(None)
        if items is not None and any(self._item_keys.values()):
            names = arrays.from_codes(items, [key or "" for key in self._item_keys.values()])
            keys = _with_key(keys, (*self.layout.rows.item_columns, "series")[0], names)
        if not keys.num_columns and (row_by_row or not self._series):
            numbers = np.arange(len(table)) + self.counts["rows"] if row_by_row else np.zeros(len(table), int)
            keys = arrays.table({"id": numbers + 1})
        self.counts["rows"] += len(table)
        return keys

    def _item_numbers(self, table: pa.Table) -> np.ndarray:
        codes, items = self.layout.rows.items(table)
        self.other_items.update((item, None) for item in items if item not in self._items and len(table))
        return np.array([self._items.get(item, -1) for item in items])[codes]

    def _values(self, chunk: Chunk, items: np.ndarray | None, across: int) -> np.ndarray:
        """(quantities, rows, series, labels across)."""
        values = np.full((len(self.quantities), len(chunk.lines), max(len(self._series), 1), across), np.nan)
        ragged = np.flatnonzero(np.isin(chunk.lines, list(chunk.ragged)))
        self._report(chunk, ragged, None)
        done: set[object] = set()
        for cells in self.layout.cells:
            place = (self._series.get(cells.series or "", 0), self.labels[cells.age] if cells.age else 0)
            is_spare = cells.quantity == "rate" and "births" in self.quantities
            if is_spare and items is None and not np.isnan(values[:2, :, *place]).any():
                continue
            rows = slice(None) if items is None else np.flatnonzero(items == self._items[cells.item])
            column = chunk.table[cells.column].combine_chunks()
            column = column if isinstance(rows, slice) else arrays.take(column, rows)
            numbers, bad = to_numbers(column, self.layout.decimal)
            if len(bad) and not is_spare:
                unreadable = np.arange(len(chunk.lines))[rows][bad]
                self._report(chunk, np.setdiff1d(unreadable, ragged), cells.column)
            target = values[self.quantities.index(cells.quantity), :, *place]
            meaning = (cells.item, cells.quantity, cells.place)
            target[rows] = target[rows] + numbers if meaning in done else numbers
            done.add(meaning)
        values[:, ragged] = np.inf
        return values

    def _number(self, label: Label) -> int:
        if len(self.labels) >= MOST_AGES and label not in self.labels:
            raise InputError(f"There are more than the limit of {MOST_AGES:,} different ages. Group them.")
        return self.labels.setdefault(label, len(self.labels))

    def _age_code(self, text: str) -> int:
        if parsed := parse_age(text):
            if "(" in text and text.endswith("]"):
                self.remarks["Labels closed on the right hold completed ages: (14, 19] is 15-19."] = None
            if parsed.from_date:
                self.remarks[date_notice(text, parsed.label)] = None
            return self._number(parsed.label)
        is_words = not is_missing(text) and not re.search(r"\d", text)
        is_too_old = is_past_100(text) and any(label.low >= 85 for label in self.labels)
        if is_total(text) or is_words or is_too_old or text.lower() in ("na", "n/a"):
            self.no_ages[text] = None
            return SET_ASIDE
        return NO_AGE if is_missing(text) else UNREADABLE

    def _with_ages(self, chunk: Chunk) -> tuple[Chunk, np.ndarray]:
        table, rows = chunk.table, self.layout.rows
        column = table[rows.age]
        if rows.age_end:
            ends = table[rows.age_end].cast(pa.string()).fill_null("")
            column = pc.binary_join_element_wise(column.cast(pa.string()), ends, "|")
        codes, distinct = encode(column)
        texts = ["" if value is None else str(value) for value in distinct.to_pylist()]
        if rows.age_end:
            texts = [_joined_label(*text.partition("|")[::2], says_age_width(rows.age_end)) for text in texts]
        numbers = [self._age_code(text) if self._is_wanted(text) else SET_ASIDE for text in texts]
        ages = np.array(numbers, np.int32)[codes]
        if not len(ages) or ages.min() >= 0:
            return chunk, ages
        ages[(ages < 0) & self._valueless(table)] = SET_ASIDE
        if (ages == NO_AGE).any():
            self._set_aside_totals(table, ages)
        kept = np.flatnonzero(ages != SET_ASIDE)
        return chunk.take(kept), ages[kept]

    def _is_wanted(self, label: str) -> bool:
        """Not if its words name another indicator, whose ages must stay out of the grid."""
        families, parsed = self.layout.rows.families, parse_age(label)
        if not families or not (parsed or re.search(r"[^\W\d]{4}", label)):
            return True
        family = families.get(parsed.rest, parsed.rest) if parsed else None
        if family is None or not any(item.endswith(family) for item in self._items):
            self.other_items[label] = None
            return False
        return True

    def _set_aside_totals(self, table: pa.Table, ages: np.ndarray) -> None:
        """In place. A row with no age spoils its schedule, but one that belongs to none is a grand total."""
        keys = table.select(self.layout.keys)
        groups = group_codes(keys.columns, len(table))
        alone = (ages == NO_AGE) & ~np.isin(groups, groups[ages >= 0])
        for row in np.flatnonzero(alone)[:MOST_REPORTED]:
            self.no_ages[" ".join(str(column[row].as_py() or "") for column in keys.columns).strip()] = None
        ages[alone], ages[(ages == NO_AGE) & ~alone] = SET_ASIDE, UNREADABLE

    def _without_headings(self, chunk: Chunk) -> Chunk:
        """A row with no values and an incomplete key heads the rows below it."""
        if self.table.types or not self.layout.keys:
            return chunk
        headings = np.any([blank_cells(chunk.table[name]) for name in self.layout.keys], axis=0)
        if not headings.any():
            return chunk
        headings &= self._valueless(chunk.table)
        self.counts["headings"] += int(headings.sum())
        return chunk.take(np.flatnonzero(~headings))

    def _valueless(self, table: pa.Table) -> np.ndarray:
        return np.all([blank_cells(table[name]) for name in {c.column for c in self.layout.cells}], axis=0)

    def _report(self, chunk: Chunk, rows: np.ndarray, column: str | None) -> None:
        for row in rows[: max(MOST_REPORTED - self.counts["unreadable"], 0)]:
            line = int(chunk.lines[row])
            if column is None:
                fault = f" has {chunk.ragged[line]}"
            else:
                fault = f", column {column!r}: cannot read {str(chunk.table[column][row].as_py())[:60]!r}"
            place = f"{self.table.place.title()} {line}"
            self.remarks[f"{place}{fault}. Its schedule is marked invalid_data."] = None
        self.counts["unreadable"] += len(rows)

    def notices(self) -> list[str]:
        said = list(self.remarks)
        if (more := self.counts["unreadable"] - MOST_REPORTED) > 0:
            said.append(f"{more:,} more cells cannot be read. Check the decimal mark and the columns.")
        if self.no_ages:
            said.append(f"Set aside rows that are totals or have no age: {listed(list(self.no_ages))}.")
        if self.other_items:
            said.append(f"Set aside the rows of other indicators: {listed(list(self.other_items), 30)}.")
        if headings := self.counts["headings"]:
            said.append(f"Skipped {headings:,} heading rows, which have no values and an incomplete key.")
        return said


def _refuse_twins(all_cells: list[Cells]) -> None:
    """Two columns for one quantity and age are a mistake, unless they are births of boys and of girls."""
    seen: dict[object, Cells] = {}
    for cells in all_cells:
        twin = seen.setdefault((cells.quantity, cells.place), cells)
        if twin.column != cells.column and not (cells.quantity == "births" and _of_a_sex(twin.column)):
            raise InputError(
                f"The columns {twin.column!r} and {cells.column!r} hold the same ages. Keep one."
            )


def _with_key(keys: pa.Table, name: str, column: pa.Array) -> pa.Table:
    while name in keys.column_names:
        name += "_"
    return pa.Table.from_arrays([*keys.columns, column], [*keys.column_names, name])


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
