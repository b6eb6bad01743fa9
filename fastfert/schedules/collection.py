"""Many fertility schedules on one age grid."""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa

from ..display import printable
from ..errors import InputError, notices
from . import arrays
from .ages import AgeGrid
from .construction import in_rows_of, key_table, make_grid, values_on
from .keys import matching_rows
from .kinds import Cells, Column, Numbers, Rows, Where
from .labelled import per_cell
from .provenance import Reading, marked

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Schedules:
    """`rates` is (schedules, ages) in births per woman-year, with NaN for a missing age.

    `exposure`, in woman-years, is there when counts are known. `keys` has one row per schedule.
    `derived` is "graduated", "pooled" or "projected" for rates that are estimates, not observations.
    """

    rates: np.ndarray
    grid: AgeGrid
    keys: pa.Table
    exposure: np.ndarray | None = None
    weights: np.ndarray | None = None
    reading: Reading | None = None
    unexposed_births: np.ndarray | None = None  # marks ages that have births but no woman-years
    given_order: tuple[int, ...] | None = None  # where each age stood, if they were not given in order
    derived: str | None = None

    @classmethod
    def from_arrays(
        cls,
        rates: Cells,
        ages: Numbers | Sequence[str],
        widths: Numbers | None = None,
        *,
        keys: Column | Mapping[str, Column] | pa.Table | None = None,
        exposure: Cells | None = None,
    ) -> "Schedules":
        """From rates (schedules, ages). `ages` start the intervals; `widths` defaults to their spacing.

        NaN, None and masked entries are missing ages. Whatever has labels is matched by them.
        `keys` is a list of names, a dict of columns or a table.
        """
        grid = make_grid(ages, widths)
        values = values_on(grid, rates, "rates")
        table = key_table(keys, rates, len(values))
        if exposure is not None:
            exposure = per_cell(in_rows_of(rates, exposure), table, grid, "exposure")
            values = with_exposure(values, exposure)
        return cls(values, grid, table, exposure)._by_age()

    @classmethod
    def from_counts(
        cls,
        births: Cells,
        exposure: Cells,
        ages: Numbers | Sequence[str],
        widths: Numbers | None = None,
        *,
        keys: Column | Mapping[str, Column] | pa.Table | None = None,
    ) -> "Schedules":
        """From births and woman-years, whole or fractional. Zero exposure is a missing age."""
        grid = make_grid(ages, widths)
        counts = values_on(grid, births, "births")
        table = key_table(keys, births, len(counts))
        years = per_cell(in_rows_of(births, exposure), table, grid, "exposure")
        rates = with_exposure(rates_from_counts(counts, years), years)
        return cls(rates, grid, table, years, unexposed_births=unexposed_births(counts, years))._by_age()

    def _by_age(self) -> "Schedules":
        order = np.lexsort((self.grid.widths, self.grid.starts))
        if (np.diff(order) == 1).all():
            return self
        return dataclasses.replace(self.take_ages(order), given_order=tuple(order.tolist()))

    def cells(self, values: Cells, name: str) -> np.ndarray:
        """A value for every schedule and age: by its labels, or else in the ages' given order."""
        if np.ndim(values) > 0 and not hasattr(values, "iloc") and self.given_order is not None:
            first = self.grid.labels[int(np.argmin(self.given_order))]
            notices.warning(f"{name} is taken in the order in which the ages were given, from {first} on.")
        return per_cell(values, self.keys, self.grid, name, self.given_order)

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

    def __getitem__(self, rows: Rows) -> "Schedules":
        """Schedules by position, slice, list of positions or mask."""
        if isinstance(rows, slice) and rows.step is None:
            keys = self.keys[rows]
        else:
            rows = np.atleast_1d(np.arange(len(self))[rows])
            keys = arrays.take(self.keys, rows)
        return self._cut(rows, self.grid, keys)

    def take_ages(self, positions: Rows) -> "Schedules":
        return self._cut((slice(None), positions), self.grid.take(positions), self.keys)

    def _cut(self, index: Rows | tuple[slice, Rows], grid: AgeGrid, keys: pa.Table) -> "Schedules":
        optional = (self.exposure, self.weights, self.unexposed_births)
        exposure, weights, unexposed = (None if matrix is None else matrix[index] for matrix in optional)
        return Schedules(
            self.rates[index],
            grid,
            keys,
            exposure,
            weights,
            self.reading,
            unexposed,
            self.given_order if grid is self.grid else None,
            self.derived,
        )

    def where(self, conditions: Where) -> "Schedules":
        """The schedules whose keys read as the given value, or as one of a list. * matches anything."""
        return self[matching_rows(self.keys, conditions)]

    @classmethod
    def concatenate(cls, parts: Sequence["Schedules"]) -> "Schedules":
        """Join schedules that share their ages and key columns."""
        if len(parts) == 1:
            return parts[0]
        if any(part.grid != parts[0].grid for part in parts):
            raise InputError("Only schedules with the same ages can be joined.")

        def joined(name: str) -> np.ndarray | None:
            matrices = [getattr(part, name) for part in parts]
            return None if any(matrix is None for matrix in matrices) else np.concatenate(matrices)

        keys = pa.concat_tables(part.keys for part in parts)
        return Schedules(
            np.concatenate([part.rates for part in parts]),
            parts[0].grid,
            keys,
            joined("exposure"),
            joined("weights"),
            parts[0].reading,
            _joined_marks(parts),
            parts[0].given_order,
            next((part.derived for part in parts if part.derived), None),
        )

    def to_arrow(self) -> pa.Table:
        """The long table: keys, `age`, then `asfr`, or `births` and `exposure`, and `derived` if so."""
        rows, ages = np.nonzero(~np.isnan(self.rates))
        table = arrays.take(self.keys, rows)
        table = table.append_column("age", arrays.from_codes(ages, self.grid.labels))
        counts = {"births": self.births, "exposure": self.exposure}
        values = {"asfr": self.rates} if self.exposure is None else counts
        for name, matrix in values.items():
            table = table.append_column(name, arrays.from_numpy(np.asarray(matrix)[rows, ages]))
        return marked(table, self.derived)

    def to_pandas(self) -> "pd.DataFrame":
        return self.to_arrow().to_pandas()

    def __repr__(self) -> str:
        labels = self.grid.labels
        kind = "rates" if self.exposure is None else "births and exposure"
        return (
            f"<Schedules: {len(self):,} × {len(labels)} ages ({labels[0]} to {labels[-1]}), {kind}, "
            f"keys {printable(', '.join(self.keys.column_names))}>"
        )


def _joined_marks(parts: Sequence[Schedules]) -> np.ndarray | None:
    marks = [part.unexposed_births for part in parts]
    if all(own is None for own in marks):
        return None
    return np.concatenate(
        [np.zeros(part.rates.shape, bool) if own is None else own for part, own in zip(parts, marks)]
    )


def rates_from_counts(births: np.ndarray, exposure: np.ndarray) -> np.ndarray:
    with np.errstate(divide="ignore", invalid="ignore"):
        rates = births / np.where(exposure == 0, np.nan, exposure)
    return np.where((births < 0) | np.isinf(births), np.inf, rates)


def unexposed_births(births: np.ndarray, exposure: np.ndarray) -> np.ndarray | None:
    marks = (births > 0) & (exposure == 0)
    return marks if marks.any() else None


def with_exposure(rates: np.ndarray, exposure: np.ndarray) -> np.ndarray:
    """Rates made missing where nobody was exposed, and infinite (so invalid) where exposure is impossible."""
    impossible = (exposure < 0) | np.isinf(exposure) | np.isinf(rates)
    return np.where(impossible, np.inf, np.where(exposure > 0, rates, np.nan))
