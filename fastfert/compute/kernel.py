"""Run a function of independent lanes over any number of them, compiled once.

Every call has the same shape and loops over just the tiles in use. So a new batch size never
recompiles, and a lane meets the same machine code wherever it stands in whichever batch.
"""

import contextlib
import functools
import threading
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.experimental import serialize_executable

from . import cache
from .devices import compiler_options, tiling
from .fusion import together
from .workers import stop_if_abandoned

_programs: dict[Hashable, Any] = {}
_locks: dict[Hashable, threading.Lock] = defaultdict(threading.Lock)


@contextlib.contextmanager
def own_settings() -> Iterator[None]:
    """JAX as our kernels need it, for this thread only."""
    with jax.enable_x64(True), jax.numpy_rank_promotion("allow"), jax.numpy_dtype_promotion("standard"):
        yield


def run(
    function: Callable[..., Any],
    static: tuple[Hashable, ...],
    shared: Any,
    lanes: Sequence[np.ndarray | None],
    *,
    rows: int,
    device: Any,
) -> np.ndarray:
    """Evaluate `function(*static, shared, *tiles)` for every lane, giving an array (outputs, lanes).

    Each of `lanes` is (lanes, k) and reaches the function as a tile (k, width); None stays None.
    The function returns rows of that width. `rows` is the height of its working arrays.
    """
    width, tiles = tiling(device.platform, rows)
    capacity = width * tiles
    count = next(len(array) for array in lanes if array is not None)
    program: Any = None

    def launch(first: int) -> jax.Array:
        nonlocal program
        stop_if_abandoned()
        size = min(capacity, count - first)
        used = -(-size // width)
        padded = [None if a is None else _pad(a[first : first + size], used * width, capacity) for a in lanes]
        arguments = (np.int32(used), shared, padded)
        program = program or _program(function, static, width, arguments, device)
        return program(*arguments)

    with own_settings():
        ahead = launch(0)
        result = np.empty((ahead.shape[0], count))
        for first in range(0, count, capacity):
            # The device works on the next call while this one is copied out.
            output, ahead = ahead, launch(first + capacity) if first + capacity < count else ahead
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


def _program(
    function: Callable[..., Any], static: tuple[Hashable, ...], width: int, arguments: Any, device: Any
) -> Any:
    leaves, structure = jax.tree.flatten(arguments)
    shapes = tuple((leaf.shape, leaf.dtype.str) for leaf in leaves)
    key = (function, static, width, structure, shapes, device)
    with _locks[key]:
        if key not in _programs:
            # A user's function has no lasting name, so the disk knows it by its traced program.
            lasting = all(getattr(item, "built_in", True) for item in static)
            name = repr((function.__module__, function.__name__, *key[1:5])) if lasting else None
            _programs[key] = _build(
                tiled(functools.partial(function, *static), width), name, arguments, device
            )
        return _programs[key]


def _build(function: Callable[..., Any], name: str | None, arguments: Any, device: Any) -> Any:
    placement = jax.sharding.SingleDeviceSharding(device)
    jitted = jax.jit(function, in_shardings=placement, out_shardings=placement)
    lower = functools.cache(lambda: jitted.lower(*arguments))
    key = f"{name or lower().as_text()} {device} {device.device_kind}"
    if (stored := cache.load(key)) is not None:
        with contextlib.suppress(Exception):
            trees = jax.tree.structure((arguments, {})), jax.tree.structure(0)
            return serialize_executable.deserialize_and_load(stored, *trees, device.client, [device])
    program = lower().compile(_known_options(device))
    with contextlib.suppress(Exception):
        cache.store(key, serialize_executable.serialize(program)[0])
    return program


@functools.cache
def _known_options(device: Any) -> dict[str, Any]:
    """The compiler options that this version of XLA accepts."""
    probe = jax.jit(lambda: 0, out_shardings=jax.sharding.SingleDeviceSharding(device)).lower()

    def accepted(options: dict[str, Any]) -> bool:
        try:
            probe.compile(options)
        except Exception:
            return False
        return True

    wanted = compiler_options(device.platform)
    return wanted if accepted(wanted) else {k: v for k, v in wanted.items() if accepted({k: v})}
