"""A queue that moves to disk when it grows, so that memory stays bounded."""

import pickle
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import Any

MEMORY_BYTES = 128 << 20


class Spill:
    def __init__(self, folder: Path, memory: int | None = None) -> None:
        self.folder, self.room = folder, MEMORY_BYTES if memory is None else memory
        self.items: list[Any] = []

    def append(self, item: Any) -> None:
        """`item` is a tuple of NumPy arrays and Arrow tables."""
        self.room -= sum(getattr(part, "nbytes", 0) for part in item)
        if self.room < 0:
            path = self.folder / uuid.uuid4().hex
            with open(path, "wb") as file:
                pickle.dump(item, file, protocol=5)
            item = path
        self.items.append(item)

    def __len__(self) -> int:
        return len(self.items)

    def __iter__(self) -> Iterator[Any]:
        return map(_loaded, self.items)

    def drain(self) -> Iterator[Any]:
        while self.items:
            item = self.items.pop(0)
            yield _loaded(item)
            if isinstance(item, Path):
                item.unlink()


def _loaded(item: Any) -> Any:
    if not isinstance(item, Path):
        return item
    with open(item, "rb") as file:
        return pickle.load(file)
