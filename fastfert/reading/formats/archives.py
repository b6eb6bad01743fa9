"""zip, gzip, bzip2 and xz, unpacked within limits."""

import bz2
import gzip
import lzma
import re
import uuid
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path, PurePosixPath
from typing import IO, cast

from ...errors import InputError
from ...schedules.provenance import listed
from ..options import MOST_PACKING_RATIO, MOST_UNPACKED_BYTES, MOST_WORKBOOK_BYTES, Settings

_NOT_DATA = re.compile(
    r"(^|/)(__MACOSX|\.|readme|licen[sc]e)|\.(pdf|md|html?|docx?)$|metadata", re.IGNORECASE
)
_DAMAGE = (zipfile.BadZipFile, OSError, zlib.error, lzma.LZMAError, EOFError, RuntimeError, ValueError)
_STREAMS: dict[bytes, Callable[..., object]] = {b"\x1f\x8b": gzip.open, b"\xfd7zXZ": lzma.open}
_STREAMS |= {b"BZh%d1AY" % n: bz2.open for n in range(1, 10)}
PACKED = (*_STREAMS, b"PK\x03\x04", b"PK\x05\x06")


def unpack(path: Path, options: Settings, scratch: Path) -> dict[str, Path] | None:
    """The tables inside, by name, written to `scratch`; None if the archive is a workbook."""
    packed = path.stat().st_size
    with open(path, "rb") as file:
        head = file.read(8)
    try:
        for magic, opener in _STREAMS.items():
            if head.startswith(magic):
                return {"": _copy(cast(IO[bytes], opener(path)), scratch, packed)}
        with zipfile.ZipFile(path) as archive:
            if {"xl/workbook.xml", "xl/workbook.bin", "content.xml"} & set(archive.namelist()):
                _check_size(sum(entry.file_size for entry in archive.infolist()), packed, MOST_WORKBOOK_BYTES)
                return None
            members = _members(archive.namelist(), options)
            _check_size(sum(archive.getinfo(name).file_size for name in members), packed, MOST_UNPACKED_BYTES)
            return {name: _copy(archive.open(name), scratch, packed) for name in members}
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(
            f"The archive or workbook cannot be unpacked ({error}). Fetch or save it again."
        ) from None


def _members(names: list[str], options: Settings) -> list[str]:
    tables = [name for name in names if not name.endswith("/") and not _NOT_DATA.search(name)]
    named = [name for name in names if {name, PurePosixPath(name).name} & set(options.sheets)]
    if len(tables) != 1 and not named and not (tables and options.several_sheets):
        raise InputError(
            f"The archive holds {len(tables)} data files ({listed(tables)}). Name one "
            "with --sheet, or unpack it."
        )
    return named or tables


def _check_size(size: int, packed: int, limit: int) -> None:
    if size > limit or size > max(MOST_PACKING_RATIO * packed, 64 << 20):
        raise InputError(
            f"The archive unpacks to more than the limit of {limit >> 30} GB or {MOST_PACKING_RATIO} times "
            "its size. If it is genuine, unpack it yourself."
        )


def _copy(content: IO[bytes], scratch: Path, packed: int) -> Path:
    target = scratch / uuid.uuid4().hex
    with content, open(target, "wb") as file:
        while piece := content.read(1 << 22):
            file.write(piece)
            _check_size(file.tell(), packed, MOST_UNPACKED_BYTES)
    return target
