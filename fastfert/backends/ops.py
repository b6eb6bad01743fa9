"""The array operations that the engine is written in. Each goes to the library that its arrays belong to."""

import functools
import operator
import sys
from collections.abc import Callable, Iterable, Sequence
from types import ModuleType
from typing import ParamSpec

import numpy as np

from .numpy import primitives as _numpy
from .trees import Array as Array
from .trees import Tree, leaves, unflatten

Arguments = ParamSpec("Arguments")
_HOST_TYPES = (np.ndarray, float, int, np.generic)


def _library(values: Iterable[object]) -> ModuleType:
    jax = sys.modules.get("jax")
    if jax is not None:
        for value in values:
            if not isinstance(value, _HOST_TYPES) and isinstance(value, jax.Array):
                from .jax import primitives

                return primitives
    return _numpy


def _routed(name: str) -> Callable[..., Array]:
    on_host = getattr(_numpy, name)

    def operation(*arguments: Array) -> Array:
        if "jax" not in sys.modules:
            return on_host(*arguments)
        return getattr(_library(arguments), name)(*arguments)

    operation.__name__ = name
    return operation


where, maximum, minimum, clip = map(_routed, ("where", "maximum", "minimum", "clip"))
exp, log, sqrt, floor = map(_routed, ("exp", "log", "sqrt", "floor"))
isnan, isfinite, zeros_like, broadcast_to = map(_routed, ("isnan", "isfinite", "zeros_like", "broadcast_to"))
lookup = _routed("lookup")  # (table, position): the entry at floor(position), or the nearest end
combine_rows = _routed("combine_rows")  # (matrix, array): their product, the matrix shared by all lanes
shared = _routed("shared")  # (vector): just its first lane, if the back end can tell that all are equal
count = _routed("count")  # (flags): how many are set
running_count = _routed("running_count")  # (flags): how many are set up to each
as_integers = _routed("as_integers")  # (floats): their bits, which order as non-negative floats do
take = _routed("take")  # (table, places): those rows as a tile (columns, lanes); of a vector, its entries
take_columns = _routed("take_columns")  # (table, places): `take` as a list, for columns that are read once
divide = _routed("divide")  # (non-negative integers, divisor): quotients and remainders
# (entries, first, length, limits): for each lane, how many of that run of entries are below its limit
count_below = _routed("count_below")
least_in_rows = _routed("least_in_rows")  # (non-negative float32 matrix): the places and values of the minima


def by_precision(array: Array, double: float, single: float) -> float:
    """A constant that suits the precision of `array`."""
    return single if array.dtype == np.float32 else double


def put(
    table: Array, places: Array, tile: Array | Sequence[Array], only: Array | None = None, column: int = 0
) -> Array:
    """The table with those rows set from a tile, from `column` on, in the lanes that `only` marks.

    The old table is spent.
    """
    return _library([table, places]).put(table, places, tile, only, column)


def group_products(tiles: Sequence[Array], tables: Sequence[Array], groups: Array) -> list[Array]:
    """For each pair of a tile (k, lanes) and a table (groups, k, m), every lane times its group's matrix.

    The products are (lanes, m), in single precision.
    """
    return _library([groups]).group_products(tiles, tables, groups)


def each(function: Callable[..., tuple[Array, ...]], *vectors: Sequence[Array]) -> list[Sequence[Array]]:
    """An elementwise `function` on the matching entries of vectors. Each of its results makes a vector.

    The first entry of all must have lanes. NumPy takes all entries in one call.
    """
    return _library(vectors[0][:1]).each(function, vectors)


def choose(flags: Array, yes: Tree, no: Tree) -> Tree:
    """`where` on two trees of one shape, whose leaves are floats."""
    (chosen,) = each(lambda *pair: (where(flags, *pair),), list(leaves(yes)), list(leaves(no)))
    return unflatten(yes, chosen)


def redo_if(flags: Array, function: Callable[[], Tree], known: Tree) -> Tree:
    """`function()`, which gives the `known` result in a lane with no flag set. NumPy may then skip it."""
    return _library(leaves(known)).redo_if(flags, function, known)


def stage(function: Callable[Arguments, Tree]) -> Callable[Arguments, Tree]:
    """Mark a step whose results are used more than once, so that no back end works them out twice.

    The results are floats, and may come back broadcast to one shape.
    """

    @functools.wraps(function)
    def staged(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Tree:
        return keep(function(*arguments, **keywords))

    return staged


def keep(results: Tree) -> Tree:
    """`stage` for results at hand."""
    return _library(leaves(results)).keep(results)


def fold_rows(
    terms: Callable[..., Sequence[Array]],
    arrays: Sequence[Array],
    combine: Callable[[Array, Array], Array] = operator.add,
) -> list[Array]:
    """The sum, `maximum` or `minimum` of each of `terms(*arrays)` over the first axis, row by row."""
    return _library(arrays).fold_rows(terms, arrays, combine)


def sum_products(columns: Sequence[Array], others: Sequence[Array] = ()) -> list[Array]:
    """Sums over the first axis: of each column times each up to itself, and then of the `others`."""
    return _library(columns).sum_products(columns, others)


def stack(rows: Sequence[Array]) -> Array:
    return _library(rows).stack(rows)


def weigh_rows(weights: Array, arrays: Sequence[Array]) -> list[Array]:
    """Each array's sum over its first axis, weighted."""
    return fold_rows(lambda weight, *row: [weight * value for value in row], [weights, *keep(list(arrays))])


def fold_sets(
    function: Callable[..., Tree],
    merge: Callable[[Tree, Tree], Tree],
    tables: Sequence[Array],
    first: Array,
    last: Array,
) -> Tree:
    """`function` on the rows of sets `first` to before `last` of `tables`, which are (sets, rows, ...).

    A back end may pass all those rows at once, or one set at a time and `merge` the results.
    """
    return _library(tables).fold_sets(function, merge, tables, first, last)


def while_loop(condition: Callable[[Tree], Array], step: Callable[[Tree], Tree], state: Tree) -> Tree:
    return _library(leaves(state)).while_loop(condition, step, state)


def fori_loop(first: Array, last: Array, step: Callable[[Array, Tree], Tree], state: Tree) -> Tree:
    return _library([last, *leaves(state)]).fori_loop(first, last, step, state)
