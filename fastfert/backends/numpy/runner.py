"""Run a function of independent lanes on NumPy, a tile at a time."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from ..workers import stop_if_abandoned

CELLS_PER_TILE = 24_000  # enough to outweigh the cost of a NumPy call, and few enough to stay in the cache
LEAST_TILE = 64


@dataclass(frozen=True)
class NumpyBackend:
    straggler_share: ClassVar[float] = 0.5

    def run(
        self,
        function: Callable[..., Any],
        static: tuple[Hashable, ...],
        shared: Any,
        lanes: Sequence[np.ndarray | None],
        *,
        rows: int,
    ) -> np.ndarray:
        count = next(len(array) for array in lanes if array is not None)
        tiles = max(round(count / max(CELLS_PER_TILE // rows, LEAST_TILE)), 1)
        parts = []
        for number in range(tiles):
            stop_if_abandoned()
            first, last = count * number // tiles, count * (number + 1) // tiles
            tile = [None if array is None else _tile(array[first:last]) for array in lanes]
            with np.errstate(all="ignore"):
                output = function(*static, shared, *tile)
            part = np.empty((len(output), max(last - first, 2)))
            for row, values in zip(part, output):
                row[:] = values
            parts.append(part[:, : last - first])
        return parts[0] if tiles == 1 else np.hstack(parts)


def _tile(lanes: np.ndarray) -> np.ndarray:
    """At least two lanes wide, since NumPy sums a lone column in another order."""
    if len(lanes) < 2:
        lanes = np.resize(lanes, (2, lanes.shape[1]))
    return np.ascontiguousarray(lanes.T)
