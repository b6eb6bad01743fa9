"""From many starts to each schedule's best one, rung by rung."""

import math
from functools import partial
from typing import NamedTuple

from ...backends import ops
from ...backends.ops import Array
from ...backends.tiles import Rows, Tiles, only_if, where
from ...backends.trees import map_leaves
from ...solver import levenberg_marquardt as lm
from ...solver.batch import Descent, Effort, Problems, advance
from ..losses import Objective
from ..observations import Observations
from ..quadrature.evaluation import over_intervals
from ..quadrature.refinement import too_coarse
from .tables import SearchTables, WaveRow
from .waves import MOST_STARTS, Rung

TIE = 1e-8  # costs that differ by a smaller share count as equal
_PLACE_BITS = MOST_STARTS - 1


class Search(NamedTuple):
    """What stays the same throughout a search."""

    tiles: Tiles
    objective: Objective
    tables: SearchTables
    data: Observations


class Heat(NamedTuple):
    """The descents of as many of a wave's schedules as one table holds."""

    descents: Array
    field: Rows  # the descents still in the race: `each` of every schedule, side by side
    each: Array
    effort: Effort

    def seats(self, tiles: Tiles) -> Rows:
        """The positions in the field."""
        return tiles.first(self.field.count, len(self.field.places))


def race(search: Search, wave: WaveRow, standings: Array, heat: Heat) -> Heat:
    """The heat with one descent of each schedule left. One that will not beat its best has failed."""
    tiles, tables = search.tiles, search.tables

    def climb(number: Array, heat: Heat) -> Heat:
        rung = map_leaves(lambda column: column[number], tables.rungs)
        heat = keep_leaders(tiles, heat, rung)
        if tables.rule.approximate:
            heat = _refine_misled(search, heat, rung.fineness)
        queue, descents = tiles.select(
            partial(_sift, tables.box, rung, standings, heat), heat.seats(tiles), heat.descents
        )
        rule = tables.rule.at(rung.fineness)
        problems = Problems(search.objective, rule, rung.fineness, search.data, tables.box, rule.height)
        queue = queue._replace(places=ops.take(heat.field.places, queue.places))
        descents, effort = advance(tiles, problems, descents, queue, rung.iterations, heat.effort)
        return heat._replace(descents=descents, effort=effort)

    return ops.fori_loop(wave.first_rung, wave.last_rung, climb, heat)


def merit(descent: Descent) -> Array:
    """The cost, with near ties going to the descent that converged."""
    cost = ops.where(descent.status == lm.FAILED, math.inf, abs(descent.cost))
    return ops.where(descent.status == lm.SETTLED, cost, cost * (1 + 1e-6))


def keep_leaders(tiles: Tiles, heat: Heat, rung: Rung) -> Heat:
    """The field with each schedule's best descents, in order of merit."""
    xp, field, each, kept = tiles.xp, heat.field, heat.each, rung.kept
    contested = only_if((each > kept) | ((each > 1) & (rung.lead < math.inf)), heat.seats(tiles))

    def note_key(seats: Array, keys: Array) -> Array:
        # Ties go to the earlier start, or back ends would pick different points of a flat ridge.
        _, place = ops.divide(seats, each)
        biased = merit(Descent.read(heat.descents, ops.take(field.places, seats))) * (1 + TIE * place)
        return ops.put(keys, seats, ops.as_integers(biased) & ~_PLACE_BITS | place)

    blank = ops.as_integers(xp.zeros(len(field.places), heat.descents.dtype))
    keys = tiles.fold(note_key, contested, blank)

    def reseat(seats: Array, places: Array) -> Array:
        schedule, _ = ops.divide(seats, each)
        rank = ops.count_below(keys, schedule * each, each, ops.take(keys, seats))
        return ops.put(places, schedule * kept + rank, ops.take(field.places, seats), only=rank < kept)

    places = tiles.fold(reseat, contested, field.places.copy())
    return heat._replace(field=Rows(places, field.count // each * kept), each=kept)


def _sift(
    box: lm.Box, rung: Rung, standings: Array, heat: Heat, seats: Array, descents: Array
) -> tuple[Array, Array]:
    """Fail the descents that lag far behind, or follow a better one. Returns those that are due to move."""
    places = ops.take(heat.field.places, seats)
    schedule, _ = ops.divide(seats, heat.each)
    own = Descent.read(descents, places)
    leader = Descent.read(descents, ops.take(heat.field.places, schedule * heat.each))
    standing = ops.take_columns(standings, own.row)
    best = Descent.of(standing[: len(own.columns())])  # with which a standing begins
    hopeless = False
    for other in (leader, best):
        distance = sum(abs(a - b) / stride for a, b, stride in zip(own.point, other.point, box.stride))
        hopeless |= own.cost > other.cost * ops.where(distance < rung.near, 1, rung.lead)
    status = ops.where(hopeless & (rung.lead < math.inf), lm.FAILED, own.status)
    status, due = ops.keep([status, own._replace(status=status).is_due(rung.iterations, rung.fineness)])
    return due, ops.put(descents, places, [status], column=own.column_of("status"))


def _refine_misled(search: Search, heat: Heat, fineness: Array) -> Heat:
    """Descents that stand where the rule before `fineness` is wrong go on under this one."""
    tiles, (model, loss), rule = search.tiles, search.objective, search.tables.rule

    def on_coarser_rule(places: Array) -> Array:
        descent = Descent.read(heat.descents, places)
        return (descent.fineness == fineness - 1) & (descent.status != lm.FAILED)

    def refine(places: Array, descents: Array) -> Array:
        descent = Descent.read(descents, places)

        def next_values(level: Array, values: tuple[Array, Array]) -> tuple[Array, Array]:
            return values[1], over_intervals(model, rule.at(level), descent.point, slopes=False)[0]

        blank = tiles.xp.zeros((search.data.target.shape[1], len(places)), descents.dtype)
        misled = too_coarse(loss, *ops.fori_loop(fineness - 1, fineness + 1, next_values, (blank, blank)))
        damping = ops.minimum(descent.damping, lm.FIRST_DAMPING)
        resumed = descent._replace(status=lm.MOVING, fineness=fineness, damping=damping)
        return ops.put(descents, places, resumed.columns(), only=misled)

    rows = where(tiles, on_coarser_rule, only_if(fineness > 0, heat.field))
    return heat._replace(descents=tiles.fold(refine, rows, heat.descents, rule.height))
