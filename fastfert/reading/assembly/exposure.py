"""Woman-years that do not come from the table's own columns: from a second file, or from standard errors."""

import numpy as np
import pyarrow as pa

from ...errors import InputError
from ...schedules.ages import AgeGrid
from ...schedules.collection import Schedules
from ...schedules.keys import group_codes
from ...schedules.provenance import listed
from ..vocabulary import find_column


class ExposureFile:
    """Its schedules matched to the table's by key, and its ages to the table's groups."""

    def __init__(self, exposure: Schedules, keys: list[str], grid: AgeGrid, notices: list[str]) -> None:
        theirs = exposure.keys.column_names
        self._keys, self._own = exposure.keys, [find_column(name, keys) for name in theirs]
        if None in self._own:
            raise InputError(
                f"The keys are {keys}, but the exposure's are {theirs}. Give them the same names."
            )
        columns = [_over(exposure, start, end) for start, end in zip(grid.starts, grid.ends)]
        if absent := [label for label, column in zip(grid.labels, columns) if np.isnan(column).all()]:
            if len(absent) > len(grid) / 2:
                raise InputError(
                    f"The exposure lacks the ages {listed(absent)}. Give both with the same age groups."
                )
            notices.append(f"The exposure lacks the ages {listed(absent)}, which count as missing.")
        self._years = np.vstack([np.column_stack(columns), np.full(len(grid), np.nan)])

    def for_keys(self, keys: pa.Table) -> np.ndarray:
        pairs = zip(self._keys.columns, keys.select(self._own).columns)
        columns = [
            pa.chunked_array([c for side in pair for c in side.cast(pa.string()).chunks]) for pair in pairs
        ]
        rows = group_codes(columns, len(self._keys) + len(keys))[len(self._keys) :]
        return self._years[np.minimum(rows, len(self._keys))]


def _over(exposure: Schedules, start: float, end: float) -> np.ndarray:
    """The sum of the intervals that make up this one, or NaN where they leave a gap."""
    inside = (exposure.ages >= start) & (exposure.grid.ends <= end)
    years = exposure.rates[:, inside]
    covered = ~np.isnan(years) @ exposure.widths[inside]
    return np.where(np.isclose(covered, end - start), np.nansum(years, axis=1), np.nan)


def from_standard_errors(rates: np.ndarray, errors: np.ndarray, grid: AgeGrid) -> np.ndarray:
    """The woman-years at which Poisson counts would have these errors.

    A rate of zero, or one without an error, takes those of the nearest age that has both.
    """
    with np.errstate(all="ignore"):
        known = (rates > 0) & (errors > 0) & np.isfinite(rates + errors)
        per_year = np.where(known, rates / errors**2, np.nan) / grid.widths
    for nearest in np.argsort(np.abs(np.subtract.outer(grid.starts, grid.starts)), axis=1, kind="stable").T[
        1:
    ]:
        if not (lacking := np.isnan(per_year) & known[:, nearest]).any():
            continue
        per_year = np.where(lacking, per_year[:, nearest], per_year)
    return np.where((errors < 0) | np.isinf(errors), np.inf, per_year * grid.widths)
