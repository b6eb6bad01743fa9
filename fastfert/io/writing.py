"""Write tables, part by part, in the format that the file's extension names."""

import contextlib
import gzip
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any, BinaryIO

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet as pq

from ..errors import InputError, notices
from .atomic import PathLike, atomic_file
from .numbers import is_text

EXCEL_ROWS = 1_048_576
_FORMULA = r"^([=@\t\r]|[+-].*[^0-9.,])"

Write = Callable[[pa.Table], None]


@contextlib.contextmanager
def table_writer(target: PathLike | BinaryIO, inputs: Iterable[PathLike] = ()) -> Iterator[Write]:
    """Gives a function that appends a table. A path is replaced at the end; an open file gets CSV."""
    with contextlib.ExitStack() as stack:
        if hasattr(target, "write"):
            file: Any = target
            opener: Any = _FORMATS[".csv"]
        else:
            name = Path(target).name.lower()
            opener = next((opener for ending, opener in _FORMATS.items() if name.endswith(ending)), None)
            if opener is None:
                raise InputError(
                    f"Cannot tell the format of {target}. End its name with one of {', '.join(_FORMATS)}."
                )
            file = stack.enter_context(atomic_file(target, inputs))
        writers: list[Write] = []

        def write(table: pa.Table) -> None:
            if not writers:
                writers.append(stack.enter_context(opener(file, table.schema)))
            writers[0](table)

        yield write


def _without_dictionaries(table: pa.Table) -> pa.Table:
    fields = [f.with_type(f.type.value_type) if pa.types.is_dictionary(f.type) else f for f in table.schema]
    return table.cast(pa.schema(fields, table.schema.metadata)) if fields != list(table.schema) else table


@contextlib.contextmanager
def _parquet(file: BinaryIO, schema: pa.Schema) -> Iterator[Write]:
    # Fitted numbers neither repeat nor compress, and trying would take longer than fitting them.
    labels = [field.name for field in schema if not pa.types.is_floating(field.type)]
    compression = dict.fromkeys(schema.names, "none") | dict.fromkeys(labels, "snappy")
    with pq.ParquetWriter(
        file, schema, use_dictionary=labels, write_statistics=labels, compression=compression
    ) as writer:
        yield writer.write_table


@contextlib.contextmanager
def _ipc(file: BinaryIO, schema: pa.Schema) -> Iterator[Write]:
    with pa.ipc.new_file(file, _without_dictionaries(schema.empty_table()).schema) as writer:
        yield lambda table: writer.write_table(_without_dictionaries(table))


def _delimited(delimiter: str, packed: bool = False) -> Any:
    @contextlib.contextmanager
    def opener(file: Any, schema: pa.Schema) -> Iterator[Write]:
        first, escaped = True, False

        def as_text(column: Any) -> Any:
            nonlocal escaped
            if (
                not is_text(column.type)
                or not pc.any(pc.match_substring_regex(column.unique(), _FORMULA)).as_py()
            ):
                return column
            escaped = True
            return pc.replace_substring_regex(column, _FORMULA, r"'\1", max_replacements=1)

        def write(table: pa.Table) -> None:
            nonlocal first
            names = [
                f"'{name}" if name.startswith(("=", "@", "+", "-")) else name for name in table.column_names
            ]
            safe = pa.Table.from_arrays(list(map(as_text, _without_dictionaries(table).columns)), names)
            for start in range(0, max(len(safe), 1), 20_000):
                text = pa.BufferOutputStream()
                options = pyarrow.csv.WriteOptions(include_header=first, delimiter=delimiter)
                pyarrow.csv.write_csv(safe[start : start + 20_000], text, options)
                sink.write(text.getvalue())
                first = False

        with gzip.open(file, "wb", compresslevel=4) if packed else contextlib.nullcontext(file) as sink:
            yield write
        if escaped:
            notices.warning(
                "Keys that a spreadsheet would run as formulas start with ' here. "
                "Parquet and xlsx keep them exact."
            )

    return opener


@contextlib.contextmanager
def _excel(file: BinaryIO, schema: pa.Schema) -> Iterator[Write]:
    import xlsxwriter

    as_typed = {"strings_to_formulas": False, "strings_to_urls": False, "default_date_format": "yyyy-mm-dd"}
    book = xlsxwriter.Workbook(file, {"constant_memory": True, "remove_timezone": True, **as_typed})
    sheet, written = book.add_worksheet("fastfert"), 1
    sheet.add_write_handler(str, lambda worksheet, *cell: worksheet.write_string(*cell))
    sheet.write_row(0, 0, schema.names)

    def write(table: pa.Table) -> None:
        nonlocal written
        if written + len(table) > EXCEL_ROWS:
            raise InputError(f"A sheet holds at most {EXCEL_ROWS:,} rows. Write .parquet or .csv.")
        for batch in table.to_batches(10_000):
            for row in zip(*(column.to_pylist() for column in batch.columns)):
                sheet.write_row(written, 0, row)
                written += 1

    try:
        yield write
    finally:
        try:
            book.close()
        except xlsxwriter.exceptions.FileCreateError as error:
            raise error.args[0] from None


_FORMATS = {
    ".parquet": _parquet,
    ".arrow": _ipc,
    ".feather": _ipc,
    ".ipc": _ipc,
    ".csv": _delimited(","),
    ".csv.gz": _delimited(",", packed=True),
    ".tsv": _delimited("\t"),
    ".xlsx": _excel,
}
