"""Drive Levenberg–Marquardt over a queue of descents: a lane that has finished takes the next one waiting."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple, Protocol, TypeVar

from ..backends import ops
from ..backends.ops import Array
from ..backends.tiles import Rows, Tiles, Width, where
from ..backends.trees import leaves, map_leaves, unflatten
from . import levenberg_marquardt as lm

REFILL_BELOW = 0.65  # the share of busy lanes at which filling the others is worth a pause
_NOBODY = -1
Constants = TypeVar("Constants", contravariant=True)
Tile = TypeVar("Tile")


class ProblemFamily(Protocol[Constants, Tile]):
    """Problems that differ in their data alone."""

    def prepare(self, *tiles: Array) -> tuple[Tile, Array]:
        """From a tile of each table: what `linearise` needs of them, and the cost's rounding error."""

    def linearise(self, constants: Constants, data: Tile, point: list[Array]) -> lm.Quadratic: ...

    def box_at(self, constants: Constants, box: lm.Box, point: list[Array]) -> lm.Box:
        """The box for the next step from a point."""


class Problems(NamedTuple):
    objective: ProblemFamily
    constants: Any
    fineness: Array  # which approximation of the objective these constants give
    data: Sequence[Array | None]  # tables with a row for each problem
    box: lm.Box
    height: int  # of the objective's working arrays


class Descent(NamedTuple):
    """Where the descent in each lane stands. A table of descents has these as its columns."""

    point: list[Array]
    damping: Array
    growth: Array
    step_scale: Array
    iterations: Array
    cost: Array
    status: Array
    fineness: Array
    problem: Array  # its row of the data, as a float

    @classmethod
    def begin(cls, start: Sequence[Array], problem: Array) -> "Descent":
        return cls(
            list(start), lm.FIRST_DAMPING, lm.FIRST_GROWTH, 1.0, 0.0, math.inf, lm.MOVING, 0.0, problem
        )

    @classmethod
    def read(cls, table: Array, places: Array) -> "Descent":
        return cls.of(ops.take_columns(table, places))

    @classmethod
    def of(cls, columns: list[Array]) -> "Descent":
        unknowns = len(columns) - len(cls._fields) + 1
        return cls(columns[:unknowns], *columns[unknowns:])

    def columns(self) -> list[Array]:
        return [*self.point, *self[1:]]

    def column_of(self, field: str) -> int:
        return len(self.point) + self._fields.index(field) - 1

    @property
    def row(self) -> Array:
        return self.problem.astype("int32")

    def is_due(self, limit: Array, fineness: Array) -> Array:
        return (self.status == lm.MOVING) & (self.iterations < limit) & (self.fineness == fineness)


class Effort(NamedTuple):
    """Steps times lanes: all of them, and those in which the lane had a descent to move."""

    spent: Array
    useful: Array


class _Lanes(NamedTuple):
    table: Array
    taken: Array  # from the queue so far
    busy: Array
    places: Array  # each lane's row of the table
    states: Array  # the solver's state and then the problem, as the rows of one array
    effort: Effort


def advance(
    tiles: Tiles, problems: Problems, table: Array, queue: Rows, limit: Array, effort: Effort
) -> tuple[Array, Effort]:
    """Iterate each descent in `queue`, all of them due, until it ends or has had `limit` iterations."""
    for width in tiles.widths(problems.height):
        table, effort = _work_off(tiles, width, problems, table, queue, limit, effort)
        if width.handover:
            queue = where(tiles, partial(_is_due, table, limit, problems.fineness), queue)
    return table, effort


def _is_due(table: Array, limit: Array, fineness: Array, places: Array) -> Array:
    return Descent.read(table, places).is_due(limit, fineness)


def _work_off(
    tiles: Tiles, width: Width, problems: Problems, table: Array, queue: Rows, limit: Array, effort: Effort
) -> tuple[Array, Effort]:
    """Until so few descents are left that a narrower tile should have them."""
    xp, count = tiles.xp, tiles.lanes_for(width, queue.count)
    layout = (lm.init([0.0] * len(problems.box.lower), 0.0, 0.0, 0.0, 0.0), 0.0)

    def one_round(lanes: _Lanes) -> _Lanes:
        state, problem = unflatten(layout, lanes.states)
        entering, places = _next_in_line(~_is_busy(state, limit), lanes, queue)
        state, problem = _refill(entering, Descent.read(lanes.table, places), state, problem)
        taken = lanes.taken + ops.count(entering)
        fewest = ops.where(taken < queue.count, int(REFILL_BELOW * count), width.handover)
        moved = _iterate(problems, problem.astype("int32"), state, limit, fewest)

        states = ops.stack(list(leaves((moved, problem))))
        best = moved.best
        table = ops.put(lanes.table, places, _progress(best), only=places != _NOBODY)
        steps = ops.where(places != _NOBODY, best.iterations - state.best.iterations + entering, 0.0)
        effort = Effort(lanes.effort.spent + count * steps.max(), lanes.effort.useful + steps.sum())
        return _Lanes(table, taken, ops.count(_is_busy(moved, limit)), places, states, effort)

    idle = xp.full((len(list(leaves(layout))), count), lm.FAILED, table.dtype)
    first = _Lanes(table, 0 * queue.count, 0 * queue.count, xp.full(count, _NOBODY, xp.int32), idle, effort)
    last = ops.while_loop(
        lambda lanes: queue.count - lanes.taken + lanes.busy > width.handover, one_round, first
    )
    return last.table, last.effort


def _progress(best: lm.Position) -> list[Array]:
    """The columns of a `Descent` up to its status."""
    return [
        *best.point,
        best.damping,
        best.growth,
        best.step_scale,
        best.iterations,
        best.local.cost,
        best.status,
    ]


def _is_busy(state: lm.State, limit: Array) -> Array:
    return (state.best.status == lm.MOVING) & (state.best.iterations < limit)


def _next_in_line(free: Array, lanes: _Lanes, queue: Rows) -> tuple[Array, Array]:
    """Which lanes take a waiting descent, and the descent that every lane then has."""
    turn = lanes.taken + ops.running_count(free) - 1
    entering = free & (turn < queue.count)
    return ops.keep((entering, ops.where(entering, ops.take(queue.places, turn), lanes.places)))


@ops.stage
def _refill(entering: Array, new: Descent, state: lm.State, problem: Array) -> tuple[lm.State, Array]:
    fresh = lm.init(new.point, new.damping, new.growth, new.step_scale, new.iterations)
    return map_leaves(partial(ops.where, entering), (fresh, new.problem), (state, problem))


def _iterate(problems: Problems, rows: Array, state: lm.State, limit: Array, fewest: Array) -> lm.State:
    """Step while more than `fewest` lanes are busy."""
    objective = problems.objective
    tiles = [None if table is None else ops.take(table, rows) for table in problems.data]
    data, noise = objective.prepare(*tiles)
    linearise = partial(objective.linearise, problems.constants, data)
    box_at = partial(objective.box_at, problems.constants, problems.box)
    return ops.while_loop(
        lambda state: ops.count(_is_busy(state, limit)) > fewest,
        lambda state: lm.step(linearise, box_at, noise, state, _is_busy(state, limit)),
        state,
    )
