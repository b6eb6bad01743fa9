"""The whole search, as a pure function of arrays: screen the schedules, send the waves, and conclude."""

import math
from functools import partial
from typing import NamedTuple

from ...backends import ops
from ...backends.ops import Array
from ...backends.tiles import Rows, Tiles, only_if, where
from ...backends.trees import leaves, map_leaves, unflatten
from ...schedules.statuses import AT_BOUND, CONVERGED, NOT_CONVERGED
from ...solver import levenberg_marquardt as lm
from ...solver.batch import Descent, Effort
from ..losses import Objective, masked
from ..observations import Observations, Screening, screen
from ..quadrature.edges import keep_off_ages
from .race import TIE, Heat, Search, merit, race
from .solutions import Solution, canonical, on_bounds
from .starts import derived_starts, matched_starts
from .tables import SearchTables, WaveRow
from .traits import FITTABLE, JUMP_GAINED, Yardstick, traits_of
from .waves import FINISHING_STAGES, GIVEN, JUMPS, LEAPS, MOST_STARTS, RESUMED

# A few births can be matched ever more exactly by an ever steeper curve. So a long descent ends once its cost
# is this share of its scale, in double and in single precision: the rates are then matched to a millionth.
EXACT = (1e-12, 1e-10)
CLEAR_GAIN = 1e-4


class Standing(NamedTuple):
    """How a schedule's search stands. A table of standings has these as its columns."""

    best: Descent
    earlier: list[Array]  # the best point before its last stage
    yardstick: Yardstick

    @classmethod
    def opening(cls, size: int, row: Array, yardstick: Yardstick) -> "Standing":
        unfitted = Descent.begin([math.nan] * size, row)._replace(status=lm.FAILED)
        return cls(unfitted, [0.0] * size, yardstick)


class _Board(NamedTuple):
    standings: Array
    traits: Array  # apart, since every wave reads them all


def search_schedules(
    tiles: Tiles,
    objective: Objective,
    tables: SearchTables,
    count: Array,
    data: Observations,
    given: Array | None,
) -> tuple[Array, Effort]:
    """A table of solutions for the first `count` schedules. `given` holds starts, NaN where unspecified."""
    search = Search(tiles, objective, tables, data)
    schedules = tiles.first(count, len(data.target))
    screenings, standings = _screen_all(search, schedules)
    screening = Screening(*screenings.T)
    fittable = (screening.status == CONVERGED) & (screening.n_points > 0)  # unused rows are all zeros
    board = _Board(standings, FITTABLE * fittable.astype("int32"))

    def send(number: Array, state: tuple[_Board, Heat]) -> tuple[_Board, Heat]:
        wave = WaveRow(*(column[number] for column in tables.waves))
        entrants = _entrants(tiles, wave, state[0].traits, schedules)
        per_heat = len(state[1].descents) // wave.starts

        def one_heat(number: Array, state: tuple[_Board, Heat]) -> tuple[_Board, Heat]:
            board, heat = state
            heat = _line_up(search, wave, given, entrants, number * per_heat, board.standings, heat)
            heat = race(search, wave, board.standings, heat)
            return tiles.fold(partial(_keep_better, search, wave, heat), heat.field, board), heat

        return ops.fori_loop(0, (entrants.count + per_heat - 1) // per_heat, one_heat, state)

    (standings, _), heat = ops.fori_loop(0, tables.wave_count, send, (board, _empty_heat(search)))
    solution = _solution(search, _standing(search, standings.T).best, screening)
    return ops.stack([column.astype(standings.dtype) for column in solution.columns()]).T, heat.effort


def _layout(search: Search) -> Standing:
    return Standing.opening(len(search.tables.box.lower), 0, Yardstick(0, 0))


def _standing(search: Search, columns: Array) -> Standing:
    return unflatten(_layout(search), columns)


def _screen_all(search: Search, schedules: Rows) -> tuple[Array, Array]:
    """The tables of screenings and of standings."""
    tables, (room, ages) = search.tables, search.data.target.shape

    def one_tile(places: Array, found: tuple[Array, Array]) -> tuple[Array, Array]:
        data = search.data.tile(places)
        screening = screen(tables.demands, data.target, data.target)
        observed, weight = masked(*data)
        (with_births,) = ops.fold_rows(lambda y: [(y > 0).astype(y.dtype)], [observed])
        spare = with_births - tables.demands.fewest_points
        yardstick = Yardstick(search.objective.size(observed, weight), spare)
        standing = Standing.opening(len(tables.box.lower), places, yardstick)
        return ops.put(found[0], places, screening), ops.put(found[1], places, list(leaves(standing)))

    widths = len(Screening._fields), len(list(leaves(_layout(search))))
    screenings, standings = (
        search.tiles.xp.zeros((room, width), search.data.target.dtype) for width in widths
    )
    return search.tiles.fold(one_tile, schedules, (screenings, standings), ages)


def _empty_heat(search: Search) -> Heat:
    tiles, target = search.tiles, search.data.target
    room = min(tiles.descents, len(target) * MOST_STARTS)
    descents = tiles.xp.zeros((room, len(_layout(search).best.columns())), target.dtype)
    nobody = tiles.first(0, room)
    return Heat(descents, nobody, nobody.count, Effort(*tiles.xp.zeros(2, target.dtype)))


def _entrants(tiles: Tiles, wave: WaveRow, traits: Array, schedules: Rows) -> Rows:
    enters = traits & (wave.needs | wave.unless) == wave.needs
    return where(tiles, partial(ops.take, enters), only_if(enters.any(), schedules))


def _line_up(
    search: Search,
    wave: WaveRow,
    given: Array | None,
    entrants: Rows,
    first: Array,
    standings: Array,
    heat: Heat,
) -> Heat:
    """The heat filled with starts, for the entrants from `first` on."""
    tiles, room = search.tiles, len(heat.descents)
    field = tiles.first(ops.minimum(entrants.count - first, room // wave.starts) * wave.starts, room)

    def seat(places: Array) -> tuple[Array, Array]:
        """Each descent's schedule, and which of its starts it is."""
        entrant, place = ops.divide(places, wave.starts)
        return ops.keep((ops.take(entrants.places, first + entrant), place))

    def match(places: Array, descents: Array) -> Array:
        return ops.put(descents, places, matched_starts(search, wave, given, *seat(places)).columns())

    def derive(places: Array, descents: Array) -> Array:
        rows, place = seat(places)
        best, earlier, _ = _standing(search, ops.take_columns(standings, rows))
        return ops.put(descents, places, derived_starts(search, wave, best, earlier, place).columns())

    ages = search.data.target.shape[1]
    descents = tiles.fold(match, only_if(wave.kind <= GIVEN, field), heat.descents, ages)
    descents = tiles.fold(derive, only_if(wave.kind > GIVEN, field), descents)
    return Heat(descents, field, wave.starts, heat.effort)


def _keep_better(search: Search, wave: WaveRow, heat: Heat, places: Array, board: _Board) -> _Board:
    """Set a tile of the heat's winners against their schedules' best so far."""
    tables = search.tables
    found = Descent.read(heat.descents, places)
    held, _, yardstick = _standing(search, ops.take_columns(board.standings, found.row))

    exact = found.cost <= ops.by_precision(found.cost, *EXACT) * yardstick.size
    ends = exact & (found.status == lm.MOVING) & (found.iterations >= FINISHING_STAGES[0])
    found = found._replace(
        status=ops.where(ends, lm.SETTLED, found.status),
        iterations=ops.where(wave.kind == LEAPS, held.iterations, found.iterations),
    )
    resumed = wave.kind == RESUMED
    best = map_leaves(partial(ops.where, resumed | (merit(found) < merit(held) * (1 - TIE))), found, held)
    earlier = map_leaves(partial(ops.where, resumed), held.point, best.point)
    gained = (wave.kind == JUMPS) & (best.cost < held.cost * (1 - CLEAR_GAIN))
    traits = (
        traits_of(search.objective.model, tables.box, tables.ages, best, yardstick) + JUMP_GAINED * gained
    )
    standings = ops.put(board.standings, found.row, [*best.columns(), *earlier])
    return _Board(standings, ops.put(board.traits, found.row, traits))


def _solution(search: Search, best: Descent, screening: Screening) -> Solution:
    model, box = search.objective.model, search.tables.box
    point, on_limit = keep_off_ages(model, search.tables.rule, box, canonical(model, box, best.point))
    bounded = on_bounds(model, box, point)
    for flag in on_limit:
        bounded |= flag
    status = ops.where(best.status == lm.SETTLED, ops.where(bounded, AT_BOUND, CONVERGED), NOT_CONVERGED)
    status = ops.where(screening.status == CONVERGED, status, screening.status)
    point = [ops.where(best.status == lm.FAILED, math.nan, value) for value in point]
    return Solution(point, best.iterations, *screening._replace(status=status))
