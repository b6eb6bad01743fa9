"""The description that Parquet and Arrow outputs carry, and reading such a file back."""

import json
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import pyarrow as pa

from ..version import __version__
from .atomic import PathLike

FORMAT_VERSION = 2
METADATA_KEY = b"fastfert"


def with_description(table: pa.Table, kind: str, keys: Sequence[str], options: dict[str, Any]) -> pa.Table:
    described = {"format_version": FORMAT_VERSION, "fastfert_version": __version__, "kind": kind}
    described |= {"keys": keys, "options": options}
    return table.replace_schema_metadata({METADATA_KEY: json.dumps(described)})


def _open(path: PathLike) -> Any:
    with open(path, "rb") as file:
        is_parquet = file.read(4) == b"PAR1"
    if not is_parquet:
        return pa.ipc.open_file(pa.OSFile(str(path)))
    import pyarrow.parquet as pq

    return pq.ParquetFile(path, buffer_size=1 << 20, pre_buffer=False)


def description(path: PathLike) -> dict[str, Any]:
    """Empty for anything that fastfert did not write."""
    if not Path(path).is_file():
        return {}
    try:
        file = _open(path)
        schema = file.schema_arrow if hasattr(file, "schema_arrow") else file.schema
        return dict(json.loads((schema.metadata or {})[METADATA_KEY]))
    except (OSError, KeyError, ValueError, TypeError, pa.ArrowException):
        return {}


def saved_tables(path: PathLike, rows: int) -> Iterator[pa.Table]:
    """The file in tables of at most `rows` rows; one empty table if it has none."""
    file = _open(path)
    if hasattr(file, "schema_arrow"):
        schema, batches = file.schema_arrow, file.iter_batches(rows)
    else:
        schema, batches = file.schema, map(file.get_batch, range(file.num_record_batches))
    empty = True
    for batch in batches:
        for first in range(0, len(batch), rows):
            empty = False
            yield pa.Table.from_batches([batch[first : first + rows]])
    if empty:
        yield schema.empty_table()
