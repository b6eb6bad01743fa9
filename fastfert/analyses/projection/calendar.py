"""Years and periods: those of the past, and those to project."""

import re
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from ...errors import InputError
from ...schedules import arrays
from ...schedules.keys import encode

MOST_YEARS_AHEAD = 300
_SPAN = re.compile(r"\D*(\d{4})(?:\.0+|-01-01[ T0:.]*|\s*(?:[-–—/_]|to)\s*(\d{4}|\d\d))?\D*")


class Periods(NamedTuple):
    """The first and the last year as they are written, which for a single year are the same."""

    first: np.ndarray
    last: np.ndarray

    @classmethod
    def of(cls, column: pa.ChunkedArray) -> "Periods":
        """NaN for what is neither a year nor a period."""
        codes, distinct = encode(arrays.decoded(column))
        spans = np.array([_span(str(value)) for value in distinct.to_pylist()]).reshape(-1, 2)
        return cls(*spans[codes].T)

    @property
    def middle(self) -> np.ndarray:
        return (self.first + self.last) / 2

    def take(self, places: np.ndarray) -> "Periods":
        return Periods(self.first[places], self.last[places])

    def follow(self, earlier: "Periods") -> np.ndarray:
        """2015-2020 follows 2010-2015, but the year 2015 does not."""
        return (self.first >= earlier.last) & (self.last > earlier.last)

    def labels(self, like: pa.DataType, of_years: bool) -> pa.Array:
        """Years keep the type that the past's had, if those were years too."""
        if (self.last > self.first).any():
            return arrays.from_texts([f"{first:.0f}-{last:.0f}" for first, last in zip(*self)])
        years = arrays.from_numpy(self.first.astype(np.int64))
        return years.cast(like) if of_years and arrays.is_text(like) else years


def _span(text: str) -> tuple[float, float]:
    match = _SPAN.fullmatch(text.strip())
    if not match:
        return np.nan, np.nan
    first, ending = int(match[1]), match[2] or match[1]
    last = first + (int(ending) - first) % 100 if len(ending) == 2 else int(ending)
    return (first, last) if 0 <= last - first <= 25 else (np.nan, np.nan)


def steps_to_project(past: Periods, assumed: Periods, to: int | None) -> Periods:
    """From the earliest end of a `past`: every year, or every period if the assumptions go by them."""
    if to is None and not len(assumed.last):
        raise InputError("Say how far to project: give --to YEAR, or assumptions with their years.")
    begin = past.last.min()
    end = assumed.last.max() if to is None else to
    if end <= begin:
        raise InputError(
            f"--to {end:.0f} is not in the future: the data reach {begin:.0f}. Give a later year."
        )
    if end - begin > MOST_YEARS_AHEAD:
        raise InputError(f"{end:.0f} is over {MOST_YEARS_AHEAD} years after the data. Check the year.")
    if not (assumed.last > assumed.first).any():
        years = np.arange(begin + 1, end + 1)
        return Periods(years, years)
    length = assumed.last[0] - assumed.first[0]
    # 2020-2025 is followed by 2025-2030, and 2020-2024 by 2025-2029.
    step = length if length % 5 == 0 else length + 1
    if not step or (assumed.last - assumed.first != length).any() or (np.diff(assumed.first) % step).any():
        raise InputError(
            "The assumptions mix years and periods, or periods that overlap or differ in length. "
            "Give years throughout, or periods such as 2025-2030 and 2030-2035."
        )
    firsts = np.arange(begin + (assumed.first[0] - begin) % step, end + (step > length), step)
    return Periods(firsts, firsts + length)
