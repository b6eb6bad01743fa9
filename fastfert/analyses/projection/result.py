"""`Projection`: future schedules, with what there is to say about each."""

import dataclasses
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pyarrow as pa

from ...errors import InputError
from ...schedules import arrays, warning_codes
from ...schedules.ages import AgeGrid
from ...schedules.collection import Schedules
from ...schedules.keys import encode, first_rows, group_codes
from ...schedules.provenance import marked
from ...writing.saved import Described
from ..derived import DerivedSchedules
from ..results import Result, Rows, split_keys, with_keys


class ProjectionTable(Result):
    kind = "projection"


@dataclass(frozen=True, eq=False, repr=False)
class Projection(DerivedSchedules):
    """A schedule for each area and future year. `history` is what was projected, unless read from a file.

    Its length, positions and masks count schedules. A column's name gives that column of the long table.
    """

    kind = ProjectionTable.kind

    warning_bits: np.ndarray = field(kw_only=True)
    options: Described = field(kw_only=True)
    history: Schedules | None = field(default=None, kw_only=True)
    inputs: Sequence[Path] = field(default=(), kw_only=True)

    def __post_init__(self) -> None:
        object.__setattr__(self, "derived", "projected")

    @classmethod
    def from_table(cls, table: pa.Table, keys: Sequence[str], options: Described) -> "Projection":
        """From the long table that a projection wrote, and the keys and options in its description."""
        grid = AgeGrid.of(options["ages"], options["widths"])
        key_table, own = split_keys(table, keys)
        rows = group_codes([arrays.decoded(column) for column in key_table.columns], len(table))
        codes, labels = encode(arrays.decoded(own["age"]))
        if not set(labels.to_pylist()) <= set(grid.labels):
            raise InputError("The saved projection has other ages than it describes. Project the data again.")
        firsts = arrays.from_numpy(first_rows(rows))
        rates = np.full((len(firsts), len(grid)), np.nan)
        ages = np.array([grid.labels.index(label) for label in labels.to_pylist()], int)[codes]
        rates[rows, ages] = arrays.to_numpy(own["asfr"])
        bits = warning_codes.as_bits(own["warnings"].take(firsts))
        return cls(rates, grid, key_table.take(firsts), warning_bits=bits, options=dict(options))

    @property
    def tfr(self) -> np.ndarray:
        return np.nansum(self.rates * self.widths, axis=1)

    @property
    def mean_age(self) -> np.ndarray:
        """With each interval's births at its middle."""
        with np.errstate(invalid="ignore"):
            return np.nansum(self.rates * self.widths * self.grid.centres("midpoint"), axis=1) / self.tfr

    def _warning_texts(self) -> pa.Array:
        return warning_codes.as_text(self.warning_bits)

    def status_counts(self) -> Counter[str]:
        return +Counter(converged=len(self))

    def take(self, rows: Rows) -> "Projection":
        """The schedules at the given positions, slice or mask."""
        part = Schedules.__getitem__(self, rows)
        return dataclasses.replace(
            self, rates=part.rates, keys=part.keys, warning_bits=np.atleast_1d(self.warning_bits[rows])
        )

    def table(self) -> Result:
        """A row for each schedule and age: keys, `age`, `asfr`, `warnings` and `derived`."""
        rows, ages = np.nonzero(~np.isnan(self.rates))
        columns = {
            "age": arrays.from_codes(ages, self.grid.labels),
            "asfr": self.rates[rows, ages],
            "warnings": warning_codes.as_text(self.warning_bits[rows]),
        }
        table = with_keys(
            arrays.take(self.keys, rows), marked(arrays.table(columns), self.derived, coded=True)
        )
        return ProjectionTable(table, self.keys.column_names, self.options, self.inputs)

    def summary(self) -> Result:
        """A row for each schedule: keys, `tfr`, `mean_age` and `warnings`."""
        columns = {
            "tfr": self.tfr,
            "mean_age": self.mean_age,
            "warnings": self._warning_texts(),
        }
        return Result(with_keys(self.keys, arrays.table(columns)), self.keys.column_names, inputs=self.inputs)

    def _overview(self) -> pa.Table:
        return self.summary().to_arrow()
