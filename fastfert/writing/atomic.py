"""Outputs that appear whole or not at all."""

import contextlib
import os
import shutil
import stat
import sys
import uuid
from collections.abc import Hashable, Iterable, Iterator
from pathlib import Path
from typing import IO, Any, BinaryIO

from ..errors import InputError

PathLike = str | os.PathLike[str]


def check_outputs(outputs: Iterable[PathLike | IO[Any]], inputs: Iterable[Any] = ()) -> None:
    """Refuse an output that is an input or another output, by whatever name, link or stream it is reached.

    An input is a file, a folder, an open file, or "-" for standard input.
    """
    sources = [sys.stdin if isinstance(source, str) and source == "-" else source for source in inputs]
    folders = [_real(s) for s in sources if isinstance(s, str | os.PathLike) and os.path.isdir(_real(s))]
    read = {
        _identity(file) for file in (*sources, *(file for folder in folders for file in folder.rglob("*")))
    }
    written: set[Hashable] = set()
    for output in outputs:
        named = isinstance(output, str | os.PathLike)
        target, identity = _real(output) if isinstance(output, str | os.PathLike) else None, _identity(output)
        name = f"The output {output}" if named else "Standard output"
        if identity is not None and identity in read:
            raise InputError(f"{name} is the input, which would be lost. Choose another name.")
        if target and target.suffix == ".parquet" and any(folder in target.parents for folder in folders):
            raise InputError(f"{name} would become part of the input folder. Write it elsewhere.")
        if (identity or target) and (identity or target) in written:
            raise InputError(f"{name} is named for two outputs. Give each its own file.")
        written.add(identity or target)


def _real(path: PathLike) -> Path:
    return Path(os.path.realpath(os.path.expanduser(path)))


def _identity(file: Any) -> tuple[int, int] | None:
    """None for what is no ordinary file, such as a pipe."""
    try:
        found = os.stat(os.path.expanduser(file) if isinstance(file, str | os.PathLike) else file.fileno())
    except (OSError, ValueError, AttributeError):
        return None
    return (found.st_dev, found.st_ino) if stat.S_ISREG(found.st_mode) else None


def cannot_write(path: Any, error: OSError) -> InputError:
    reason = error.strerror or error
    return InputError(
        f"Cannot write {path}: {reason}. Check that the folder exists, is writable and has room."
    )


@contextlib.contextmanager
def atomic_file(path: PathLike, inputs: Iterable[Any] = ()) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` only if the block ends well."""
    check_outputs([path], inputs)
    target = _real(path)
    if target.exists() and not (target.is_file() and os.access(target, os.W_OK)):
        raise InputError(f"Cannot write {path}: it is not a file that may be written. Choose another name.")
    draft = target.with_name(f".{target.name[:100]}.{uuid.uuid4().hex[:8]}.part")
    try:
        with open(draft, "xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        os.replace(draft, target)
    except OSError as error:
        raise cannot_write(path, error) from None
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()
