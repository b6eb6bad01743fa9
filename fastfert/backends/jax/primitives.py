"""`ops` on JAX's arrays. XLA's own float64 `exp` divides, and its `log` does not vectorise on CPU."""

import math
import operator
from collections.abc import Callable, Sequence
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.lax import fori_loop, while_loop
from jax.numpy import (
    broadcast_to,
    clip,
    floor,
    isfinite,
    isnan,
    maximum,
    minimum,
    sqrt,
    zeros_like,
)
from jax.numpy import matmul as combine_rows

from ..series import polynomial
from ..trees import Tree
from .fusion import Target, fold_rows, stack, target
from .fusion import together as keep
from .tables import put, rows_at, running_count, take, take_columns

__all__ = [
    "broadcast_to", "clip", "combine_rows", "floor", "fold_rows", "fori_loop", "isfinite", "isnan", "keep",
    "maximum", "minimum", "put", "running_count", "sqrt", "stack",
    "take", "take_columns", "while_loop", "zeros_like",
]  # fmt: skip

LN2_HIGH, LN2_LOW = 0.6931471803691238, 1.9082149292705877e-10
TERMS_AT_ONCE = 12  # of a product, in one pass over its results
WINDOW = 64
_INTEGER_SHIFT = 2.0**52  # adding it moves a small whole number into the low bits of a float


def each(function: Callable[..., tuple[Array, ...]], vectors: Sequence[Sequence[Array]]) -> list[list[Array]]:
    return [list(results) for results in zip(*map(function, *vectors))]


def shared(vector: Array) -> Array:
    return vector


def redo_if(flags: Array, function: Callable[[], Tree], known: Tree) -> Tree:
    return function()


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


# Inlined, since a function call of its own for each use slows lowering and compiling.
@partial(jax.jit, inline=True)
def where(condition: Array, yes: Array, no: Array) -> Array:
    kind = jnp.result_type(yes, no)
    branches = [x if x.dtype == kind else lax.convert_element_type(x, kind) for x in (yes, no)]
    shape = np.broadcast_shapes(condition.shape, yes.shape, no.shape)
    return lax.select(*(jnp.broadcast_to(x, shape) for x in (condition, *branches)))


def sum_products(columns: Sequence[Array], others: Sequence[Array]) -> list[Array]:
    def terms(*row: Array) -> list[Array]:
        own, rest = row[: len(columns)], row[len(columns) :]
        return [*(a * b for i, a in enumerate(own) for b in own[: i + 1]), *rest]

    return fold_rows(terms, [*columns, *others], operator.add)


def count(flags: Array) -> Array:
    return jnp.sum(flags, dtype=jnp.int32)


def lookup(table: np.ndarray, position: Array) -> Array:
    place = jnp.floor(position).astype(jnp.int32).clip(0, len(table) - 1)
    return take(jnp.asarray(table, position.dtype), place)


def divide(numbers: Array, divisor: Array) -> tuple[Array, Array]:
    quotient = keep(lax.div(numbers, divisor))
    return quotient, numbers - quotient * divisor


def count_below(entries: Array, first: Array, length: Array, limits: Array) -> Array:
    """Through windows of a fixed width, which are read in one piece."""
    numbers = lax.GatherDimensionNumbers((1,), collapsed_slice_dims=(), start_index_map=(0,))

    def add_window(number: Array, total: Array) -> Array:
        offset = number * WINDOW
        begin = minimum(first + offset, len(entries) - WINDOW)
        windows = lax.gather(entries, begin[:, None], numbers, (WINDOW,), mode="clip")
        place = (begin - first)[:, None] + jnp.arange(WINDOW, dtype=jnp.int32)
        return total + jnp.sum(
            (windows < limits[:, None]) & (place >= offset) & (place < length), axis=1, dtype=total.dtype
        )

    return fori_loop(jnp.int32(0), -(-length // WINDOW), add_window, zeros_like(first))


def as_integers(values: Array) -> Array:
    return lax.bitcast_convert_type(values, np.dtype(f"i{values.dtype.itemsize}"))


def least_in_rows(matrix: Array) -> tuple[Array, Array]:
    """The position rides in the lowest bits, since a minimum of integers vectorises and argmin does not."""
    low_bits = (1 << (matrix.shape[1] - 1).bit_length()) - 1
    marked = (as_integers(matrix) & ~low_bits) | lax.broadcasted_iota(jnp.int32, matrix.shape, 1)
    least = marked.min(axis=1)
    return least & low_bits, lax.bitcast_convert_type(least & ~low_bits, matrix.dtype)


def group_products(tiles: Sequence[Array], tables: Sequence[Array], groups: Array) -> list[Array]:
    """Unrolled over the shared axis, so that each lane's matrix is read where it lies."""
    _, depth, width = tables[0].shape
    passes = -(-depth // TERMS_AT_ONCE)
    terms = -(-depth // passes)
    padded = keep(
        [jnp.pad(tile.astype(jnp.float32), ((0, passes * terms - depth), (0, 0))) for tile in tiles]
    )

    def add_terms(number: Array, totals: list[Array]) -> list[Array]:
        sums = []
        for total, tile, table in zip(totals, padded, tables):
            factors = lax.dynamic_slice_in_dim(tile, number * terms, terms)
            for i in range(terms):
                row = groups * depth + (number * terms + i)
                total = total + factors[i][:, None] * rows_at(table.reshape(-1, width), row)
            sums.append(total)
        return keep(sums)

    zeros = [jnp.zeros((len(groups), width), jnp.float32)] * len(tables)
    first = jnp.int32(0)
    return add_terms(first, zeros) if passes == 1 else fori_loop(first, jnp.int32(passes), add_terms, zeros)


def fold_sets(
    function: Callable[..., Tree],
    merge: Callable[[Tree, Tree], Tree],
    tables: Sequence[Array],
    first: Array,
    last: Array,
) -> Tree:
    """A loop whose length is data, so that one program serves any number of sets."""
    traced_once = jax.jit(lambda number: function(*(table[number] for table in tables)), inline=True)

    if target() == Target.ANYTHING:  # a loop of known length, which JAX can differentiate in reverse
        later = jnp.arange(first + 1, last)
        return lax.scan(lambda total, n: (merge(total, traced_once(n)), None), traced_once(first), later)[0]
    shapes, structure = jax.tree.flatten(traced_once.eval_shape(first))

    def add_set(number: Array, totals: Array) -> Array:
        new = traced_once(number)
        merged = merge(jax.tree.unflatten(structure, totals), new)
        return stack(jax.tree.leaves(jax.tree.map(partial(where, number == first), new, merged)))

    # One array is carried, since XLA would hand the setting up of many to other threads.
    blank = jnp.zeros((len(shapes), *shapes[0].shape), shapes[0].dtype)
    return jax.tree.unflatten(structure, fori_loop(first, last, add_set, blank))
