"""The array operations that the engine is written in. Each goes to the library that its arrays belong to."""

import functools
import operator
import sys
from collections.abc import Callable, Iterable, Sequence
from types import ModuleType
from typing import Any, ParamSpec, TypeVar

import numpy as np

from .numpy import primitives as _numpy
from .trees import leaves

Array = Any  # of NumPy or of JAX, which share no type
Tree = TypeVar("Tree")
Arguments = ParamSpec("Arguments")
_HOST_TYPES = (np.ndarray, float, int, np.generic)


def _library(values: Iterable[Any]) -> ModuleType:
    jax = sys.modules.get("jax")
    if jax is not None:
        for value in values:
            if not isinstance(value, _HOST_TYPES) and isinstance(value, jax.Array):
                from .jax import primitives

                return primitives
    return _numpy


def _routed(name: str) -> Callable[..., Array]:
    return lambda *arguments: getattr(_library(arguments), name)(*arguments)


where, maximum, minimum, clip = map(_routed, ("where", "maximum", "minimum", "clip"))
exp, log, sqrt, floor = map(_routed, ("exp", "log", "sqrt", "floor"))
isnan, isfinite, zeros_like, broadcast_to = map(_routed, ("isnan", "isfinite", "zeros_like", "broadcast_to"))
lookup = _routed("lookup")  # (table, position): the entry at floor(position), or the nearest end
combine_rows = _routed("combine_rows")  # (matrix, array): their product, the matrix shared by all lanes
count = _routed("count")  # (flags): how many are set


def stage(function: Callable[Arguments, Tree]) -> Callable[Arguments, Tree]:
    """Mark a step whose results are used more than once, so that no back end works them out twice.

    The results are floats, and may come back broadcast to one shape.
    """

    @functools.wraps(function)
    def staged(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Tree:
        results = function(*arguments, **keywords)
        return _library(leaves(results)).keep(results)

    return staged


def fold_rows(
    terms: Callable[..., Sequence[Array]],
    arrays: Sequence[Array],
    combine: Callable[[Array, Array], Array] = operator.add,
) -> list[Array]:
    """Sum (or otherwise combine) each of `terms(*arrays)` over the first axis, from first row to last."""
    return _library(arrays).fold_rows(terms, arrays, combine)


def stack(rows: Sequence[Array]) -> Array:
    return _library(rows).stack(rows)


def weigh_rows(weights: Array, arrays: Sequence[Array]) -> list[Array]:
    """Each array's sum over its first axis, weighted."""
    return fold_rows(lambda weight, *row: [weight * value for value in row], [weights, *stage(list)(arrays)])


def fold_sets(
    function: Callable[..., Tree], merge: Callable[[Tree, Tree], Tree], tables: Sequence[Array], used: Array
) -> Tree:
    """`function` on the rows of the first `used` sets of `tables`, which are (sets, rows, ...).

    A back end may pass all those rows at once, or one set at a time and `merge` the results.
    """
    return _library(tables).fold_sets(function, merge, tables, used)


def while_loop(condition: Callable[[Tree], Array], step: Callable[[Tree], Tree], state: Tree) -> Tree:
    return _library(leaves(state)).while_loop(condition, step, state)
