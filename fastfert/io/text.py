"""Delimited and space-aligned text, read piece by piece."""

import csv
import io
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv

from ..errors import InputError
from .chunks import Chunk, Source, text_chunk
from .header import HEAD_ROWS, column_names, filled, find_header, is_note
from .numbers import is_missing, is_number
from .options import MOST_LINE_BYTES

PIECE_BYTES = 16 << 20
DELIMITERS = {"\t": "tab-separated", ";": "semicolon-separated", "|": "bar-separated", ",": "comma-separated"}
SPACES = " "


def open_text(path: Path, notices: list[str]) -> Source:
    """`path` holds UTF-8."""
    with open(path, "rb") as file:
        head = [line for _ in range(HEAD_ROWS) if (line := _whole_line(file))]
    lines = [line.decode("utf-8") for line in head]
    delimiter, rows, header = _dialect(lines)
    offset = sum(map(len, head[: header + 1]))
    if (
        delimiter == SPACES
        and len(rows[header + 1 :])
        and _unnamed_first_column(rows[header], rows[header + 1 :])
    ):
        rows[header].insert(0, "")
    names = column_names(rows if delimiter != SPACES else [[]] * header + [rows[header]], header)
    chunks = _chunks(path, offset, header + 2, names, delimiter, notices)
    return Source(DELIMITERS.get(delimiter, "space-aligned") + " text", chunks, False, delimiter)


def _whole_line(file: io.BufferedReader) -> bytes:
    line = file.readline(MOST_LINE_BYTES)
    if len(line) == MOST_LINE_BYTES:
        raise InputError(f"A line is longer than the limit of {MOST_LINE_BYTES >> 20} MB. Is this a table?")
    return line


def _dialect(lines: list[str]) -> tuple[str, list[list[str]], int]:
    fallback = None
    for delimiter in (*DELIMITERS, SPACES):
        try:
            rows = [_split(line, delimiter) for line in lines]
        except csv.Error:
            continue
        if delimiter == SPACES:
            rows = _join_words(lines, rows)
        if (header := find_header(rows)) is not None:
            return delimiter, rows, header
        if fallback is None and 2 * sum(filled(row) > 1 for row in rows) > len(rows):
            fallback = delimiter, rows, next(i for i, row in enumerate(rows) if filled(row) > 1)
    if fallback is None:
        raise InputError("No table found. It needs a header row, then rows of at least two columns.")
    return fallback


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == SPACES:
        return [cell.strip('"') for cell in re.findall(r'"[^"]*"|\S+', line)]
    return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])


def _join_words(lines: list[str], rows: list[list[str]]) -> list[list[str]]:
    """Split at wide gaps instead, on the lines where that gives the table's usual width."""
    wide = [re.split(r"\s{2,}", line.strip()) for line in lines]
    usual = np.bincount([len(row) for row in wide if row != [""]] or [0]).argmax()
    clean = [row for row in wide if len(row) == usual]
    if usual < 2 or any(sum(map(is_number, cell.split())) > 1 for row in clean[1:] for cell in row[1:]):
        return rows
    return [gaps if len(gaps) == usual else row for gaps, row in zip(wide, rows)]


def _unnamed_first_column(header: list[str], rows: list[list[str]]) -> bool:
    body = [row for row in rows if not is_note(row)]
    return bool(body) and all(len(row) == len(header) + 1 and is_number(row[1]) for row in body[:5])


def _chunks(
    path: Path, offset: int, line: int, names: list[str], delimiter: str, notices: list[str]
) -> Iterator[Chunk]:
    notes: list[int] = []
    with open(path, "rb") as file:
        file.seek(offset)
        while piece := file.read(PIECE_BYTES):
            piece += _whole_line(file)
            if piece.count(b'"') % 2:  # perhaps cut inside a quoted cell
                for _ in range(100):
                    piece += (more := _whole_line(file))
                    if more.count(b'"') % 2:
                        break
            count = piece.count(b"\n") + (not piece.endswith(b"\n"))
            table = _regular(piece, names, delimiter)
            if table is not None and len(table) == count:
                yield Chunk(table, np.arange(line, line + count))
            else:
                yield _irregular(piece.decode("utf-8"), line, names, delimiter, notes)
            line += count
    if notes:
        notices.append(f"Skipped {len(notes):,} lines of notes, from line {notes[0]}.")


def _regular(piece: bytes, names: list[str], delimiter: str) -> pa.Table | None:
    if delimiter == SPACES or (delimiter + ' "').encode() in piece:
        return None
    try:
        table = pyarrow.csv.read_csv(
            pa.py_buffer(piece),
            pyarrow.csv.ReadOptions(column_names=names, block_size=len(piece) + 1, use_threads=False),
            pyarrow.csv.ParseOptions(delimiter=delimiter, newlines_in_values=True),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        )
    except pa.ArrowInvalid:
        return None
    return table


def _irregular(text: str, first_line: int, names: list[str], delimiter: str, notes: list[int]) -> Chunk:
    """Row by row, for pieces with blank lines, notes, or rows of the wrong width."""
    rows, lines, width = [], [], len(names)
    for line, row in _rows(text, first_line, delimiter, width):
        if len(row) > width and not filled(row[width:]):
            row = row[:width]
        if len(row) != width:
            if is_note(row):
                notes.extend([line] * bool(filled(row)))
                continue
            # Its cells may have slipped sideways, so it must not be fitted.
            row = [*(row + [""] * width)[: width - 1], f"\0{len(row)} cells where the header has {width}"]
        rows.append(row)
        lines.append(line)
    return text_chunk(names, rows, lines)


def _rows(text: str, first_line: int, delimiter: str, width: int) -> Iterator[tuple[int, list[str]]]:
    if delimiter == SPACES:
        for line, content in enumerate(text.split("\n"), first_line):
            yield line, _aligned(content, width)
        return
    reader = csv.reader(io.StringIO(text, newline="\n"), delimiter=delimiter, skipinitialspace=True)
    line = first_line
    try:
        for row in reader:
            if any(cell.count(delimiter) >= width - 1 and "\n" in cell for cell in row):
                raise csv.Error("a quoted cell runs over other rows")
            yield line, row
            line = first_line + reader.line_num
    except csv.Error as error:
        raise InputError(
            f"Line {line} cannot be read ({error}). Look for a quotation mark left open."
        ) from None


def _aligned(line: str, width: int) -> list[str]:
    cells = _split(line, SPACES) if '"' in line else line.split()
    if len(cells) == width and is_number(cells[-1]):
        return cells
    if not any(is_number(cell) or is_missing(cell) for cell in cells[-2:]):
        return [line.strip()]
    if len(cells) > width:
        if len(wide := re.split(r"\s{2,}", line.strip())) == width:
            return wide
        extra = len(cells) - width + 1
        if not any(map(is_number, cells[1:extra])):  # a name of several words
            return [" ".join(cells[:extra]), *cells[extra:]]
    return cells
