"""Reading and writing chosen rows of tables.

On a CPU the writes are plain loops over a few entries at a time. XLA turns a loop that touches so little
into one function, which runs and compiles faster than its own scatter and cumulative sum.
"""

from collections.abc import Callable, Sequence
from typing import TypeVar

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from .fusion import for_cpu, stack, together

Carried = TypeVar("Carried")
PIECE = 12  # entries written at once


def rows_at(table: Array, places: Array) -> Array:
    offsets = tuple(range(places.ndim, places.ndim + table.ndim - 1))
    numbers = lax.GatherDimensionNumbers(offsets, collapsed_slice_dims=(0,), start_index_map=(0,))
    return lax.gather(table, lax.expand_dims(places, [-1]), numbers, (1, *table.shape[1:]), mode="clip")


def take(table: Array, places: Array) -> Array:
    if table.ndim == 1:
        return rows_at(table, places)
    # Transposed once: fused into later loops, the strided reads would halve their speed.
    return together(together(rows_at(table, places)).T)


def take_columns(table: Array, places: Array) -> list[Array]:
    rows = together(rows_at(table, places))
    return [lax.index_in_dim(rows, column, axis=1, keepdims=False) for column in range(table.shape[1])]


def put(table: Array, places: Array, tile: Array | Sequence[Array], only: Array | None, column: int) -> Array:
    if isinstance(tile, Sequence):
        tile = stack([jnp.broadcast_to(row, places.shape).astype(table.dtype) for row in tile])
    tile = jnp.atleast_2d(tile).astype(table.dtype)
    places = places if only is None else jnp.where(only, places, -1)
    if not for_cpu():
        rows = jnp.where(places < 0, len(table), places)
        columns = table.reshape(len(table), -1).at[rows, column : column + len(tile)]
        return columns.set(tile.T, mode="drop").reshape(table.shape)

    if table.ndim == 1:
        return put(table[:, None], places, tile, only, 0)[:, 0]
    pieces = -(-len(tile) // PIECE)
    size = -(-len(tile) // pieces)

    def put_row(lane: Array, table: Array) -> Array:
        place = _entry(places, lane)

        def put_piece(number: Array, table: Array) -> Array:
            first = lax.min(number * size, np.int32(len(tile) - size))
            piece = lax.dynamic_slice(tile, (first, lane), (size, 1), allow_negative_indices=False)
            position = (place, column + first)
            return lax.dynamic_update_slice(
                table, piece.reshape(1, size), position, allow_negative_indices=False
            )

        if pieces == 1 and only is None:
            return put_piece(jnp.int32(0), table)
        return _repeat(pieces if only is None else (place >= 0) * np.int32(pieces), put_piece, table)

    return _repeat(len(places), put_row, table)


def append(entries: Array, count: Array, new: Array, flags: Array) -> tuple[Array, Array]:
    """The first `count` of `entries` followed by the flagged ones of `new`, and their number."""
    if not for_cpu():
        seats = count + running_count(flags)
        return put(entries, seats - 1, new, flags, 0), seats[-1]

    def add_one(lane: Array, listed: tuple[Array, Array]) -> tuple[Array, Array]:
        entries, count = listed
        flag = _entry(flags, lane)
        value = lax.select(flag, _entry(new, lane), _entry(entries, count))
        return _set_entry(entries, value, count), count + flag.astype(count.dtype)

    return _repeat(len(new), add_one, (entries, count))


def running_count(flags: Array) -> Array:
    ones = flags.astype(jnp.int32)
    if not for_cpu():
        return lax.cumsum(ones)

    def add_one(lane: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        counts, total = state
        total += _entry(counts, lane)
        return _set_entry(counts, total, lane), total

    return _repeat(len(ones), add_one, (ones, jnp.int32(0)))[0]


def _repeat(times: int | Array, step: Callable[[Array, Carried], Carried], state: Carried) -> Carried:
    def counted(carried: tuple[Array, Carried]) -> tuple[Array, Carried]:
        return lax.add(carried[0], np.int32(1)), step(*carried)

    return lax.while_loop(
        lambda carried: lax.lt(carried[0], jnp.int32(times)), counted, (jnp.int32(0), state)
    )[1]


def _entry(array: Array, *position: Array) -> Array:
    return lax.dynamic_slice(array, position, (1,) * array.ndim, allow_negative_indices=False).reshape(())


def _set_entry(array: Array, value: Array, *position: Array) -> Array:
    return lax.dynamic_update_slice(
        array, value.reshape((1,) * array.ndim), position, allow_negative_indices=False
    )
