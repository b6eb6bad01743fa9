"""Open anything as sheets. Formats are told by their content, not by the file's name."""

import os
import shutil
import sys
import uuid
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pyarrow as pa

from ...errors import InputError
from ..chunks import Sheet, Table
from ..options import Settings
from .archives import PACKED, unpack
from .encodings import as_utf8
from .frames import from_pandas, open_r, open_stata, typed_table
from .text import open_text
from .workbooks import open_workbook

MOST_NESTING = 3
_R_FILES = (b"RDX2\n", b"RDX3\n", b"RDA2\n", b"RDA3\n", b"X\n\0\0", b"A\n2\n", b"A\n3\n")


def source_name(source: Any) -> str:
    if isinstance(source, str | os.PathLike):
        return "standard input" if source == "-" else os.fspath(source)
    return type(source).__name__


def source_paths(source: Any) -> list[Path]:
    """The file behind an input, if there is one."""
    if isinstance(source, str) and source == "-":
        return [Path(os.path.realpath("/dev/stdin"))]
    name = (
        source
        if isinstance(source, str | os.PathLike)
        else getattr(source, "read", None) and getattr(source, "name", None)
    )
    return [Path(name).expanduser().absolute()] if isinstance(name, str | os.PathLike) else []


def open_source(source: Any, options: Settings, scratch: Path, notices: list[str]) -> list[Sheet]:
    if isinstance(source, str) and source == "-":
        source = sys.stdin.buffer
    if isinstance(source, str | os.PathLike):
        path = Path(source).expanduser()
        if not path.exists():
            raise InputError("No such file or folder. Check the path.")
        if path.is_dir() or path.is_file():
            return _open_path(path, options, scratch, notices, 0)
        with open(path, "rb") as pipe:
            return open_source(pipe, options, scratch, notices)
    if hasattr(source, "iloc"):
        return [Sheet("", typed_table("pandas DataFrame", [from_pandas(source)]))]
    if isinstance(source, Mapping):
        return open_source(_from_columns(source), options, scratch, notices)
    if hasattr(source, "__arrow_c_stream__"):
        return [Sheet("", typed_table("Arrow stream", pa.RecordBatchReader.from_stream(source)))]
    if hasattr(source, "read"):
        text = isinstance(source.read(0), str)
        with open(scratch / "stream", "w" if text else "wb", encoding="utf-8" if text else None) as copy:
            shutil.copyfileobj(source, copy)
        return _open_path(scratch / "stream", options, scratch, notices, 0)
    raise InputError("Give a path, a DataFrame or an Arrow table. For arrays use Schedules.from_arrays.")


def _from_columns(columns: Mapping[str, Any]) -> Any:
    """Series are matched by their labels."""
    if any(hasattr(column, "iloc") for column in columns.values()):
        import pandas as pd

        return pd.DataFrame(columns)
    return pa.table(columns)


def _open_path(path: Path, options: Settings, scratch: Path, notices: list[str], depth: int) -> list[Sheet]:
    magic = b"PAR1"
    if not path.is_dir():
        with open(path, "rb") as file:
            magic = file.read(16)
    if not magic:
        raise InputError("The input is empty.")
    if magic.startswith(PACKED):
        if depth == MOST_NESTING:
            raise InputError("Archives are nested too deeply. Unpack it yourself.")
        if (members := unpack(path, options, scratch)) is None:
            return open_workbook(path, options)
        opened = {
            name: _open_path(inner, options, scratch, notices, depth + 1) for name, inner in members.items()
        }
        return [
            Sheet(sheet.name or name, sheet.content) for name, sheets in opened.items() for sheet in sheets
        ]
    if magic.startswith(b"\xd0\xcf\x11\xe0"):
        return open_workbook(path, options)
    if magic.startswith(_R_FILES):
        frames = {sheet.name: sheet for sheet in open_r(path)}
        return [frames[name] for name in options.chosen_sheets(list(frames))]
    if table := _typed_file(path, magic):
        return [Sheet("", table)]
    return [
        Sheet("", open_text(as_utf8(path, options.encoding, scratch / uuid.uuid4().hex, notices), options))
    ]


def _typed_file(path: Path, magic: bytes) -> Table | None:
    if magic.startswith(b"PAR1"):
        from .parquet import open_parquet

        return open_parquet(path)
    if magic.startswith(b"ARROW1"):
        reader = pa.ipc.open_file(pa.OSFile(str(path)))
        return typed_table("Arrow IPC", map(reader.get_batch, range(reader.num_record_batches)))
    if magic.startswith(b"\xff\xff\xff\xff"):
        return typed_table("Arrow IPC stream", pa.ipc.open_stream(pa.OSFile(str(path))))
    if magic.startswith(b"<stata_dta>") or (102 <= magic[0] <= 115 and magic[1:3] in (b"\1\1", b"\2\1")):
        return open_stata(path)
    return None
