"""Open anything as chunks of rows. Formats are told by their content, not by the file's name."""

import os
import shutil
import struct
import sys
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from ..errors import InputError
from ..reading import Reading
from . import chunks
from .archives import unpack
from .chunks import Chunk, Source
from .encodings import as_utf8
from .header import checked_names
from .options import MOST_COLUMNS, ReadOptions
from .text import open_text
from .workbooks import open_workbook


def source_name(source: Any) -> str:
    if isinstance(source, str | os.PathLike):
        return "standard input" if source == "-" else os.fspath(source)
    return type(source).__name__


def open_source(source: Any, options: ReadOptions, scratch: Path, reading: Reading) -> Source:
    if isinstance(source, str) and source == "-":
        source = sys.stdin.buffer
    if isinstance(source, str | os.PathLike):
        path = Path(source).expanduser()
        if not path.exists():
            raise InputError("No such file or folder. Check the path.")
        reading.paths.append(path)
        if path.is_dir():
            return _folder(path)
        if path.is_file():
            return _file(path, options, scratch, reading)
        with open(path, "rb") as pipe:
            return open_source(pipe, options, scratch, reading)
    if hasattr(source, "iloc"):
        return _typed("pandas DataFrame", [_from_pandas(source)])
    if isinstance(source, Mapping):
        source = pa.table(source)
    if hasattr(source, "__arrow_c_stream__"):
        return _typed("Arrow stream", pa.RecordBatchReader.from_stream(source))
    if hasattr(source, "read"):
        text = isinstance(source.read(0), str)
        with open(scratch / "stream", "w" if text else "wb", encoding="utf-8" if text else None) as copy:
            shutil.copyfileobj(source, copy)
        return _file(scratch / "stream", options, scratch, reading)
    raise InputError("Give a path, a DataFrame or an Arrow table. For arrays use Schedules.from_arrays.")


def _file(path: Path, options: ReadOptions, scratch: Path, reading: Reading, depth: int = 0) -> Source:
    with open(path, "rb") as file:
        magic = file.read(16)
    if not magic:
        raise InputError("The input is empty.")
    if magic.startswith((b"\x1f\x8b", b"PK\x03\x04", b"PK\x05\x06")):
        if depth == 3:
            raise InputError("Archives are nested too deeply. Unpack it yourself.")
        inner = unpack(path, options.sheet, scratch / f"unpacked{depth}")
        return (
            _file(inner, options, scratch, reading, depth + 1)
            if inner
            else open_workbook(path, options.sheet)
        )
    if magic.startswith(b"\xd0\xcf\x11\xe0"):
        return open_workbook(path, options.sheet)
    if magic.startswith(b"PAR1"):
        return _typed("Parquet", _parquet_batches(path))
    if magic.startswith(b"ARROW1"):
        reader = pa.ipc.open_file(pa.OSFile(str(path)))
        return _typed("Arrow IPC", (reader.get_batch(i) for i in range(reader.num_record_batches)))
    if magic.startswith(b"\xff\xff\xff\xff"):
        return _typed("Arrow IPC stream", pa.ipc.open_stream(pa.OSFile(str(path))))
    if magic.startswith(b"<stata_dta>") or (102 <= magic[0] <= 115 and magic[1:3] in (b"\1\1", b"\2\1")):
        return _stata(path)
    return open_text(as_utf8(path, options.encoding, scratch / "utf8", reading.notices), reading.notices)


def _parquet_batches(path: Path) -> Iterator[pa.RecordBatch]:
    with pq.ParquetFile(path, buffer_size=1 << 20, pre_buffer=False) as file:
        yield from file.iter_batches(max(chunks.CELLS_PER_CHUNK // max(len(file.schema_arrow), 1), 1))


def _folder(path: Path) -> Source:
    import pyarrow.dataset as ds

    files = [f for f in sorted(path.rglob("*")) if f.is_file()]
    files = [f for f in files if not any(part[0] in "._" for part in f.relative_to(path).parts)]
    files = [f for f in files if f.suffix.lower() in (".parquet", ".pq", ".parq", "")]
    if not files:
        raise InputError("The folder holds no Parquet files. Give one file, or a folder of Parquet files.")
    # Partition values are text, unless all are plain integers: county=01003 keeps its zero.
    pairs = [part.split("=", 1) for f in files for part in f.relative_to(path).parts[:-1] if "=" in part]
    texts = {name for name, value in pairs if not (value.isdecimal() and str(int(value)) == value)}
    fields = {name: pa.string() if name in texts else pa.int64() for name, _ in pairs}
    stored = pa.unify_schemas([pq.read_schema(file) for file in files], promote_options="permissive")
    partitioning = pa.schema(
        [stored.field(n) if n in stored.names else pa.field(n, kind) for n, kind in fields.items()]
    )
    dataset = ds.dataset(
        list(map(str, files)),
        pa.unify_schemas([partitioning, stored]),
        partitioning=ds.partitioning(partitioning, flavor="hive"),
        partition_base_dir=str(path),
    )
    return _typed(
        f"{len(files):,} Parquet files", dataset.to_batches(batch_readahead=1, fragment_readahead=1)
    )


def _stata(path: Path) -> Source:
    import pandas as pd

    try:
        return _typed("Stata", [_from_pandas(pd.read_stata(path))])
    except (ValueError, struct.error) as error:
        raise InputError(f"The Stata file cannot be read ({error}). Export it as CSV.") from None


def _from_pandas(frame: Any) -> pa.Table:
    if frame.ndim == 1:
        frame = frame.to_frame()
    if any(name is not None for name in frame.index.names) or frame.index.dtype.kind not in "iu":
        frame = frame.reset_index(allow_duplicates=True)
    names = [
        " ".join(map(str, name)).strip() if isinstance(name, tuple) else str(name) for name in frame.columns
    ]
    columns = []
    for _, series in frame.items():
        try:
            column = pa.array(series, from_pandas=True)
        except (pa.ArrowInvalid, pa.ArrowTypeError):
            column = None
        if column is None or "interval" in str(column.type) or "period" in str(column.type):
            column = pa.array(
                series.astype(object).map(str, na_action="ignore"), pa.string(), from_pandas=True
            )
        columns.append(column)
    return pa.table(columns, names)


def _typed(name: str, batches: Iterable[pa.RecordBatch | pa.Table]) -> Source:
    def even_chunks() -> Iterator[Chunk]:
        done, waiting = 0, list[pa.Table]()
        for batch in batches:
            if batch.num_columns > MOST_COLUMNS:
                raise InputError(
                    f"The table has more than the limit of {MOST_COLUMNS:,} columns. Use the long layout."
                )
            if batch.num_columns:
                checked_names(batch.schema.names)
                waiting.append(
                    pa.table(batch) if isinstance(batch, pa.Table) else pa.Table.from_batches([batch])
                )
            size = max(chunks.CELLS_PER_CHUNK // max(batch.num_columns, 1), 1)
            while sum(map(len, waiting)) >= size:
                table = pa.concat_tables(waiting)
                yield Chunk(table[:size], np.arange(done + 1, done + 1 + size))
                done, waiting = done + size, [table[size:]]
        if count := sum(map(len, waiting)):
            yield Chunk(pa.concat_tables(waiting), np.arange(done + 1, done + 1 + count))

    return Source(name, even_chunks())
