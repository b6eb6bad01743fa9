"""`Graduation`: single-year schedules, with what there is to say about each."""

import dataclasses
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from ..errors import InputError
from ..schedules import arrays, warning_codes
from ..schedules.ages import AgeGrid
from ..schedules.collection import Schedules
from ..schedules.provenance import marked
from ..schedules.statuses import STATUSES
from ..writing.saved import Described
from .derived import DerivedSchedules
from .inputs import input_paths
from .results import Result, Rows, split_keys, with_keys


class GraduationTable(Result):
    kind = "graduate"


@dataclass(frozen=True, eq=False, repr=False)
class Graduation(DerivedSchedules):
    """Single-year rates. `filled` marks the ages that lie in none of a schedule's groups.

    Its length, positions and masks count schedules. A column's name gives that column of the long table.
    """

    kind = GraduationTable.kind

    filled: np.ndarray = field(kw_only=True)
    status_codes: np.ndarray = field(kw_only=True)
    groups: Schedules = field(kw_only=True)  # what was graduated
    options: Described = field(kw_only=True)
    warning_bits: np.ndarray | None = field(default=None, kw_only=True)  # None in a file that has none

    @classmethod
    def from_table(cls, table: pa.Table, keys: Sequence[str], options: Described) -> "Graduation":
        """From the long table that a graduation wrote, and the keys and options in its description."""
        every_key, own = split_keys(table, keys)
        years = _years_of(own, options)
        shape = (-1, len(years))
        firsts = arrays.from_numpy(np.arange(0, len(table), len(years)))
        rates = arrays.to_numpy(own["asfr"]).reshape(shape)
        filled = arrays.to_numpy(own["filled"], np.int8, 0).reshape(shape) > 0
        key_table = every_key.take(firsts)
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

    def _warning_texts(self) -> pa.Array:
        bits = np.zeros(len(self), np.int16) if self.warning_bits is None else self.warning_bits
        return warning_codes.as_text(bits)

    def status_counts(self) -> Counter[str]:
        return +Counter(dict(zip(STATUSES, np.bincount(self.status_codes).tolist())))

    def take(self, rows: Rows) -> "Graduation":
        """The schedules at the given positions, slice or mask."""
        rows = np.atleast_1d(np.arange(len(self))[rows])
        part = Schedules.__getitem__(self, rows)
        return dataclasses.replace(
            self,
            rates=part.rates,
            keys=part.keys,
            exposure=part.exposure,
            weights=part.weights,
            unexposed_births=part.unexposed_births,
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
        keys = arrays.take(self.keys, np.arange(count, dtype=np.int32).repeat(ages))
        return GraduationTable(
            with_keys(keys, own), self.keys.column_names, self.options, input_paths(self, {})
        )

    def _overview(self) -> pa.Table:
        totals = self.rates.sum(axis=1)
        with np.errstate(invalid="ignore"):
            mean_ages = self.rates @ (self.ages + 0.5) / totals
        columns = {
            "status": arrays.from_codes(self.status_codes, STATUSES),
            "tfr": totals,
            "mean_age": mean_ages,
            "peak_rate": self.rates.max(axis=1),
            "warnings": self._warning_texts(),
        }
        return arrays.side_by_side(self.keys, arrays.table(columns))

    def _caption(self) -> str:
        statuses = "".join(f", {count:,} {status}" for status, count in self.status_counts().items())
        return super()._caption() + statuses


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
    members = grid.holds(single.ages)
    known = (~filled * 1.0 @ members.T == grid.widths) & ~grid.overlaps().any(axis=1)
    known &= not (options["smooth"] or options["women"])
    return Schedules(np.where(known, single.rates @ members.T / grid.widths, np.nan), grid, single.keys)
