"""`ops` on NumPy arrays."""

import functools
from collections.abc import Callable, Sequence

import numpy as np
from numpy import count_nonzero as count
from numpy import divmod as divide
from numpy import (
    exp,
    floor,
    isfinite,
    isnan,
    log,
    maximum,
    minimum,
    sqrt,
    stack,
    where,
    zeros_like,
)

from ..trees import Tree

__all__ = [
    "count", "divide", "exp", "floor", "isfinite", "isnan", "log", "maximum", "minimum",
    "sqrt", "stack", "where", "zeros_like",
]  # fmt: skip

SETS_AT_ONCE = 4
MOST_STACKED_LANES = 600  # with more, copying the entries together costs more than the calls that it saves
ROWS_PER_PRODUCT = 32  # one shape for every product, so that a lane's rounding does not depend on its place
_UFUNCS: dict[str, np.ufunc] = {"add": np.add, "maximum": maximum, "minimum": minimum}
Combine = Callable[[np.ndarray, np.ndarray], np.ndarray]


def clip(x: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    return minimum(maximum(x, low), high)  # np.clip takes longer over its checks than over a small array


def broadcast_to(x: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    return x if getattr(x, "shape", None) == shape else np.broadcast_to(x, shape)  # as slow over its checks


def each(
    function: Callable[..., tuple[np.ndarray, ...]], vectors: Sequence[Sequence[np.ndarray]]
) -> Sequence[Sequence[np.ndarray] | np.ndarray]:
    shape = (len(vectors[0]), len(vectors[0][0]))
    if shape[1] > MOST_STACKED_LANES:
        return [list(results) for results in zip(*map(function, *vectors))]
    return function(*(_matrix(vector, shape) for vector in vectors))


def _matrix(vector: Sequence[np.ndarray], shape: tuple[int, int]) -> np.ndarray:
    if isinstance(vector, np.ndarray):
        return vector.reshape(shape[0], -1)
    matrix = np.empty(shape)
    for i, entry in enumerate(vector):
        matrix[i] = entry
    return matrix


def redo_if(flags: np.ndarray, function: Callable[[], Tree], known: Tree) -> Tree:
    return function() if count(flags) else known


def lookup(table: np.ndarray, position: np.ndarray) -> np.ndarray:
    return table.take(floor(position).astype(np.intp), mode="clip")


def combine_rows(matrix: np.ndarray, array: np.ndarray) -> np.ndarray:
    # BLAS would round a lane differently according to where it stands.
    return np.einsum("ij,jn->in", matrix, array)


def shared(vector: np.ndarray) -> np.ndarray:
    return vector[:1] if (vector == vector[0]).all() else vector


def keep(tree: Tree) -> Tree:
    return tree


def fold_rows(
    terms: Callable[..., Sequence[np.ndarray]], arrays: Sequence[np.ndarray], combine: Combine
) -> list[np.ndarray]:
    return [_row_by_row(_UFUNCS[combine.__name__], term) for term in terms(*arrays)]


def _row_by_row(combine: np.ufunc, term: np.ndarray) -> np.ndarray:
    """`reduce` would take a lone column in another order."""
    return combine.accumulate(term)[-1] if term.shape[1:] == (1,) else combine.reduce(term)


def sum_products(columns: Sequence[np.ndarray], others: Sequence[np.ndarray]) -> list[np.ndarray]:
    columns = list(map(np.ascontiguousarray, columns))  # which fixes the order of summing
    products = [np.einsum("rn,rn->n", a, b) for i, a in enumerate(columns) for b in columns[: i + 1]]
    return products + [np.add.reduce(other) for other in others]


def fold_sets(
    function: Callable[..., Tree],
    merge: Callable[[Tree, Tree], Tree],
    tables: Sequence[np.ndarray],
    first: int,
    last: int,
) -> Tree:
    def some_sets(start: int) -> Tree:
        sets = slice(start, min(start + SETS_AT_ONCE, last))
        return function(*(table[sets].reshape(-1, *table.shape[2:]) for table in tables))

    return functools.reduce(merge, map(some_sets, range(first, last, SETS_AT_ONCE)))


def while_loop(condition: Callable[[Tree], bool], step: Callable[[Tree], Tree], state: Tree) -> Tree:
    while condition(state):
        state = step(state)
    return state


def fori_loop(first: int, last: int, step: Callable[[int, Tree], Tree], state: Tree) -> Tree:
    for number in range(first, last):
        state = step(number, state)
    return state


def running_count(flags: np.ndarray) -> np.ndarray:
    return flags.cumsum()


def count_below(entries: np.ndarray, first: np.ndarray, length: int, limits: np.ndarray) -> np.ndarray:
    return (entries[first + np.arange(length)[:, None]] < limits).sum(axis=0)


def as_integers(values: np.ndarray) -> np.ndarray:
    return values.view(f"i{values.itemsize}")


def least_in_rows(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    places = matrix.argmin(axis=1)
    return places, matrix[np.arange(len(matrix)), places]


def take(table: np.ndarray, places: np.ndarray) -> np.ndarray:
    rows = table.take(places, axis=0, mode="clip")
    return rows if table.ndim == 1 else np.ascontiguousarray(rows.T)


def take_columns(table: np.ndarray, places: np.ndarray) -> list[np.ndarray]:
    return list(take(table, places))


def put(
    table: np.ndarray,
    places: np.ndarray,
    tile: np.ndarray | Sequence[np.ndarray],
    only: np.ndarray | None,
    column: int,
) -> np.ndarray:
    chosen = slice(None) if only is None else only
    if table.ndim == 1:
        table[places[chosen]] = np.asarray(tile)[chosen]
        return table
    rows = np.empty((len(tile), len(places)), table.dtype)
    for row, values in zip(rows, tile):
        row[:] = values
    table[places[chosen], column : column + len(tile)] = rows.T[chosen]
    return table


def group_products(
    tiles: Sequence[np.ndarray], tables: Sequence[np.ndarray], groups: np.ndarray
) -> list[np.ndarray]:
    """The lanes of a group are seated together in blocks, which BLAS multiplies."""
    sizes = np.bincount(groups)
    blocks = -(-sizes // ROWS_PER_PRODUCT)
    padding = blocks * ROWS_PER_PRODUCT - sizes
    seats = np.empty(len(groups), np.intp)
    order = groups.astype(np.uint16).argsort(kind="stable")  # short integers are sorted in linear time
    seats[order] = np.arange(len(groups)) + (padding.cumsum() - padding).repeat(sizes)
    block_groups = np.arange(len(sizes)).repeat(blocks)

    products = []
    for tile, table in zip(tiles, tables):
        seated = np.zeros((len(block_groups), ROWS_PER_PRODUCT, len(tile)), np.float32)
        seated.reshape(-1, len(tile))[seats] = tile.T
        products.append((seated @ table[block_groups]).reshape(-1, table.shape[2]).take(seats, axis=0))
    return products
