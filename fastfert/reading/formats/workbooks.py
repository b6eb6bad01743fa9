"""Excel and OpenDocument sheets."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from ...errors import InputError
from ..chunks import Grid, Sheet, grid_of
from ..options import Settings
from .sheet_faults import Faults, faulty_cells, faulty_ods_cells

if TYPE_CHECKING:
    from python_calamine import CalamineSheet


def open_workbook(path: Path, options: Settings) -> list[Sheet]:
    from python_calamine import CalamineWorkbook

    with _damage_explained(), open(path, "rb") as file:
        known_faults = faulty_ods_cells(path)
        book = CalamineWorkbook.from_filelike(file)
    sheets = []
    for name in options.chosen_sheets(book.sheet_names):
        try:
            with _damage_explained():
                faults = known_faults.get(name) or faulty_cells(path, name)
                rows = _cells(book.get_sheet_by_name(name), faults)
            sheets.append(Sheet(name, [_grid(name, rows, options)]))
        except InputError as error:
            sheets.append(Sheet(name, error))
    return sheets


@contextlib.contextmanager
def _damage_explained() -> Iterator[None]:
    try:
        yield
    except (InputError, KeyboardInterrupt, SystemExit, MemoryError):
        raise
    except BaseException as error:  # damage shows in many ways, down to a panic of the Rust reader
        raise InputError(f"The workbook cannot be read ({error}). Save it again, or as CSV.") from None


def _cells(sheet: "CalamineSheet", faults: Faults) -> list[list[str]]:
    def text(value: object) -> str:
        return str(int(value)) if isinstance(value, float) and value.is_integer() else str(value)

    rows = [[text(value) for value in row] for row in sheet.to_python(skip_empty_area=False)]
    width = max([len(row) for row in rows[:1]] + [column + 1 for _, column in faults], default=0)
    rows += [[] for _ in range(max((row + 1 for row, _ in faults), default=0) - len(rows))]
    for cells in rows:
        cells += [""] * (width - len(cells))
    for (row, column), fault in faults.items():
        rows[row][column] = fault
    for (top, left), (bottom, _) in sheet.merged_cell_ranges or ():
        for below in rows[top + 1 : bottom + 1] if left < width else ():
            below[left] = rows[top][left]
    return rows


def _grid(name: str, rows: list[list[str]], options: Settings) -> Grid:
    rows = options.cut(rows)
    used = [i for i, column in enumerate(zip(*rows)) if any(column)]
    rows = [[row[i] for i in used] or [""] for row in rows]
    return grid_of(f"workbook, sheet {name!r}", rows, range(1, len(rows) + 1))
