"""Delimited and space-aligned text, read piece by piece."""

import contextlib
import csv
import io
import itertools
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv

from ...errors import InputError
from ..chunks import SHORT_ROW, Chunk, Grid, grid_of, text_chunk
from ..numbers import is_missing, is_number
from ..options import MOST_LINE_BYTES, Settings
from ..vocabulary import opens_a_note

HEAD_LINES = 300
PIECE_BYTES = 16 << 20
DELIMITERS = {"\t": "tab-separated", ";": "semicolon-separated", "|": "bar-separated", ",": "comma-separated"}
SPACES = " "


def open_text(path: Path, options: Settings) -> list[Grid]:
    """The text as each delimiter would split it. `path` holds UTF-8."""
    csv.field_size_limit(max(csv.field_size_limit(), MOST_LINE_BYTES))
    wanted = itertools.repeat(None) if options.cells else range(HEAD_LINES)
    with open(path, "rb") as file:
        head = list(itertools.takewhile(bool, (_whole_line(file) for _ in wanted)))
    lines, grids = [line.decode("utf-8") for line in head], []
    for delimiter in (*DELIMITERS, SPACES):
        if delimiter == SPACES or any(delimiter in line for line in lines):
            with contextlib.suppress(csv.Error):
                grids.append(_grid(path, head, _head_rows(lines, delimiter), delimiter, options))
    return grids


def _grid(path: Path, head: list[bytes], rows: list[list[str]], delimiter: str, options: Settings) -> Grid:
    name = DELIMITERS.get(delimiter, "space-aligned") + " text"
    if options.cells:
        rows = options.cut(rows)
        return grid_of(name, rows, range(1, len(rows) + 1), delimiter)

    def body(first: int, names: list[str]) -> Iterator[Chunk]:
        return _chunks(path, sum(map(len, head[:first])), first + 1, names, delimiter)

    return Grid(name, rows, body, delimiter)


def _head_rows(lines: list[str], delimiter: str) -> list[list[str]]:
    """A row for each line. One with a line break inside a cell stands at its last line."""
    if delimiter == SPACES:
        return _join_words(lines, [_split(line, SPACES) for line in lines])
    rows: list[list[str]] = []
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    for row in reader:
        spanned = lines[len(rows) : reader.line_num]
        is_quote_left_open = len(spanned) > 12
        if is_quote_left_open:
            rows += [_split(line, delimiter) for line in spanned]
        else:
            rows += [[]] * (len(spanned) - 1) + [row]
    return rows


def _whole_line(file: io.BufferedReader) -> bytes:
    line = file.readline(MOST_LINE_BYTES + 1)
    _check_lines(line)
    return line


def _check_lines(piece: bytes) -> None:
    start = 0
    while len(piece) - start > MOST_LINE_BYTES:
        if not (start := piece.rfind(b"\n", start, start + MOST_LINE_BYTES) + 1):
            raise InputError(
                f"A line is longer than the limit of {MOST_LINE_BYTES >> 20} MB. Is this a table?"
            )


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


def _chunks(path: Path, offset: int, line: int, names: list[str], delimiter: str) -> Iterator[Chunk]:
    while piece := _piece(path, offset):
        _check_lines(piece)
        count = piece.count(b"\n") + (not piece.endswith(b"\n"))
        table = _regular(piece, names, delimiter)
        if table is not None and len(table) == count:
            yield Chunk(table, np.arange(line, line + count))
        else:
            yield _irregular(piece.decode("utf-8"), line, names, delimiter)
        line, offset = line + count, offset + len(piece)


def _piece(path: Path, offset: int) -> bytes:
    """Whole lines. The file is closed between pieces, so that it can be removed at any time."""
    with open(path, "rb") as file:
        file.seek(offset)
        piece = file.read(PIECE_BYTES) + _whole_line(file)
        for _ in range(100 * (piece.count(b'"') % 2)):  # perhaps cut inside a quoted cell
            piece += (more := _whole_line(file))
            if more.count(b'"') % 2:
                break
    return piece


def _regular(piece: bytes, names: list[str], delimiter: str) -> pa.Table | None:
    if delimiter == SPACES or (delimiter + ' "').encode() in piece:
        return None
    try:
        return pyarrow.csv.read_csv(
            pa.py_buffer(piece),
            pyarrow.csv.ReadOptions(column_names=names, block_size=len(piece) + 1, use_threads=False),
            pyarrow.csv.ParseOptions(delimiter=delimiter, newlines_in_values=True),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        )
    except pa.ArrowInvalid:
        return None


def _irregular(text: str, first_line: int, names: list[str], delimiter: str) -> Chunk:
    """Row by row, for pieces with blank lines, notes, or rows of the wrong width."""
    rows, lines, width = [], [], len(names)
    for line, row in _rows(text, first_line, delimiter, width):
        if len(row) > width and not "".join(row[width:]).strip():
            row = row[:width]
        if len(row) != width:
            if not (cells := [cell for cell in row if cell.strip()]):
                continue
            # Its cells may have slipped sideways, so it must not be fitted. A lone cell is a note or heading.
            is_note = len(cells) == 1 or opens_a_note(cells[0])
            fault = "" if is_note else f"{len(row)} cells where the header has {width}"
            row = [*(row + [""] * width)[: width - 1], SHORT_ROW + fault]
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
