"""Woman-years that do not come from the table's own columns: from a second file, or from standard errors."""

import numpy as np
import pyarrow as pa

from ...errors import InputError
from ...schedules import arrays
from ...schedules.age_labels import is_total
from ...schedules.ages import AgeGrid
from ...schedules.collection import Schedules
from ...schedules.keys import encode, group_codes, group_count
from ...schedules.provenance import listed
from ..chunks import distinct_texts
from ..vocabulary import YEAR, find_column, quantity_of, sex_of


class ExposureFile:
    """Its schedules matched to the table's by key, and its ages to the table's groups."""

    def __init__(self, exposure: Schedules, keys: pa.Table, grid: AgeGrid, notices: list[str]) -> None:
        self._own: dict[str, pa.Array] = {}  # by the table's key: the exposure's, as text
        names = exposure.keys.column_names
        twins = {name: _twin(name, exposure.keys[name], keys) for name in names}
        for name in (name for name in names if twins[name] is None):
            exposure = _women_only(exposure, name, keys.column_names, notices)
        for name, twin in twins.items():
            if twin is not None:
                self._own[twin] = _spelt_as(exposure.keys[name], keys[twin], notices)
        if group_count(group_codes(list(self._own.values()), len(exposure))) < len(exposure):
            raise InputError("Several schedules of the exposure stand for the same keys. Keep one of each.")
        columns = [_over(exposure, start, end) for start, end in zip(grid.starts, grid.ends)]
        if absent := [label for label, column in zip(grid.labels, columns) if np.isnan(column).all()]:
            if len(absent) > len(grid) / 2:
                raise InputError(
                    f"The exposure lacks the ages {listed(absent)}. Give both with the same age groups."
                )
            notices.append(f"The exposure lacks the ages {listed(absent)}, which count as missing.")
        self._years = np.vstack([np.column_stack(columns), np.full(len(grid), np.nan)])

    def for_keys(self, keys: pa.Table) -> np.ndarray:
        count = len(self._years) - 1
        columns = [
            pa.chunked_array([own, *keys[name].cast(pa.string()).chunks]) for name, own in self._own.items()
        ]
        return self._years[np.minimum(group_codes(columns, count + len(keys))[count:], count)]


def _twin(name: str, column: pa.ChunkedArray, keys: pa.Table) -> str | None:
    """The table's key of this name, or else the only one with the same values."""
    texts = {_year(text) for text in distinct_texts(column)}
    alike = [own for own in keys.column_names if texts & {_year(t) for t in distinct_texts(keys[own])}]
    if {"male", "female"} <= set(map(sex_of, texts)):  # boys too are born to women
        return None
    return find_column(name, keys.column_names) or (alike[0] if len(alike) == 1 else None)


def _year(text: str) -> str:
    return found[0] if (found := YEAR.search(text)) else text


def _women_only(exposure: Schedules, name: str, keys: list[str], notices: list[str]) -> Schedules:
    """For a key that the births lack, such as sex or marital status: the women, or the total."""
    texts = distinct_texts(exposure.keys[name])
    women = [t for t in texts if sex_of(t) == "female"] or [t for t in texts if quantity_of(t) == "exposure"]
    has_men = any(sex_of(text) == "male" for text in texts)
    chosen = women if len(women) == 1 or has_men else [text for text in texts if is_total(text)]
    if len(chosen) != 1 or name == "id":
        if len(texts) == 1 and name != "id" and not has_men and not YEAR.match(texts[0]):
            return exposure
        theirs = exposure.keys.column_names
        raise InputError(f"The keys are {keys}, but the exposure's are {theirs}. Give them the same names.")
    notices.append(f"The exposure is that of {name} = {chosen[0]!r}.")
    return exposure.where({name: chosen[0]})


def _spelt_as(column: pa.ChunkedArray, twin: pa.ChunkedArray, notices: list[str]) -> pa.Array:
    """A date such as 2024.06 stands for its year, where the table has only years."""
    codes, distinct = encode(column.cast(pa.string()))
    texts, wanted = distinct.to_pylist(), distinct_texts(twin)
    if None in texts or not all(map(YEAR.fullmatch, wanted)) or set(texts) & set(wanted):
        return column.cast(pa.string()).combine_chunks()
    notices.append(f"The exposure of {listed(texts, 2)} is taken for that of the whole year.")
    return arrays.from_codes(codes, [_year(text) for text in texts])


def _over(exposure: Schedules, start: float, end: float) -> np.ndarray:
    """The sum of intervals that make up this one exactly, or NaN where none do."""
    reached = {round(start, 6): np.zeros(len(exposure))}
    for i in np.flatnonzero((exposure.ages >= start) & (exposure.grid.ends <= end + 1e-6)):
        first, last = round(exposure.grid.starts[i], 6), round(exposure.grid.ends[i], 6)
        if first in reached:
            years = reached[first] + exposure.rates[:, i]
            reached[last] = np.where(np.isnan(reached.get(last, np.nan)), years, reached.get(last, np.nan))
    return reached.get(round(end, 6), np.full(len(exposure), np.nan))


def from_standard_errors(rates: np.ndarray, errors: np.ndarray, grid: AgeGrid) -> np.ndarray:
    """The woman-years at which Poisson counts would have these errors.

    A rate of zero, or one without an error, takes those of the nearest age that has both.
    """
    with np.errstate(all="ignore"):
        known = (rates > 0) & (errors > 0) & np.isfinite(rates + errors)
        per_year = np.where(known, rates / errors**2, np.nan) / grid.widths
    distances = np.abs(np.subtract.outer(grid.starts, grid.starts))
    for nearest in np.argsort(distances, axis=1, kind="stable").T[1:]:
        if (lacking := np.isnan(per_year) & known[:, nearest]).any():
            per_year = np.where(lacking, per_year[:, nearest], per_year)
    return np.where((errors < 0) | np.isinf(errors), np.inf, per_year * grid.widths)
