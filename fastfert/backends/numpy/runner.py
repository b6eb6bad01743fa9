"""Run programs on NumPy, a tile at a time."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from .. import Backend
from ..tiles import Rows, Width
from ..workers import stop_if_abandoned

CELLS_PER_TILE = 48_000  # enough to outweigh the cost of a NumPy call, and few enough to stay in the cache
LEAST_TILE = 64
MOST_TILE = 2048
FEW_LANES = 100  # a step on fewer takes hardly less time
Carried = TypeVar("Carried")


class NumpyTiles:
    xp = np
    descents = 131_072

    def first(self, count: int, room: int) -> Rows:
        return Rows(np.arange(count), count)

    def fold(
        self, step: Callable[[np.ndarray, Carried], Carried], rows: Rows, state: Carried, height: int = 1
    ) -> Carried:
        for places in _tiles(rows, height):
            state = step(_at_least_two(places), state)
        return state

    def select(
        self,
        step: Callable[[np.ndarray, Carried], tuple[np.ndarray, Carried]],
        rows: Rows,
        state: Carried,
        height: int = 1,
    ) -> tuple[Rows, Carried]:
        kept = [rows.places[:0]]
        for places in _tiles(rows, height):
            flags, state = step(_at_least_two(places), state)
            kept.append(places[flags[: len(places)]])
        chosen = np.concatenate(kept)
        return Rows(chosen, len(chosen)), state

    def widths(self, height: int) -> Sequence[Width]:
        lanes, widths = max(CELLS_PER_TILE // height, LEAST_TILE), []
        while lanes > FEW_LANES:
            widths.append(Width(lanes, lanes // 2))
            lanes //= 2
        return [*widths, Width(lanes, 0)]

    def lanes_for(self, width: Width, count: int) -> int:
        stop_if_abandoned()
        return max(min(width.lanes, count), 2)


def _tiles(rows: Rows, height: int) -> Iterator[np.ndarray]:
    lanes = min(max(CELLS_PER_TILE // height, LEAST_TILE), MOST_TILE)
    count = int(rows.count)
    tiles = max(round(count / lanes), 1) if count else 0
    for number in range(tiles):
        stop_if_abandoned()
        yield rows.places[count * number // tiles : count * (number + 1) // tiles]


def _at_least_two(places: np.ndarray) -> np.ndarray:
    """NumPy would sum a lone column in another order."""
    return places if len(places) > 1 else places.repeat(2)


TILES = NumpyTiles()


@dataclass(frozen=True)
class NumpyBackend:
    breadth = 1

    def capacity(self, columns: int) -> int:
        return 131_072 // (1 + columns // 64)

    def share(self, constants: Carried) -> Carried:
        return constants

    def load(self, table: np.ndarray | None, capacity: int) -> np.ndarray | None:
        if table is None:
            return None
        return np.ascontiguousarray(table, float) if len(table) else np.zeros((1, table.shape[1]))

    def call(
        self,
        program: Callable[..., Carried],
        static: Hashable,
        constants: object,
        count: int,
        *tables: object,
    ) -> Carried:
        with np.errstate(all="ignore"):
            return program(TILES, static, constants, count, *tables)

    def prepare(
        self, program: Callable[..., object], static: Hashable, constants: object, *tables: object
    ) -> None:
        """There is nothing to compile."""

    def run_job(self, job: Callable[[Backend], Carried]) -> Carried:
        return job(self)


HOST = NumpyBackend()


def map_rows(
    function: Callable[..., Sequence[np.ndarray]], *tables: np.ndarray | None, height: int
) -> np.ndarray:
    """(outputs, rows) from `function`, which takes a tile of each table and gives a row for each output."""
    count = next(len(table) for table in tables if table is not None)
    parts = []
    for places in _tiles(TILES.first(count, count), height) if count else [np.arange(0)]:
        chosen = _at_least_two(places)
        tiles = [None if table is None else np.ascontiguousarray(table[chosen].T) for table in tables]
        with np.errstate(all="ignore"):
            output = function(*tiles)
        part = np.empty((len(output), len(chosen)))
        for row, values in zip(part, output):
            row[:] = values
        parts.append(part[:, : len(places)])
    return parts[0] if len(parts) == 1 else np.hstack(parts)
