"""Numbers as people type them: separators, missing marks and flags."""

import functools
import math
import re
from collections.abc import Iterable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..schedules import arrays
from ..schedules.age_labels import PLAIN_SIGNS
from ..schedules.keys import encode
from .chunks import as_mask, distinct_texts
from .faults import FaultError, Problem

_MISSING = re.compile(
    r"|n\.?/?a\.?|#n/a|<na>|nan|null|none|n\.?d\.?|\.+|…|[-–—]+|(?:[-–—.] )+[-–—.]|x|\*+|:(?: ?[a-z]{1,4})?|"
    r"(?-i:n\.?p\.?)|not (?:available|applicable|reported|published)|missing|suppressed|unreliable|"
    r"[<≤] ?(?:\d|1[01])|\.\.[a-z]|s|\[[a-z]\]",  # as offices mark a count that is too small to show
    re.IGNORECASE,
)
_FLAG = re.compile(r"(?<=\d)(?:\s+[A-Za-z]{1,3}|[bcdeprsuEP]{1,3}|\s*[*†‡%]+|\s*[(\[][A-Za-z ]+[)\]])$")
_GROUPED = r"[1-9]\d{{0,2}}(?:{0}\d{{3}})+|[1-9]\d?(?:{0}\d\d)+{0}\d{{3}}"  # 1,234,567 and India's 12,34,567
_NUMBERS = {
    mark: re.compile(
        rf"[-+]?(?=[{mark}]?\d)(?:\d*|{_GROUPED.format(separators)})(?:[{mark}]\d*)?(?:[eE][-+]?\d+)?",
        re.ASCII,
    )
    for mark, separators in ((".", "[, '’]"), (",", "[. '’]"))
}


def is_missing(text: str) -> bool:
    return bool(_MISSING.fullmatch(text.strip()))


def parse_number(text: str, decimal: str) -> float | None:
    """NaN for a missing mark, and None for what cannot be read."""
    text = " ".join(text.split()).translate(PLAIN_SIGNS)
    if is_missing(text):
        return math.nan
    if len(text) > 100:
        return None
    text = _FLAG.sub("", text)
    if text[0] + text[-1] == "()":  # survey reports bracket rates from small samples
        text = text[1:-1]
    if not _NUMBERS[decimal].fullmatch(text):
        return None
    return float(re.sub(rf"[^\d{decimal}eE+-]", "", text).replace(",", "."))


@functools.lru_cache(maxsize=8192)
def is_number(text: str) -> bool:
    return not is_missing(text) and any(parse_number(text, mark) is not None for mark in ".,")


def decimal_mark(cells: Iterable[str], delimiter: str, counts: bool) -> str:
    """The mark under which more cells can be read. 1,234 can be read under both."""
    votes, doubtful = 0, None
    for cell in (cell for cell in cells if not cell.isdecimal()):
        if re.fullmatch(r"0[.,]\d+|\d+[.,](\d\d?|\d{4,})", cell):  # the usual case, quickly
            votes += 1 if "." in cell else -1
            continue
        point, comma = parse_number(cell, "."), parse_number(cell, ",")
        votes += (point is not None) - (comma is not None)
        if point is not None and comma is not None and abs(point - comma) > 0 and (counts or "," in cell):
            doubtful = cell
    if not votes and doubtful and delimiter == ";":
        raise FaultError(
            Problem.DECIMAL_MARK, f"{doubtful!r} could have a decimal mark or a thousands separator."
        )
    return "," if votes < 0 else "."


def is_numeric(kind: pa.DataType) -> bool:
    tests = (pa.types.is_integer, pa.types.is_floating, pa.types.is_decimal, pa.types.is_null)
    return any(test(kind) for test in tests)


def are_codes(texts: Iterable[str]) -> bool:
    """No one writes a number as 007."""
    return any(re.fullmatch(r"0\d+", text) and text.strip("0") for text in texts)


def holds_numbers(column: pa.ChunkedArray) -> bool:
    if is_numeric(column.type):
        return True
    texts = distinct_texts(column)
    given = [text for text in texts if not is_missing(text)]
    return 2 * sum(map(is_number, given)) >= len(given) and any(texts)


def to_numbers(column: pa.Array, decimal: str) -> tuple[np.ndarray, np.ndarray]:
    """The values, and the rows that cannot be read. Those are infinite, so their schedule is invalid."""
    nowhere = np.empty(0, int)
    if is_numeric(column.type):
        return arrays.to_numpy(column), nowhere
    column = column.cast(pa.string())
    if decimal == ".":
        try:
            return arrays.to_numpy(column), nowhere
        except pa.ArrowInvalid:
            pass
    plain = as_mask(pc.match_substring_regex(column, rf"^-?\d+([{decimal}]\d+)?$"))
    values, rest = np.empty(len(column)), np.flatnonzero(~plain)
    values[plain] = arrays.to_numpy(pc.replace_substring(column.filter(arrays.from_numpy(plain)), ",", "."))
    codes, distinct = encode(arrays.take(column, rest))
    parsed = [parse_number(text or "", decimal) for text in distinct.to_pylist()]
    values[rest] = np.array([math.inf if v is None else v for v in parsed])[codes]
    return values, rest[np.isinf(values[rest])]
