"""Linear least squares over lanes, by QR."""

from collections.abc import Sequence

import jax.numpy as jnp
from jax import Array

from ..compute.fusion import fold_rows, together

RANK_TOLERANCE = 1e-22  # on squared column lengths


def least_squares(columns: Sequence[Array], target: Array) -> list[Array]:
    """Coefficients of `columns` (rows, lanes) nearest to `target`; NaN where the columns are dependent.

    Modified Gram–Schmidt on the augmented matrix, which is as stable as Householder's QR for this.
    """
    remaining = together([*columns, target])
    lengths = fold_rows(lambda *row: [value * value for value in row], remaining[:-1])
    ratios = []
    for length in lengths:
        own, *dots = fold_rows(lambda *row: [row[0] * value for value in row], remaining)
        inverse = jnp.where(own > RANK_TOLERANCE * length, 1 / own, jnp.nan)
        ratios.append(together([dot * inverse for dot in dots]))
        remaining = together(
            [column - ratio * remaining[0] for column, ratio in zip(remaining[1:], ratios[-1])]
        )
    solution: list[Array] = []
    for *above, projected in reversed(ratios):
        solution.insert(0, projected - sum(r * x for r, x in zip(above, solution)))
    return together(solution)
