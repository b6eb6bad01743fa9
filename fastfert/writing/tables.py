"""Write tables, part by part, in the format that the file's extension names."""

import contextlib
import gzip
import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import BinaryIO

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from ..errors import InputError, notices
from ..schedules.arrays import is_text
from . import excel
from .atomic import PathLike, atomic_file, cannot_write
from .saved import split_state

ROWS_A_PART = 5_000
PARTS_AT_ONCE = 4
# A key that has the mark already gets another, or it would become the same as the key without.
_FORMULA = r"(?s)^('*(?:[=@\t\r]|[+-].*[^0-9.,]))"

Write = Callable[[pa.Table], None]
Format = Callable[[BinaryIO, pa.Schema], contextlib.AbstractContextManager[Write]]


class TableWriter:
    """Call it with each table to append."""

    def __init__(
        self, stack: contextlib.ExitStack, target: PathLike | BinaryIO, file: BinaryIO, file_format: Format
    ) -> None:
        self._stack, self._target, self._file, self._format = stack, target, file, file_format
        self._write: Write | None = None

    def expect(self, rows: int) -> None:
        """Fail now, before the work is done, if the format cannot hold so many rows."""
        if self._format is excel.workbook:
            excel.check_rows(rows)

    def __call__(self, table: pa.Table) -> None:
        try:
            self._write = self._write or self._stack.enter_context(self._format(self._file, table.schema))
            self._write(table)
        except OSError as error:
            if self._file is self._target:
                raise
            # Named here, or another open output takes the blame.
            raise cannot_write(self._target, error) from None


@contextlib.contextmanager
def table_writer(target: PathLike | BinaryIO, inputs: Iterable[object] = ()) -> Iterator[TableWriter]:
    """Gives a function that appends a table. A path is replaced at the end; an open file gets CSV."""
    with contextlib.ExitStack() as stack:
        if isinstance(target, str | os.PathLike):
            file_format = _format_of(target)
            yield TableWriter(stack, target, stack.enter_context(atomic_file(target, inputs)), file_format)
        else:
            yield TableWriter(stack, target, target, _FORMATS[".csv"])


def _format_of(path: PathLike) -> Format:
    for ending, file_format in _FORMATS.items():
        if Path(path).name.lower().endswith(ending):
            return file_format
    raise InputError(f"Cannot tell the format of {path}. End its name with one of {', '.join(_FORMATS)}.")


def _write_whole(file: BinaryIO | gzip.GzipFile, content: pa.Buffer) -> None:
    """An unbuffered file may take only a part, and fail at the next."""
    rest = memoryview(content)
    while rest and (taken := file.write(rest)) is not None:
        rest = rest[taken:]
    if not isinstance(file, gzip.GzipFile) and hasattr(file, "flush"):
        file.flush()


def _without_dictionaries(table: pa.Table) -> pa.Table:
    fields = [f.with_type(f.type.value_type) if pa.types.is_dictionary(f.type) else f for f in table.schema]
    return table.cast(pa.schema(fields, table.schema.metadata)) if fields != list(table.schema) else table


@contextlib.contextmanager
def _parquet(file: BinaryIO, schema: pa.Schema) -> Iterator[Write]:
    import pyarrow.parquet as pq

    # Fitted numbers neither repeat nor compress, and trying would take longer than fitting them.
    labels = [field.name for field in schema if not pa.types.is_floating(field.type)]
    compression = dict.fromkeys(schema.names, "none") | dict.fromkeys(labels, "snappy")
    description, state = split_state(schema.metadata)  # in the schema, the state would be written twice
    with pq.ParquetWriter(
        file,
        schema.with_metadata(description),
        use_dictionary=labels,
        write_statistics=labels,
        compression=compression,
    ) as writer:
        yield writer.write_table
        writer.add_key_value_metadata(state)


@contextlib.contextmanager
def _ipc(file: BinaryIO, schema: pa.Schema) -> Iterator[Write]:
    with pa.ipc.new_file(file, _without_dictionaries(schema.empty_table()).schema) as writer:
        yield lambda table: writer.write_table(_without_dictionaries(table))


def _formatted(table: pa.Table, delimiter: str, header: bool) -> Iterator[pa.Buffer]:
    """The table as text, in order. Printing numbers is slow, so a few threads share it."""

    def part(start: int) -> pa.Buffer:
        text = pa.BufferOutputStream()
        options = pyarrow.csv.WriteOptions(include_header=header and not start, delimiter=delimiter)
        try:
            pyarrow.csv.write_csv(table[start : start + ROWS_A_PART], text, options)
        except pa.ArrowInvalid as error:
            raise InputError(
                f"A key cannot be written as text ({error}). Write .parquet or .arrow."
            ) from None
        return text.getvalue()

    starts = range(0, max(len(table), 1), ROWS_A_PART)
    with ThreadPoolExecutor(PARTS_AT_ONCE) as threads:
        for first in range(0, len(starts), PARTS_AT_ONCE):
            yield from threads.map(part, starts[first : first + PARTS_AT_ONCE])


class _DelimitedText:
    """Appends tables, with a mark before any text that a spreadsheet would run as a formula."""

    def __init__(self, sink: BinaryIO | gzip.GzipFile, delimiter: str) -> None:
        self._sink, self._delimiter = sink, delimiter
        self._needs_header = True
        self.has_marked_keys = False

    def __call__(self, table: pa.Table) -> None:
        names = [f"'{name}" if name.startswith(("=", "@", "+", "-")) else name for name in table.column_names]
        columns = [self._marked(column) for column in _without_dictionaries(table).columns]
        for text in _formatted(pa.Table.from_arrays(columns, names), self._delimiter, self._needs_header):
            _write_whole(self._sink, text)
        self._needs_header = False

    def _marked(self, column: pa.ChunkedArray) -> pa.ChunkedArray:
        if not (is_text(column.type) and pc.any(pc.match_substring_regex(column.unique(), _FORMULA)).as_py()):
            return column
        self.has_marked_keys = True
        return pc.replace_substring_regex(column, _FORMULA, r"'\1", max_replacements=1)


@contextlib.contextmanager
def _delimited(file: BinaryIO, _: pa.Schema, delimiter: str = ",", packed: bool = False) -> Iterator[Write]:
    with gzip.open(file, "wb", compresslevel=4) if packed else contextlib.nullcontext(file) as sink:
        yield (write := _DelimitedText(sink, delimiter))
    if write.has_marked_keys:
        notices.warning(
            "Keys that a spreadsheet would run as formulas start with ' here. "
            "Parquet and xlsx keep them exact."
        )


_FORMATS: dict[str, Format] = {
    ".parquet": _parquet,
    ".arrow": _ipc,
    ".feather": _ipc,
    ".ipc": _ipc,
    ".csv": _delimited,
    ".csv.gz": partial(_delimited, packed=True),
    ".tsv": partial(_delimited, delimiter="\t"),
    ".xlsx": excel.workbook,
}
