"""What the workbook reader would pass over: error cells, formulas without a value, and far-away cells."""

import html
import io
import itertools
import posixpath
import re
import zipfile
from pathlib import Path
from xml.etree import ElementTree

from ...errors import InputError
from ..options import MOST_EMPTY_CELLS, MOST_WORKBOOK_CELLS, column_number

Faults = dict[tuple[int, int], str]  # by row and column, from 0: the text that stands for the cell
NO_VALUE = "=formula without a value"
_CELL = re.compile(rb"<(?:\w+:)?c ([^>]*[^>/])>(.*?)</(?:\w+:)?c>", re.DOTALL)


def faulty_cells(path: Path, name: str) -> Faults:
    """Those of one sheet. A sheet that would exhaust memory is refused."""
    if not zipfile.is_zipfile(path):
        return _of_xls(path, name)
    with zipfile.ZipFile(path) as archive:
        member = _members(archive).get(name) if "xl/workbook.xml" in archive.namelist() else None
        return _of_xlsx(archive.read(member)) if member else {}


def _members(archive: zipfile.ZipFile) -> dict[str, str]:
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    targets = {link.get("Id"): posixpath.join("/xl", link.get("Target", ""))[1:] for link in links}
    sheets = ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet")
    found = {sheet.get("name", ""): targets.get(_attribute(sheet, "id"), "") for sheet in sheets}
    return {name: member for name, member in found.items() if member in archive.namelist()}


def _attribute(element: ElementTree.Element, name: str) -> str | None:
    return next((value for key, value in element.items() if key.endswith("}" + name)), None)


def _of_xlsx(xml: bytes) -> Faults:
    letters = {found.decode() for found in set(re.findall(rb' r="([A-Z]{1,7})\d+"[^>/]*>', xml))}
    rows = max(map(int, re.findall(rb'row r="(\d{1,12})"[^>/]*>', xml)), default=1)
    _check_extent(rows, max(map(column_number, letters), default=1), xml.count(b"c>"))
    faults: Faults = {}
    for attributes, content in _CELL.findall(xml) if re.search(rb't="e"|<(\w+:)?f[ >]', xml) else ():
        value, place = re.search(rb"v>([^<]+)<", content), re.search(rb'r="([A-Z]+)(\d+)"', attributes)
        empty_text = b't="str"' in attributes and re.search(rb"<(\w+:)?v\b", content)
        valueless = re.search(rb"<(\w+:)?f[ >/]", content) and not value and not empty_text
        if place and (valueless or b't="e"' in attributes):
            text = html.unescape(value[1].decode()) if value else NO_VALUE
            faults[int(place[2]) - 1, column_number(place[1].decode()) - 1] = text
    return faults


def _check_extent(rows: int, columns: int, filled: int) -> None:
    """Sheets are loaded as full rectangles, so one stray cell far away could exhaust memory."""
    limit = min(MOST_WORKBOOK_CELLS, max(MOST_EMPTY_CELLS, 10 * filled))
    if rows * columns > limit:
        raise InputError(
            f"The sheet reaches row {rows:,} and column {columns:,}, past the limit of {limit:,} cells for "
            f"one with {filled:,} values. Delete stray cells, or save the table as CSV."
        )


def faulty_ods_cells(path: Path) -> dict[str, Faults]:
    """By sheet, if this is an OpenDocument file: all its sheets are loaded at once."""
    if not zipfile.is_zipfile(path):
        return {}
    with zipfile.ZipFile(path) as archive:
        xml = archive.read("content.xml") if "content.xml" in archive.namelist() else b""
    if not re.search(rb'formula|repeated="\d{3}', xml):
        return {}
    return {
        _attribute(t, "name") or "": _of_ods(t) for t in ElementTree.fromstring(xml).iterfind(".//{*}table")
    }


def _of_ods(table: ElementTree.Element) -> Faults:
    faults: Faults = {}
    top = rows = columns = filled = 0
    for row in table.iterfind(".//{*}table-row"):
        bottom = top + int(_attribute(row, "number-rows-repeated") or 1)
        repeats = (int(_attribute(cell, "number-columns-repeated") or 1) for cell in row)
        for (left, right), cell in zip(itertools.pairwise(itertools.accumulate(repeats, initial=0)), row):
            has_value = _attribute(cell, "value-type")
            if has_value or _attribute(cell, "formula"):
                rows, columns, filled = bottom, max(columns, right), filled + 1
            if _attribute(cell, "formula") and ("error" in cell.attrib.values() or not has_value):
                faults[top, left] = "".join(cell.itertext()) or NO_VALUE
        top = bottom
    _check_extent(rows, columns, filled)
    return faults


def _of_xls(path: Path, name: str) -> Faults:
    import xlrd

    with xlrd.open_workbook(str(path), io.StringIO(), on_demand=True, ragged_rows=True) as book:
        sheet = book.sheet_by_name(name)
    _check_extent(sheet.nrows, sheet.ncols, sum(map(sheet.row_len, range(sheet.nrows))))
    return {
        (row, column): xlrd.error_text_from_code.get(cell.value, "#ERROR")
        for row in range(sheet.nrows)
        for column, cell in enumerate(sheet.row(row))
        if cell.ctype == xlrd.XL_CELL_ERROR
    }
