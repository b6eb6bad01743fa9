"""What a user can say about an input, and the limits on inputs."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from ..errors import InputError, require_choice

MOST_COLUMNS = 20_000
MOST_LINE_BYTES = 8 << 20
MOST_UNPACKED_BYTES = 32 << 30
MOST_WORKBOOK_BYTES = 2 << 30
MOST_WORKBOOK_CELLS = 100_000_000
MOST_PACKING_RATIO = 300  # tables pack up to about 50 to 1


@dataclass(frozen=True)
class ReadOptions:
    id: str | Sequence[str] | None = None
    age: str | None = None
    rate: str | None = None
    births: str | None = None
    exposure: Any = None  # a column, a second input, or woman-years at every age
    weight: str | None = None
    per: float | str | None = None
    age_width: float | None = None
    sheet: str | int | None = None
    prefer: str = "single"
    decimal: str | None = None
    encoding: str | None = None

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

    @property
    def ids(self) -> list[str]:
        return [self.id] if isinstance(self.id, str) else list(self.id or ())


def as_number(value: Any) -> float:
    try:
        return float(value)
    except (TypeError, ValueError):
        return math.nan
