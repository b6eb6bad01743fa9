"""A queue that moves to disk when it grows, so that memory stays bounded."""

import pickle
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import Generic, TypeVar

MEMORY_BYTES = 128 << 20
Item = TypeVar("Item", bound=tuple[object, ...])


class Spill(Generic[Item]):
    def __init__(self, folder: Path, memory: int | None = None) -> None:
        self.folder = folder
        self.room = MEMORY_BYTES if memory is None else memory
        self.items: list[Item | Path] = []

    def append(self, item: Item) -> None:
        """`item` is a tuple of NumPy arrays and Arrow tables."""
        self.room -= sum(getattr(part, "nbytes", 0) for part in item)
        if self.room < 0:
            path = self.folder / uuid.uuid4().hex
            with open(path, "wb") as file:
                pickle.dump(item, file, protocol=5)
        self.items.append(path if self.room < 0 else item)

    def __len__(self) -> int:
        return len(self.items)

    def __iter__(self) -> Iterator[Item]:
        return (_loaded(item) for item in self.items)

    def drain(self) -> Iterator[Item]:
        while self.items:
            item = self.items.pop(0)
            yield _loaded(item)
            if isinstance(item, Path):
                item.unlink()


def _loaded(item: Item | Path) -> Item:
    if not isinstance(item, Path):
        return item
    with open(item, "rb") as file:
        return pickle.load(file)
