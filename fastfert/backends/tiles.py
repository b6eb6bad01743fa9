"""Loops over chosen rows of tables, a tile at a time.

A *tile* is a few rows turned sideways, so that each row is a *lane* along the last axis. On JAX every shape
is fixed and only the number of tiles varies, so a whole search is one program, whatever its data.
"""

from collections.abc import Callable, Sequence
from types import ModuleType
from typing import NamedTuple, Protocol, TypeVar

from .ops import Array

Carried = TypeVar("Carried")


class Rows(NamedTuple):
    """Positions in a table. Only the first `count` mean anything."""

    places: Array
    count: Array


class Width(NamedTuple):
    """A number of lanes for the solver, and the number of descents below which a narrower one takes over."""

    lanes: int
    handover: int


class Tiles(Protocol):
    """`height` is that of the working arrays of a tile, which should fit the processor's cache.

    A tile may repeat a row, so a step must give the same for a row however often it meets it.
    """

    @property
    def xp(self) -> ModuleType:
        """numpy or jax.numpy."""

    @property
    def descents(self) -> int:
        """How many to keep in one table."""

    def first(self, count: Array, room: int) -> Rows:
        """The first `count` rows of a table that has `room` for more."""

    def fold(
        self, step: Callable[[Array, Carried], Carried], rows: Rows, state: Carried, height: int = 1
    ) -> Carried:
        """`state = step(places, state)` for each tile of `rows`."""

    def select(
        self,
        step: Callable[[Array, Carried], tuple[Array, Carried]],
        rows: Rows,
        state: Carried,
        height: int = 1,
    ) -> tuple[Rows, Carried]:
        """`fold`, for a step that also says which of its rows to keep."""

    def widths(self, height: int) -> Sequence[Width]:
        """From the widest to the narrowest."""

    def lanes_for(self, width: Width, count: Array) -> int:
        """How many lanes to use at this width for `count` descents."""


def where(tiles: Tiles, test: Callable[[Array], Array], rows: Rows, height: int = 1) -> Rows:
    """Those of `rows` that pass `test(places)`."""
    return tiles.select(lambda places, _: (test(places), ()), rows, (), height)[0]


def only_if(condition: Array, rows: Rows) -> Rows:
    """`rows`, or none of them."""
    return Rows(rows.places, rows.count * condition)
