"""Drive Levenberg–Marquardt over many problems, dropping the finished ones between rounds."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple, Protocol

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..compute import kernel
from . import levenberg_marquardt as lm

# Columns of a solver table, after the unknowns.
DAMPING, GROWTH, ITERATIONS, COST, STATUS = range(-5, 0)
STRAGGLER_SHARE = 0.3
FEW_LANES = 100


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
    rows: int
    device: Any


def begin(starts: np.ndarray) -> np.ndarray:
    """The solver table for starting points (lanes, unknowns)."""
    table = np.empty((len(starts), starts.shape[1] + 5))
    table[:] = [0.0] * starts.shape[1] + [lm.FIRST_DAMPING, lm.FIRST_GROWTH, 0, np.inf, lm.RUNNING]
    table[:, :DAMPING] = starts
    return table


def advance(problems: Problems, table: np.ndarray, owners: np.ndarray | None, limit: int) -> None:
    """Iterate each lane of `table`, in place, until it ends or has had `limit` iterations.

    `owners` gives each lane's row of the data; None means lane by lane.
    """
    lanes = np.flatnonzero((table[:, STATUS] == lm.RUNNING) & (table[:, ITERATIONS] < limit))
    while len(lanes):
        everyone = len(lanes) == len(table)
        rows = (None if everyone else lanes) if owners is None else owners[lanes]
        data = [a if a is None or rows is None else a.take(rows, axis=0) for a in problems.data]
        pace = np.array([limit, STRAGGLER_SHARE if len(lanes) > FEW_LANES else 0.0])
        result = kernel.run(
            iterate,
            (problems.objective,),
            (problems.constants, problems.box, pace),
            [table if everyone else table.take(lanes, axis=0), *data],
            rows=problems.rows,
            device=problems.device,
        )
        table[slice(None) if everyone else lanes] = result.T
        lanes = lanes[(result[STATUS] == lm.RUNNING) & (result[ITERATIONS] < limit)]


def iterate(objective: Objective, shared: Any, table: Array, *data: Any) -> list[Array]:
    """One round on one tile: step until only stragglers are left."""
    constants, box, (limit, straggler_share) = shared
    linearise, noise = objective.prepare(constants, *data)

    def live(state: lm.State) -> Array:
        return (state.status == lm.RUNNING) & (state.iterations < limit)

    end = lax.while_loop(
        lambda state: jnp.sum(live(state), dtype=jnp.int32) > straggler_share * table.shape[1],
        lambda state: lm.step(
            linearise, partial(objective.box_at, constants, box), noise, state, live(state)
        ),
        lm.init(list(table[:DAMPING]), table[DAMPING], table[GROWTH], table[ITERATIONS]),
    )
    return [*end.point, end.damping, end.growth, end.iterations, end.local.cost, end.status]
