"""Sources whose columns have names and types already: Arrow, Parquet, pandas, Stata and R."""

import contextlib
import itertools
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from ...errors import InputError
from ...schedules import arrays
from ...schedules.labelled import index_as_keys
from ...schedules.provenance import listed
from .. import chunks
from ..chunks import Chunk, Sheet, Table
from ..options import checked_names
from .cubes import cube_table

if TYPE_CHECKING:
    import pandas as pd


def typed_table(name: str, batches: Iterable[pa.RecordBatch | pa.Table]) -> Table:
    pieces = _even_chunks(batches)
    first = list(itertools.islice(pieces, 1))
    columns = {name: chunk.table[name] for chunk in first for name in chunk.table.column_names}
    kept = {name: None for name, column in columns.items() if _is_words_or_numbers(column)}
    types = {name: pa.string() if _is_uuid(columns[name].type) else columns[name].type for name in kept}
    others = [name for name in columns if name not in kept]
    plain = (
        Chunk(pa.Table.from_arrays([_plain(table[name]) for name in kept], list(kept)), lines)
        for table, lines, _ in itertools.chain(iter(first), pieces)
    )
    notice = f"Set aside the columns {listed(others)}, which hold neither text nor numbers."
    return Table(name, plain if kept else iter(()), [notice] if others else [], types)


def _is_uuid(kind: pa.DataType) -> bool:
    return getattr(kind, "extension_name", "") == "arrow.uuid"


def _is_words_or_numbers(column: pa.ChunkedArray) -> bool:
    """Not lists, structs or geometries."""
    kind = column.type.value_type if pa.types.is_dictionary(column.type) else column.type
    if "binary" in str(kind) and not pa.types.is_nested(kind):
        with contextlib.suppress(pa.ArrowException):
            return column.cast(pa.string()) is not None
        return False
    return _is_uuid(kind) or not (pa.types.is_nested(kind) or isinstance(kind, pa.BaseExtensionType))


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
    from pandas.io.stata import StataReader

    try:
        with warnings.catch_warnings(action="ignore"), StataReader(path) as reader:
            frame = reader.read(convert_categoricals=False)
            labels, descriptions = reader.value_labels(), reader.variable_labels()
            label_names = dict(zip(frame.columns, reader._lbllist))  # pandas offers no other way to them
    except Exception as error:  # the parser has no error of its own
        raise InputError(f"The Stata file cannot be read ({error}). Export it as CSV.") from None
    for name in (name for name in frame.columns if label_names[name] in labels):
        frame[name] = _labelled(frame[name], labels[label_names[name]])
    return typed_table("Stata", [from_pandas(frame)])._replace(descriptions=descriptions)


def _labelled(codes: "pd.Series", labels: Mapping[float, str]) -> "pd.Series":
    """Codes that share a label stay apart. Among counts, a label for zero such as "none" leaves it zero."""
    present = sorted(codes.dropna().unique())
    used = {code: labels[code] for code in present if code in labels}
    if set(used) <= {0} and len(used) < len(present):
        return codes
    shared = Counter(used.values())
    texts = {code: str(code).removesuffix(".0") for code in present}
    texts |= {code: text if shared[text] == 1 else f"{text} #{texts[code]}" for code, text in used.items()}
    return codes.map(texts).astype("category")


def open_r(path: Path) -> list[Sheet]:
    """The data frame or named array of an .rds file, or each of those in an .RData file."""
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
    sheets = [
        Sheet(str(name), table) for name, value in objects.items() if (table := _r_table(str(name), value))
    ]
    if not sheets:
        raise InputError("The R file holds no data frame, nor a matrix with names. Use write.csv.")
    return sheets


def _r_table(name: str, value: Any) -> Table | None:
    if hasattr(value, "iloc"):
        return typed_table("R data frame", [from_pandas(value)])
    if not hasattr(value, "dims") or value.dtype.kind not in "iuf":
        return None
    axes = [(str(axis), value[axis].values, axis in value.coords) for axis in value.dims]
    dimensions = [
        ("" if axis.startswith("dim_") else axis, list(map(str, labels if named else labels + 1)))
        for axis, labels, named in axes
    ]
    numbers = np.ma.filled(np.ma.asarray(value.data).astype(float), np.nan)
    return cube_table("R array", dimensions, arrays.from_numpy(numbers.ravel()), name.replace("_", " "))


def from_pandas(frame: Any) -> pa.Table:
    if frame.ndim == 1:
        frame = frame.to_frame()
    frame = index_as_keys(frame)
    names = [
        " ".join(map(str, name)).strip() if isinstance(name, tuple) else str(name) for name in frame.columns
    ]
    return pa.table([_from_series(series) for _, series in frame.items()], names)


def _from_series(series: "pd.Series") -> pa.Array:
    try:
        column = pa.array(series, from_pandas=True)
    except (pa.ArrowException, OverflowError):
        column = None
    if column is None or "interval" in str(column.type) or "period" in str(column.type):
        return pa.array(series.astype(object).map(str, na_action="ignore"), pa.string(), from_pandas=True)
    return column


def _plain(column: pa.ChunkedArray) -> pa.ChunkedArray:
    if _is_uuid(column.type):
        texts = [str(value or "") for value in column.to_pylist()]
        return pa.chunked_array([arrays.from_texts(texts)])
    if pa.types.is_dictionary(column.type):
        kind = column.type.value_type
        kind = pa.string() if pa.types.is_string_view(kind) else kind
        column = pa.chunked_array(
            [part.dictionary.cast(kind).take(part.indices) for part in column.chunks], kind
        )
    return column.cast(pa.string()) if pa.types.is_string_view(column.type) else column
