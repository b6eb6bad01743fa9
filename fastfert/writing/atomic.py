"""Outputs that appear whole or not at all."""

import contextlib
import os
import shutil
import stat
import sys
import time
import uuid
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import IO, Any, BinaryIO, NamedTuple

from ..errors import InputError

PathLike = str | os.PathLike[str]
PAUSES = (0.05, 0.2, 0.75)  # seconds; a virus scanner may hold a new file for a moment


class _File(NamedTuple):
    path: Path | None  # with its links resolved; None for a stream
    facts: os.stat_result | None  # None for what is no ordinary file, such as a pipe, or is not there yet

    @classmethod
    def of(cls, file: Any) -> "_File":
        path = None
        try:
            if isinstance(file, str | os.PathLike):
                path = _real(file)
            facts = os.stat(path or file.fileno())
        except (OSError, ValueError, AttributeError):
            return cls(path, None)
        return cls(path, facts if stat.S_ISREG(facts.st_mode) else None)

    def is_same(self, other: "_File") -> bool:
        if self.path and self.path == other.path:
            return True
        if not (self.facts and other.facts):
            return False
        if self.facts.st_ino and other.facts.st_ino:
            return os.path.samestat(self.facts, other.facts)
        # Some drives give every file the id zero. There a stream is known by its size and time alone.
        marks = {(facts.st_dev, facts.st_size, facts.st_mtime_ns) for facts in (self.facts, other.facts)}
        return not (self.path and other.path) and len(marks) == 1


def check_outputs(outputs: Iterable[PathLike | IO[str] | IO[bytes]], inputs: Iterable[object] = ()) -> None:
    """Refuse an output that is an input or another output, by whatever name, link or stream it is reached,
    or that another program has locked.

    An input is a file, a folder, an open file, or "-" for standard input.
    """
    sources = [_File.of(sys.stdin if isinstance(s, str) and s == "-" else s) for s in inputs]
    folders = [source.path for source in sources if source.path and os.path.isdir(source.path)]
    sources += [_File.of(file) for folder in folders for file in folder.rglob("*")]
    read = [source for source in sources if source.facts]
    written = list[_File]()
    for output in outputs:
        file = _File.of(output)
        if file.path is None and isinstance(output, str | os.PathLike):
            raise InputError(f"{output!r} cannot be the name of a file. Choose another name.")
        name = f"The output {output}" if file.path else "Standard output"
        if any(map(file.is_same, read)):
            raise InputError(f"{name} is the input, which would be lost. Choose another name.")
        if file.path and file.path.suffix == ".parquet" and set(folders) & set(file.path.parents):
            raise InputError(f"{name} would become part of the input folder. Write it elsewhere.")
        if any(map(file.is_same, written)):
            raise InputError(f"{name} is named for two outputs. Give each its own file.")
        written.append(file)
    for file in written:  # last, since closing a file would not mend the faults above
        if file.path and file.facts and _is_locked(file.path):
            raise _locked(file.path)


def _real(path: PathLike) -> Path:
    return Path(os.path.realpath(os.path.expanduser(path)))


def _is_locked(path: Path) -> bool:
    """Windows lets nobody write or replace a file that Excel has open, though its permissions allow it."""
    try:
        os.close(os.open(path, os.O_WRONLY))
        if sys.platform == "win32":
            os.rename(path, path)  # a mere reader allows writing, but not replacing
    except OSError as error:
        return isinstance(error, PermissionError) and os.access(path, os.W_OK)
    return False


def _locked(path: object) -> InputError:
    return InputError(
        f"Cannot write {path}: it is open in another program, such as Excel, or may not be replaced. "
        "Close it there, or choose another name."
    )


def cannot_write(path: object, error: OSError) -> InputError:
    reason = error.strerror or error
    return InputError(
        f"Cannot write {path}: {reason}. Check that the folder exists, is writable and has room."
    )


@contextlib.contextmanager
def atomic_file(path: PathLike, inputs: Iterable[object] = ()) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` only if the block ends well."""
    check_outputs([path], inputs)
    target = _real(path)
    if os.path.exists(target) and not (target.is_file() and os.access(target, os.W_OK)):
        raise InputError(f"Cannot write {path}: it is not a file that may be written. Choose another name.")
    draft = target.with_name(f".{target.name[:100]}.{uuid.uuid4().hex[:8]}.part")
    try:
        with open(draft, "xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            with contextlib.suppress(OSError):  # some drives have no permissions
                shutil.copymode(target, draft)
        if not _replaced(draft, target):
            raise _locked(path)
    except OSError as error:
        raise cannot_write(path, error) from None
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


def _replaced(draft: Path, target: Path) -> bool:
    for pause in (0, *PAUSES):
        time.sleep(pause)
        with contextlib.suppress(PermissionError):
            os.replace(draft, target)
            return True
    return False
