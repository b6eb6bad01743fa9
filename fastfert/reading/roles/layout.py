"""What a table's columns are taken for."""

from typing import Any, NamedTuple

from ...schedules.age_labels import Label

KINDS = ("rate", "births", "exposure", "weight", "se")


class Cell(NamedTuple):
    """A column of values. Two of births for one age and series, as of boys and girls, are added."""

    column: str
    kind: str = ""
    age: Label | None = None  # where ages run across
    series: str | None = None  # where populations or years run across


class Layout(NamedTuple):
    cells: list[Cell]
    age: str | None = None
    age_end: str | None = None  # a second column with each group's end or width
    keys: tuple[str, ...] = ()
    decimal: str = "."
    spare_rates: tuple[Cell, ...] = ()  # beside counts, to stand in where the births are blank
    spare_per: float = 1

    @property
    def kinds(self) -> list[str]:
        return [kind for kind in KINDS if any(cell.kind == kind for cell in self.cells)]

    @property
    def series(self) -> list[str]:
        return list(dict.fromkeys(cell.series for cell in self.cells if cell.series is not None))

    @property
    def used(self) -> set[str | None]:
        return {
            *self.keys,
            self.age,
            self.age_end,
            *(cell.column for cell in (*self.cells, *self.spare_rates)),
        }

    def __str__(self) -> str:
        if self.age is None:
            return "ages across"
        return (
            f"ages down in {self.age!r}, schedules across" if self.series else f"long, ages in {self.age!r}"
        )


class Proposal(NamedTuple):
    """One way to read a table."""

    layout: Layout
    options: dict[str, Any]  # that would state it
    doubts: tuple[str, ...] = ()  # faults that show before any reading
    notices: tuple[str, ...] = ()
    named: bool = False  # whether the names say that the values are fertility


def date_notice(text: str, label: Label) -> str:
    return f"The age {text!r} looks like a spreadsheet's date, and is read as {label.low:g}-{label.high:g}."
