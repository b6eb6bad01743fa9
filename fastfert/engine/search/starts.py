"""A wave's starts, for a tile of descents. `place` says which of its schedule's starts each one is."""

from functools import partial

from ...backends import ops
from ...backends.ops import Array
from ...backends.trees import map_leaves
from ...solver import levenberg_marquardt as lm
from ...solver.batch import Descent
from .matching import closest
from .race import Search
from .tables import WaveRow
from .traits import HAS_RIVAL, rivals_of
from .waves import GIVEN, RESUMED


def matched_starts(
    search: Search, wave: WaveRow, given: Array | None, owners: Array, place: Array
) -> Descent:
    """From the library, but for the parameters that are given. Their cost is the match's misfit."""
    tables = search.tables
    groups = ops.take(tables.groups, wave.first_start + place)
    data = search.data.tile(owners)
    point, misfit = closest(search.objective.loss, tables.templates, data, groups, wave.matching_steps)
    if given is not None:
        point = [
            ops.where((wave.kind == GIVEN) & ~ops.isnan(own), own, found)
            for own, found in zip(ops.take_columns(given, owners), point)
        ]
    return Descent.begin(_inside(tables.box, point), owners)._replace(cost=misfit)


def derived_starts(search: Search, wave: WaveRow, best: Descent, earlier: Array, place: Array) -> Descent:
    """From the best fit so far, which was at the point `earlier` before its last stage."""
    tables = search.tables
    factors, offsets, (leap,) = (ops.take_columns(table, wave.first_start + place) for table in tables.moves)
    point = [
        value * factor + offset + leap * (value - before)
        for value, before, factor, offset in zip(best.point, earlier, factors, offsets)
    ]
    for number, rival in enumerate(rivals_of(search.objective.model, best.point, tables.ages)):
        point = map_leaves(partial(ops.where, wave.needs == HAS_RIVAL << number), rival.point, point)
    fresh = Descent.begin(_inside(tables.box, point), best.problem)
    return map_leaves(partial(ops.where, wave.kind == RESUMED), best, fresh)


def _inside(box: lm.Box, point: list[Array]) -> list[Array]:
    return [ops.clip(value, low, high) for value, low, high in zip(point, box.lower, box.upper)]
