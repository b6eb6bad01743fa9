"""Small symmetric systems, unrolled over their unknowns so that every operation is elementwise."""

from collections.abc import Sequence
from typing import NamedTuple

from ..backends import ops
from ..backends.ops import Array

Triangle = list[list[Array]]  # row i holds columns 0..i


class Factor(NamedTuple):
    """A = U D⁻¹ Uᵀ, with U lower triangular and D its diagonal."""

    lower: Triangle
    inverse_pivots: list[Array]


def triangle(entries: Sequence[Array], size: int) -> Triangle:
    """Rows of a triangle from its entries in row order."""
    return [[entries[i * (i + 1) // 2 + j] for j in range(i + 1)] for i in range(size)]


def products(columns: Sequence[Array]) -> list[Array]:
    """All products of two columns, in the order that `triangle` reads."""
    return [a * b for i, a in enumerate(columns) for b in columns[: i + 1]]


def full_row(matrix: Triangle, i: int) -> list[Array]:
    return [matrix[max(i, j)][min(i, j)] for j in range(len(matrix))]


def dot(first: Sequence[Array], second: Sequence[Array]) -> Array:
    return sum((a * b for a, b in zip(first[1:], second[1:])), first[0] * second[0])


def quadratic_form(matrix: Triangle, vector: Sequence[Array]) -> Array:
    inner = [
        row[i] * vector[i] + 2 * dot(row[:i], vector) if i else row[0] * vector[0]
        for i, row in enumerate(matrix)
    ]
    return dot(inner, vector)


def factorise(matrix: Triangle, added: Sequence[Array], held: Sequence[Array]) -> Factor:
    """Factorise `matrix + diag(added)` without the unknowns that are `held`, which then solve to zero."""
    lower = [[*row[:-1], row[-1] + extra] for row, extra in zip(matrix, added)]
    inverse_pivots = []
    for j in range(len(lower)):
        inverse_pivots.append(ops.where(held[j] | (lower[j][j] <= 0), 0.0, 1 / lower[j][j]))
        for i in range(j + 1, len(lower)):
            ratio = lower[i][j] * inverse_pivots[j]
            for k in range(j + 1, i + 1):
                lower[i][k] = lower[i][k] - ratio * lower[k][j]
    return Factor(lower, inverse_pivots)


def solve(factor: Factor, right: Sequence[Array]) -> list[Array]:
    lower, inverse_pivots = factor
    size = len(lower)
    x = list(right)
    for j in range(size):
        scaled = x[j] * inverse_pivots[j]
        for i in range(j + 1, size):
            x[i] = x[i] - lower[i][j] * scaled
    for j in reversed(range(size)):
        for i in range(j + 1, size):
            x[j] = x[j] - lower[i][j] * x[i]
        x[j] = x[j] * inverse_pivots[j]
    return x
