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
from ..options import MOST_WORKBOOK_CELLS, column_number

Faults = dict[tuple[int, int], str]  # by row and column, from 0: the text that stands for the cell
NO_VALUE = "=formula without a value"
_CELL = re.compile(rb"<(?:\w+:)?c ([^>]*[^>/])>(.*?)</(?:\w+:)?c>", re.DOTALL)


def faulty_cells(path: Path) -> dict[str, Faults]:
    """By the sheet's name."""
    if not zipfile.is_zipfile(path):
        return _of_xls(path)
    with zipfile.ZipFile(path) as archive:
        if "content.xml" in archive.namelist():
            return _of_ods(archive.read("content.xml"))
        if "xl/workbook.xml" not in archive.namelist():
            return {}
        return {name: _of_xlsx(archive.read(member)) for name, member in _members(archive).items()}


def _members(archive: zipfile.ZipFile) -> dict[str, str]:
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    targets = {link.get("Id"): posixpath.join("/xl", link.get("Target", ""))[1:] for link in links}
    sheets = ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet")
    found = {sheet.get("name", ""): targets.get(_attribute(sheet, "id"), "") for sheet in sheets}
    return {name: member for name, member in found.items() if member in archive.namelist()}


def _attribute(element: ElementTree.Element, name: str) -> str | None:
    return next((value for key, value in element.items() if key.endswith("}" + name)), None)


def _of_xlsx(xml: bytes) -> Faults:
    _check_extent(xml)
    faults: Faults = {}
    for attributes, content in _CELL.findall(xml) if re.search(rb't="e"|<(\w+:)?f[ >]', xml) else ():
        value, place = re.search(rb"v>([^<]+)<", content), re.search(rb'r="([A-Z]+)(\d+)"', attributes)
        empty_text = b't="str"' in attributes and re.search(rb"<(\w+:)?v\b", content)
        valueless = re.search(rb"<(\w+:)?f[ >/]", content) and not value and not empty_text
        if place and (valueless or b't="e"' in attributes):
            text = html.unescape(value[1].decode()) if value else NO_VALUE
            faults[int(place[2]) - 1, column_number(place[1].decode()) - 1] = text
    return faults


def _check_extent(xml: bytes) -> None:
    """Sheets are loaded as full rectangles, so one stray cell far away could exhaust memory."""
    letters = {found.decode() for found in set(re.findall(rb' r="([A-Z]+)\d+"[^>/]*>', xml))}
    column = max(letters, key=column_number, default="A")
    row = max(map(int, re.findall(rb'row r="(\d+)"[^>/]*>', xml)), default=1)
    if column_number(column) * row > MOST_WORKBOOK_CELLS:
        raise InputError(
            f"A sheet reaches cell {column}{row}, past the limit of {MOST_WORKBOOK_CELLS:,} cells. "
            "Delete stray cells, or save the table as CSV."
        )


def _of_ods(xml: bytes) -> dict[str, Faults]:
    if b"formula" not in xml:
        return {}
    found: dict[str, Faults] = {}
    for table in ElementTree.fromstring(xml).iterfind(".//{*}table"):
        faults, row_number = found.setdefault(_attribute(table, "name") or "", {}), 0
        for row in table.iterfind(".//{*}table-row"):
            repeats = (int(_attribute(cell, "number-columns-repeated") or 1) for cell in row)
            for column, cell in zip(itertools.accumulate(repeats, initial=0), row):
                if _attribute(cell, "formula") and (
                    "error" in cell.attrib.values() or not _attribute(cell, "value-type")
                ):
                    faults[row_number, column] = "".join(cell.itertext()) or NO_VALUE
            row_number += int(_attribute(row, "number-rows-repeated") or 1)
    return found


def _of_xls(path: Path) -> dict[str, Faults]:
    import xlrd

    return {
        sheet.name: {
            (row, column): xlrd.error_text_from_code.get(cell.value, "#ERROR")
            for row in range(sheet.nrows)
            for column, cell in enumerate(sheet.row(row))
            if cell.ctype == xlrd.XL_CELL_ERROR
        }
        for sheet in xlrd.open_workbook(str(path), logfile=io.StringIO()).sheets()
    }
