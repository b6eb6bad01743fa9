"""Drive Levenberg–Marquardt over many problems, dropping the finished ones between rounds."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple, Protocol

import numpy as np

from ..backends import Backend, ops
from ..backends.ops import Array
from . import levenberg_marquardt as lm

FEW_LANES = 100
_FIELDS = ("damping", "growth", "reach", "iterations", "cost", "status")


class Objective(Protocol):
    """A hashable description of a family of problems."""

    def __hash__(self) -> int: ...

    def prepare(self, constants: Any, *data: Any) -> tuple[Callable[[list[Array]], lm.Quadratic], Array]:
        """For a tile of data: the function that linearises at a point, and the cost's rounding error."""

    def box_at(self, constants: Any, box: lm.Box, point: list[Array]) -> lm.Box:
        """The box for the next step from a point."""


class Problems(NamedTuple):
    objective: Objective
    constants: Any
    data: Sequence[np.ndarray | None]  # one row per problem
    box: lm.Box
    rows: int  # the height of the objective's working arrays
    backend: Backend


class Descents:
    """Where each of many descents stands. The fields are views of one table, which a back end takes whole."""

    def __init__(self, table: np.ndarray) -> None:
        self.table, columns = table, table.T
        size = len(columns) - len(_FIELDS)
        self.points = columns[:size].T
        self.damping, self.growth, self.reach, self.iterations, self.cost, self.status = columns[size:]

    @classmethod
    def begin(cls, starts: np.ndarray) -> "Descents":
        """From starting points (lanes, unknowns)."""
        table = np.empty((len(starts), starts.shape[1] + len(_FIELDS)))
        table[:] = [0.0] * starts.shape[1] + [lm.FIRST_DAMPING, lm.FIRST_GROWTH, 1, 0, np.inf, lm.RUNNING]
        descents = cls(table)
        descents.points[:] = starts
        return descents

    def __len__(self) -> int:
        return len(self.table)

    def __getitem__(self, lanes: np.ndarray) -> "Descents":
        return Descents(self.table.take(lanes, axis=0))

    def __setitem__(self, lanes: np.ndarray, descents: "Descents") -> None:
        self.table[lanes] = descents.table

    def unfinished(self, limit: int) -> np.ndarray:
        return (self.status == lm.RUNNING) & (self.iterations < limit)


def advance(problems: Problems, descents: Descents, owners: np.ndarray | None, limit: int) -> None:
    """Iterate each descent, in place, until it ends or has had `limit` iterations.

    `owners` gives each one's row of the data; None means row by row.
    """
    lanes = np.flatnonzero(descents.unfinished(limit))
    while len(lanes):
        everyone = len(lanes) == len(descents)
        rows = (None if everyone else lanes) if owners is None else owners[lanes]
        data = [a if a is None or rows is None else a.take(rows, axis=0) for a in problems.data]
        pace = np.array([limit, problems.backend.straggler_share if len(lanes) > FEW_LANES else 0.0])
        result = problems.backend.run(
            iterate,
            (problems.objective,),
            (problems.constants, problems.box, pace),
            [(descents if everyone else descents[lanes]).table, *data],
            rows=problems.rows,
        )
        descents.table[slice(None) if everyone else lanes] = result.T
        lanes = lanes[Descents(result.T).unfinished(limit)]


def iterate(objective: Objective, shared: Any, tile: Array, *data: Any) -> list[Array]:
    """One round on one tile: step until only stragglers are left."""
    constants, box, (limit, straggler_share) = shared
    linearise, noise = objective.prepare(constants, *data)
    box_at = partial(objective.box_at, constants, box)
    *point, damping, growth, reach, iterations, _cost, _status = tile

    def live(state: lm.State) -> Array:
        return (state.best.status == lm.RUNNING) & (state.best.iterations < limit)

    end = ops.while_loop(
        lambda state: ops.count(live(state)) > straggler_share * tile.shape[1],
        lambda state: lm.step(linearise, box_at, noise, state, live(state)),
        lm.init(point, damping, growth, reach, iterations),
    ).best
    return [*end.point, end.damping, end.growth, end.reach, end.iterations, end.local.cost, end.status]
