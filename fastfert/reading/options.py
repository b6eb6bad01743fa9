"""What a user can say about an input, and the limits on inputs."""

import math
import os
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import IO, TypeAlias, TypedDict

from ..errors import InputError, require_choice, unknown
from ..schedules.kinds import ArrowStream, Column, Numbers, PandasObject, Where

MOST_COLUMNS = 20_000
MOST_LINE_BYTES = 8 << 20
MOST_UNPACKED_BYTES = 32 << 30
MOST_WORKBOOK_BYTES = 2 << 30
MOST_WORKBOOK_CELLS = 100_000_000
MOST_EMPTY_CELLS = 4_000_000  # of a sheet that is nearly all empty
MOST_CUBE_BYTES = 512 << 20
MOST_PACKING_RATIO = 300  # tables pack up to about 50 to 1


# What can be read: a path or "-", an open file, a table in memory, or columns by name.
Data: TypeAlias = (
    str | os.PathLike[str] | IO[str] | IO[bytes] | ArrowStream | PandasObject | Mapping[str, Column]
)


class ReadOptions(TypedDict, total=False):
    """The keywords of `read`, which every verb that takes data accepts too. `read` explains them."""

    id: str | Sequence[str] | None
    age: str | None
    rate: str | None
    births: str | None
    exposure: Data | Numbers | None
    weight: str | None
    per: float | str | None
    age_width: float | None
    sheet: str | int | Sequence[str | int] | None
    prefer: str
    decimal: str | None
    encoding: str | None
    se: str | None
    header_rows: int | str | Sequence[int] | None
    cells: str | None
    open_ages: str | Sequence[float] | None
    rows: Where | None


READ_OPTIONS = list(ReadOptions.__annotations__)


@dataclass(frozen=True)
class Settings:
    """`ReadOptions`, checked and with their defaults."""

    id: str | Sequence[str] | None = None
    age: str | None = None
    rate: str | None = None
    births: str | None = None
    exposure: Data | Numbers | None = None  # a column, a second input, or woman-years at every age
    weight: str | None = None
    per: float | str | None = None
    age_width: float | None = None
    sheet: str | int | Sequence[str | int] | None = None
    prefer: str = "single"
    decimal: str | None = None
    encoding: str | None = None
    se: str | None = None
    header_rows: int | str | Sequence[int] | None = None
    cells: str | None = None
    open_ages: str | Sequence[float] | None = None
    rows: Where | None = None

    def __post_init__(self) -> None:
        require_choice("--prefer value", self.prefer, ("single", "groups"))
        if self.decimal is not None:
            require_choice("decimal mark", self.decimal, (".", ","))
        if self.age_width is not None and not 0 < self.age_width <= 50:
            raise InputError(f"--age-width must be above 0 and at most 50, not {self.age_width}.")
        if self.per not in (None, "shares") and not 0 < as_number(self.per) < math.inf:
            raise InputError(f"--per takes 1, 1000, another positive number or 'shares', not {self.per!r}.")
        if self.rate and self.births:
            raise InputError("Give --rate or --births, not both.")
        if self.se and (self.births or self.exposure is not None):
            raise InputError(
                "--se stands in for counts. Give it with rates, or give --births and --exposure."
            )
        if self.rows is not None and not isinstance(self.rows, Mapping):
            raise InputError(f"rows takes values by column, like {{'Sex': 'Female'}}; not {self.rows!r}.")
        _ = self.header, self.open_span, self.cut([])  # each explains a bad value

    @property
    def ids(self) -> list[str]:
        return [self.id] if isinstance(self.id, str) else list(self.id or ())

    @property
    def sheets(self) -> list[str]:
        given = [self.sheet] if isinstance(self.sheet, str | int) else self.sheet or ()
        return [str(name) for name in given]

    @property
    def several_sheets(self) -> bool:
        return len(self.sheets) > 1 or self.sheets in (["all"], ["*"])

    def chosen_sheets(self, names: list[str]) -> list[str]:
        """By name or by number."""
        known = {str(number): name for number, name in enumerate(names, 1)}
        known |= {name.lower(): name for name in names}
        if not self.sheets or self.sheets == ["*"] or (self.sheets == ["all"] and "all" not in known):
            return names
        for wanted in self.sheets:
            if wanted.lower() not in known:
                raise unknown("sheet", wanted, names)
        return list(dict.fromkeys(known[wanted.lower()] for wanted in self.sheets))

    @property
    def header(self) -> range | None:
        """The header's rows, counted from 0."""
        if self.header_rows is None:
            return None
        first, last = _pair(self.header_rows)
        if not (0 <= first <= last <= 200 and first % 1 == last % 1 == 0):
            raise InputError(
                f"--header-rows takes a row, rows like 4:6, or 0 for none; not {self.header_rows!r}."
            )
        return range(max(int(first) - 1, 0), int(last))

    @property
    def open_span(self) -> tuple[float, float]:
        """The exact ages at which open groups start and end."""
        youngest, oldest = _pair(self.open_ages or (15, 49))
        if not 0 <= youngest < oldest < 120:
            raise InputError(
                f"--open-ages takes the youngest and oldest age, like 15:44; not {self.open_ages!r}."
            )
        return youngest, oldest + 1

    def cut(self, rows: list[list[str]]) -> list[list[str]]:
        """Only the stated cells. Rows above them stay, blank, so that rows keep their numbers."""
        if self.cells is None:
            return rows
        top, bottom, left, right = _corners(self.cells)
        right = min(right, max([left, *map(len, rows)]))
        blank = [""] * (right - left + 1)
        kept = [(row[left - 1 : right] + blank)[: len(blank)] for row in rows[top - 1 : bottom]]
        return [blank] * min(top - 1, len(rows)) + kept


def _corners(cells: str) -> tuple[int, int | None, int, int]:
    """The top and bottom row and the left and right column of a range, counted from 1."""
    match = re.fullmatch(r"([A-Z]{1,3})([1-9]\d*):([A-Z]{1,3})([1-9]\d*)?", cells.upper().replace("$", ""))
    if match:
        top, bottom = int(match[2]), int(match[4]) if match[4] else None
        left, right = column_number(match[1]), column_number(match[3])
        if left <= right and top <= (bottom or top):
            return top, bottom, left, right
    raise InputError(f"--cells takes a range like A5:H40, or A5:H to the last row; not {cells!r}.")


def _pair(value: object) -> tuple[float, float]:
    parts = list(value) if isinstance(value, list | tuple | range) else re.split("[:-]", str(value))
    return (as_number(parts[0]), as_number(parts[-1])) if parts else (math.nan, math.nan)


def column_number(letters: str) -> int:
    return sum((ord(letter) - 64) * 26**i for i, letter in enumerate(reversed(letters)))


def checked_names(names: list[str]) -> list[str]:
    if len(names) > MOST_COLUMNS:
        raise InputError(
            f"The table has {len(names):,} columns; the limit is {MOST_COLUMNS:,}. Use the long layout."
        )
    name, count = Counter(names).most_common(1)[0]
    if count > 1:
        raise InputError(f"The column name {name!r} appears {count} times. Give each column its own name.")
    return names


def as_number(value: object) -> float:
    try:
        return float(value)  # type: ignore[arg-type]
    except (TypeError, ValueError):
        return math.nan
