"""Linear least squares over lanes, by QR."""

import math
from collections.abc import Sequence

from ..backends import ops
from ..backends.ops import Array

RANK_TOLERANCE = (1e-22, 1e-11)  # on squared column lengths, in double and single precision


def least_squares(columns: Sequence[Array], target: Array) -> list[Array]:
    """Coefficients of `columns` (rows, lanes) nearest to `target`; NaN where the columns are dependent.

    Modified Gram–Schmidt on the augmented matrix, which is as stable as Householder's QR for this.
    """
    remaining = [*columns, target]
    lengths = ops.fold_rows(lambda *row: [value * value for value in row], columns)
    ratios = []
    for length in lengths:
        ratios.append(_ratios_to_first(remaining, length))
        remaining = _without_first(remaining, ratios[-1])
    return _substitute_back(ratios)


@ops.stage
def _ratios_to_first(columns: list[Array], full_length: Array) -> list[Array]:
    own, *dots = ops.fold_rows(lambda *row: [row[0] * value for value in row], columns)
    inverse = ops.where(own > ops.by_precision(own, *RANK_TOLERANCE) * full_length, 1 / own, math.nan)
    return [dot * inverse for dot in dots]


@ops.stage
def _without_first(columns: list[Array], ratios: list[Array]) -> list[Array]:
    return [column - ratio * columns[0] for column, ratio in zip(columns[1:], ratios)]


@ops.stage
def _substitute_back(ratios: list[list[Array]]) -> list[Array]:
    solution: list[Array] = []
    for *above, projected in reversed(ratios):
        solution.insert(0, projected - sum(r * x for r, x in zip(above, solution)))
    return solution
