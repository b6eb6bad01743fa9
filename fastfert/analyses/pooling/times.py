"""The values of a key as points in time."""

import datetime
import math
import re
from collections.abc import Callable

import numpy as np
import pyarrow as pa

from ...errors import InputError
from ...schedules import arrays
from ...schedules.keys import encode

_YEAR = r"(?<!\d)(1[5-9]\d\d|2[0-2]\d\d)"
_NUMBER = re.compile(r"-?(0|[1-9]\d*)(\.\d+)?")
_DATE = re.compile(_YEAR + r"-(\d\d)-(\d\d)([ T].*)?")
_PART_OF_YEAR = re.compile(_YEAR + r"[-/ ]?([QMH]?)(\d\d?)", re.IGNORECASE)
_PERIOD = re.compile(r"(\D*)" + _YEAR + r"(?:\s*(?:[-–—/_]|to)\s*(\d{4}|\d\d))?(\D*)")
_PARTS = {"H": 2, "Q": 4, "M": 12, "": 12}


def times_of(column: pa.ChunkedArray, name: str) -> np.ndarray:
    """Each row's time: a number as it is, a date in years, and a period such as 2010-2015 at its middle."""
    codes, distinct = encode(arrays.decoded(column))
    texts = ["" if value is None else str(value).strip() for value in distinct.to_pylist()]
    times = _read_all(texts)
    if times is None:
        odd = next((text for text in texts if _read_all([text]) is None), texts[-1])
        raise InputError(
            f"The key {name!r} has no order in time: it holds {odd!r}. "
            "Name a key of years, dates, numbers or periods such as 2010-2015."
        )
    return np.array(times)[codes]


def is_dated(column: pa.ChunkedArray) -> bool:
    """Whether every value names a year."""
    return all(
        re.search(_YEAR + r"(?!\d)", str(value)) for value in encode(arrays.decoded(column))[1].to_pylist()
    )


def _read_all(texts: list[str]) -> list[float] | None:
    """By the first notation that fits them all."""
    notations: list[Callable[[list[str]], list[float] | None]] = [_numbers, _dates, _parts_of_years, _periods]
    return next(filter(None, (notation(texts) for notation in notations)), None)


def _matches(pattern: re.Pattern[str], texts: list[str]) -> list[re.Match[str]]:
    found = [match for text in texts if (match := pattern.fullmatch(text))]
    return found if len(found) == len(texts) else []


def _numbers(texts: list[str]) -> list[float] | None:
    """Not codes with leading zeros. 201003 is a month, if all are."""
    numbers = [float(match[0]) for match in _matches(_NUMBER, texts)]
    if all(re.fullmatch(r"\d{6}", text) for text in texts):
        return _parts_of_years(texts) or numbers
    return numbers if all(map(math.isfinite, numbers)) else None


def _dates(texts: list[str]) -> list[float] | None:
    try:
        days = [datetime.date(*map(int, match.groups()[:3])) for match in _matches(_DATE, texts)]
    except ValueError:
        return None
    return [day.year + (day.month - 1 + (day.day - 1) / 31) / 12 for day in days]


def _parts_of_years(texts: list[str]) -> list[float] | None:
    """2010Q3 or 2010-03. But 2005-06 and 2010-11 are periods, unless a year comes more than once."""
    parts = [(int(m[1]), m[2].upper(), int(m[3])) for m in _matches(_PART_OF_YEAR, texts)]
    years = {year for year, _, _ in parts}
    if len(years) == len(parts) and all(not unit and part > year % 100 for year, unit, part in parts):
        return None
    if not all(1 <= part <= _PARTS[unit] for _, unit, part in parts):
        return None
    return [year + (part - 1) / _PARTS[unit] for year, unit, part in parts]


def _periods(texts: list[str]) -> list[float] | None:
    """Years or periods, among the same words. Marks such as the p of 2023p may differ."""
    found = _matches(_PERIOD, texts)
    if len({match[1] for match in found}) != 1 or len({m[4] for m in found if len(m[4].strip()) > 3}) > 1:
        return None
    spans = [(int(match[2]), match[3] or match[2]) for match in found]
    return [first + (int(last) - first) % (100 if len(last) == 2 else 10_000) / 2 for first, last in spans]
