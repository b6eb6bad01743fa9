"""Finding the header among titles and notes, in rows of text cells."""

import itertools
import re
from collections.abc import Sequence

from ...schedules.age_labels import is_age, is_group, is_total, is_year, parse_age
from ..chunks import TextRows
from ..numbers import is_missing, is_number
from ..vocabulary import opens_a_note, period_of

SEARCHED_ROWS = 300
MOST_HEADER_ROWS = 6
LOOK_AHEAD = 60
Row = Sequence[str]


def filled(row: Row) -> int:
    return sum(bool(cell.strip()) for cell in row)


def is_note(row: Row) -> bool:
    return filled(row) <= 1 or opens_a_note(row[0])


def is_value(cell: str) -> bool:
    return is_number(cell) or (bool(cell.strip()) and is_missing(cell))


def _have_values(rows: TextRows) -> bool:
    return any(is_value(cell) for row in rows for cell in row)


def find_header(rows: TextRows) -> range | None:
    """The header's rows; the body follows. An empty range means none, and None that no table was found."""
    rows = rows[:SEARCHED_ROWS]
    if header := _above_age_headings(rows):
        return header
    for i, (row, next_row) in enumerate(zip(rows, [*rows[1:], []])):
        if is_note(row):
            continue
        if _has_ages_across(row) or _has_ages_across(_joined(row, next_row), groups_only=True):
            last = _last_header_row(rows, i)
            if _have_values(rows[last + 1 :]):
                return range(_first_header_row(rows, i), last + 1)
        elif _holds_data(rows, i) and (column := _age_column(rows, i)) is not None:
            return _header_above(rows, i, column)
    return None


def _above_age_headings(rows: TextRows) -> range | None:
    """Where the age groups stand alone in their rows, each above a block of values."""
    lone = [i for i, row in enumerate(rows) if len({*filter(str.strip, row)}) == 1 and is_group(max(row))]
    if len(lone) < 3:
        return None
    between = [rows[i] for i in range(lone[0], lone[2]) if i not in lone]
    if any(is_group(cell) for row in between for cell in row):
        return None
    last = next((i for i in reversed(range(lone[0])) if filled(rows[i]) > 1), None)
    has_blocks = _have_values(rows[lone[0] + 1 : lone[1]])
    if last is None or not has_blocks or _holds_data(rows, last) or _has_ages_across(rows[last]):
        return None
    return range(_first_header_row(rows, last), last + 1)


def is_column_numbers(row: Row) -> bool:
    """A row of 1, 2, 3 or (1), (2), (3), perhaps after the letters of the key columns."""
    marks = [cell.strip().strip("()[]-.") for cell in row if cell.strip()]
    numbers = [int(mark) for mark in marks if mark.isdecimal() and len(mark) < 4]
    letters = [mark for mark in marks if len(mark) == 1 and not is_number(mark)]
    steps = {after - before for before, after in itertools.pairwise(numbers)}
    counts_up = bool(numbers) and numbers[0] <= 3 and steps <= {1}
    return counts_up and len(numbers) + len(letters) == len(marks) > 1


def _joined(upper: Row, lower: Row) -> list[str]:
    """Labels that are broken over two rows."""
    return [
        f"{a} {b}" if a.strip() and b.strip() and not is_group(b) and not is_group(a) else ""
        for a, b in zip(upper, lower)
    ]


def _has_ages_across(row: Row, groups_only: bool = False) -> bool:
    """Groups, ages with a prefix, or bare ages in order: rates hardly ever look like any of these."""
    labels = {
        parsed.label for cell in row if not is_number(cell) and is_age(cell) and (parsed := parse_age(cell))
    }
    groups = [label for label in labels if label.kind != "point"]
    if groups_only or len(groups) >= 3:
        return len(groups) >= 3
    numbers = [cell for cell in row if is_number(cell)]
    ages = [parsed.label.low for cell in numbers if (parsed := parse_age(cell))]
    steps = [b - a for a, b in zip(ages, ages[1:])]
    if len(ages) < 3 or len(ages) < 0.8 * len(numbers) or max(ages) < 15:
        return len(labels) >= 3 and not numbers
    regular = max(steps.count(step) for step in (1, 5, -1, -5)) >= 0.8 * len(steps)
    rise_through_fertile_ages = len(ages) >= 5 and min(steps) > 0 and ages[0] >= 8 and ages[-1] <= 60
    return regular or rise_through_fertile_ages


def _holds_data(rows: TextRows, i: int) -> bool:
    """Whether the row has a number that is no part of a header."""
    row = rows[i]
    if is_column_numbers(row):
        return False
    numbers = [j for j, cell in enumerate(row) if is_number(cell)]
    if all(_is_date(row[j]) for j in numbers):
        return bool(numbers) and any(is_age(cell) and not period_of(cell) for cell in row)
    above = rows[i - 1] if i else []
    return not all(j < len(above) and _completes(above[j], row[j]) for j in numbers)


def _is_date(number: str) -> bool:
    """2024, 2024.06, or 2024 with a flag."""
    with_month_or_flag = r"\s*(1[89]|2[01])\d\d(\.(0?[1-9]|1[0-2])| ?[^\d.,]+)\s*"
    return is_year(number) or bool(re.fullmatch(with_month_or_flag, number))


def _completes(upper: str, lower: str) -> bool:
    """As 20 does under "Under", and 19 under "15 to"."""
    dangling = re.search(r"([^\W\d]{2}|à|\d ?[-–]|<)\s*$", upper)
    return bool(dangling) and not re.search(r"\d\D+\d", upper) and is_group(f"{upper} {lower}")


def _age_column(rows: TextRows, i: int) -> int | None:
    """A column in which this row has an age, and so do most that follow; or five groups, among indicators."""
    row = rows[i]
    below = [cells for cells in rows[i + 1 : i + LOOK_AHEAD] if not is_note(cells) and _have_values([cells])]
    if not below or 2 * filled(row) < filled(below[0]) or any(map(_names_a_value, row, below[0])):
        return None
    for j, cell in enumerate(row):
        down = [cells[j] for cells in below if len(cells) > j]
        ages = [is_age(text, 0) for text in down]
        mostly_ages = any(ages) and 2 * (sum(ages) + sum(map(is_total, down))) >= len(down)
        opens_ages = (is_age(cell, 0) or is_total(cell)) and mostly_ages
        opens_indicators = bool(cell.strip()) and not is_value(cell) and len(set(filter(is_group, down))) >= 5
        values = [other for k, other in enumerate(row) if k != j and is_value(other)]
        if values and (opens_ages or (opens_indicators and not all(map(period_of, values)))):
            return j
    return None


def _names_a_value(cell: str, under: str) -> bool:
    is_name = bool(cell.strip()) and not (is_value(cell) or is_total(cell) or is_age(cell, 0))
    return is_name and is_number(under) and not is_age(under, 0)


def _header_above(rows: TextRows, first_data: int, age_column: int) -> range:
    data = rows[first_data]
    values = (j for j, cell in enumerate(data) if is_value(cell) and j != age_column and not is_year(cell))
    first_value = next(values, 1)
    for i in reversed(range(first_data)):
        row = rows[i]
        has_age = age_column < len(row) and is_group(row[age_column]) and not is_total(row[age_column])
        names = [cell for cell in row[max(first_value - (len(row) < len(data)), 0) :] if cell.strip()]
        is_title = len(row) <= 1 or (is_note(row) and any(map(str.strip, [row[0], *row[age_column:][:1]])))
        if names and not all(map(is_missing, names)) and not (has_age or is_title or _holds_data(rows, i)):
            return range(_first_header_row(rows, i), i + 1)
    start = first_data
    while start and filled(rows[start - 1]) == 1:  # heading rows
        start -= 1
    return range(start, start)


def _last_header_row(rows: TextRows, with_ages: int) -> int:
    """Rows below the ages go on with the header while they have words, not values, under those."""
    ages = (j for j, cell in enumerate(rows[with_ages]) if re.search(r"\d", cell) and not is_year(cell))
    first, last = next(ages, 1), with_ages
    for i in range(with_ages + 1, min(with_ages + MOST_HEADER_ROWS, len(rows))):
        row = rows[i]
        if not filled(row):
            continue
        under = [cell for cell in row[max(first - bool(not row[0].strip()), 1) :] if cell.strip()]
        if _holds_data(rows, i) or all(is_missing(cell) for cell in under):
            break
        last = i
    return last


def _first_header_row(rows: TextRows, known: int) -> int:
    """Upwards to the title: a note, or a lone cell in the first column."""
    first = known
    for i in reversed(range(max(known - MOST_HEADER_ROWS, 0), known)):
        if filled(rows[i]):
            if (is_note(rows[i]) and rows[i][0].strip()) or _holds_data(rows, i):
                break
            first = i
    return first
