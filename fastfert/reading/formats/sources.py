"""Open anything as sheets. Formats are told by their content, not by the file's name."""

import contextlib
import os
import shutil
import sys
import uuid
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import pyarrow as pa

from ...errors import InputError
from ..chunks import Sheet, Table
from ..options import Settings
from .archives import PACKED, unpack
from .cubes import open_cube
from .encodings import as_utf8
from .frames import from_pandas, open_r, open_stata, typed_table
from .text import open_text
from .workbooks import open_workbook

MOST_NESTING = 3
_R_FILES = (b"RDX2\n", b"RDX3\n", b"RDA2\n", b"RDA3\n", b"X\n\0\0", b"A\n2\n", b"A\n3\n")


def source_name(source: object) -> str:
    if isinstance(source, str | os.PathLike):
        return "standard input" if source == "-" else str(os.fspath(source))
    return type(source).__name__


def source_paths(source: object) -> list[Path]:
    """The file behind an input, if there is one."""
    if isinstance(source, str) and source == "-":
        return [Path(os.path.realpath("/dev/stdin"))]
    name = getattr(source, "name", None) if hasattr(source, "read") else source
    return [Path(os.path.expanduser(name)).absolute()] if isinstance(name, str | os.PathLike) else []


@dataclass
class Opener:
    options: Settings
    scratch: Path
    notices: list[str]
    files: contextlib.ExitStack  # closes what stays open while chunks are read

    def open(self, source: object) -> list[Sheet]:
        if isinstance(source, str) and source == "-":
            source = sys.stdin.buffer
        if isinstance(source, str | os.PathLike):
            path = Path(os.path.expanduser(source))
            if not path.exists():
                raise InputError("No such file or folder. Check the path.")
            if path.is_dir() or path.is_file():
                return self._path(path, 0)
            source = self.files.enter_context(open(path, "rb"))  # noqa: SIM115  (a pipe)
        if isinstance(source, Mapping):
            source = _from_columns(source)
        if hasattr(source, "iloc"):
            return [Sheet("", typed_table("pandas DataFrame", [from_pandas(source)]))]
        if hasattr(source, "__arrow_c_stream__"):
            return [Sheet("", typed_table("Arrow stream", pa.RecordBatchReader.from_stream(source)))]
        if hasattr(source, "read"):
            mode, encoding = ("w", "utf-8") if isinstance(source.read(0), str) else ("wb", None)
            with open(self.scratch / "stream", mode, encoding=encoding) as copy:
                shutil.copyfileobj(source, copy)
            return self._path(self.scratch / "stream", 0)
        raise InputError("Give a path, a DataFrame or an Arrow table. For arrays use Schedules.from_arrays.")

    def _path(self, path: Path, depth: int) -> list[Sheet]:
        magic, options = b"PAR1", self.options
        if not path.is_dir():
            with open(path, "rb") as file:
                magic = file.read(16)
        if not magic:
            raise InputError("The input is empty.")
        if magic.startswith(PACKED):
            if depth == MOST_NESTING:
                raise InputError("Archives are nested too deeply. Unpack it yourself.")
            if (members := unpack(path, options, self.scratch)) is None:
                return open_workbook(path, options)
            opened = {name: self._path(inner, depth + 1) for name, inner in members.items()}
            return [Sheet(s.name or name, s.content) for name, sheets in opened.items() for s in sheets]
        if magic.startswith(b"\xd0\xcf\x11\xe0"):
            return open_workbook(path, options)
        if magic.startswith(_R_FILES):
            frames = {sheet.name: sheet for sheet in open_r(path)}
            return [frames[name] for name in options.chosen_sheets(list(frames))]
        if table := self._typed(path, magic):
            return [Sheet("", table)]
        text = as_utf8(path, options.encoding, self.scratch / uuid.uuid4().hex, self.notices)
        return open_cube(text, options) or [Sheet("", open_text(text, options))]

    def _typed(self, path: Path, magic: bytes) -> Table | None:
        if magic.startswith(b"PAR1"):
            from .parquet import open_parquet

            return open_parquet(path, self.files)
        if magic.startswith((b"ARROW1", b"\xff\xff\xff\xff")):
            file = self.files.enter_context(pa.OSFile(str(path)))
            if not magic.startswith(b"ARROW1"):
                return typed_table("Arrow IPC stream", pa.ipc.open_stream(file))
            reader = pa.ipc.open_file(file)
            return typed_table("Arrow IPC", map(reader.get_batch, range(reader.num_record_batches)))
        is_old_stata = 102 <= magic[0] <= 115 and magic[1:3] in (b"\1\1", b"\2\1")
        return open_stata(path) if is_old_stata or magic.startswith(b"<stata_dta>") else None


def open_source(source: object, options: Settings, scratch: Path, notices: list[str]) -> list[Sheet]:
    """For a small input: its sound sheets, with no file left open."""
    with contextlib.ExitStack() as files:
        sheets = []
        for name, content in Opener(options, scratch, notices, files).open(source):
            if isinstance(content, Table):
                content = content._replace(chunks=iter(list(content.chunks)))
            sheets += [] if isinstance(content, InputError) else [Sheet(name, content)]
        return sheets


def _from_columns(columns: Mapping[str, object]) -> object:
    """Series are matched by their labels."""
    if any(hasattr(column, "iloc") for column in columns.values()):
        import pandas as pd

        return pd.DataFrame(columns)
    return pa.table(columns)
