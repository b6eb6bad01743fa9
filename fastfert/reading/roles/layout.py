"""Where a value's keys, age and quantity stand. Its row says some of them, and its column the rest."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from ...schedules import arrays
from ...schedules.age_labels import Label, parse_age
from ...schedules.keys import first_rows, group_codes
from ..faults import Fault

QUANTITIES = ("births", "exposure", "rate", "weight", "se")


class RowLabels(NamedTuple):
    """The columns in which a row states its age, and its *item*: the words for what its values measure."""

    age: str | None = None
    age_end: str | None = None  # a second column with each group's end or width
    item_columns: tuple[str, ...] = ()
    families: Mapping[str, str] = {}  # the item for the other words of an age label, where they name one

    @property
    def has_items(self) -> bool:
        return bool(self.item_columns or self.families)

    def items(self, table: pa.Table) -> tuple[np.ndarray, list[str]]:
        """A code for each row, and the item that each code stands for."""
        names = [*self.item_columns, *([str(self.age)] if self.families else [])]
        if not names or not len(table):
            return np.zeros(len(table), int), [""]
        codes = group_codes([table[name] for name in names], len(table))
        firsts = arrays.from_numpy(first_rows(codes))
        parts = [[str(text or "") for text in table[name].take(firsts).to_pylist()] for name in names]
        if self.families:
            rests = [parsed.rest if (parsed := parse_age(text)) else "" for text in parts[-1]]
            parts[-1] = [self.families.get(rest, rest) for rest in rests]
        texts = [", ".join(filter(None, row)) for row in zip(*parts)]
        numbers = {text: number for number, text in enumerate(dict.fromkeys(texts))}
        return np.array([numbers[text] for text in texts])[codes], list(numbers)


class Cells(NamedTuple):
    """The values of one column in the rows of one item. Births of boys and of girls are added."""

    column: str
    item: str = ""
    quantity: str = ""
    age: Label | None = None  # where the header gives it
    series: str | None = None  # a key that the header gives: a year, or a population
    item_key: str | None = None  # a key that the item gives, as in "Urban births"

    @property
    def place(self) -> tuple[Label | None, str | None, str | None]:
        return self.age, self.series, self.item_key


class Measure(NamedTuple):
    """One thing measured at every age, whether it is a column, a block of columns or a set of rows."""

    name: str
    quantity: str | None  # as its name suggests
    cells: list[Cells]
    offered: bool = True  # False for what is used only if an option names it


class Placement(NamedTuple):
    """One view of where the ages stand, and the measures that follow from it."""

    rows: RowLabels
    measures: list[Measure]


class Layout(NamedTuple):
    rows: RowLabels
    cells: list[Cells]
    keys: tuple[str, ...] = ()
    decimal: str = "."
    spare_per: float = 1  # the units of rates that stand beside counts, and fill in for blank births

    @property
    def quantities(self) -> list[str]:
        """The first tells which ages a schedule has."""
        given = {cells.quantity for cells in self.cells}
        order = QUANTITIES if "births" in given else ("rate", "exposure", "weight", "se")
        return [quantity for quantity in order if quantity in given]

    @property
    def series(self) -> list[str]:
        return list(dict.fromkeys(cells.series for cells in self.cells if cells.series is not None))

    @property
    def roles(self) -> dict[str, str]:
        """By column."""
        roles = {cells.column: "value" if cells.item else cells.quantity for cells in self.cells}
        roles |= dict.fromkeys(self.keys, "key") | dict.fromkeys(self.rows.item_columns, "quantity")
        return roles | {name: "age" for name in (self.rows.age, self.rows.age_end) if name}

    def __str__(self) -> str:
        age = self.rows.age
        down = f"ages down in {age!r}, schedules across" if self.series else f"long, ages in {age!r}"
        ages = "ages across" if age is None else down
        return f"{ages}, quantities in rows" if self.rows.has_items else ages


class Proposal(NamedTuple):
    """One way to read a table."""

    layout: Layout
    options: dict[str, str]  # that would state it
    doubts: tuple[Fault, ...] = ()  # that show before any reading
    notices: tuple[str, ...] = ()
    named: bool = False  # whether the names say that the values are fertility
    whole_numbers: bool = False  # whether its rates could as well be counts


def date_notice(text: str, label: Label) -> str:
    return f"The age {text!r} looks like a spreadsheet's date, and is read as {label.low:g}-{label.high:g}."
