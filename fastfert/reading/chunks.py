"""The plain values that pass from one stage of reading to the next."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..errors import InputError
from ..schedules import arrays
from ..schedules.keys import encode

CELLS_PER_CHUNK = 2_000_000
PROBED_VALUES = 300
# Starts the last cell of a row of the wrong width. What follows says how, unless the row is a note.
SHORT_ROW = "\0"

TextRows = Sequence[Sequence[str]]


class Chunk(NamedTuple):
    table: pa.Table
    lines: np.ndarray  # where each row stands in the source, counted from 1
    ragged: Mapping[int, str] = {}  # by line: what is wrong with a row's width

    def take(self, rows: np.ndarray) -> "Chunk":
        return Chunk(arrays.take(self.table, rows), self.lines[rows], self.ragged)

    def without(self, rows: Iterable[int]) -> "Chunk":
        return self.take(np.setdiff1d(np.arange(len(self.lines)), list(rows)))

    def cells(self, rows: np.ndarray) -> Iterator[tuple[int, list[str]]]:
        """Each of these rows, with its cells that are not blank."""
        columns = [column.to_pylist() for column in self.take(rows).table.columns]
        for row, *cells in zip(rows.tolist(), *columns):
            yield row, [cell for cell in cells if cell]


class Grid(NamedTuple):
    """Cells of text, in which the table has yet to be found."""

    format: str
    head: TextRows  # the first rows, or all
    body: Callable[[int, list[str]], Iterator[Chunk]]  # the rows from the given one on, under these names
    delimiter: str = ""


class Table(NamedTuple):
    """One rectangle under one header. `notices` is complete once the chunks are used up."""

    format: str
    chunks: Iterator[Chunk]
    notices: list[str]
    types: Mapping[str, pa.DataType] = {}  # of the source's columns, where they are not all text
    delimiter: str = ""
    caption: str = ""  # titles and units
    across: str = ""  # what the columns stand for, where a corner cell such as geo\TIME says so
    descriptions: Mapping[str, str] = {}  # of columns, such as Stata's variable labels
    is_derived: bool = False  # whether fastfert wrote it, as rates that it estimated

    @property
    def place(self) -> str:
        return "line" if self.delimiter else "row"


class Sheet(NamedTuple):
    """One of the things in a file: a table as it stands, the grids that its text could be, or its damage."""

    name: str
    content: Table | list[Grid] | InputError


def text_chunk(names: list[str], rows: TextRows, lines: Sequence[int]) -> Chunk:
    columns = zip(*rows) if rows else [[]] * len(names)
    return Chunk(
        pa.Table.from_arrays(list(map(arrays.from_texts, columns)), names), np.array(lines, dtype=int)
    )


def grid_of(name: str, rows: TextRows, lines: Sequence[int], delimiter: str = "") -> Grid:
    """From rows of one width that are all at hand."""
    return Grid(
        name, rows, lambda first, names: iter([text_chunk(names, rows[first:], lines[first:])]), delimiter
    )


def distinct_texts(column: pa.ChunkedArray, most: int = PROBED_VALUES) -> list[str]:
    return [str(value) for value in encode(column)[1][:most].to_pylist() if value is not None]


def as_mask(tests: pa.Array | pa.ChunkedArray) -> np.ndarray:
    """Arrow's booleans as NumPy's. Null is false."""
    return arrays.to_numpy(tests, np.int8, 0) > 0


def blank_cells(column: pa.ChunkedArray) -> np.ndarray:
    if arrays.is_text(column.type):
        return arrays.to_numpy(pc.binary_length(column), np.int32, 0) == 0
    return as_mask(pc.is_null(column, nan_is_null=True))


def filled_cells(table: pa.Table) -> np.ndarray:
    """How many each row has."""
    return sum((~blank_cells(column) for column in table.columns), np.zeros(len(table), np.int32))
