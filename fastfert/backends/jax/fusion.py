"""Steering XLA's loop fusion.

On CPU, XLA compiles one loop per output and repeats shared work in each. Only a variadic reduction has
several outputs, so `together` dresses elementwise work as a reduction over an axis of length one.
Other devices simplify that reduction away.
"""

from collections.abc import Callable, Sequence
from typing import TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

UNROLLED_ROWS = 12
Tree = TypeVar("Tree")


def together(tree: Tree) -> Tree:
    """The same float arrays, broadcast to one shape and computed once, in a single loop."""
    leaves, structure = jax.tree.flatten(jax.tree.map(jnp.asarray, tree))
    shape = (1, *np.broadcast_shapes(*(leaf.shape for leaf in leaves)))
    operands = tuple(jnp.broadcast_to(leaf, shape) for leaf in leaves)
    zeros = tuple(np.array(-0.0, leaf.dtype) for leaf in leaves)
    reduced = lax.reduce(operands, zeros, lambda a, b: tuple(map(lax.add, a, b)), (0,))
    return jax.tree.unflatten(structure, reduced)


def fold_rows(
    terms: Callable[..., Sequence[Array]],
    arrays: Sequence[Array],
    combine: Callable[[Array, Array], Array],
) -> list[Array]:
    """Sum (or otherwise combine) each of `terms(*arrays)` over the first axis.

    Unrolled, since XLA's own reductions do not vectorise across lanes. Long axes are folded in two
    stages to keep the program, and so its compilation, short.
    """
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
