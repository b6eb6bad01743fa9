"""The TFR and the mean age that the assumptions give each area at each step."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from ...engine.projection.history import Latest
from ...engine.projection.outlook import Outlook
from ...engine.projection.paths import through
from ...errors import InputError, notices
from ...schedules.keys import describe_row
from .assumption_table import Assumptions
from .calendar import Periods
from .matching import NO_ROW, Matches, ruling_rows

KNOWN_MEAN_AGES = (21, 38)
LEAST_TAIL = 1e-4  # a mean age must leave at least this share of the present births on each side


class Areas(NamedTuple):
    keys: pa.Table
    past: Periods  # of the last schedule
    latest: Latest
    outlook: Outlook


def tfr_paths(
    assumptions: Assumptions, matches: Matches, areas: Areas, steps: Periods, is_shares: bool
) -> np.ndarray:
    """(areas, steps). Shares of the TFR have no level to start from."""
    has_ratio = ~np.isnan(assumptions.tfr_ratio)
    last = areas.latest.tfr
    if is_shares:
        assumptions.refuse(has_ratio, "the data are shares, which have no level. Give tfr instead.")
    times, rows = ruling_rows(assumptions, matches, has_ratio | ~np.isnan(assumptions.tfr), len(last))
    assumed = np.fmax(_at(assumptions.tfr, rows), _at(assumptions.tfr_ratio, rows) * last[:, None])
    is_held = (rows == NO_ROW).all(axis=1)
    _note_held(is_held, areas.keys, is_shares)
    paths = _from_the_present(areas, np.where(is_held | (not is_shares), last, np.nan), times, assumed, steps)
    if (without_pattern := paths.any(axis=1) & ~areas.outlook.shares.any(axis=1)).any():
        area = int(without_pattern.argmax())
        raise InputError(
            f"Neither {describe_row(areas.keys, area) or 'the area'} nor a neighbour has had births, "
            "so there is no age pattern for its TFR. Add earlier years or other areas."
        )
    return paths


def mean_age_paths(
    assumptions: Assumptions, matches: Matches, areas: Areas, steps: Periods, ages: np.ndarray
) -> np.ndarray:
    """(areas, steps), NaN for an area with no assumed mean age."""
    shares = areas.outlook.shares
    times, rows = ruling_rows(assumptions, matches, ~np.isnan(assumptions.mean_age), len(shares))
    rows[~shares.any(axis=1)] = NO_ROW
    assumed = _at(assumptions.mean_age, rows)
    youngest = ages[(shares.cumsum(axis=1) >= LEAST_TAIL).argmax(axis=1)]
    oldest = ages[::-1][(shares[:, ::-1].cumsum(axis=1) >= LEAST_TAIL).argmax(axis=1)]
    if (impossible := (assumed <= youngest[:, None]) | (assumed >= oldest[:, None])).any():
        area, time = np.argwhere(impossible)[0]
        assumptions.refuse(
            rows[area, [time]],
            f"that mean age is impossible: the births of {describe_row(areas.keys, area) or 'the area'} lie "
            f"between the ages {youngest[area]:g} and {oldest[area]:g}. Give one well inside them.",
        )
    if (unheard_of := (assumed < KNOWN_MEAN_AGES[0]) | (assumed > KNOWN_MEAN_AGES[1])).any():
        row = rows[unheard_of][0]
        notices.warning(
            f"{assumptions.source}, {assumptions.describe(row)}: no population has had such a mean age, "
            "so the pattern will be odd. It is met all the same."
        )
    is_assumed = (rows != NO_ROW).any(axis=1)
    return _from_the_present(areas, np.where(is_assumed, shares @ ages, np.nan), times, assumed, steps)


def _at(values: np.ndarray, rows: np.ndarray) -> np.ndarray:
    return np.append(values, np.nan)[rows]


def _from_the_present(
    areas: Areas, present: np.ndarray, times: np.ndarray, assumed: np.ndarray, steps: Periods
) -> np.ndarray:
    every_time = np.column_stack([areas.past.middle, np.broadcast_to(times, assumed.shape)])
    return through(every_time, np.column_stack([present, assumed]), steps.middle)


def _note_held(is_held: np.ndarray, keys: pa.Table, is_shares: bool) -> None:
    level = "1, since the data are shares" if is_shares else "its last level"
    if is_held.all():
        notices.warning(f"No TFR is assumed, so each area's is held at {level}. Give --tfr or --assume.")
    elif is_held.any():
        notices.warning(
            f"No TFR is assumed for {is_held.sum():,} of {len(is_held):,} areas, such as "
            f"{describe_row(keys, int(is_held.argmax()))}, so theirs is held at {level}."
        )
