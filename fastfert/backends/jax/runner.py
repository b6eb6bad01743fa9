"""Run a function of independent lanes over any number of them, compiled once.

Every call has the same shape and loops over just the tiles in use. So a new batch size never
recompiles, and a lane meets the same machine code wherever it stands in whichever batch.
"""

import functools
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from ..workers import stop_if_abandoned
from .devices import own_settings, tiling
from .fusion import together
from .programs import find_program


@dataclass(frozen=True)
class JaxBackend:
    device: jax.Device
    straggler_share: ClassVar[float] = 0.2

    def run(
        self,
        function: Callable[..., Any],
        static: tuple[Hashable, ...],
        shared: Any,
        lanes: Sequence[np.ndarray | None],
        *,
        rows: int,
    ) -> np.ndarray:
        width, tiles = tiling(self.device.platform, rows)
        capacity = width * tiles
        count = next(len(array) for array in lanes if array is not None)

        def arguments(first: int) -> tuple[Any, ...]:
            stop_if_abandoned()
            size = min(capacity, count - first)
            used = -(-size // width)
            some = [
                None if a is None else _pad(a[first : first + size], used * width, capacity) for a in lanes
            ]
            return np.int32(used), shared, some

        with own_settings():
            opening = arguments(0)
            kernel = tiled(functools.partial(function, *static), width)
            name = (function.__module__, function.__name__, static, width)
            program = find_program(kernel, name, opening, self.device)
            ahead = program(*opening)
            result = np.empty((ahead.shape[0], count))
            for first in range(0, count, capacity):
                # The device works on the next call while this one is copied out.
                output = ahead
                if first + capacity < count:
                    ahead = program(*arguments(first + capacity))
                result[:, first : first + capacity] = np.asarray(output)[:, : count - first]
        return result


def _pad(array: np.ndarray, used: int, capacity: int) -> np.ndarray:
    if len(array) == capacity:
        return array
    padded = np.empty((capacity, array.shape[1]))
    padded[: len(array)] = array
    padded[len(array) : used] = array[-1:]
    return padded


def tiled(function: Callable[..., Any], width: int) -> Callable[..., jax.Array]:
    """`function` looped over the first `used` tiles of its lanes."""

    def over_tiles(used: jax.Array, shared: Any, lanes: list[jax.Array | None]) -> jax.Array:
        @jax.jit
        def one_tile(first: jax.Array) -> jax.Array:
            # Transposed once: fused into later loops, the strided reads would halve their speed.
            tiles = [
                None if a is None else together(lax.dynamic_slice_in_dim(a, first, width).T) for a in lanes
            ]
            return jnp.asarray(function(shared, *tiles), dtype=float)

        def store(tile: jax.Array, output: jax.Array) -> jax.Array:
            return lax.dynamic_update_slice_in_dim(output, one_tile(tile * width), tile * width, axis=1)

        height = one_tile.eval_shape(used).shape[0]
        capacity = jax.tree.leaves(lanes)[0].shape[0]
        return lax.fori_loop(np.int32(0), used, store, jnp.zeros((height, capacity)))

    return over_tiles
