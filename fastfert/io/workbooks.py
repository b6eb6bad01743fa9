"""Excel and OpenDocument sheets."""

import re
import zipfile
from pathlib import Path
from typing import Any

from ..errors import InputError, unknown
from ..reading import listed
from .chunks import Source, text_chunk
from .header import HEAD_ROWS, column_names, filled, find_header
from .options import MOST_WORKBOOK_CELLS


def open_workbook(path: Path, sheet: str | int | None) -> Source:
    from python_calamine import CalamineError, CalamineWorkbook

    _check_extent(path)
    try:
        with open(path, "rb") as file:
            book = CalamineWorkbook.from_filelike(file)
        sheets = {name: _cells(book.get_sheet_by_name(name)) for name in _wanted(book.sheet_names, sheet)}
    except CalamineError as error:
        raise InputError(f"The workbook cannot be read ({error}). Save it again, or as CSV.") from None
    headers = {name: find_header(rows[:HEAD_ROWS]) for name, rows in sheets.items()}
    tables = [name for name in sheets if headers[name] is not None]
    tables = tables or [name for name, rows in sheets.items() if any(filled(row) > 1 for row in rows)][:1]
    if len(tables) != 1:
        found = f"Several sheets hold a table: {listed(tables)}" if tables else "No sheet holds a table"
        raise InputError(f"{found}. Choose one with --sheet.")
    rows, header = sheets[tables[0]], headers[tables[0]]
    if header is None:
        header = next(i for i, row in enumerate(rows) if filled(row) > 1)
    chunk = text_chunk(column_names(rows, header), rows[header + 1 :], range(header + 2, len(rows) + 1))
    return Source(f"workbook, sheet {tables[0]!r}", iter([chunk]), typed=False)


def _wanted(names: list[str], sheet: str | int | None) -> list[str]:
    if sheet is None:
        return names
    chosen = [name for name in names if name.lower() == str(sheet).lower()]
    chosen = chosen or [name for number, name in enumerate(names, 1) if str(number) == str(sheet)]
    if not chosen:
        raise unknown("sheet", sheet, names)
    return chosen


def _check_extent(path: Path) -> None:
    """Sheets are loaded as full rectangles, so one stray cell far away could exhaust memory."""
    if not zipfile.is_zipfile(path):
        return
    with zipfile.ZipFile(path) as archive:
        for name in archive.namelist():
            with archive.open(name) as member:
                match = re.search(rb'<dimension ref="\w+:([A-Z]+)(\d+)"', member.read(4096))
            columns = sum((letter - 64) * 26**i for i, letter in enumerate(match[1][::-1])) if match else 0
            if match and columns * int(match[2]) > MOST_WORKBOOK_CELLS:
                raise InputError(
                    f"A sheet reaches cell {(match[1] + match[2]).decode()}, past the limit of "
                    f"{MOST_WORKBOOK_CELLS:,} cells. Delete stray cells, or save the table as CSV."
                )


def _cells(sheet: Any) -> list[list[str]]:
    def text(value: Any) -> str:
        return str(int(value)) if isinstance(value, float) and value.is_integer() else str(value)

    rows = [[text(value) for value in row] for row in sheet.to_python(skip_empty_area=False)]
    for (top, left), (bottom, _) in sheet.merged_cell_ranges or ():
        for row in rows[top + 1 : bottom + 1]:
            if left < len(row):
                row[left] = rows[top][left]
    used = [i for i, column in enumerate(zip(*rows)) if any(column)]
    return [[row[i] for i in used] or [""] for row in rows]
