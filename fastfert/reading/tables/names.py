"""One name for each column, from a header of any number of rows."""

import itertools
import re
from collections import Counter
from collections.abc import Sequence

from ...schedules.age_labels import TOTAL, is_age, is_group, is_total, parse_age
from ..chunks import TextRows
from ..options import checked_names
from ..vocabulary import period_of, sex_of
from .header import is_column_numbers

_UNIT = re.compile(
    r"\W*(years?|count|numbers?|no\.?|n|persons?|people|(woman|person).years|thousands?|'?000s?|%|‰|rates?|text|"
    r"name|code|.*\b(per|pour|por|je)\b.*)\W*",
    re.IGNORECASE,
)


def column_names(header: TextRows, width: int) -> list[str]:
    rows = [
        [" ".join(cell.split()) for cell in (*row, *[""] * width)[:width]]
        for row in header
        if not is_column_numbers(row)
    ]
    rows = [row for row in rows if any(row)] or [[""] * width]
    while len(rows) > 1 and _is_units(rows[-1], rows[:-1]):
        rows.pop()
    _join_split_labels(rows)
    levels = [max((i for i, row in enumerate(rows) if row[j]), default=0) for j in range(width)]
    names = [rows[level][j] for j, level in enumerate(levels)]
    spans = _spans(rows)
    for i in reversed(range(len(rows) - 1)):
        for j in _unclear(names, spans[i]):
            if levels[j] > i and spans[i][j] not in names[j]:
                above = _as_prefix(spans[i][j]) if is_age(names[j], 0) else spans[i][j]
                names[j] = f"{above} {names[j]}".strip()
    if width > 2 and names[0] and names[0] == names[-1]:  # printed tables repeat the stub on the right
        names[-1] += " (right)"
    return checked_names([name or f"column_{j + 1}" for j, name in enumerate(_blocks_apart(names))])


def _is_units(row: Sequence[str], above: TextRows) -> bool:
    """A row that only remarks on columns which have their names already."""
    names = [" ".join(cells).strip() for cells in zip(*above)]
    cells = [(cell, name) for cell, name in zip(row, names) if cell]
    if any(is_age(cell) or not name for cell, name in cells):
        return len(cells) == 1 and bool(_UNIT.fullmatch(cells[0][0])) and any(map(is_age, names))
    if len({name for _, name in cells}) < len(cells):
        return False
    if 2 * sum(bool(_UNIT.fullmatch(cell)) for cell, _ in cells) > len(cells):
        return True
    if any(is_group(f"{name} {cell}") and not re.search(r"\d\D+\d", name) for cell, name in cells):
        return False
    used = [cell for cell, name in zip(row, names) if name]
    return len(set(used) - {""}) < len(used) and not any(cell == name for cell, name in cells)


def _join_split_labels(rows: list[list[str]]) -> None:
    """In place: "Under" above "20", "40 and" above "over", "All" above "ages"."""
    for upper, lower in itertools.pairwise(rows):
        for j, (top, bottom) in enumerate(zip(upper, lower)):
            whole = f"{top} {bottom}"
            if not top or not bottom or top == bottom or is_group(bottom):
                continue
            if is_group(whole) or (is_total(top) and not is_age(bottom, 0) and not sex_of(bottom)):
                upper[j], lower[j] = "", whole


def _spans(rows: TextRows) -> list[list[str]]:
    """Each cell reaches to the right, up to the next one in its own row or in a row above."""
    spans, bounds = [], set[int]()
    for row in rows:
        bounds |= {j for j, cell in enumerate(row) if cell}
        starts = itertools.accumulate((j if j in bounds else 0 for j in range(len(row))), max)
        spans.append([row[start] for start in starts])
    return spans


def _unclear(names: list[str], above: list[str]) -> list[int]:
    """The columns whose names need what stands above them."""
    counts = Counter(names)
    ages = {j: age.label.low for j, name in enumerate(names) if is_age(name, 0) and (age := parse_age(name))}
    restarts = any(ages[j] < ages[i] and above[j] != above[i] for i, j in itertools.pairwise(ages))
    sexes = {above[j] for j, name in enumerate(names) if sex_of(name)}
    in_blocks = set(ages if restarts else ()) | {j for j, text in enumerate(above) if text in sexes}
    return [j for j, name in enumerate(names) if name and (counts[name] > 1 or j in in_blocks)]


def _as_prefix(text: str) -> str:
    """Without the words and small numbers that would keep the age after it from being read."""
    if (period := period_of(text)) and text[0].isdigit():
        return period
    text = re.sub(r"(?i)\b(per|pour|por|je) *1[ ,.]?0+", " per woman ", text)
    return " ".join(re.sub(rf"(?i){TOTAL.pattern}|(?<!\d)\d{{1,3}}(?!\d)", " ", text).split())


def _blocks_apart(names: list[str]) -> list[str]:
    """Blocks of the same ages with nothing above them become "first 15-19", "second 15-19"."""
    counts, seen = Counter(names), Counter[str]()
    repeated = [name for name, count in counts.items() if count > 1 and is_age(name)]
    ordinals = ("first", "second", "third", "fourth")
    if len(repeated) < 3 or max(counts[name] for name in repeated) > len(ordinals):
        return names
    apart = []
    for name in names:
        apart.append(f"{ordinals[seen[name]]} {name}" if name in repeated else name)
        seen[name] += 1
    return apart
