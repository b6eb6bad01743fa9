"""A function of independent rows, as one operation of a caller's own JAX program.

JAX's transformations see only its shapes. It is traced when the caller's program is lowered, and by then
the device is known, so that it gets the tiles and the steering that suit that device.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, cast

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.custom_batching import custom_vmap
from jax.extend.core import Primitive
from jax.interpreters import mlir
from jax.sharding import AxisType, PartitionSpec

from .fusion import Target, tracing_for
from .tiles import tiles_for

_rows_p = Primitive("fastfert_rows")


def embed(function: Callable[..., Array], constants: object, width: int) -> Callable[..., Array]:
    """`function(tiles, constants, *tables)` for arrays (..., columns) of one shape, giving (..., width).

    It maps tables (rows, columns) to one (rows, width), and must accept rows of NaN.
    """

    def on(platform: str, *arrays: Array) -> Array:
        return _in_blocks(function, constants, width, platform, *arrays)

    @custom_vmap
    def embedded(*arrays: Array) -> Array:
        return _on_each_device(partial(_rows_p.bind, on=on, width=width), *arrays)

    @embedded.def_vmap
    def _(size: int, batched: list[bool], *arrays: Array) -> tuple[Array, bool]:
        """A batch is only more rows."""
        full = next(array for array, is_batched in zip(arrays, batched) if is_batched)
        return embedded(*(a if own else a + jnp.zeros_like(full) for a, own in zip(arrays, batched))), True

    return embedded


def _in_blocks(
    function: Callable[..., Array], constants: object, width: int, platform: str, *arrays: Array
) -> Array:
    *leading, columns = arrays[0].shape
    count = math.prod(leading)
    precision = arrays[0].dtype
    tiles = tiles_for(platform)
    if not count:
        return jnp.zeros((*leading, width), precision)
    blocks = -(-count // tiles.rows)
    size = -(-count // blocks)
    padding = ((0, blocks * size - count), (0, 0))
    tables = [jnp.pad(array.reshape(count, columns), padding, constant_values=jnp.nan) for array in arrays]
    placed = jax.tree.map(jnp.asarray, constants)
    with tracing_for(Target.CALLERS_CPU_PROGRAM if platform == "cpu" else Target.ACCELERATOR):
        results = lax.map(
            lambda block: function(tiles, placed, *block), [t.reshape(blocks, size, columns) for t in tables]
        )
    return results.reshape(-1, width)[:count].reshape(*leading, width)


def _on_each_device(function: Callable[..., Array], *arrays: Array) -> Array:
    """Each device of the arrays' mesh takes its own rows. Left to itself, XLA would give them all to each."""
    sharding = jax.typeof(arrays[0]).sharding
    shape = arrays[0].shape
    mesh = sharding.mesh
    if all(kind == AxisType.Manual for kind in mesh.axis_types):
        return function(*arrays)
    axes = [*sharding.spec[:-1], None]
    if AxisType.Explicit in mesh.axis_types:
        arrays = jax.reshard(arrays, jax.NamedSharding(mesh, PartitionSpec(*axes)))
    automatic = tuple(name for name, kind in zip(mesh.axis_names, mesh.axis_types) if kind == AxisType.Auto)
    devices = math.prod(mesh.shape[name] for name in automatic)
    divisible = [i for i, size in enumerate(shape[:-1]) if axes[i] is None and size % devices == 0]
    if automatic and divisible:
        axes[divisible[0]] = automatic
    if not automatic and not any(axes):  # nothing to share out, as where a caller's vmap holds the only axis
        return function(*arrays)
    spec = PartitionSpec(*axes)
    return jax.shard_map(function, mesh=mesh, in_specs=spec, out_specs=spec, check_vma=False)(*arrays)


@_rows_p.def_abstract_eval
def _result_type(*arrays: jax.core.ShapedArray, on: Callable[..., Array], width: int) -> jax.core.ShapedArray:
    return arrays[0].update(shape=(*arrays[0].shape[:-1], width), weak_type=False)


@_rows_p.def_impl
def _run_now(*arrays: Array, **parameters: Any) -> Array:
    with jax.disable_jit(False):
        return jax.jit(partial(_rows_p.bind, **parameters))(*arrays)


def _lower(
    platform: str, context: mlir.LoweringRuleContext, *values: object, on: Callable[..., Array], width: int
) -> Any:
    # Whether the rows differ between devices is of no concern to a function that sees only its own.
    kinds = cast(list[jax.core.ShapedArray], context.avals_in)
    plain = [jax.core.ShapedArray(kind.shape, kind.dtype) for kind in kinds]
    with (
        jax.enable_x64(plain[0].dtype == jnp.float64),
        jax.numpy_rank_promotion("allow"),
        jax.numpy_dtype_promotion("standard"),
    ):
        return mlir.lower_fun(partial(on, platform), multiple_results=False)(
            context.replace(avals_in=plain), *values
        )


mlir.register_lowering(_rows_p, partial(_lower, "accelerator"))
mlir.register_lowering(_rows_p, partial(_lower, "cpu"), platform="cpu")
