"""Outputs that appear whole or not at all."""

import contextlib
import os
import shutil
import uuid
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import BinaryIO

from ..errors import InputError

PathLike = str | os.PathLike[str]


def check_output(path: PathLike, inputs: Iterable[PathLike] = ()) -> Path:
    """The real path, once it is known to be no input, no folder and not read-only."""
    target = Path(os.path.realpath(Path(path).expanduser()))
    for source in map(Path, inputs):
        if source.is_dir() and source.resolve() in target.parents and target.suffix == ".parquet":
            raise InputError(f"The output {path} would become part of the input folder. Write it elsewhere.")
        if target.exists() and source.exists() and target.samefile(source):
            raise InputError(f"The output {path} is the input, which would be lost. Choose another name.")
    if target.exists() and not (target.is_file() and os.access(target, os.W_OK)):
        raise InputError(f"Cannot write {path}: it is not a file that may be written. Choose another name.")
    return target


@contextlib.contextmanager
def atomic_file(path: PathLike, inputs: Iterable[PathLike] = ()) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` only if the block ends well."""
    target = check_output(path, inputs)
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
        reason = error.strerror or error
        raise InputError(
            f"Cannot write {path}: {reason}. Check that the folder exists, is writable and has room."
        ) from None
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()
