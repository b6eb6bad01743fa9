"""Places, years, quantities or ages that head a block of rows, turned into columns."""

import itertools
import re
from collections.abc import Iterable, Iterator

import numpy as np
import pyarrow.compute as pc

from ...schedules import arrays
from ...schedules.age_labels import is_age, is_group, is_total
from ..chunks import SHORT_ROW, Chunk, as_mask, distinct_texts, filled_cells
from ..numbers import is_number
from ..vocabulary import opens_a_note, period_of, says_fertility, says_other_indicator
from .filling import PROBED_ROWS, is_label_column
from .footnotes import without_marks

_LEVELS = ("place", "region", "part")

Headings = dict[int, list[str]]  # by row


def with_headings(first: Chunk, rest: Iterable[Chunk], notices: list[str]) -> Iterator[Chunk]:
    """Headings become keys only where the rows cannot be told apart without them."""
    chunks = itertools.chain([first], rest)
    head = first.take(np.arange(min(len(first.lines), PROBED_ROWS)))
    if _has_age_headings(head):
        notices.append("Heading rows give the ages.")
        return _with_age_column(chunks)
    headings = _headings(head)
    if not headings or not (_rows_repeat(head, headings) or _name_indicators(head, headings)):
        return chunks
    runs = _runs(_headings(first), len(first.lines))
    plain = without_marks([text for run in runs.values() for text in run])
    runs = {row: [plain.get(text, text) for text in run] for row, run in runs.items()}
    depth = min(max(sum(not period_of(text) for text in run) for run in runs.values()), len(_LEVELS))
    dated = any(period_of(text) for run in runs.values() for text in run)
    names = [*_LEVELS[:depth][::-1], *["year"] * dated]
    taken = {name.lower() for name in first.table.column_names}
    names = [f"{name} heading" if name in taken else name for name in names]
    notices.append(f"Heading rows give the keys {', '.join(names)}.")
    return _keyed(chunks, names, depth, plain)


def _age_headings(chunk: Chunk) -> dict[int, str]:
    sparse = np.flatnonzero(filled_cells(chunk.table) <= 2)
    texts = {row: set(cells) - {SHORT_ROW} for row, cells in chunk.cells(sparse)}
    return {row: text for row, own in texts.items() if len(own) == 1 for text in own if not period_of(text)}


def _has_age_headings(head: Chunk) -> bool:
    """Whether age groups head blocks of rows, which have none of their own."""
    if sum(map(is_group, distinct_texts(head.table.column(0)))) < 3:
        return False
    headings = _age_headings(head)
    others = head.without(headings).table.column(0)
    return sum(map(is_group, headings.values())) >= 3 and not any(map(is_group, distinct_texts(others)))


def _with_age_column(chunks: Iterable[Chunk]) -> Iterator[Chunk]:
    age = ""
    for chunk in chunks:
        headings = _age_headings(chunk)
        rows = np.arange(len(chunk.lines))
        texts = [age, *headings.values()]
        ages = arrays.from_codes(np.searchsorted(list(headings), rows, "right"), texts)
        age = texts[-1]
        table = chunk.table.add_column(0, "age heading", ages)
        yield chunk._replace(table=table).without(headings)


def _name_indicators(chunk: Chunk, headings: Headings) -> bool:
    """Footnotes do not count, for no rows of values follow them."""
    is_full = filled_cells(chunk.table) > chunk.table.num_columns / 2
    above_values = [
        run for row, run in headings.items() if row + 1 not in headings and is_full[row + 1 :][:1].any()
    ]
    texts = [text for run in above_values for text in run if not is_age(text)]
    return any(map(says_fertility, texts)) and any(map(says_other_indicator, texts))


def _headings(chunk: Chunk) -> Headings:
    """Rows with a name or a year, or both, and nothing else."""
    table = chunk.table
    counts = filled_cells(chunk.table)
    sparse = np.flatnonzero((counts > 0) & (counts <= 3))
    if len(sparse) > len(table) / 2 and table.num_columns <= 3:  # narrow rows: look at the gapped alone
        short = as_mask(pc.starts_with(table.columns[-1], SHORT_ROW))
        sparse = np.flatnonzero((counts > 0) & ((counts < table.num_columns) | short))
    texts = {row: [cell for cell in cells if cell != SHORT_ROW] for row, cells in chunk.cells(sparse)}
    return {row: [" ".join(text.split()) for text in own] for row, own in texts.items() if _is_heading(own)}


def _is_heading(texts: list[str]) -> bool:
    names = [text for text in texts if not period_of(text)]
    if not 0 < len(texts) <= 2 or len(names) > 1 or opens_a_note(texts[0]):
        return False
    is_dated_total = len(texts) > 1 and any(map(is_total, names))
    return not is_dated_total and not any(is_number(name) or _is_only_age(name) for name in names)


def _is_only_age(text: str) -> bool:
    """Not "Canada13", nor "District 12"."""
    rest = re.sub(r"(?i)^(under|less than|over|age)", "", text)
    return is_age(text, 0) and not re.fullmatch(r"\D{3,}\d+\W*", rest)


def _rows_repeat(chunk: Chunk, headings: Headings) -> bool:
    data = chunk.without(headings).table
    labels = [column.to_pylist() for column in data.columns if is_label_column(column)]
    rows = [row for row in zip(*labels) if any(row)]
    return len(set(rows)) < 0.8 * len(rows) or (not labels and len(headings) >= len(data) > 1)


def _runs(headings: Headings, count: int) -> dict[int, list[str]]:
    """The headings that stand one under another, by the row of data that follows them."""
    runs: dict[int, list[str]] = {}
    for row in sorted(headings):
        runs[row + 1] = runs.pop(row, []) + headings[row]
    return {row: run for row, run in runs.items() if row < count} or runs


def _keyed(chunks: Iterable[Chunk], names: list[str], depth: int, plain: dict[str, str]) -> Iterator[Chunk]:
    current, waiting = [""] * len(names), list[str]()
    for chunk in chunks:
        headings, states, codes = _headings(chunk), [current], []
        for row in range(len(chunk.lines)):
            if row in headings:
                waiting += [plain.get(text, text) for text in headings[row]]
            elif waiting:
                current, waiting = _under(current, waiting, depth), []
                states.append(current)
            codes.append(len(states) - 1)
        table = chunk.table
        for place, name in enumerate(names):
            column = arrays.from_codes(np.array(codes), [state[place] for state in states])
            table = table.add_column(place, name, column)
        yield chunk._replace(table=table).without(headings)


def _under(before: list[str], run: list[str], depth: int) -> list[str]:
    """A run of headings replaces the innermost places, and the year."""
    years = [period for text in run if (period := period_of(text))]
    places = [text for text in run if not period_of(text)][-depth:] if depth else []
    return [*before[: depth - len(places)], *places, *(years[-1:] or before[depth:])][: len(before)]
