"""A table of results, and how it prints, converts and is saved."""

import html
from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa

from ..display import cell_text, plain_table
from ..errors import InputError, notices
from ..schedules import arrays, warning_codes
from ..schedules.advice import WARNING_ADVICE
from ..schedules.collection import Schedules
from ..schedules.kinds import Rows as Rows
from ..schedules.statuses import STATUSES
from ..writing.atomic import PathLike
from ..writing.saved import Described, with_description
from ..writing.tables import table_writer

if TYPE_CHECKING:
    import pandas as pd

SHOWN_ROWS = 12
WITHOUT_RATES = ("fit", "comparison", "best", "bootstrap", "differences")


class Result:
    """An Arrow table whose first columns are the input's keys."""

    kind = "table"

    def __init__(
        self,
        table: pa.Table,
        keys: Sequence[str] = (),
        options: Described | None = None,
        inputs: Iterable[Path] = (),
    ) -> None:
        self.keys = list(keys)
        self.options = options or {}
        self._inputs = list(inputs)
        self._table = with_description(table, self.kind, self.keys, self.options)

    def to_arrow(self) -> pa.Table:
        return self._table

    def to_pandas(self) -> "pd.DataFrame":
        return self._table.to_pandas()

    def write(self, path: PathLike) -> None:
        """Save as .parquet, .arrow, .csv, .tsv or .xlsx, whole or not at all."""
        with table_writer(path, self._inputs) as write:
            write(self._table)

    @property
    def key_table(self) -> pa.Table:
        """The keys under their original names."""
        return split_keys(self._table, self.keys)[0]

    def as_input(self) -> "Schedules | Result":
        """What a verb takes in its place. A table of rates is read like any other."""
        if self.kind in WITHOUT_RATES:
            raise InputError(
                f"A result of the kind {self.kind} holds no rates. Give the data, or for a fit its curves()."
            )
        return self

    @property
    def column_names(self) -> list[str]:
        return self._table.column_names

    def __len__(self) -> int:
        return len(self._table)

    def __getitem__(self, column: str) -> np.ndarray:
        """One column as a NumPy array, with NaN for null numbers."""
        return arrays.as_they_are(self._table[column])

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        return self._table.__arrow_c_stream__(requested_schema)

    def status_counts(self) -> Counter[str]:
        if "status" not in self.column_names[len(self.keys) :]:
            return Counter()
        found = {row["values"]: row["counts"] for row in self._table["status"].value_counts().to_pylist()}
        return Counter({status: found[status] for status in STATUSES if status in found})

    def warning_counts(self) -> Counter[str]:
        """How many rows carry each code of the `warnings` column."""
        own = self.column_names[len(self.keys) :]
        return warning_codes.count_codes(self._table["warnings"]) if "warnings" in own else Counter()

    def _warned(self) -> list[str]:
        return ["warnings"] if "warnings" in self.column_names else []

    def headline_columns(self) -> list[str]:
        """The columns worth showing on a screen, after the keys."""
        return self.column_names[len(self.keys) :]

    def preview(self, rows: int = SHOWN_ROWS) -> list[list[str]]:
        """A header and the first rows, as text."""
        names = self.column_names[: len(self.keys)] + self.headline_columns()
        head = self._table.select(names)[:rows]
        keyed = [
            [cell_text(v, i < len(self.keys)) for v in column.to_pylist()]
            for i, column in enumerate(head.columns)
        ]
        return [[cell_text(name) for name in names], *map(list, zip(*keyed))]

    def _caption(self) -> str:
        counts = self.status_counts()
        statuses = "".join(f", {count:,} {status}" for status, count in counts.items())
        return f"{type(self).__name__}: {len(self):,} rows × {len(self.column_names)} columns{statuses}"

    def __repr__(self) -> str:
        more = "\n..." if len(self) > SHOWN_ROWS else ""
        return f"{self._caption()}\n{plain_table(self.preview())}{more}"

    def _repr_html_(self) -> str:
        header, *body = self.preview()
        rows = [_html_cells("th", header), *(_html_cells("td", row) for row in body)]
        return f"<p>{html.escape(self._caption())}</p><table><tr>{'</tr><tr>'.join(rows)}</tr></table>"


def _html_cells(tag: str, cells: list[str]) -> str:
    return "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in cells)


class Summary(Result):
    """A row for each of the first schedules of a larger whole, under the caption of them all."""

    def __init__(self, table: pa.Table, keys: Sequence[str], caption: str) -> None:
        super().__init__(table, keys)
        self._text = caption

    def _caption(self) -> str:
        return self._text


def with_keys(keys: pa.Table, table: pa.Table) -> pa.Table:
    """Keys first. One whose name the table also uses becomes key_<name>."""
    taken = set(table.column_names)
    names = []
    for name in keys.column_names:
        new = name
        while new in taken or (new != name and new in keys.column_names):
            new = f"key_{new}"
        if new != name:
            notices.warning(
                f"The key column {name!r} is called {new!r} in the result, which has its own {name!r}."
            )
        names.append(new)
    return pa.Table.from_arrays(keys.columns + table.columns, names + table.column_names)


def split_keys(table: pa.Table, keys: Sequence[str]) -> tuple[pa.Table, pa.Table]:
    """The first columns, under the keys' original names; and the others."""
    key_table = pa.Table.from_arrays(table.columns[: len(keys)], list(keys))
    return key_table, table.select(range(len(keys), table.num_columns))


def announce_warnings(counts: Counter[str], total: int, noun: str) -> None:
    """One notice for each code. The command has a summary of its own, so it leaves these out."""
    for code, count in counts.items():
        text = f"{code} on {count:,} of {total:,} {noun}. {WARNING_ADVICE[code]}"
        notices.warning(text, extra={"in_summary": True})
