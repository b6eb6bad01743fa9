"""Workbooks in which text stays text and no key is rounded."""

import contextlib
import datetime
import decimal
import math
from collections.abc import Callable, Iterator
from typing import Any, BinaryIO

import pyarrow as pa

from ..errors import InputError

MOST_ROWS = 1_048_576
MOST_CHARACTERS = 32_767
EXACT_DIGITS = 15


def check_rows(rows: int) -> None:
    if rows >= MOST_ROWS:
        raise InputError(
            f"A sheet holds at most {MOST_ROWS:,} rows, and this table has {rows:,} or "
            "more. Write .parquet or .csv."
        )


def _cell(value: Any) -> Any:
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


@contextlib.contextmanager
def workbook(file: BinaryIO, schema: pa.Schema) -> Iterator[Callable[[pa.Table], None]]:
    import xlsxwriter

    as_typed = {"strings_to_formulas": False, "strings_to_urls": False, "default_date_format": "yyyy-mm-dd"}
    book = xlsxwriter.Workbook(file, {"constant_memory": True, "remove_timezone": True, **as_typed})
    sheet, written = book.add_worksheet("fastfert"), 1
    sheet.add_write_handler(str, lambda worksheet, *cell: worksheet.write_string(*cell))
    sheet.write_row(0, 0, schema.names)

    def write(table: pa.Table) -> None:
        nonlocal written
        check_rows(written - 1 + len(table))
        for batch in table.to_batches(10_000):
            for row in zip(*(column.to_pylist() for column in batch.columns)):
                sheet.write_row(written, 0, map(_cell, row))
                written += 1

    try:
        yield write
    finally:
        try:
            book.close()
        except xlsxwriter.exceptions.FileCreateError as error:
            raise error.args[0] from None
