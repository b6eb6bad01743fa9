"""`Projection`: future schedules, with what there is to say about each."""

import dataclasses
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from ...errors import InputError
from ...schedules import arrays, warning_codes
from ...schedules.ages import AgeGrid
from ...schedules.collection import Schedules
from ...schedules.keys import encode, first_rows, group_codes
from ...schedules.provenance import marked
from ...writing.atomic import PathLike
from ...writing.saved import Described
from ..results import SHOWN_ROWS, Result, Rows, Summary, with_keys

KIND = "projection"


class ProjectionTable(Result):
    kind = KIND


@dataclass(frozen=True, eq=False, repr=False)
class Projection(Schedules):
    """A schedule for each area and future year. `history` is what was projected, unless read from a file.

    Its length, positions and masks count schedules. A column's name gives that column of the long table.
    """

    kind = KIND

    warning_bits: np.ndarray = field(kw_only=True)
    options: Described = field(kw_only=True)
    history: Schedules | None = field(default=None, kw_only=True)
    inputs: Sequence[Path] = field(default=(), kw_only=True)

    def __post_init__(self) -> None:
        object.__setattr__(self, "derived", "projected")

    @classmethod
    def from_table(cls, table: pa.Table, keys: Sequence[str], options: Described) -> "Projection":
        """From the long table that a projection wrote, and the keys and options in its description."""
        grid, own = (
            AgeGrid.of(options["ages"], options["widths"]),
            table.select(range(len(keys), table.num_columns)),
        )
        key_table = pa.Table.from_arrays(table.columns[: len(keys)], list(keys))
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

    @property
    def warnings(self) -> np.ndarray:
        """Each schedule's codes, separated by commas."""
        return np.array(warning_codes.as_text(self.warning_bits).to_pylist(), str)

    def status_counts(self) -> Counter[str]:
        return +Counter(converged=len(self))

    def warning_counts(self) -> Counter[str]:
        """How many schedules carry each code."""
        return warning_codes.count_codes(warning_codes.as_coded(self.warning_bits))

    def __getitem__(self, rows: Rows | str) -> Any:
        return self.table()[rows] if isinstance(rows, str) else self.take(rows)

    def take(self, rows: Rows) -> "Projection":
        """The schedules at the given positions, slice or mask."""
        part = super().__getitem__(rows)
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
            self.keys.take(arrays.from_numpy(rows)), marked(arrays.table(columns), self.derived, coded=True)
        )
        return ProjectionTable(table, self.keys.column_names, self.options, self.inputs)

    def to_arrow(self) -> pa.Table:
        return self.table().to_arrow()

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        return self.to_arrow().__arrow_c_stream__(requested_schema)

    def write(self, path: PathLike) -> None:
        """Save as a long table that every verb reads as it stands."""
        self.table().write(path)

    def summary(self) -> Result:
        """A row for each schedule: keys, `tfr`, `mean_age` and `warnings`."""
        columns = {
            "tfr": self.tfr,
            "mean_age": self.mean_age,
            "warnings": warning_codes.as_text(self.warning_bits),
        }
        return Result(with_keys(self.keys, arrays.table(columns)), self.keys.column_names, inputs=self.inputs)

    def _preview(self) -> Result:
        head, labels = self.take(slice(SHOWN_ROWS + 1)).summary(), self.grid.labels
        caption = f"Projection: {len(self):,} schedules × {len(labels)} ages ({labels[0]} to {labels[-1]})"
        return Summary(head.to_arrow(), head.keys, caption)

    def __repr__(self) -> str:
        return repr(self._preview())

    def _repr_html_(self) -> str:
        return self._preview()._repr_html_()
