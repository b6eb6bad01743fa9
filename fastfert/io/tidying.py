"""Make each chunk plain: trimmed text, no dictionaries, packed keys apart, notes and blank rows out."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from .. import arrays
from ..errors import InputError
from .chunks import Chunk, Source
from .header import NOTE

_SENTENCE = r"^\S+(\s+\S+){4,}|^\S+(\s+\S+){2,}\.$|:\s"


class Tidier:
    def __init__(self, source: Source) -> None:
        self.source = source
        self.across = ""  # what the columns stand for, where a corner cell such as geo\TIME says so
        self.notes: list[int] = []
        self.types: dict[str, pa.DataType] = {}
        self.ragged: dict[int, str] = {}  # by line: rows whose width is wrong

    def __call__(self, chunk: Chunk) -> Chunk:
        if self.source.typed:
            self.types = dict(zip(chunk.table.column_names, chunk.table.schema.types))
            return Chunk(
                pa.table(list(map(_plain, chunk.table.columns)), chunk.table.column_names), chunk.lines
            )
        table = pa.table([pc.utf8_trim_whitespace(c) for c in chunk.table.columns], chunk.table.column_names)
        for row in _true_rows(pc.starts_with(table.columns[-1], "\0")):
            self.ragged[int(chunk.lines[row])] = table.columns[-1][row].as_py()[1:]
        return self._unpack(self._without_notes(Chunk(table, chunk.lines)))

    def _without_notes(self, chunk: Chunk) -> Chunk:
        table, lines = chunk
        filled = sum(arrays.to_numpy(pc.binary_length(column), np.int32) > 0 for column in table.columns)
        drop = np.asarray(filled == 0)
        sparse = np.flatnonzero((filled > 0) & (filled <= 2) & (filled < table.num_columns))
        if len(sparse):
            cells = table.take(sparse).columns
            text = pc.utf8_trim_whitespace(pc.binary_join_element_wise(*cells, " "))
            notes = sparse[_true_rows(pc.match_substring_regex(text, NOTE, ignore_case=True))]
            prose = sparse[_true_rows(pc.match_substring_regex(text, _SENTENCE))]
            notes = np.union1d(notes, prose[np.asarray(filled)[prose] == 1])
            self.notes.extend(lines[notes].tolist())
            drop[notes] = True
        return Chunk(table.filter(~drop), lines[~drop]) if drop.any() else chunk

    def _unpack(self, chunk: Chunk) -> Chunk:
        table, lines = chunk
        corner, _, across = table.column_names[0].partition("\\")
        self.across = across.strip()
        packed = self.source.delimiter in ("\t", ";") and re.fullmatch(r"\w+(,\w+)+", corner)
        if not packed:
            return Chunk(table.rename_columns([corner.strip() or "column_1", *table.column_names[1:]]), lines)
        names, parts = corner.split(","), pc.split_pattern(table.column(0), ",")
        for row in _true_rows(pc.not_equal(pc.list_value_length(parts), len(names))):
            raise InputError(
                f"Line {lines[row]} does not have the {len(names)} keys {corner}. Correct or remove it."
            )
        keys = [pc.utf8_trim_whitespace(pc.list_element(parts, i)) for i in range(len(names))]
        return Chunk(pa.table(keys + table.columns[1:], names + table.column_names[1:]), lines)


def _true_rows(flags: pa.ChunkedArray) -> np.ndarray:
    return np.flatnonzero(arrays.to_numpy(flags, np.int8, 0))


def _plain(column: pa.ChunkedArray) -> pa.ChunkedArray:
    if pa.types.is_dictionary(column.type):
        kind = column.type.value_type
        kind = pa.string() if pa.types.is_string_view(kind) else kind
        column = pa.chunked_array(
            [part.dictionary.cast(kind).take(part.indices) for part in column.chunks], kind
        )
    return column.cast(pa.string()) if pa.types.is_string_view(column.type) else column
