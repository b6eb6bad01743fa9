"""Write tables, part by part, in the format that the file's extension names."""

import contextlib
import gzip
import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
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
Opener = Callable[[BinaryIO, pa.Schema], contextlib.AbstractContextManager[Write]]


class TableWriter:
    """Call it with each table to append."""

    def __init__(
        self, stack: contextlib.ExitStack, target: PathLike | BinaryIO, file: BinaryIO, opener: Opener
    ) -> None:
        self._stack, self._target, self._file, self._opener = stack, target, file, opener
        self._write: Write | None = None

    def expect(self, rows: int) -> None:
        """Fail now, before the work is done, if the format cannot hold so many rows."""
        if self._opener is excel.workbook:
            excel.check_rows(rows)

    def __call__(self, table: pa.Table) -> None:
        try:
            self._write = self._write or self._stack.enter_context(self._opener(self._file, table.schema))
            self._write(table)
        except OSError as error:
            if self._file is self._target:
                raise
            raise cannot_write(
                self._target, error
            ) from None  # named here, or another open output takes the blame


@contextlib.contextmanager
def table_writer(target: PathLike | BinaryIO, inputs: Iterable[object] = ()) -> Iterator[TableWriter]:
    """Gives a function that appends a table. A path is replaced at the end; an open file gets CSV."""
    with contextlib.ExitStack() as stack:
        if isinstance(target, str | os.PathLike):
            opener = _opener(target)
            yield TableWriter(stack, target, stack.enter_context(atomic_file(target, inputs)), opener)
        else:
            yield TableWriter(stack, target, target, _FORMATS[".csv"])


def _opener(path: PathLike) -> Opener:
    for ending, opener in _FORMATS.items():
        if Path(path).name.lower().endswith(ending):
            return opener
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


def _delimited(delimiter: str, packed: bool = False) -> Opener:
    @contextlib.contextmanager
    def opener(file: BinaryIO, schema: pa.Schema) -> Iterator[Write]:
        first, escaped = True, False

        def as_text(column: pa.ChunkedArray) -> pa.ChunkedArray:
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
            for text in _formatted(safe, delimiter, header=first):
                _write_whole(sink, text)
            first = False

        with gzip.open(file, "wb", compresslevel=4) if packed else contextlib.nullcontext(file) as sink:
            yield write
        if escaped:
            notices.warning(
                "Keys that a spreadsheet would run as formulas start with ' here. "
                "Parquet and xlsx keep them exact."
            )

    return opener


_FORMATS: dict[str, Opener] = {
    ".parquet": _parquet,
    ".arrow": _ipc,
    ".feather": _ipc,
    ".ipc": _ipc,
    ".csv": _delimited(","),
    ".csv.gz": _delimited(",", packed=True),
    ".tsv": _delimited("\t"),
    ".xlsx": excel.workbook,
}
