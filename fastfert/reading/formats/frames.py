"""Sources whose columns have names and types already: Arrow, Parquet, pandas, Stata and R."""

import itertools
import struct
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from ...errors import InputError
from ...schedules.labelled import index_as_keys
from .. import chunks
from ..chunks import Chunk, Sheet, Table
from ..options import checked_names


def typed_table(name: str, batches: Iterable[pa.RecordBatch | pa.Table]) -> Table:
    pieces = _even_chunks(batches)
    first = list(itertools.islice(pieces, 1))
    types = {field.name: field.type for chunk in first for field in chunk.table.schema}
    plain = (
        Chunk(pa.Table.from_arrays(list(map(_plain, table.columns)), table.column_names), lines)
        for table, lines, _ in itertools.chain(iter(first), pieces)
    )
    return Table(name, plain, [], types)


def _even_chunks(batches: Iterable[pa.RecordBatch | pa.Table]) -> Iterator[Chunk]:
    done, waiting = 0, list[pa.Table]()
    for batch in batches:
        if batch.num_columns:
            checked_names(batch.schema.names)
            waiting.append(batch if isinstance(batch, pa.Table) else pa.Table.from_batches([batch]))
        size = max(chunks.CELLS_PER_CHUNK // max(batch.num_columns, 1), 1)
        while sum(map(len, waiting)) >= size:
            table = pa.concat_tables(waiting)
            yield Chunk(table[:size], np.arange(done + 1, done + 1 + size))
            done, waiting = done + size, [table[size:]]
    if count := sum(map(len, waiting)):
        yield Chunk(pa.concat_tables(waiting), np.arange(done + 1, done + 1 + count))


def open_stata(path: Path) -> Table:
    import pandas as pd

    try:
        return typed_table("Stata", [from_pandas(pd.read_stata(path))])
    except (ValueError, struct.error) as error:
        raise InputError(f"The Stata file cannot be read ({error}). Export it as CSV.") from None


def open_r(path: Path) -> list[Sheet]:
    """The data frame of an .rds file, or each of those in an .RData file."""
    import rdata

    try:
        with warnings.catch_warnings(action="ignore"):
            content = rdata.conversion.convert(
                rdata.parser.parse_data(path.read_bytes()), default_encoding="utf8"
            )
    except Exception as error:  # the parser has no error of its own
        raise InputError(
            f"The R file cannot be read ({error!r}). Save it again, or with write.csv."
        ) from None
    objects = content if isinstance(content, dict) else {"data": content}
    frames = {str(name): frame for name, frame in objects.items() if hasattr(frame, "iloc")}
    if not frames:
        raise InputError("The R file holds no data frame. Save as.data.frame(x), or use write.csv.")
    return [Sheet(name, typed_table("R data frame", [from_pandas(frame)])) for name, frame in frames.items()]


def from_pandas(frame: Any) -> pa.Table:
    if frame.ndim == 1:
        frame = frame.to_frame()
    frame = index_as_keys(frame)
    names = [
        " ".join(map(str, name)).strip() if isinstance(name, tuple) else str(name) for name in frame.columns
    ]
    return pa.table([_from_series(series) for _, series in frame.items()], names)


def _from_series(series: Any) -> pa.Array:
    try:
        column = pa.array(series, from_pandas=True)
    except (pa.ArrowInvalid, pa.ArrowTypeError):
        column = None
    if column is None or "interval" in str(column.type) or "period" in str(column.type):
        return pa.array(series.astype(object).map(str, na_action="ignore"), pa.string(), from_pandas=True)
    return column


def _plain(column: pa.ChunkedArray) -> pa.ChunkedArray:
    if pa.types.is_dictionary(column.type):
        kind = column.type.value_type
        kind = pa.string() if pa.types.is_string_view(kind) else kind
        column = pa.chunked_array(
            [part.dictionary.cast(kind).take(part.indices) for part in column.chunks], kind
        )
    return column.cast(pa.string()) if pa.types.is_string_view(column.type) else column
