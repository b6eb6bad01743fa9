"""Compiled programs: from memory, else from the disk, else from the compiler."""

import contextlib
import functools
import pickle
import threading
from collections.abc import Callable, Hashable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor

import jax
from jax.experimental import serialize_executable

from ...errors import notices
from ..trees import Array
from . import cache
from .devices import CompilerOptions, compiler_options, own_settings
from .fusion import Target, tracing_for

COMPILING = "Compiling for this model and these ages, which takes some seconds. Later runs reuse it."
Program = Callable[..., Array]
_programs: dict[Hashable, Future[Program]] = {}
_finding = threading.Lock()
_compiler = ThreadPoolExecutor(4, "fastfert-compiler")  # so that the next program is traced meanwhile


def find_program(
    function: Program, name: Hashable, arguments: Sequence[object], device: jax.Device
) -> Future[Program]:
    """The repr of `name` must tell `function` from every other, in this process and in later ones."""
    leaves, structure = jax.tree.flatten(arguments)
    shapes = tuple((leaf.shape, leaf.dtype.str) for leaf in leaves)
    key = (name, structure, shapes, device)
    with _finding:
        if key not in _programs or (_programs[key].done() and _programs[key].exception()):
            stored_as = f"{key[:3]!r} {cache.describe(device)}"
            if (program := _load(stored_as, arguments, device)) is not None:
                _programs[key] = Future()
                _programs[key].set_result(program)
            else:
                notices.info(COMPILING)
                _programs[key] = _compiler.submit(
                    _build, lower(function, arguments, device), stored_as, device
                )
        return _programs[key]


def _load(key: str, arguments: Sequence[object], device: jax.Device) -> Program | None:
    if (stored := cache.load(key)) is None:
        return None
    try:
        code, results = pickle.loads(stored)
        trees = jax.tree.structure((arguments, {})), jax.tree.structure(results)
        program = serialize_executable.deserialize_and_load(code, *trees, device.client, [device])
        jax.block_until_ready(program(*arguments))  # some damage shows only when it runs
    except Exception:
        cache.drop(key)
        return None
    return program


def _build(lowered: jax.stages.Lowered, key: str, device: jax.Device) -> Program:
    with own_settings():
        program = lowered.compile(_known_options(device))
    # A program that came out of JAX's own cache is written without its machine code.
    if not jax.config.values["jax_compilation_cache_dir"]:
        with contextlib.suppress(Exception):  # one that calls back into Python cannot be written at all
            code, _, results = serialize_executable.serialize(program)
            cache.store(key, pickle.dumps((code, results.unflatten([0] * results.num_leaves))))
    return program


def lower(function: Program, arguments: Sequence[object], device: jax.Device) -> jax.stages.Lowered:
    placement = jax.sharding.make_single_device_sharding(device)
    with tracing_for(Target.OWN_CPU_PROGRAM if device.platform == "cpu" else Target.ACCELERATOR):
        return jax.jit(function, in_shardings=placement, out_shardings=placement).lower(*arguments)


@functools.cache
def _known_options(device: jax.Device) -> CompilerOptions:
    """The compiler options that this version of XLA accepts."""
    probe = jax.jit(lambda: 0, out_shardings=jax.sharding.make_single_device_sharding(device)).lower()

    def accepted(options: CompilerOptions) -> bool:
        try:
            probe.compile(options)
        except Exception:
            return False
        return True

    wanted = compiler_options(device.platform)
    return wanted if accepted(wanted) else {k: v for k, v in wanted.items() if accepted({k: v})}
