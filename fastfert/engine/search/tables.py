"""A search's waves and all that they refer to, as arrays."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...backends.ops import Array
from ...backends.trees import map_leaves
from ...errors import InputError
from ...solver.levenberg_marquardt import Box
from ..observations import Demands, demands_of
from ..plan import Plan
from ..quadrature.age_rules import Rule
from ..quadrature.predictions import rule_of
from .solutions import box_of
from .templates import GROUP_SIZE, Source, Templates, gather_templates, matching_steps
from .waves import MOST_STARTS, Moves, Rung, Wave

# Tables are padded to at least these lengths, so that searches of one model share a compiled program.
ROOM_FOR_WAVES, ROOM_FOR_RUNGS, ROOM_FOR_STARTS, ROOM_FOR_GROUPS = 32, 256, 1024, 256


class WaveRow(NamedTuple):
    """A wave, with the places of its starts and rungs in their tables."""

    kind: Array
    needs: Array
    unless: Array
    starts: Array
    matching_steps: Array
    first_start: Array
    first_rung: Array
    last_rung: Array


class SearchTables(NamedTuple):
    demands: Demands
    box: Box
    rule: Rule
    ages: Array  # the intervals' centres
    templates: Templates
    wave_count: Array
    waves: WaveRow
    rungs: Rung
    groups: Array  # of each start
    moves: Moves


def search_tables(plan: Plan, waves: Sequence[Wave], signed: bool = False) -> SearchTables:
    if max(wave.starts for wave in waves) > MOST_STARTS:
        raise InputError(f"At most {MOST_STARTS:,} starts can race at once. Give {plan.model.name} fewer.")
    sources = [source for wave in waves for source in wave.sources]
    templates, groups_of = gather_templates(plan, sources or [Source(2)])
    rows, rungs, groups, moves = [], list[Rung](), list[int](), []
    for wave in waves:
        steps = max((matching_steps(plan, source) for source in wave.sources), default=0)
        places = len(groups), len(rungs), len(rungs) + len(wave.rungs)
        rows.append(WaveRow(wave.kind, wave.needs, wave.unless, wave.starts, steps, *places))
        rungs += wave.rungs
        groups += [group for source in wave.sources for group in groups_of[source]] or [0] * wave.starts
        moves.append(wave.moves or _no_moves(wave.starts, len(plan.lower)))
    return SearchTables(
        demands_of(plan, signed),
        box_of(plan),
        rule_of(plan),
        plan.grid.centres(plan.age_rule),
        templates,
        np.int32(len(waves)),
        WaveRow(*map(_column, zip(*rows))),
        Rung(*map(_column, zip(*rungs))),  # type: ignore[arg-type]
        _column(groups),
        Moves(*map(np.concatenate, zip(*moves))),
    )


def with_room(tables: SearchTables) -> SearchTables:
    own = tables.templates
    points, rates = _padded((own.points, own.rates), ROOM_FOR_GROUPS * GROUP_SIZE)
    for_agreement, for_size, leads = _padded((own.for_agreement, own.for_size, own.leads), ROOM_FOR_GROUPS)
    return tables._replace(
        templates=Templates(points, rates, for_agreement, for_size, leads, own.amplitudes),
        waves=_padded(tables.waves, ROOM_FOR_WAVES),
        rungs=_padded(tables.rungs, ROOM_FOR_RUNGS),
        groups=_padded(tables.groups, ROOM_FOR_STARTS),
        moves=_padded(tables.moves, ROOM_FOR_STARTS),
    )


def _padded(tree: Array, room: int) -> Array:
    """Each array's rows, filled up to a multiple of `room`."""

    def pad(array: np.ndarray) -> np.ndarray:
        padded = np.zeros((len(array) + -len(array) % room, *array.shape[1:]), array.dtype)
        padded[: len(array)] = array
        return padded

    return map_leaves(pad, tree)


def _column(values: Sequence[float]) -> np.ndarray:
    column = np.array(values)
    return column.astype(np.int32) if column.dtype.kind == "i" else column


def _no_moves(starts: int, parameters: int) -> Moves:
    return Moves(np.ones((starts, parameters)), np.zeros((starts, parameters)), np.zeros((starts, 1)))
