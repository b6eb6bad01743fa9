"""The description that Parquet and Arrow outputs carry, and reading such a file back."""

import base64
import contextlib
import io
import json
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from ..errors import notices
from ..version import __version__
from .atomic import PathLike

if TYPE_CHECKING:
    import pyarrow.parquet as pq

FORMAT_VERSION = 3
METADATA_KEY = b"fastfert"
STATE_KEY = b"fastfert.state."  # and the number of a piece
STATE_PIECE_BYTES = 16 << 20  # readers of Parquet refuse a text of over 100 MB
MOST_STATE_BYTES = 600 << 20  # a file's description must stay under 1 GB

Described = dict[str, Any]  # the options of a run, as JSON holds them


def with_description(table: pa.Table, kind: str, keys: Sequence[str], options: Described) -> pa.Table:
    described = {"format_version": FORMAT_VERSION, "fastfert_version": __version__, "kind": kind}
    described |= {"keys": keys, "options": options}
    return table.replace_schema_metadata({METADATA_KEY: json.dumps(described)})


def with_state(table: pa.Table, state: Mapping[str, Any]) -> pa.Table:
    """The table with arrays that are no columns of it, as a NumPy archive in its description."""
    if sum(array.nbytes for array in state.values()) > MOST_STATE_BYTES:
        notices.warning("This result is too large to be reopened for totals and curves. Its table is whole.")
        return table
    archive = io.BytesIO()
    np.savez(archive, **state)
    text = base64.b64encode(archive.getbuffer())
    starts = enumerate(range(0, len(text), STATE_PIECE_BYTES))
    pieces = {
        STATE_KEY + b"%04d" % number: text[first : first + STATE_PIECE_BYTES] for number, first in starts
    }
    return table.replace_schema_metadata(table.schema.metadata | pieces)


def split_state(metadata: Mapping[bytes, bytes] | None) -> tuple[dict[bytes, bytes], dict[bytes, bytes]]:
    """A description without the pieces of its state, and those."""
    pieces = {key: text for key, text in (metadata or {}).items() if key.startswith(STATE_KEY)}
    return {key: text for key, text in (metadata or {}).items() if key not in pieces}, pieces


def saved_state(path: PathLike) -> dict[str, np.ndarray] | None:
    with _opened(path) as file:
        _, pieces = split_state(
            file.metadata.metadata if hasattr(file, "schema_arrow") else file.schema.metadata
        )
    if not pieces:
        return None
    with np.load(io.BytesIO(base64.b64decode(b"".join(pieces[key] for key in sorted(pieces))))) as archive:
        return dict(archive)


@contextlib.contextmanager
def _opened(path: PathLike) -> Iterator["pq.ParquetFile | pa.RecordBatchFileReader"]:
    with pa.OSFile(str(Path(path).expanduser())) as file:
        if file.read(4) != b"PAR1":
            yield pa.ipc.open_file(file)
            return
        import pyarrow.parquet as pq

        yield pq.ParquetFile(file, buffer_size=1 << 20, pre_buffer=False)


def description(path: PathLike) -> Described:
    """Empty for anything that fastfert did not write."""
    try:
        if not Path(path).expanduser().is_file():
            return {}
        with _opened(path) as file:
            schema = file.schema_arrow if hasattr(file, "schema_arrow") else file.schema
        return dict(json.loads((schema.metadata or {})[METADATA_KEY]))
    except (OSError, KeyError, ValueError, TypeError, RuntimeError, pa.ArrowException):
        return {}


def saved_tables(path: PathLike, rows: int) -> Iterator[pa.Table]:
    """The file in tables of at most `rows` rows; one empty table if it has none."""
    with _opened(path) as file:
        if hasattr(file, "schema_arrow"):
            schema, batches = file.schema_arrow, file.iter_batches(rows)
        else:
            schema = file.schema
            batches = map(file.get_batch, range(file.num_record_batches))
        empty = True
        for batch in batches:
            for first in range(0, len(batch), rows):
                empty = False
                yield pa.Table.from_batches([batch[first : first + rows].replace_schema_metadata()])
        if empty:
            yield schema.empty_table()
