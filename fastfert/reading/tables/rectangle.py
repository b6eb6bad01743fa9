"""From what a file holds to one table."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np
import pyarrow as pa

from ...errors import InputError
from ...schedules import arrays
from ...schedules.provenance import listed
from ..chunks import Chunk, Grid, Sheet, Table
from ..numbers import is_number
from ..options import Settings
from .filling import with_keys_filled
from .header import SEARCHED_ROWS, filled, find_header, is_note
from .headings import with_headings
from .names import column_names
from .tidying import trimmed, unpacked, without_notes

Step = Callable[[Chunk, Iterable[Chunk], list[str]], Iterator[Chunk]]


def tables_of(sheets: list[Sheet], options: Settings, errors: dict[str, InputError]) -> dict[str, Table]:
    """By sheet. What is wrong with a sheet goes into `errors`, since another may be the wanted one."""
    found = {}
    for sheet in sheets:
        try:
            if table := _table(sheet, options, False):
                found[sheet.name] = table
        except InputError as error:
            if options.several_sheets and sheet.name in options.sheets:
                raise
            errors[sheet.name] = error
    if options.several_sheets and found:
        skipped = [sheet.name for sheet in sheets if sheet.name not in found | errors]
        return {", ".join(found): _stacked(found, skipped)}
    if found or errors:
        return found
    for sheet in sheets:
        if table := _table(sheet, options, True):
            return {sheet.name: table}
    raise InputError("No table found. It needs a header row, then rows of at least two columns.")


def _table(sheet: Sheet, options: Settings, without_ages: bool) -> Table | None:
    """`without_ages` accepts any rows of several cells, so that an error can show them."""
    if isinstance(sheet.content, InputError):
        raise sheet.content
    if isinstance(sheet.content, Table):
        table = sheet.content
        return table._replace(chunks=_step(with_keys_filled, table.chunks, table.notices))
    is_given = without_ages or options.header is not None
    for grid in sheet.content:
        header = _any_header(grid, options) if is_given else find_header(grid.head)
        if header is not None:
            return _under_header(grid, header)
    return None


def _any_header(grid: Grid, options: Settings) -> range | None:
    rows = [i for i, row in enumerate(grid.head[:SEARCHED_ROWS]) if filled(row)]
    wide = [i for i in rows if filled(grid.head[i]) > 1]
    if 2 * len(wide) <= len(rows):
        return None
    if options.header is None:
        return range(wide[0], wide[0] + 1)
    if options.header.stop >= len(grid.head):
        raise InputError(f"No rows follow the header rows {options.header_rows}. They count from 1.")
    return options.header


def _names(grid: Grid, header: range) -> list[str]:
    rows = [list(grid.head[i]) for i in header]
    body = [row for row in grid.head[header.stop : header.stop + 20] if not is_note(row)]
    if grid.delimiter == " " and rows:  # its cells have no fixed places, so only one row can name them
        unnamed_first = body and all(len(row) == len(rows[-1]) + 1 and is_number(row[1]) for row in body[:5])
        rows = [["", *rows[-1]] if unnamed_first else rows[-1]]
    widths = [len(row) for row in rows or body[:1]]
    body_widths = {len(row) for row in body}
    return column_names(rows, max([*widths[-1:], *body_widths.intersection(widths)], default=1))


def _under_header(grid: Grid, header: range) -> Table:
    names, notices = _names(grid, header), list[str]()
    if not header:
        notices.append("The table has no header, so its columns are called column_1, column_2 and so on.")
    corner, _, across = names[0].partition("\\") if not names[0][-1].isdigit() else (names[0], "", "")
    first_heading = [row for row in grid.head[header.stop : header.stop + 1] if filled(row) == 1]
    caption = " ".join(c for row in (*grid.head[: header.stop], *first_heading) for c in row if c.strip())
    table = Table(grid.format, iter(()), notices, {}, grid.delimiter, caption, across.strip())

    chunks = _step(with_headings, map(trimmed, grid.body(header.stop, names)), notices)
    chunks = without_notes(chunks, len(names), table.place, notices)
    chunks = (
        unpacked(chunk, corner, grid.delimiter) if chunk.table.column_names[0] == names[0] else chunk
        for chunk in chunks
    )
    return table._replace(chunks=_step(with_keys_filled, chunks, notices))


def _step(step: Step, chunks: Iterable[Chunk], notices: list[str]) -> Iterator[Chunk]:
    """A step that judges by the first chunk what to do with all."""
    rest = (chunk for chunk in chunks if len(chunk.lines))
    for first in rest:
        yield from step(first, rest, notices)


def _stacked(tables: dict[str, Table], skipped: list[str]) -> Table:
    """One under another, with columns matched by name, and the sheet's name as a key."""
    spelling: dict[str, str] = {}
    parts, lines = [], []
    for name, table in tables.items():
        for chunk in table.chunks:
            columns = {
                spelling.setdefault(n.lower(), n): c.cast(pa.string())
                for n, c in zip(chunk.table.column_names, chunk.table.columns)
            }
            key = "sheet_name" if "sheet" in spelling else "sheet"
            sheet = arrays.from_codes(np.zeros(len(chunk.lines), np.int8), [name])
            parts.append(arrays.table({key: sheet} | columns))
            lines.append(chunk.lines)
    if not parts:
        raise InputError("The table has no rows of data.")
    whole = pa.concat_tables(parts, promote_options="default")
    whole = pa.Table.from_arrays([column.fill_null("") for column in whole.columns], whole.column_names)
    notices = list(dict.fromkeys(notice for table in tables.values() for notice in table.notices))
    if skipped:
        notices.append(f"Skipped the sheets {listed(skipped)}, which hold no table of ages.")
    first = next(iter(tables.values()))
    chunks = iter([Chunk(whole, np.concatenate(lines))])
    sheets = f"the sheets {listed(list(tables))}"
    return first._replace(format=sheets, chunks=chunks, notices=notices, types={})
