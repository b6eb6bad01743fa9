"""Keys that are written only on the first row of their block."""

import itertools
import re
from collections.abc import Iterable, Iterator

import numpy as np
import pyarrow as pa

from ...schedules import arrays
from ...schedules.age_labels import is_age
from ...schedules.keys import encode
from ...schedules.provenance import listed
from ..chunks import Chunk, blank_cells, distinct_texts
from ..numbers import are_codes, is_missing, is_number
from ..vocabulary import period_of, says_remark

PROBED_ROWS = 2000


def is_label_column(column: pa.ChunkedArray) -> bool:
    """Whether it holds names, years or ages rather than values."""
    texts = [text.removesuffix(".0") for text in distinct_texts(column) if not is_missing(text)]
    numbers = list(filter(is_number, texts))
    if 2 * len(numbers) < len(texts) or all(map(period_of, numbers)) or are_codes(texts):
        return bool(texts)
    ages = sorted(int(text) for text in texts if text.isdecimal() and is_age(text))
    return len(ages) >= max(0.8 * len(texts), 3) and set(np.diff(ages)) in ({1}, {5})


def with_keys_filled(first: Chunk, rest: Iterable[Chunk], notices: list[str]) -> Iterator[Chunk]:
    chunks = itertools.chain([first], rest)
    if not (names := _written_once(first.table[:PROBED_ROWS])):
        return chunks
    notices.append(f"Blank cells of {listed(names)} take the key above them.")
    return _filled(chunks, names)


def _written_once(table: pa.Table) -> list[str]:
    """Leading columns that start filled and never repeat the row above, before a label that every row has."""
    once: list[str] = []
    found: list[str] = []
    for name, column in itertools.islice(zip(table.column_names, table.columns), 12):
        blank = blank_cells(column)
        if not blank.any():
            if once and is_label_column(column):
                found = list(once)
            continue
        codes = encode(column)[0]
        repeats = ((codes[1:] == codes[:-1]) & ~blank[1:]).any()
        fractional = any(
            re.search(r"\d[.,]\d*[1-9]", text) and is_number(text) for text in distinct_texts(column)
        )
        is_label = not (fractional or says_remark(name) or is_age(name))
        if blank[0] or repeats or blank.mean() < 0.2 or not is_label:
            break
        once.append(name)
    return found


def _filled(chunks: Iterable[Chunk], names: list[str]) -> Iterator[Chunk]:
    carried: dict[str, list[pa.Array]] = {name: [] for name in names}
    for chunk in chunks:
        table = chunk.table
        for name in names if len(table) else ():
            column = pa.chunked_array(carried[name] + table[name].chunks, table[name].type)
            sources = np.maximum.accumulate(np.where(blank_cells(column), 0, np.arange(len(column))))
            whole = arrays.take(column, sources[-len(table) :])
            table = table.set_column(table.column_names.index(name), name, whole)
            carried[name] = whole[-1:].chunks
        yield chunk._replace(table=table)
