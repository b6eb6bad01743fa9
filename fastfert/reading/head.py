"""The rows on which the ways to read a table are tried."""

import itertools
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa

from ..errors import InputError
from ..schedules import arrays
from ..schedules.keys import encode
from .assembly.spill import Spill
from .chunks import Chunk, distinct_texts
from .vocabulary import quantity_of, says_indicator, says_remark, sex_of


def peek(chunks: Iterator[Chunk], most: int, scratch: Path) -> tuple[Chunk, bool, Iterator[Chunk]]:
    """At most so many rows, whether that is all of them, and all the chunks."""
    chunks = (chunk for chunk in chunks if len(chunk.lines))
    seen = list[Chunk]()
    while (count := sum(len(chunk.lines) for chunk in seen)) <= most and (chunk := next(chunks, None)):
        seen.append(chunk)
    if not seen:
        raise InputError("The table has no rows of data.")
    head = _joined(seen, most)
    chunks = itertools.chain(iter(seen), chunks)
    if count <= most or (name := _item_column(head.table)) is None:
        return head, count <= most, chunks
    # The table may list all its births before any of its women, so take the first rows of every item.
    held, items = Spill[Chunk](scratch), set[str]()
    for chunk in chunks:
        held.append(chunk)
        items.update(distinct_texts(chunk.table[name], most) if len(items) < most else ())
    if (quota := most // len(items)) > 20:
        taken: Counter[object] = Counter()
        head = _joined([_first_of_each(chunk, name, quota, taken) for chunk in held], most)
    return head, False, held.drain()


def _joined(chunks: list[Chunk], most: int) -> Chunk:
    lines = np.concatenate([chunk.lines[:most] for chunk in chunks])
    ragged = {line: fault for chunk in chunks for line, fault in chunk.ragged.items()}
    return Chunk(pa.concat_tables(chunk.table for chunk in chunks)[:most], lines[:most], ragged)


def _item_column(table: pa.Table) -> str | None:
    """One whose name or values speak of quantities."""
    for name, column in zip(table.column_names[:40], table.columns):
        texts = distinct_texts(column, 20) if arrays.is_text(column.type) and not says_remark(name) else []
        named = [text for text in texts if quantity_of(text) not in (None, "other") and not sex_of(text)]
        if 2 * len(named) > len(texts) or (texts and says_indicator(name)):
            return name
    return None


def _first_of_each(chunk: Chunk, name: str, quota: int, taken: Counter[object]) -> Chunk:
    codes, items = encode(chunk.table[name])
    rows = []
    for code, item in enumerate(items.to_pylist()):
        rows.append(np.flatnonzero(codes == code)[: quota - taken[item]])
        taken[item] += len(rows[-1])
    return chunk.take(np.sort(np.concatenate(rows)))
