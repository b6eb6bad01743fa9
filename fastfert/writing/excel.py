"""Workbooks in which text stays text and no key is rounded."""

import contextlib
import datetime
import decimal
import json
import math
import tempfile
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, BinaryIO

import pyarrow as pa

from ..errors import InputError
from .saved import METADATA_KEY

if TYPE_CHECKING:
    from xlsxwriter.worksheet import Worksheet

MOST_ROWS = 1_048_576
MOST_SHEET_COLUMNS = 16_384
MOST_CHARACTERS = 32_767
EXACT_DIGITS = 15


def check_rows(rows: int) -> None:
    if rows >= MOST_ROWS:
        raise InputError(
            f"A sheet holds at most {MOST_ROWS:,} rows, and this table has {rows:,} or "
            "more. Write .parquet or .csv."
        )


def _cell(value: object) -> object:
    """A value as a sheet can hold it. What it would round or refuse becomes text."""
    if isinstance(value, float):
        rounded = abs(value) >= 10**EXACT_DIGITS and float(f"{value:.{EXACT_DIGITS}g}") != value
        return None if math.isnan(value) else repr(value) if rounded or math.isinf(value) else value
    if isinstance(value, int | decimal.Decimal) and not isinstance(value, bool):
        return value if len(decimal.Decimal(value).as_tuple().digits) <= EXACT_DIGITS else str(value)
    if isinstance(value, datetime.date):
        exact = (
            value.year > 1900 and not getattr(value, "microsecond", 0) and not getattr(value, "tzinfo", None)
        )
        return value if exact else value.isoformat()
    if value is None or isinstance(value, bool):
        return value
    if len(text := str(value)) > MOST_CHARACTERS:
        raise InputError(f"A cell holds at most {MOST_CHARACTERS:,} characters. Write .parquet or .csv.")
    return text


def _key_cell(value: object) -> object:
    """A sheet rounds numbers, which could make two keys one."""
    if isinstance(value, float) and not math.isnan(value) and float(f"{value:.{EXACT_DIGITS}g}") != value:
        return repr(value)
    return _cell(value)


def _write_text(sheet: "Worksheet", row: int, column: int, text: str, *_: object) -> int:
    if text.startswith("<r>") and text.endswith("</r>"):  # xlsxwriter would take it for its own markup
        return sheet.write_rich_string(row, column, text[0], text[1], text[2:])
    return sheet.write_string(row, column, text)


@contextlib.contextmanager
def workbook(file: BinaryIO, schema: pa.Schema) -> Iterator[Callable[[pa.Table], None]]:
    if len(schema) > MOST_SHEET_COLUMNS:
        raise InputError(f"A sheet holds at most {MOST_SHEET_COLUMNS:,} columns. Write .parquet or .csv.")
    keys = _key_count(schema)
    converters = [_key_cell] * keys + [_cell] * (len(schema) - keys)
    written = 1

    def write(table: pa.Table) -> None:
        nonlocal written
        check_rows(written - 1 + len(table))
        for batch in table.to_batches(10_000):
            columns = [map(convert, column.to_pylist()) for convert, column in zip(converters, batch.columns)]
            for row in zip(*columns):
                sheet.write_row(written, 0, row)
                written += 1

    with _sheet(file, has_times=any(map(pa.types.is_timestamp, schema.types))) as sheet:
        sheet.write_row(0, 0, map(_cell, schema.names))
        yield write


@contextlib.contextmanager
def _sheet(file: BinaryIO, has_times: bool) -> Iterator["Worksheet"]:
    import xlsxwriter

    with tempfile.TemporaryDirectory(prefix="fastfert-", ignore_cleanup_errors=True) as scratch:
        options = {
            "constant_memory": True,
            "tmpdir": scratch,
            "use_zip64": True,  # takes effect only on a sheet that is too big for plain zip
            "remove_timezone": True,
            "default_date_format": "yyyy-mm-dd hh:mm:ss" if has_times else "yyyy-mm-dd",
        }
        book = xlsxwriter.Workbook(file, options)
        sheet = book.add_worksheet("fastfert")
        sheet.add_write_handler(str, _write_text)
        try:
            yield sheet
            book.close()
        except xlsxwriter.exceptions.FileCreateError as error:
            raise error.args[0] from None
        finally:
            with contextlib.suppress(OSError):  # Windows cannot delete the rows' file while it is open
                sheet.row_data_fh.close()


def _key_count(schema: pa.Schema) -> int:
    described = json.loads((schema.metadata or {}).get(METADATA_KEY, "{}"))
    return len(described.get("keys", ()))
