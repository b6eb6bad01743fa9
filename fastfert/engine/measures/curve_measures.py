"""TFR, mean age, spread, peak and share before 35 of fitted curves, with delta-method errors."""

import math
from collections.abc import Callable, Sequence
from functools import partial

from ...backends import dual, ops
from ...backends.ops import Array
from ...backends.tiles import Rows, Tiles
from ...models.definition import Model
from ...solver import cholesky
from ..search.solutions import Solution
from .moments import integrate
from .peaks import find_peak
from .rules import PER_SET, RULES, Quadrature, Span

MEASURES = ("tfr", "mean_age", "sd_age", "peak_age", "peak_rate", "share_before_35")

# From a fineness and some rows: whether each needs a finer rule, and its results.
MeasureRows = Callable[[Array, Array], tuple[Array, Sequence[Array]]]


def until_fine_enough(tiles: Tiles, model: Model, measure: MeasureRows, rows: Rows, table: Array) -> Array:
    """`table` with each row's results under the first rule that catches its curve."""

    def one_tile(fineness: Array, places: Array, table: Array) -> tuple[Array, Array]:
        again, results = measure(fineness, places)
        return again, ops.put(table, places, results)

    def one_rule(fineness: Array, state: tuple[Rows, Array]) -> tuple[Rows, Array]:
        return tiles.select(partial(one_tile, fineness), *state, 2 * PER_SET)  # for its many arrays

    return ops.fori_loop(0 if model.smooth else 1, RULES, one_rule, (rows, table))[1]


def measure_tile(
    model: Model, rules: Quadrature, fineness: Array, solution: Solution, covariance: Sequence[Array] | None
) -> tuple[Array, list[Array]]:
    """Whether a finer rule is needed; and the measures, followed by their errors if there is a covariance."""
    point, slopes = solution.point, covariance is not None
    rule = rules.at(fineness)
    span = Span(solution.age_from, solution.age_to)
    moments, rough, top = integrate(model, rule, span, dual.variables(point) if slopes else point)
    peak = find_peak(model, rule, span, point, top, slopes)
    named = moments._asdict() | {"peak_age": peak.age, "peak_rate": peak.rate}
    found = [named[name] for name in MEASURES]
    results = [dual.plain(value) for value in found]
    if covariance is not None:
        matrix = cholesky.triangle(covariance, len(point))
        variances = [cholesky.quadratic_form(matrix, dual.parts(value, len(point))[1:]) for value in found]
        results += [ops.where(variance > 0, ops.sqrt(variance), math.nan) for variance in variances]
    return (rough | (~peak.settled & (fineness == 0))) & solution.is_fitted, solution.if_fitted(results)
