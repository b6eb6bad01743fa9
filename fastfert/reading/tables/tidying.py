"""Make chunks of text plain: trimmed, with packed keys apart, and without notes and blank rows."""

import itertools
import re
from collections.abc import Iterable, Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...errors import InputError
from ...schedules import arrays
from ...schedules.age_labels import is_group, is_year
from ..chunks import SHORT_ROW, Chunk, as_mask, blank_cells, distinct_texts, filled_cells
from ..numbers import holds_numbers, is_number
from ..vocabulary import NOTE, opens_a_note, says_reference

MOST_FOOTER_ROWS = 40
DASHES = "-–—="
_SENTENCE = re.compile(r"^\S+(\s+\S+){4,}|^\S+(\s+\S+){2,}\.$|:\s")


def trimmed(chunk: Chunk) -> Chunk:
    """Also without blank rows, or those of dashes alone, which rule off a header or stand for no unit."""
    columns = [pc.utf8_trim_whitespace(column) for column in chunk.table.columns]
    chunk = chunk._replace(table=pa.Table.from_arrays(columns, chunk.table.column_names))
    blank = np.ones(len(chunk.lines), bool)
    for column in columns:
        if not (blank := blank & blank_cells(pc.utf8_ltrim(column, DASHES))).any():
            return chunk
    return chunk.take(np.flatnonzero(~blank))


def without_notes(chunks: Iterable[Chunk], width: int, place: str, notices: list[str]) -> Iterator[Chunk]:
    """Rows of the wrong width that are no notes are listed in the chunk's `ragged`."""
    lines: list[int] = []
    for chunk in chunks:
        last = chunk.table.columns[-1]
        short = np.flatnonzero(as_mask(pc.starts_with(last, SHORT_ROW)))
        faults = {int(row): last[row].as_py()[1:] for row in short}
        own = chunk._replace(table=chunk.table.select(range(chunk.table.num_columns)[-width:]))  # no headings
        ragged = {int(chunk.lines[row]): fault for row, fault in faults.items() if fault}
        notes = {row for row, fault in faults.items() if not fault}
        notes.update(_notes(own), _repeated_headers(own.table))
        notes.update(_footer(own, notes))
        lines += chunk.lines[sorted(notes)].tolist()
        yield (chunk.without(notes) if notes else chunk)._replace(ragged=ragged)
    if lines:
        notices.append(f"Skipped {len(lines):,} {place}s of notes, from {place} {lines[0]}.")


def _notes(chunk: Chunk) -> list[int]:
    """Rows with gaps that begin as notes do, or that hold just a sentence."""
    filled = filled_cells(chunk.table)
    gapped = np.flatnonzero(filled < chunk.table.num_columns)
    first_cells = arrays.take(chunk.table.column(0), gapped)
    marked = as_mask(pc.match_substring_regex(first_cells, NOTE, ignore_case=True))
    suspects = gapped[marked | (filled[gapped] <= (2 if chunk.table.num_columns > 3 else 1))]
    return [row for row, cells in chunk.cells(suspects) if _is_note(cells)]


def _repeated_headers(table: pa.Table) -> list[int]:
    rows = np.arange(len(table))
    for name in table.column_names[:3][-2:]:
        column = table[name] if len(rows) == len(table) else arrays.take(table[name], rows)
        rows = rows[as_mask(pc.starts_with(column, name))]
    return rows.tolist()


def _footer(chunk: Chunk, notes: set[int]) -> range:
    """The short rows at the end, from the first whose cells are like none above them."""
    count, width = len(chunk.lines), chunk.table.num_columns
    tail = list(zip(*(column.to_pylist() for column in chunk.table[-MOST_FOOTER_ROWS:].columns[:200])))
    cells = [{j: cell for j, cell in enumerate(row) if cell and cell[0] != SHORT_ROW} for row in tail]
    most_cells = min(max(2, width // 3), width - 1)
    short = list(itertools.takewhile(lambda row: len(row) <= most_cells, cells[::-1]))[::-1]
    body = chunk.table[: count - len(short)]
    for row, own in enumerate(short if len(body) > 1 else (), len(body)):
        is_apart = chunk.lines[row] > chunk.lines[row - 1] + 1 or row - 1 in notes
        is_phrase = " " in own.get(0, "") and filled_cells(body).min() > 1
        # A number beside a name may be what is left of a schedule, unless the row is as "Table,12" is.
        is_short_line = tail[row - count][-1].startswith(SHORT_ROW)
        is_reference = says_reference(own.get(0, "")) or (is_apart and is_short_line)
        telling = {0: own[0]} if is_reference and len(own) == 2 and 0 in own else own
        stands_out = len(own) > 1 or is_apart or is_phrase
        if stands_out and all(_is_foreign(cell, body.column(j)) for j, cell in telling.items()):
            return range(row, count)
    return range(0)


def _is_foreign(cell: str, column: pa.ChunkedArray) -> bool:
    could_be_value = is_number(cell) and not is_year(cell) and holds_numbers(column)
    return not could_be_value and not is_group(cell) and cell not in distinct_texts(column, len(column))


def _is_note(cells: list[str]) -> bool:
    if opens_a_note(" ".join(cells)):
        return len(cells) <= 2 or not any(is_number(cell) and not is_year(cell) for cell in cells)
    return len(cells) == 1 and bool(_SENTENCE.search(cells[0]))


def unpacked(chunk: Chunk, corner: str, delimiter: str) -> Chunk:
    """With the first column called `corner`, or split into the keys that it packs, as in freq,age,geo."""
    table = chunk.table
    if delimiter not in ("\t", ";") or not re.fullmatch(r"\w+(,\w+)+", corner):
        names = [corner.strip() or "column_1", *table.column_names[1:]]
        return chunk._replace(table=table.rename_columns(names))
    names = corner.split(",")
    parts = pc.split_pattern(table.column(0), ",")
    if (faulty := arrays.to_numpy(pc.list_value_length(parts), np.int32) != len(names)).any():
        row = faulty.argmax()
        raise InputError(
            f"Line {chunk.lines[row]} does not have the {len(names)} keys {corner}. Correct or remove it."
        )
    keys = [pc.utf8_trim_whitespace(pc.list_element(parts, i)) for i in range(len(names))]
    return chunk._replace(table=pa.table(keys + table.columns[1:], names + table.column_names[1:]))
