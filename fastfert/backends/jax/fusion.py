"""Steering XLA's loop fusion on a CPU.

There XLA compiles one loop per output and repeats shared work in each. Only a variadic reduction has several
outputs, so `together` dresses elementwise work as a reduction over an axis of length one.
"""

import contextlib
import contextvars
import enum
import operator
from collections.abc import Callable, Iterator, Sequence

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..trees import Tree

UNROLLED_ROWS = 12


class Target(enum.Enum):
    """What code is being traced for."""

    ANYTHING = enum.auto()  # a caller's code, which JAX may yet transform in any way
    ACCELERATOR = enum.auto()  # which fuses well by itself, and may reduce in any order
    OWN_CPU_PROGRAM = enum.auto()  # which we compile without XLA's algebraic simplifier
    CALLERS_CPU_PROGRAM = enum.auto()  # where that would remove a reduction of length one


_target = contextvars.ContextVar("target", default=Target.ANYTHING)


@contextlib.contextmanager
def tracing_for(wanted: Target) -> Iterator[None]:
    token = _target.set(wanted)
    try:
        yield
    finally:
        _target.reset(token)


def target() -> Target:
    return _target.get()


def for_cpu() -> bool:
    return target() in (Target.OWN_CPU_PROGRAM, Target.CALLERS_CPU_PROGRAM)


def together(tree: Tree) -> Tree:
    """The same arrays, broadcast to one shape and computed once, in a single loop."""
    leaves, structure = jax.tree.flatten(jax.tree.map(jnp.asarray, tree))
    shape = np.broadcast_shapes(*(leaf.shape for leaf in leaves))
    if not for_cpu():
        return jax.tree.unflatten(structure, [jnp.broadcast_to(leaf, shape) for leaf in leaves])
    zeros = tuple(np.zeros((), leaf.dtype) for leaf in leaves)
    operands = [
        lax.broadcast_in_dim(leaf, (1, *shape), range(1 + len(shape) - leaf.ndim, 1 + len(shape)))
        for leaf in leaves
    ]
    if target() == Target.CALLERS_CPU_PROGRAM:  # a length of two survives, and LLVM removes the padding
        padding = [(1, 0, 0)] + [(0, 0, 0)] * len(shape)
        operands = [lax.pad(operand, zero, padding) for operand, zero in zip(operands, zeros)]
    return jax.tree.unflatten(structure, lax.reduce(tuple(operands), zeros, lambda _, last: last, (0,)))


def stack(rows: Sequence[Array]) -> Array:
    """Rows are worked out first and then copied. Fused with them, the joining would not vectorise."""
    return lax.concatenate(together([lax.expand_dims(jnp.asarray(row), [0]) for row in rows]), 0)


def fold_rows(
    terms: Callable[..., Sequence[Array]],
    arrays: Sequence[Array],
    combine: Callable[[Array, Array], Array],
) -> list[Array]:
    """Sum (or otherwise combine) each of `terms(*arrays)` over the first axis.

    Unrolled, since XLA's own reductions do not vectorise across lanes. Long axes are folded in two
    stages to keep the program, and so its compilation, short.
    """
    if combine is operator.add and target() == Target.ANYTHING:
        return [term.sum(axis=0) for term in jnp.broadcast_arrays(*terms(*arrays))]
    count = arrays[0].shape[0]
    if len({array.shape for array in arrays}) == 1:
        arrays = together(list(arrays))  # or each row would work out its own inputs
    traced_once = jax.jit(terms, inline=True)

    def fold(parts: list[Sequence[Array]]) -> list[Array]:
        totals = list(parts[0])
        for part in parts[1:]:
            totals = list(map(combine, totals, part))
        return together(totals)

    def rows(of: Sequence[Array], first: int, height: int = 1) -> list[Array]:
        return [lax.slice_in_dim(array, first, first + height) for array in of]

    height = 1 if count <= UNROLLED_ROWS else min(range(2, count), key=lambda h: h + count // h + count % h)
    whole = count - count % height
    totals = fold([traced_once(*rows(arrays, first, height)) for first in range(0, whole, height)])
    if height > 1:
        leftover = [traced_once(*rows(arrays, row)) for row in range(whole, count)]
        totals = fold([rows(totals, row) for row in range(height)] + leftover)
    return [total[0] for total in totals]
