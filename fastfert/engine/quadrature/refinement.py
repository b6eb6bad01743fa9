"""Finding, for each curve, a quadrature rule that is fine enough for it."""

from collections.abc import Callable, Sequence
from functools import partial

from ...backends import ops
from ...backends.ops import Array
from ...backends.tiles import Rows, Tiles
from .age_rules import FINENESS, Rule

RULE_TOLERANCE = 2e-4  # between a rule and the next finer one, as a share of the highest rate

# From a rule and some rows: their curves' values (intervals, lanes), and the results that are wanted.
Evaluate = Callable[[Rule, Array], tuple[Array, Sequence[Array]]]


def too_coarse(loss: str, coarse: Array, fine: Array) -> Array:
    """Which lanes' values (intervals, lanes) change when the rule is made finer."""
    size = abs(fine).max(axis=0)
    if loss == "poisson":  # where a low rate counts for more
        size = ops.sqrt(size * ops.maximum(fine, 1e-6 * size))
    return (abs(coarse - fine) > RULE_TOLERANCE * size + 1e-30).any(axis=0)


def under_fine_rules(
    tiles: Tiles, loss: str, rule: Rule, evaluate: Evaluate, rows: Rows, table: Array
) -> Array:
    """`table` with each row's results under the first rule that the one before it agrees with."""
    if rule.nodes is None or not rule.approximate:
        return tiles.fold(
            lambda places, table: ops.put(table, places, evaluate(rule, places)[1]), rows, table, rule.height
        )

    def one_tile(
        fineness: Array, places: Array, tables: tuple[Array, Array]
    ) -> tuple[Array, tuple[Array, Array]]:
        results, coarse = tables
        values, outputs = evaluate(rule.at(fineness), places)
        unsettled = (fineness == 0) | too_coarse(loss, ops.take(coarse, places), values)
        return unsettled, (ops.put(results, places, outputs), ops.put(coarse, places, values))

    def one_rule(
        fineness: Array, state: tuple[Rows, tuple[Array, Array]]
    ) -> tuple[Rows, tuple[Array, Array]]:
        return tiles.select(partial(one_tile, fineness), *state, rule.height)

    coarse = tiles.xp.zeros((len(table), rule.nodes.ages.shape[2]), table.dtype)
    _, (table, _) = ops.fori_loop(0, len(FINENESS), one_rule, (rows, (table, coarse)))
    return table
