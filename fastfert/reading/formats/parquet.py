"""Parquet files, and folders of them."""

import contextlib
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from ...errors import InputError
from .. import chunks
from ..chunks import Table
from .frames import typed_table


def open_parquet(path: Path, files: contextlib.ExitStack) -> Table:
    if path.is_dir():
        return _folder(path)
    handle = files.enter_context(pa.OSFile(str(path)))
    file = pq.ParquetFile(handle, buffer_size=1 << 20, pre_buffer=False)
    rows = max(chunks.CELLS_PER_CHUNK // max(len(file.schema_arrow), 1), 1)
    return typed_table("Parquet", file.iter_batches(rows))


def _folder(path: Path) -> Table:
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
    return typed_table(
        f"{len(files):,} Parquet files", dataset.to_batches(batch_readahead=1, fragment_readahead=1)
    )
