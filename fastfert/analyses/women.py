"""Women by single year of age, matched to the schedules that they belong to."""

import dataclasses
import os

import numpy as np

from ..errors import InputError, notices
from ..reading.options import Settings
from ..reading.scanning import Scan
from ..schedules.ages import AgeGrid
from ..schedules.collection import Schedules
from ..schedules.keys import describe_row, rows_by_keys
from ..schedules.kinds import Cells
from ..schedules.labelled import ages_in, per_cell
from .inputs import read_data
from .options import GivenOptions, Input

SHARED_OPTIONS = ("id", "age", "sheet", "decimal", "encoding")
MOST_DISAGREEMENT = 0.01  # between a group's women and its exposure


def groups_and_women(data: Input, women: Cells, options: GivenOptions) -> tuple[Schedules, np.ndarray | None]:
    """The data, and their women (schedules, `grid.years`) if `women` or the exposure is by single year."""
    exposure = options.get("exposure")
    if _is_numbers(exposure) and (hasattr(data, "grid") or not hasattr(exposure, "columns")):
        groups, by_year = _with_exposure(read_data(data, {**options, "exposure": None}), exposure)
    else:
        groups = read_data(data, options)
        by_year = None if women is not None else _from_exposure_table(groups, exposure, options)
    if women is None:
        return groups, by_year
    if not _is_numbers(women):
        women = women if isinstance(women, Schedules) else _read(women, options)
        groups = _with_inputs_of(women, groups)
    by_year = _matched(women, groups, "women")
    _check(by_year, groups, "women")
    _note_disagreement(by_year, groups)
    return groups, by_year


def _is_numbers(given: Cells) -> bool:
    """Numbers by age, and not a table that must be read."""
    is_series = hasattr(given, "iloc") and given.ndim == 1
    return isinstance(given, list | tuple | np.ndarray) or is_series or ages_in(given) is not None


def _with_exposure(groups: Schedules, exposure: Cells) -> tuple[Schedules, np.ndarray | None]:
    years, labels = groups.grid.years, ages_in(exposure)
    if labels is None:
        is_by_year = np.shape(np.array(exposure, object))[-1:] == years.shape
    else:
        is_by_year = set(years) <= {label.low for label in labels if label.kind == "point"}
    if not is_by_year or len(years) <= len(groups.grid):
        return read_data(groups, {"exposure": exposure}), None
    by_year = _matched(exposure, groups, "exposure")
    _check(by_year, groups, "exposure")
    in_order = dataclasses.replace(groups, given_order=None)
    return read_data(in_order, {"exposure": _group_sums(by_year, groups.grid)}), by_year


def _from_exposure_table(groups: Schedules, exposure: Cells, options: GivenOptions) -> np.ndarray | None:
    """The reader has summed a second table into the groups, so its single years are read again."""
    has_second_table = groups.reading is not None and len(groups.reading.sources) > 1
    if not has_second_table or exposure is None or max(groups.widths) <= 1:
        return None
    if hasattr(exposure, "read") or (isinstance(exposure, str) and exposure == "-"):
        notices.warning("An exposure from a stream serves as groups only. Give single years with --women.")
        return None
    table = _read(exposure, options, announce=False)
    if not (table.widths == 1).any():
        return None
    by_year = _matched(table, groups, "exposure", every_schedule=False)
    if not _lacking(by_year, groups).any():
        return by_year
    if not np.isnan(by_year).all():
        notices.warning("The exposure is only partly by single year, so each group keeps its mean rate.")
    return None


def _read(source: Cells, options: GivenOptions, announce: bool = True) -> Schedules:
    shared = {name: options[name] for name in SHARED_OPTIONS if options.get(name) is not None}
    try:
        opened = Scan(source, Settings(**shared), bare_values=True)
    except InputError:
        if not shared or not (isinstance(source, str | os.PathLike) or hasattr(source, "columns")):
            raise
        opened = Scan(source, Settings(), bare_values=True)  # its columns may have other names
    with opened:
        for notice in opened.reading.notices if announce else ():
            notices.warning(f"{opened.reading.source}: {notice}")
        return Schedules.concatenate(list(opened))


def _with_inputs_of(women: Schedules, groups: Schedules) -> Schedules:
    """So that no output replaces the file of women."""
    if women.reading is None or not women.reading.paths:
        return groups
    own = groups.reading or dataclasses.replace(women.reading, paths=[])
    return dataclasses.replace(
        groups, reading=dataclasses.replace(own, paths=own.paths + women.reading.paths)
    )


def _matched(given: Cells, groups: Schedules, name: str, every_schedule: bool = True) -> np.ndarray:
    """(schedules, years), with NaN for what a table lacks."""
    years = groups.grid.years
    if not isinstance(given, Schedules):
        return per_cell(given, groups.keys, AgeGrid.of(years, 1), name)
    # The reader numbers a table that has no keys.
    is_only_one = len(groups) == 1 and given.keys.to_pydict() == {"id": [1]}
    rows = np.zeros(1, int) if is_only_one else rows_by_keys(groups.keys, given.keys, name)
    if every_schedule and (rows < 0).any():
        raise InputError(
            f"The {name} lack {describe_row(groups.keys, int(np.argmin(rows)))}. "
            "Give them for every schedule, under the same keys."
        )
    values = given.rates if given.exposure is None else given.exposure
    usable = (given.widths == 1) & np.isin(given.ages, years)
    table = np.full((len(given) + 1, len(years)), np.nan)  # the last row is for schedules that it lacks
    table[:-1, (given.ages[usable] - years[0]).astype(int)] = values[:, usable]
    return table[rows]


def _members(grid: AgeGrid) -> np.ndarray:
    return grid.holds(grid.years).astype(float)


def _group_sums(by_year: np.ndarray, grid: AgeGrid) -> np.ndarray:
    return np.nan_to_num(by_year) @ _members(grid).T


def _lacking(by_year: np.ndarray, groups: Schedules) -> np.ndarray:
    """The ages that lie in a group with a rate, and have no usable number of women."""
    needed = np.isfinite(groups.rates) @ _members(groups.grid) > 0
    return needed & ~((by_year >= 0) & (by_year < np.inf))


def _check(by_year: np.ndarray, groups: Schedules, name: str) -> None:
    if (lacking := _lacking(by_year, groups)).any():
        row, place = np.argwhere(lacking)[0]
        raise InputError(
            f"The number of {name} at age {groups.grid.years[place]} of {describe_row(groups.keys, row)} is "
            "missing or negative. Give one for every single year that the groups cover."
        )


def _note_disagreement(by_year: np.ndarray, groups: Schedules) -> None:
    if groups.exposure is None:
        return
    gaps = np.abs(_group_sums(by_year, groups.grid) - groups.exposure)
    differing = (np.isfinite(groups.rates) & (gaps > MOST_DISAGREEMENT * groups.exposure)).any(axis=1)
    if differing.any():
        notices.warning(
            f"The women do not add up to the exposure in {differing.sum():,} of {len(groups):,} schedules. "
            "Each group keeps the births that its rate gives to these women."
        )
