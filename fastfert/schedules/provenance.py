"""Where schedules came from: how an input was understood, and whether its rates were derived."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pyarrow as pa

from ..display import printable
from . import arrays

DERIVATIONS = ("graduated", "pooled", "projected")
DERIVED_COLUMN = "derived"


@dataclass
class Reading:
    source: str
    paths: list[Path] = field(default_factory=list)
    format: str = ""
    layout: str = ""
    schedules: int = 0
    keys: list[str] = field(default_factory=list)
    ages: list[str] = field(default_factory=list)
    values: str = ""
    units: str = ""
    notices: list[str] = field(default_factory=list)
    sources: list[str] = field(default_factory=list)  # the names of all inputs, as they were given
    has_shares: bool = False  # the values were shares of the TFR
    has_errors: bool = False  # standard errors stand in for counts

    def line(self) -> str:
        ages = f"{len(self.ages)} ages ({self.ages[0]} to {self.ages[-1]})"
        count = f"{self.schedules:,} schedule{'s' * (self.schedules != 1)}"
        return printable(f"Read {count}, {ages}; keys: {', '.join(self.keys)}; units: {self.units}.")

    def facts(self) -> list[tuple[str, str]]:
        return [
            ("Source", self.source),
            ("Format", self.format),
            ("Layout", self.layout),
            ("Schedules", f"{self.schedules:,}"),
            ("Keys", ", ".join(self.keys)),
            ("Ages", ", ".join(self.ages)),
            ("Values", self.values),
            ("Units", self.units),
            *(("Notice", notice) for notice in self.notices),
        ]

    def __str__(self) -> str:
        return "\n".join(f"{name + ':':11}{printable(value)}" for name, value in self.facts())


def marked(table: pa.Table, derived: str | None, coded: bool = False) -> pa.Table:
    """A last column says how the rates were derived, since that survives every format and a pipe."""
    if derived is None:
        return table
    column = arrays.coded(np.zeros(len(table), np.int8), [derived])
    return table.append_column(DERIVED_COLUMN, column if coded else column.dictionary_decode())


def listed(items: list[str], most: int = 8) -> str:
    shown = ", ".join(repr(item[:80]) for item in items[:most])
    return shown + (f" and {len(items) - most:,} more" if len(items) > most else "")
