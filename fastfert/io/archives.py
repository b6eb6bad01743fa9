"""gzip and zip, unpacked within limits."""

import gzip
import re
import zipfile
import zlib
from pathlib import Path, PurePosixPath
from typing import Any

from ..errors import InputError
from ..reading import listed
from .options import MOST_PACKING_RATIO, MOST_UNPACKED_BYTES, MOST_WORKBOOK_BYTES

_NOT_DATA = re.compile(
    r"(^|/)(__MACOSX|\.|readme|licen[sc]e)|\.(pdf|md|html?|docx?)$|metadata", re.IGNORECASE
)
_DAMAGE = (zipfile.BadZipFile, gzip.BadGzipFile, zlib.error, EOFError, RuntimeError)


def unpack(path: Path, member: str | int | None, target: Path) -> Path | None:
    """The table inside, written to `target`; None if the archive is a workbook."""
    packed = path.stat().st_size
    try:
        with open(path, "rb") as file:
            if file.read(2) == b"\x1f\x8b":
                with gzip.open(path) as content:
                    return _copy(content, target, packed)
        with zipfile.ZipFile(path) as archive:
            names = archive.namelist()
            if {"xl/workbook.xml", "xl/workbook.bin", "content.xml"} & set(names):
                _check_size(sum(entry.file_size for entry in archive.infolist()), packed, MOST_WORKBOOK_BYTES)
                return None
            tables = [name for name in names if not name.endswith("/") and not _NOT_DATA.search(name)]
            tables = [name for name in names if member in (name, PurePosixPath(name).name)] or tables
            if len(tables) != 1:
                raise InputError(
                    f"The archive holds {len(tables)} data files ({listed(tables)}). Name one with --sheet, "
                    "or unpack it."
                )
            _check_size(archive.getinfo(tables[0]).file_size, packed, MOST_UNPACKED_BYTES)
            with archive.open(tables[0]) as entry:
                return _copy(entry, target, packed)
    except _DAMAGE as error:
        raise InputError(
            f"The archive cannot be unpacked ({error}). Fetch it again, or unpack it yourself."
        ) from None


def _check_size(size: int, packed: int, limit: int) -> None:
    if size > limit or size > max(MOST_PACKING_RATIO * packed, 64 << 20):
        raise InputError(
            f"The archive unpacks to more than the limit of {limit >> 30} GB or {MOST_PACKING_RATIO} times "
            "its size. "
            "If it is genuine, unpack it yourself."
        )


def _copy(content: Any, target: Path, packed: int) -> Path:
    with open(target, "wb") as file:
        while piece := content.read(1 << 22):
            file.write(piece)
            _check_size(file.tell(), packed, MOST_UNPACKED_BYTES)
    return target
