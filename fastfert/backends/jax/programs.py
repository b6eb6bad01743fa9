"""Compiled programs: from memory, else from the disk, else from the compiler."""

import contextlib
import functools
import threading
from collections import defaultdict
from collections.abc import Callable, Hashable
from typing import Any

import jax
from jax.experimental import serialize_executable

from ...errors import notices
from . import cache
from .devices import compiler_options

Program = Callable[..., jax.Array]
_programs: dict[Hashable, Program] = {}
_locks: dict[Hashable, threading.Lock] = defaultdict(threading.Lock)


def find_program(function: Program, name: Hashable, arguments: Any, device: jax.Device) -> Program:
    """The repr of `name` must tell `function` from every other, in this process and in later ones."""
    leaves, structure = jax.tree.flatten(arguments)
    shapes = tuple((leaf.shape, leaf.dtype.str) for leaf in leaves)
    key = (name, structure, shapes, device)
    with _locks[key]:
        if key not in _programs:
            stored_as = f"{key[:3]!r} {device} {device.device_kind}"
            _programs[key] = _load(stored_as, arguments, device) or _build(
                function, stored_as, arguments, device
            )
        return _programs[key]


def _load(key: str, arguments: Any, device: jax.Device) -> Program | None:
    if (stored := cache.load(key)) is None:
        return None
    try:
        trees = jax.tree.structure((arguments, {})), jax.tree.structure(0)
        program = serialize_executable.deserialize_and_load(stored, *trees, device.client, [device])
        program(*arguments).block_until_ready()  # some damage shows only when it runs
    except Exception:
        cache.drop(key)
        return None
    return program


def _build(function: Program, key: str, arguments: Any, device: jax.Device) -> Program:
    notices.info("Compiling for this model and these ages, which takes some seconds. Later runs reuse it.")
    placement = jax.sharding.SingleDeviceSharding(device)
    lowered = jax.jit(function, in_shardings=placement, out_shardings=placement).lower(*arguments)
    program = lowered.compile(_known_options(device))
    # A program that came out of JAX's own cache is written without its machine code.
    if not jax.config.values["jax_compilation_cache_dir"]:
        with contextlib.suppress(Exception):  # one that calls back into Python cannot be written at all
            cache.store(key, serialize_executable.serialize(program)[0])
    return program


@functools.cache
def _known_options(device: jax.Device) -> dict[str, Any]:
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
