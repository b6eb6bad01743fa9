"""Telling rows apart by their keys."""

import re
from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import pyarrow as pa

from ..errors import InputError, unknown
from . import arrays

_ODD = np.uint64(0x9E3779B97F4A7C15)


def encode(column: pa.Array | pa.ChunkedArray) -> tuple[np.ndarray, pa.Array]:
    """Each row's code, numbered by first appearance, and the distinct values."""
    array = column.combine_chunks() if isinstance(column, pa.ChunkedArray) else column
    if pa.types.is_null(array.type):
        array = array.cast(pa.string())
    encoded = array.dictionary_encode(null_encoding="encode")
    return arrays.to_numpy(encoded.indices, np.int64), encoded.dictionary


def combine(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return encode(arrays.from_numpy(first * (second.max(initial=0) + 1) + second))[0]


def group_codes(columns: Sequence[pa.Array | pa.ChunkedArray], count: int) -> np.ndarray:
    codes = np.zeros(count, np.int64)
    for i, column in enumerate(columns):
        codes = combine(codes, encode(column)[0]) if i else encode(column)[0]
    return codes


def codes_of(keys: pa.Table, names: Sequence[str]) -> np.ndarray:
    """Each row's group by the named keys, numbered by first appearance."""
    return group_codes([arrays.decoded(keys[name]) for name in names], len(keys))


def group_count(codes: np.ndarray) -> int:
    return int(codes.max(initial=-1)) + 1


def first_rows(codes: np.ndarray) -> np.ndarray:
    return np.flatnonzero(np.diff(np.maximum.accumulate(codes), prepend=-1))


def key_hashes(keys: pa.Table) -> np.ndarray:
    """Equal keys give equal numbers, in any chunk. Callers must not rely on the converse."""
    total = np.zeros(len(keys), np.uint64)
    for column in keys.columns:
        if pa.types.is_integer(column.type):
            own = arrays.to_numpy(column, np.int64, -1).view(np.uint64)
        else:
            own = _text_hashes(column.cast(pa.large_string()).combine_chunks())
        total = (total ^ (total >> np.uint64(29))) * _ODD + own
    return total


def _text_hashes(texts: pa.Array) -> np.ndarray:
    _, offset_buffer, data = texts.buffers()
    offsets = np.frombuffer(offset_buffer, np.int64)[texts.offset : texts.offset + len(texts) + 1]
    content = np.frombuffer(data or b"", np.uint8)
    lengths = np.diff(offsets)
    hashes, rows = lengths.astype(np.uint64), np.arange(len(texts))
    for position in range(min(lengths.max(initial=0), 256)):
        rows = rows[lengths[rows] > position]
        hashes[rows] = hashes[rows] * _ODD + content[offsets[rows] + position]
    return hashes


def matching_rows(keys: pa.Table, conditions: Mapping[str, object]) -> np.ndarray:
    """Keys match as the values that they are, or as the text that they print as. * matches anything."""
    chosen = np.ones(len(keys), dtype=bool)
    for name, wanted in conditions.items():
        if name not in keys.column_names:
            raise unknown("key column", name, keys.column_names)
        codes, distinct = encode(arrays.decoded(keys[name]))
        choices = list(wanted) if isinstance(wanted, Iterable) and not isinstance(wanted, str) else [wanted]
        pattern = re.compile(
            "|".join(re.escape(str(choice)).replace(r"\*", ".*") for choice in choices), re.DOTALL
        )
        values = {choice for choice in choices if not isinstance(choice, str)}
        found = [
            value in values
            or any(text is not None and pattern.fullmatch(text) for text in (printed, str(value)))
            for value, printed in zip(distinct.to_pylist(), distinct.cast(pa.string()).to_pylist())
        ]
        chosen &= np.array(found, bool)[codes] & bool(choices)
    return chosen


def rows_by_keys(wanted: pa.Table, given: pa.Table, name: str) -> np.ndarray:
    """For each row of `wanted`, the row of `given` whose shared keys read the same, or -1.

    A lone row without a shared key serves all.
    """
    own = {column.casefold(): column for column in wanted.column_names}
    shared = [
        (column, column if column in wanted.column_names else own[column.casefold()])
        for column in given.column_names
        if column.casefold() in own
    ]
    columns = [
        pa.chunked_array([*as_text(given[theirs]).chunks, *as_text(wanted[ours]).chunks], pa.string())
        for theirs, ours in shared
    ]
    codes = group_codes(columns, len(given) + len(wanted))
    if group_count(codes[: len(given)]) < len(given):
        raise InputError(
            f"The keys of the {name} are {given.column_names} and those of the data {wanted.column_names}. "
            "What they share does not tell the schedules apart. Give both the same keys."
        )
    rows = codes[len(given) :]
    return np.where(rows < len(given), rows, -1)


def as_text(column: pa.ChunkedArray) -> pa.ChunkedArray:
    return arrays.decoded(column).cast(pa.string())


def describe_row(keys: pa.Table, row: int) -> str:
    return ", ".join(f"{name} {keys[name][row].as_py()!r}" for name in keys.column_names)
