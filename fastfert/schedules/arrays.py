"""Between NumPy and Arrow through their buffers.

pyarrow's own conversions import pandas, which would add a third to a short command's time.
"""

from collections.abc import Mapping, Sequence
from typing import TypeVar

import numpy as np
import pyarrow as pa

Arrow = TypeVar("Arrow", bound=pa.Table | pa.Array | pa.ChunkedArray)


def from_numpy(values: np.ndarray, present: np.ndarray | None = None) -> pa.Array:
    """Numbers or booleans. Floats that are not finite become null, as does all that is not `present`."""
    if present is None and values.dtype.kind == "f":
        present = np.isfinite(values)
    validity = None if present is None or present.all() else _bits(present)
    data = _bits(values) if values.dtype == bool else pa.py_buffer(np.ascontiguousarray(values))
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), [validity, data])


def _bits(flags: np.ndarray) -> pa.Buffer:
    return pa.py_buffer(np.packbits(flags, bitorder="little"))


def from_texts(texts: Sequence[str]) -> pa.Array:
    encoded = [text.encode() for text in texts]
    offsets = np.cumsum([0, *map(len, encoded)], dtype=np.int32)
    return pa.Array.from_buffers(
        pa.string(), len(texts), [None, pa.py_buffer(offsets), pa.py_buffer(b"".join(encoded))]
    )


def coded(codes: np.ndarray, texts: Sequence[str]) -> pa.DictionaryArray:
    return pa.DictionaryArray.from_arrays(from_numpy(codes), from_texts(texts), safe=False)


def from_codes(codes: np.ndarray, texts: Sequence[str]) -> pa.Array:
    """The text that each code stands for."""
    return coded(codes, texts).dictionary_decode()


def table(columns: Mapping[str, np.ndarray | pa.Array | pa.ChunkedArray]) -> pa.Table:
    converted = [from_numpy(c) if isinstance(c, np.ndarray) else c for c in columns.values()]
    return pa.Table.from_arrays(converted, names=list(columns))


def to_numpy(
    column: pa.Array | pa.ChunkedArray, dtype: type | np.dtype = float, missing: float = np.nan
) -> np.ndarray:
    """Numbers as `dtype`, with `missing` for null. The result may be read-only."""
    kind = pa.from_numpy_dtype(np.dtype(dtype))
    if not len(column):  # joining no chunks would import pandas
        return np.empty(0, dtype)
    array = column.combine_chunks() if isinstance(column, pa.ChunkedArray) else column
    if array.type != kind:
        array = array.cast(kind, safe=False)
    window = slice(array.offset, array.offset + len(array))
    validity, data = array.buffers()
    values = np.frombuffer(data, dtype, window.stop)[window]
    if array.null_count:
        present = np.unpackbits(np.frombuffer(validity, np.uint8), bitorder="little")[window]
        return np.where(present, values, missing)
    return values


def take(source: Arrow, positions: np.ndarray) -> Arrow:
    """Those rows of a table or a column."""
    return source.take(from_numpy(positions))


def side_by_side(left: pa.Table, right: pa.Table) -> pa.Table:
    return pa.Table.from_arrays(left.columns + right.columns, left.column_names + right.column_names)


def copy_of_rows(table: pa.Table, rows: slice) -> pa.Table:
    """For another process. A mere slice would be pickled with all of the table."""
    return take(table[rows], np.arange(rows.stop - rows.start))


def as_they_are(column: pa.ChunkedArray) -> np.ndarray:
    """What the column's own `to_numpy` gives."""
    if column.type == pa.float64():
        return to_numpy(column)
    if column.type == pa.int64() and not column.null_count:
        return to_numpy(column, np.int64)
    if is_text(column.type):
        coded = column.combine_chunks().dictionary_encode()
        texts = np.array([*coded.dictionary.to_pylist(), None], object)
        return texts[to_numpy(coded.indices, np.int32, missing=-1)]
    return column.to_numpy()


def decoded(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """A dictionary column as its values, and any other as it is."""
    return column.cast(column.type.value_type) if pa.types.is_dictionary(column.type) else column


def is_text(kind: pa.DataType) -> bool:
    return pa.types.is_string(kind) or pa.types.is_large_string(kind)
