"""Which row of the assumptions holds for each area and time."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from ...schedules import arrays
from ...schedules.keys import as_text, group_codes, group_count
from .assumption_table import Assumptions
from .calendar import Periods

NO_ROW = -1


class Matches(NamedTuple):
    """Pairs of a row and an area that it holds for."""

    rows: np.ndarray
    areas: np.ndarray
    named: np.ndarray  # by row: a bit for each key that it names


def match_rows(assumptions: Assumptions, areas: pa.Table, past: Periods) -> Matches:
    named = np.zeros(len(assumptions.numbers), np.int64)
    for bit, column in enumerate(assumptions.keys.values()):
        named |= arrays.to_numpy(column.is_valid(), np.int64) << bit
    pairs = [_pairs(assumptions, np.flatnonzero(named == kind), areas) for kind in np.unique(named)]
    rows, owners = np.concatenate([np.empty((2, 0), int), *pairs], axis=1)
    assumptions.refuse(
        np.bincount(rows, minlength=len(named)) == 0,
        "it matches no area. Spell its keys exactly as the data do, or leave a key empty for all areas.",
    )
    ahead = assumptions.spans.take(rows).follow(past.take(owners))
    if (in_the_past := np.bincount(rows[ahead], minlength=len(named)) == 0).any():
        row = in_the_past.argmax()
        reached = past.last[owners[rows == row]].min()
        assumptions.refuse(
            np.array([row]), f"it is in the past: the data reach {reached:.0f}. Give a later year."
        )
    return Matches(rows[ahead], owners[ahead], named)


def _pairs(assumptions: Assumptions, rows: np.ndarray, areas: pa.Table) -> np.ndarray:
    """(2, pairs), for rows that all name the same keys."""
    named = {
        name: arrays.take(given, rows) for name, given in assumptions.keys.items() if given[rows[0]].is_valid
    }
    columns = [
        pa.chunked_array([*as_text(areas[name]).chunks, *given.chunks]) for name, given in named.items()
    ]
    codes = group_codes(columns, len(areas) + len(rows))
    of_areas, of_rows = codes[: len(areas)], codes[len(areas) :]
    sizes = np.bincount(of_areas, minlength=group_count(codes))
    counts = sizes[of_rows]
    firsts = (np.cumsum(sizes) - sizes)[of_rows]
    places = np.arange(counts.sum()) + np.repeat(firsts - (np.cumsum(counts) - counts), counts)
    return np.array([np.repeat(rows, counts), np.argsort(of_areas, kind="stable")[places]])


def ruling_rows(
    assumptions: Assumptions, matches: Matches, speaking: np.ndarray, area_count: int
) -> tuple[np.ndarray, np.ndarray]:
    """The assumed times, and for each area and time the one of the `speaking` rows that holds, or NO_ROW.

    Of two rows, the one that holds for a part of the other's areas goes first.
    """
    rows, areas = matches.rows[speaking[matches.rows]], matches.areas[speaking[matches.rows]]
    times, moments = np.unique(assumptions.spans.middle, return_inverse=True)
    sizes = np.bincount(matches.rows, minlength=len(speaking))
    keys_named = np.bitwise_count(matches.named)
    cells = areas * len(times) + moments[rows]
    order = np.lexsort((rows, -keys_named[rows].astype(int), sizes[rows], cells))
    rows, cells = rows[order], cells[order]

    is_first = np.diff(cells, prepend=-1) > 0
    narrower, wider = rows[:-1][~is_first[1:]], rows[~is_first]
    _refuse_rivals(assumptions, matches, narrower, wider)
    ruling = np.full(area_count * len(times), NO_ROW)
    ruling[cells[is_first]] = rows[is_first]
    return times, ruling.reshape(area_count, len(times))


def _refuse_rivals(
    assumptions: Assumptions, matches: Matches, narrower: np.ndarray, wider: np.ndarray
) -> None:
    """Pairs of rows that meet in an area at one time are rivals, unless one's areas are all the other's."""
    count = len(matches.named)
    pairs, meetings = np.unique(narrower * count + wider, return_counts=True)
    narrower, wider = np.divmod(pairs, count)
    own, other = matches.named[narrower], matches.named[wider]
    is_within = (own & other == other) | (meetings == np.bincount(matches.rows, minlength=count)[narrower])
    if (are_rivals := (own == other) | ~is_within).any():
        pair = are_rivals.argmax()
        assumptions.refuse(
            wider[[pair]],
            f"{assumptions.describe(narrower[pair])} holds for the same area in the same year. "
            "Remove one of them, or name the areas in full.",
        )
