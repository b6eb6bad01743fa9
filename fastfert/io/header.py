"""Finding the header among titles and notes, in rows of text cells."""

import re
from collections import Counter
from collections.abc import Sequence

from ..errors import InputError
from .age_labels import is_total, parse_age
from .numbers import is_missing, is_number
from .options import MOST_COLUMNS

HEAD_ROWS = 300
_NOTE_WORDS = "sources?|notes?|footnotes?|remarks?|legend|last updated?|quelle|fuente|nota"
NOTE = rf"^(#\s|\*|©|---|†|\(?({_NOTE_WORDS})\b\s*[:.)])"

Rows = Sequence[Sequence[str]]


def filled(row: Sequence[str]) -> int:
    return sum(bool(cell.strip()) for cell in row)


def is_note(row: Sequence[str]) -> bool:
    return filled(row) <= 1 or bool(re.match(NOTE, row[0].strip(), re.IGNORECASE))


def is_age(cell: str, youngest: float = 8) -> bool:
    parsed = parse_age(cell)
    return parsed is not None and max(parsed.label[1:]) >= youngest


def find_header(rows: Rows) -> int | None:
    """The first row that has ages across it, or that stands right above rows with an age and a value."""
    table = [(i, row) for i, row in enumerate(rows) if not is_note(row) and not row[0].startswith("##")]
    for place, (index, row) in enumerate(table[:-1]):
        below = [cells for _, cells in table[place + 1 : place + 60]]
        first = below[0]
        if 2 * filled(row) < filled(first) or not any(
            is_number(c) or (c.strip() and is_missing(c)) for c in first
        ):
            continue
        across = [parsed for cell in row if is_age(cell) and (parsed := parse_age(cell))]
        if len(across) >= 3 and any(is_number(cell) for cell in first) and not _ages_start_below(first, row):
            return index
        for column, cell in enumerate(first[: len(row) + 1]):
            if is_age(cell, 0) or is_total(cell) or not re.search(r"\d|\bage", cell, re.IGNORECASE):
                down = [
                    is_age(cells[column]) or is_total(cells[column]) for cells in below if len(cells) > column
                ]
                heading = is_total(cell) or is_age(cell, 0) or not _mostly_years(first)
                if heading and 2 * sum(down) >= len(down) and not _has_ages_across(first):
                    return index
    return None


def _has_ages_across(row: Sequence[str]) -> bool:
    """Ranges, or bare ages at even steps: rates hardly ever look like either."""
    labels = [parsed.label for cell in row if is_age(cell) and (parsed := parse_age(cell))]
    steps = {b.low - a.low for a, b in zip(labels, labels[1:])}
    ranges = {label for label in labels if label.kind != "point"}
    return len(ranges) >= 3 or (len(labels) >= 5 and steps in ({1}, {5}))


def _ages_start_below(first: Sequence[str], row: Sequence[str]) -> bool:
    return _has_ages_across(first) and not _has_ages_across(row)


def _mostly_years(row: Sequence[str]) -> bool:
    return 2 * sum(bool(re.fullmatch(r"\s*(19|20)\d\d\s*", cell)) for cell in row) >= filled(row)


def column_names(rows: Rows, header: int) -> list[str]:
    """Names from the header, completed from the row above where it has blanks or repeats."""
    names = [" ".join(cell.split()) for cell in rows[header]]
    if len(names) > MOST_COLUMNS:
        raise InputError(
            f"The table has {len(names):,} columns; the limit is {MOST_COLUMNS:,}. Use the long layout."
        )
    above = [cell.strip() for cell in rows[header - 1]] if header and filled(rows[header - 1]) > 1 else []
    counts, spanning = Counter(names), ""
    for i, upper in enumerate(above[: len(names)]):
        spanning = upper or spanning
        names[i] = (
            upper if not names[i] else f"{spanning} {names[i]}".strip() if counts[names[i]] > 1 else names[i]
        )
    return checked_names([name or f"column_{i + 1}" for i, name in enumerate(names)])


def checked_names(names: list[str]) -> list[str]:
    name, count = Counter(names).most_common(1)[0]
    if count > 1:
        raise InputError(f"The column name {name!r} appears {count} times. Give each column its own name.")
    return names
