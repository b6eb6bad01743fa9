"""`Graduation`: single-year schedules, with what there is to say about each."""

import dataclasses
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa

from ..errors import InputError
from ..schedules import arrays, warning_codes
from ..schedules.ages import AgeGrid
from ..schedules.collection import Schedules
from ..schedules.provenance import marked
from ..schedules.statuses import STATUSES
from ..writing.atomic import PathLike
from ..writing.saved import Described
from .inputs import input_paths
from .results import SHOWN_ROWS, Result, Rows, Summary, with_keys

KIND = "graduate"


class GraduationTable(Result):
    kind = KIND


@dataclass(frozen=True, eq=False, repr=False)
class Graduation(Schedules):
    """Single-year rates. `filled` marks the ages that lie in none of a schedule's groups.

    Its length, positions and masks count schedules. A column's name gives that column of the long table.
    """

    kind = KIND

    filled: np.ndarray = field(kw_only=True)
    status_codes: np.ndarray = field(kw_only=True)
    groups: Schedules = field(kw_only=True)  # what was graduated
    options: Described = field(kw_only=True)
    warning_bits: np.ndarray | None = field(default=None, kw_only=True)  # None in a file that has none

    @classmethod
    def from_table(cls, table: pa.Table, keys: Sequence[str], options: Described) -> "Graduation":
        """From the long table that a graduation wrote, and the keys and options in its description."""
        own = table.select(range(len(keys), table.num_columns))
        years = _years_of(own, options)
        shape, firsts = (-1, len(years)), arrays.from_numpy(np.arange(0, len(table), len(years)))
        rates = arrays.to_numpy(own["asfr"]).reshape(shape)
        filled = arrays.to_numpy(own["filled"], np.int8, 0).reshape(shape) > 0
        key_table = pa.Table.from_arrays(table.columns[: len(keys)], list(keys)).take(firsts)
        heads = own.take(firsts)
        single = Schedules(rates, AgeGrid.of(years, 1), key_table)
        return cls(
            rates,
            single.grid,
            key_table,
            filled=filled,
            status_codes=np.array([STATUSES.index(s) for s in heads["status"].to_pylist()], np.int8),
            groups=_groups_behind(single, filled, options),
            options=dict(options),
            warning_bits=warning_codes.as_bits(heads["warnings"]) if "warnings" in own.column_names else None,
        )

    def __post_init__(self) -> None:
        object.__setattr__(self, "derived", "graduated")

    @property
    def status(self) -> np.ndarray:
        return np.array(STATUSES)[self.status_codes]

    @property
    def warnings(self) -> np.ndarray:
        """Each schedule's codes, separated by commas."""
        return np.array(self._warning_texts().to_pylist(), str)

    def _warning_texts(self) -> pa.Array:
        bits = np.zeros(len(self), np.int16) if self.warning_bits is None else self.warning_bits
        return warning_codes.as_text(bits)

    def status_counts(self) -> Counter[str]:
        return +Counter(dict(zip(STATUSES, np.bincount(self.status_codes).tolist())))

    def warning_counts(self) -> Counter[str]:
        """How many schedules carry each code."""
        return warning_codes.count_codes(self._warning_texts())

    def __getitem__(self, rows: Rows | str) -> Any:
        return self.table()[rows] if isinstance(rows, str) else self.take(rows)

    def take(self, rows: Rows) -> "Graduation":
        """The schedules at the given positions, slice or mask."""
        rows = np.atleast_1d(np.arange(len(self))[rows])
        return dataclasses.replace(
            self,
            rates=self.rates[rows],
            keys=self.keys.take(arrays.from_numpy(rows)),
            exposure=None if self.exposure is None else self.exposure[rows],
            weights=None if self.weights is None else self.weights[rows],
            unexposed_births=None if self.unexposed_births is None else self.unexposed_births[rows],
            filled=self.filled[rows],
            status_codes=self.status_codes[rows],
            groups=self.groups[rows],
            warning_bits=None if self.warning_bits is None else self.warning_bits[rows],
        )

    def table(self) -> Result:
        """A row for each schedule and age: keys, `age`, `asfr`, `status`, `filled`, `warnings`, `derived`."""
        count, ages = self.rates.shape
        own = arrays.table(
            {
                "age": np.tile(self.ages.astype(np.int16), count),
                "asfr": self.rates.ravel(),
                "status": arrays.coded(self.status_codes.repeat(ages), STATUSES),
                "filled": self.filled.ravel(),
            }
        )
        if self.warning_bits is not None:  # a table from before these columns comes back as it was
            warnings = warning_codes.as_coded(self.warning_bits.repeat(ages))
            own = marked(own.append_column("warnings", warnings), self.derived, coded=True)
        keys = self.keys.take(arrays.from_numpy(np.arange(count, dtype=np.int32).repeat(ages)))
        return GraduationTable(
            with_keys(keys, own), self.keys.column_names, self.options, input_paths(self, {})
        )

    def to_arrow(self) -> pa.Table:
        return self.table().to_arrow()

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        return self.to_arrow().__arrow_c_stream__(requested_schema)

    def write(self, path: PathLike) -> None:
        """Save as a long table that `fit` reads as it stands."""
        self.table().write(path)

    def _summary(self) -> Result:
        head = self.take(slice(SHOWN_ROWS + 1))
        totals = head.rates.sum(axis=1)
        with np.errstate(invalid="ignore"):
            mean_ages = head.rates @ (head.ages + 0.5) / totals
        columns = {
            "status": arrays.from_codes(head.status_codes, STATUSES),
            "tfr": totals,
            "mean_age": mean_ages,
            "peak_rate": head.rates.max(axis=1),
            "warnings": head._warning_texts(),
        }
        table = pa.Table.from_arrays(
            head.keys.columns + arrays.table(columns).columns, head.keys.column_names + list(columns)
        )
        labels = self.grid.labels
        statuses = "".join(f", {count:,} {status}" for status, count in self.status_counts().items())
        caption = f"Graduation: {len(self):,} schedules × {len(labels)} ages ({labels[0]} to {labels[-1]})"
        return Summary(table, self.keys.column_names, caption + statuses)

    def __repr__(self) -> str:
        return repr(self._summary())

    def _repr_html_(self) -> str:
        return self._summary()._repr_html_()


def _years_of(table: pa.Table, options: Described) -> np.ndarray:
    """The single years, which every schedule must have in the same order."""
    if {"age", "asfr", "status", "filled"} <= set(table.column_names):
        ages = arrays.to_numpy(table["age"])
        years = np.unique(ages) if len(ages) else np.array(options.get("ages", range(15, 50)))
        if np.array_equal(ages, np.tile(years, len(ages) // len(years))):
            return years
    raise InputError("The saved graduation has lost rows or columns. Graduate the data again.")


def _groups_behind(single: Schedules, filled: np.ndarray, options: Described) -> Schedules:
    """A file does not hold the groups. They are the means of its single years, or else unknown."""
    if "group_ages" not in options:
        return dataclasses.replace(single, rates=np.full(single.rates.shape, np.nan))
    grid = AgeGrid.of(options["group_ages"], options["group_widths"])
    members = (single.ages >= np.array(grid.starts)[:, None]) & (single.ages < grid.ends[:, None])
    known = (~filled * 1.0 @ members.T == grid.widths) & ~grid.overlaps().any(axis=1)
    known &= not (options["smooth"] or options["women"])
    return Schedules(np.where(known, single.rates @ members.T / grid.widths, np.nan), grid, single.keys)
