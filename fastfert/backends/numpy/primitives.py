"""`ops` on NumPy arrays."""

import functools
import operator
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np
from numpy import (
    broadcast_to,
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
from numpy import count_nonzero as count

__all__ = [
    "broadcast_to", "count", "exp", "floor", "isfinite", "isnan", "log", "maximum", "minimum", "sqrt",
    "stack", "where", "zeros_like",
]  # fmt: skip

Tree = TypeVar("Tree")
Combine = Callable[[np.ndarray, np.ndarray], np.ndarray]


def clip(x: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    return minimum(maximum(x, low), high)  # np.clip takes longer over its checks than over a small array


def lookup(table: np.ndarray, position: np.ndarray) -> np.ndarray:
    return table.take(floor(position).astype(np.intp), mode="clip")


def combine_rows(matrix: np.ndarray, array: np.ndarray) -> np.ndarray:
    # BLAS would round a lane differently according to where it stands.
    return np.einsum("ij,jn->in", matrix, array)


def keep(tree: Tree) -> Tree:
    return tree


def fold_rows(
    terms: Callable[..., Sequence[np.ndarray]], arrays: Sequence[np.ndarray], combine: Combine
) -> list[np.ndarray]:
    if combine is operator.add:
        return [np.add.reduce(term) for term in terms(*arrays)]
    return [functools.reduce(combine, term) for term in terms(*arrays)]


def fold_sets(function: Callable[..., Tree], merge: Any, tables: Sequence[np.ndarray], used: int) -> Tree:
    return function(*(table[:used].reshape(-1, *table.shape[2:]) for table in tables))


def while_loop(condition: Callable[[Tree], bool], step: Callable[[Tree], Tree], state: Tree) -> Tree:
    while condition(state):
        state = step(state)
    return state
