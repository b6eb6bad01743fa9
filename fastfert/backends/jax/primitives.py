"""`ops` on JAX's arrays. XLA's own float64 `exp` divides, and its `log` does not vectorise on CPU."""

import math
from collections.abc import Callable, Sequence
from typing import TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.lax import while_loop
from jax.numpy import (
    broadcast_to,
    clip,
    floor,
    isfinite,
    isnan,
    maximum,
    minimum,
    sqrt,
    stack,
    where,
    zeros_like,
)
from jax.numpy import matmul as combine_rows

from ..series import polynomial
from .fusion import fold_rows
from .fusion import together as keep

__all__ = [
    "broadcast_to", "clip", "combine_rows", "floor", "fold_rows", "isfinite", "isnan", "keep", "maximum",
    "minimum", "sqrt", "stack", "where", "while_loop", "zeros_like",
]  # fmt: skip

Tree = TypeVar("Tree")
LN2_HIGH, LN2_LOW = 0.6931471803691238, 1.9082149292705877e-10
_INTEGER_SHIFT = 2.0**52  # adding it moves a small whole number into the low bits of a float


@jax.custom_jvp
@jax.jit
def exp(x: Array) -> Array:
    if x.dtype != np.float64:
        return jnp.exp(x)
    bounded = jnp.clip(x, -700.0, 700.0)
    power = jnp.floor(bounded * (1 / math.log(2)) + 0.5)
    rest = bounded - power * LN2_HIGH - power * LN2_LOW
    bits = lax.bitcast_convert_type(power + (_INTEGER_SHIFT + 1023), jnp.int64) << 52
    series = polynomial(rest, [1 / math.factorial(i) for i in range(13)])
    return jnp.where(x < -700, 0.0, series * lax.bitcast_convert_type(bits, jnp.float64))


@jax.custom_jvp
@jax.jit
def log(x: Array) -> Array:
    """For positive, finite x."""
    if x.dtype != np.float64:
        return jnp.log(x)
    bits = lax.bitcast_convert_type(x, jnp.int64)
    biased = lax.shift_right_logical(bits + (0x3FF0000000000000 - 0x3FE6A09E667F3BCD), np.int64(52))
    mantissa = lax.bitcast_convert_type(bits - ((biased - 1023) << 52), jnp.float64)  # in [√½, √2)
    power = lax.bitcast_convert_type(biased | 0x4330000000000000, jnp.float64) - (_INTEGER_SHIFT + 1023)
    s = (mantissa - 1) / (mantissa + 1)
    return s * polynomial(s * s, [2 / (2 * i + 1) for i in range(10)]) + power * math.log(2)


# For users who differentiate a built-in curve with JAX, which cannot see through the bits.
exp.defjvps(lambda tangent, value, x: tangent * value)
log.defjvps(lambda tangent, value, x: tangent / x)


def count(flags: Array) -> Array:
    return jnp.sum(flags, dtype=jnp.int32)


def lookup(table: np.ndarray, position: Array) -> Array:
    place = jnp.floor(position).astype(jnp.int32).clip(0, len(table) - 1)
    return jnp.asarray(table).at[place].get(mode="clip")


def fold_sets(
    function: Callable[..., Tree], merge: Callable[[Tree, Tree], Tree], tables: Sequence[Array], used: Array
) -> Tree:
    """A loop whose length is data, so that one program serves any number of sets."""
    traced_once = jax.jit(lambda number: function(*(table[number] for table in tables)), inline=True)

    def add_set(number: Array, total: Tree) -> Tree:
        new = traced_once(number)
        return jax.tree.map(lambda a, b: jnp.where(number == 0, a, b), new, merge(total, new))

    blank = jax.tree.map(jnp.zeros_like, traced_once.eval_shape(used))
    return lax.fori_loop(np.int32(0), used, add_set, blank)
