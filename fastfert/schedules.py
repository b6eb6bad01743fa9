"""Many fertility schedules on one age grid."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from . import arrays
from .ages import MOST_AGES, AgeGrid
from .errors import InputError, unknown
from .reading import Reading


@dataclass(frozen=True, eq=False, repr=False)
class Schedules:
    """`rates` is (schedules, ages) in births per woman-year, with NaN for a missing age.

    `exposure`, in woman-years, is there when counts are known. `keys` has one row per schedule.
    """

    rates: np.ndarray
    grid: AgeGrid
    keys: pa.Table
    exposure: np.ndarray | None = None
    weights: np.ndarray | None = None
    reading: Reading | None = None

    @classmethod
    def from_arrays(
        cls, rates: Any, ages: Any, widths: Any = None, *, keys: Any = None, exposure: Any = None
    ) -> "Schedules":
        """From rates (schedules, ages). `ages` start the intervals; `widths` defaults to their spacing.

        NaN, None and masked entries are missing ages.
        `keys` is a list of names, a dict of columns or a table.
        """
        values = _matrix(rates, "rates")
        if widths is None:
            gaps = np.diff(np.sort(AgeGrid.of(ages, 0).starts))
            if not len(gaps) or not np.allclose(gaps, gaps[0]):
                raise InputError(
                    "The ages are not evenly spaced, so give widths=, one number or one per age."
                )
            widths = gaps[0]
        grid = AgeGrid.of(ages, widths)
        if values.shape[1] != len(grid):
            raise InputError(
                f"The values have shape {values.shape} but there are {len(grid)} ages. "
                "Give one row per schedule and one column per age."
            )
        if len(grid) > MOST_AGES or min(grid.widths) <= 0:
            raise InputError(f"Give at most {MOST_AGES} ages, each with a width above zero.")
        for first, second in np.argwhere(grid.overlaps()):
            if (~np.isnan(values[:, first]) & ~np.isnan(values[:, second])).any():
                raise InputError(
                    f"The ages {grid.labels[first]} and {grid.labels[second]} overlap. "
                    "Check ages= and widths=."
                )
        if exposure is not None:
            exposure = broadcast(exposure, values.shape, "exposure")
            values = with_exposure(values, exposure)
        schedules = cls(values, grid, _key_table(keys, len(values)), exposure)
        order = np.lexsort((grid.widths, grid.starts))
        return schedules if (np.diff(order) == 1).all() else schedules.take_ages(order)

    @classmethod
    def from_counts(
        cls, births: Any, exposure: Any, ages: Any, widths: Any = None, *, keys: Any = None
    ) -> "Schedules":
        """From births and woman-years, whole or fractional. Zero exposure is a missing age."""
        counts = _matrix(births, "births")
        years = broadcast(exposure, counts.shape, "exposure")
        return cls.from_arrays(rates_from_counts(counts, years), ages, widths, keys=keys, exposure=years)

    @property
    def ages(self) -> np.ndarray:
        return np.array(self.grid.starts)

    @property
    def widths(self) -> np.ndarray:
        return np.array(self.grid.widths)

    @property
    def births(self) -> np.ndarray | None:
        if self.exposure is None:
            return None
        births = self.rates * self.exposure
        whole = np.round(births)  # undo the rounding error of dividing and multiplying
        return np.where(np.isclose(births, whole, rtol=1e-14, atol=0), whole, births)

    def __len__(self) -> int:
        return len(self.rates)

    def __getitem__(self, rows: Any) -> "Schedules":
        """Schedules by position, slice, list of positions or mask."""
        if isinstance(rows, slice) and rows.step is None:
            keys = self.keys[rows]
        else:
            rows = np.atleast_1d(np.arange(len(self))[rows])
            keys = self.keys.take(arrays.from_numpy(rows))
        return self._cut(rows, self.grid, keys)

    def take_ages(self, positions: Any) -> "Schedules":
        return self._cut((slice(None), positions), self.grid.take(positions), self.keys)

    def _cut(self, index: Any, grid: AgeGrid, keys: pa.Table) -> "Schedules":
        exposure, weights = (
            None if matrix is None else matrix[index] for matrix in (self.exposure, self.weights)
        )
        return Schedules(self.rates[index], grid, keys, exposure, weights, self.reading)

    def where(self, conditions: Mapping[str, Any]) -> "Schedules":
        """The schedules whose keys read as the given value, or as one of a list. * matches anything."""
        return self[matching_rows(self.keys, conditions)]

    @classmethod
    def concatenate(cls, parts: Sequence["Schedules"]) -> "Schedules":
        """Join schedules that share their ages and key columns."""
        if len(parts) == 1:
            return parts[0]
        if any(part.grid != parts[0].grid for part in parts):
            raise InputError("Only schedules with the same ages can be joined.")

        def joined(name: str) -> Any:
            matrices = [getattr(part, name) for part in parts]
            return None if any(matrix is None for matrix in matrices) else np.concatenate(matrices)

        keys = pa.concat_tables(part.keys for part in parts)
        return Schedules(
            joined("rates"), parts[0].grid, keys, joined("exposure"), joined("weights"), parts[0].reading
        )

    def to_arrow(self) -> pa.Table:
        """The long table: keys, `age`, then `asfr`, or `births` and `exposure`."""
        rows, ages = np.nonzero(~np.isnan(self.rates))
        table = self.keys.take(arrays.from_numpy(rows))
        table = table.append_column("age", pa.array(self.grid.labels).take(arrays.from_numpy(ages)))
        counts = {"births": self.births, "exposure": self.exposure}
        values = {"asfr": self.rates} if self.exposure is None else counts
        for name, matrix in values.items():
            table = table.append_column(name, arrays.from_numpy(np.asarray(matrix)[rows, ages]))
        return table

    def to_pandas(self) -> Any:
        return self.to_arrow().to_pandas()

    def __repr__(self) -> str:
        labels, kind = self.grid.labels, "rates" if self.exposure is None else "births and exposure"
        return (
            f"<Schedules: {len(self):,} × {len(labels)} ages ({labels[0]} to {labels[-1]}), {kind}, "
            f"keys {', '.join(self.keys.column_names)}>"
        )


def matching_rows(keys: pa.Table, conditions: Mapping[str, Any]) -> np.ndarray:
    import pyarrow.compute as pc

    chosen = np.ones(len(keys), dtype=bool)
    for name, wanted in conditions.items():
        if name not in keys.column_names:
            raise unknown("key column", name, keys.column_names)
        choices = "|".join(
            re.sub(r"[^\w\s*\x80-\U0010ffff]", r"\\\g<0>", str(value)).replace("*", ".*")
            for value in np.atleast_1d(wanted)
        )
        matches = pc.match_substring_regex(keys[name].cast(pa.string()), f"^(?:{choices})$")
        chosen &= arrays.to_numpy(matches, np.int8, 0) > 0
    return chosen


def rates_from_counts(births: np.ndarray, exposure: np.ndarray) -> np.ndarray:
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(
            (births < 0) | np.isinf(births), np.inf, births / np.where(exposure == 0, np.nan, exposure)
        )


def with_exposure(rates: np.ndarray, exposure: np.ndarray) -> np.ndarray:
    """Rates made missing where nobody was exposed, and infinite (so invalid) where exposure is impossible."""
    impossible = (exposure < 0) | np.isinf(exposure) | np.isinf(rates)
    return np.where(impossible, np.inf, np.where(exposure > 0, rates, np.nan))


def broadcast(values: Any, shape: tuple[int, ...], name: str) -> np.ndarray:
    matrix = _matrix(values, name)
    try:
        return np.broadcast_to(matrix, shape)
    except ValueError:
        raise InputError(
            f"{name} has shape {matrix.shape}; give one number, one per age, or the shape {shape}."
        ) from None


def _matrix(values: Any, name: str) -> np.ndarray:
    try:
        if hasattr(values, "iloc"):
            values = values.to_numpy(dtype=float, na_value=np.nan)
        elif np.ma.isMaskedArray(values):
            values = np.ma.filled(values.astype(float), np.nan)
        matrix = np.array(values, dtype=float, ndmin=2, order="C")
    except (TypeError, ValueError):
        raise InputError(
            f"{name} must be numbers in rows of equal length, with NaN for a missing age."
        ) from None
    if matrix.ndim != 2:
        raise InputError(f"{name} must have the shape (schedules, ages), not {matrix.shape}.")
    return matrix


def _key_table(keys: Any, count: int) -> pa.Table:
    if keys is None:
        return arrays.table({"id": np.arange(count)})
    if hasattr(keys, "columns") and hasattr(keys, "iloc"):
        keys = pa.Table.from_pandas(keys, preserve_index=False)
    table = pa.table(keys if isinstance(keys, Mapping) or hasattr(keys, "columns") else {"id": keys})
    if len(table) != count:
        raise InputError(f"There are {len(table)} keys for {count} schedules. Give one for each.")
    return table.replace_schema_metadata(None)
