"""Loops over tiles of one fixed width, and the sizes that suit each kind of device."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from types import ModuleType
from typing import TypeVar

import jax.numpy as jnp
from jax import Array, lax

from ..tiles import Rows, Width
from .fusion import together
from .tables import append, take

Carried = TypeVar("Carried")


@dataclass(frozen=True)
class JaxTiles:
    rows: int  # of a call
    descents: int
    cells: int  # in the working arrays of a tile
    most_lanes: int
    solver_lanes: tuple[int, ...]

    @property
    def xp(self) -> ModuleType:
        return jnp

    def first(self, count: Array, room: int) -> Rows:
        return Rows(jnp.arange(room, dtype=jnp.int32), jnp.asarray(count, jnp.int32))

    def fold(
        self, step: Callable[[Array, Carried], Carried], rows: Rows, state: Carried, height: int = 1
    ) -> Carried:
        return self._over_tiles(lambda places, _, state: step(places, state), rows, state, height)

    def select(
        self,
        step: Callable[[Array, Carried], tuple[Array, Carried]],
        rows: Rows,
        state: Carried,
        height: int = 1,
    ) -> tuple[Rows, Carried]:
        def note(places: Array, genuine: Array, carried: tuple[Rows, Carried]) -> tuple[Rows, Carried]:
            kept, state = carried
            flags, state = step(places, state)
            return Rows(*append(*kept, places, flags & genuine)), state

        return self._over_tiles(note, rows, (Rows(jnp.zeros_like(rows.places), jnp.int32(0)), state), height)

    def widths(self, height: int) -> Sequence[Width]:
        lanes = [min(most, self._lanes(height * 3 // 2)) for most in self.solver_lanes]  # it has more arrays
        return [*(Width(wide, wide // 4) for wide in lanes[:-1]), Width(lanes[-1], 0)]

    def lanes_for(self, width: Width, count: Array) -> int:
        return width.lanes

    def _lanes(self, height: int) -> int:
        """An odd multiple of eight. A power of two would map every row of a tile to the same cache sets."""
        return max(min(self.cells // height, self.most_lanes) // 8, 5) * 8 | 8

    def _over_tiles(
        self, step: Callable[[Array, Array, Carried], Carried], rows: Rows, state: Carried, height: int
    ) -> Carried:
        """The last tile is filled up with the last row. `step` is told which lanes are genuine."""
        lanes = min(self._lanes(height), len(rows.places))

        def one_tile(carried: tuple[Array, Carried]) -> tuple[Array, Carried]:
            first, state = carried
            seats = first + jnp.arange(lanes, dtype=jnp.int32)
            places = jnp.minimum(seats, rows.count - 1)
            places = together(take(rows.places, places))
            return first + lanes, step(places, seats < rows.count, state)

        return lax.while_loop(lambda carried: carried[0] < rows.count, one_tile, (jnp.int32(0), state))[1]


# Tiles fit the cache, and a call ends within moments.
CPU = JaxTiles(
    rows=16_600,
    descents=16_600,
    cells=2700,
    most_lanes=520,
    solver_lanes=(136,),
)
# Wide tiles fill a card, and narrower ones see the last few descents to their end.
ACCELERATOR = JaxTiles(
    rows=262_144, descents=524_288, cells=2**21, most_lanes=16_384, solver_lanes=(16_384, 1024, 64)
)


def tiles_for(platform: str) -> JaxTiles:
    return CPU if platform == "cpu" else ACCELERATOR
