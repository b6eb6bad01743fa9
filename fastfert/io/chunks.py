"""The form in which every format hands over its rows."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

CELLS_PER_CHUNK = 2_000_000


class Chunk(NamedTuple):
    table: pa.Table
    lines: np.ndarray  # where each row stands in the source, counted from 1


class Source(NamedTuple):
    format: str
    chunks: Iterator[Chunk]
    typed: bool = True  # False where every cell is text
    delimiter: str = ""

    @property
    def place(self) -> str:
        return "line" if self.delimiter else "row"


def text_chunk(names: list[str], rows: Sequence[Sequence[str]], lines: Sequence[int]) -> Chunk:
    columns = zip(*rows) if rows else [[]] * len(names)
    return Chunk(
        pa.table([pa.array(cells, pa.string()) for cells in columns], names), np.array(lines, dtype=int)
    )
