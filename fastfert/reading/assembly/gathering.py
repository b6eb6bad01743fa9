"""Gather records into whole schedules, wherever in the input their rows stand."""

from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa

from ...schedules import arrays
from ...schedules.age_labels import Label
from ...schedules.ages import interval_label
from ...schedules.keys import first_rows, group_codes, group_count, key_hashes
from .. import chunks
from ..faults import FaultError, Problem
from .records import UNREADABLE, Records, join
from .spill import Spill


def gather(stream: Iterable[Records], scratch: Path) -> Iterator[Records]:
    """Read all records now. Return them in parts, so that no schedule lies in two, by first appearance."""
    spill, hashes = Spill[Records](scratch), []
    for records in _with_ends_carried(stream):
        spill.append(records)
        hashes.append(key_hashes(records.keys) if records.are_schedules else _distinct_hashes(records))
    ordered = np.sort(np.concatenate(hashes)) if len(hashes) > 1 else np.empty(0)
    if not (ordered[1:] == ordered[:-1]).any():
        return spill.drain()
    del hashes
    return _regroup(spill, ordered[np.append(True, ordered[1:] != ordered[:-1])], scratch)


def _schedule_codes(records: Records) -> np.ndarray:
    return group_codes(records.keys.columns, len(records.lines))


def _distinct_hashes(records: Records) -> np.ndarray:
    return key_hashes(arrays.take(records.keys, first_rows(_schedule_codes(records))))


def _with_ends_carried(stream: Iterable[Records]) -> Iterator[Records]:
    """Move the rows that continue a chunk's last schedule into that chunk: all that sorted input needs."""
    previous = None
    for records in stream:
        if previous is not None and not records.are_schedules and len(records.lines):
            head = pa.concat_tables([previous.keys[-1:], records.keys[:100_000]])
            continues = np.zeros(len(records.lines), bool)
            continues[: len(head) - 1] = group_codes(head.columns, len(head))[1:] == 0
            if continues.any():
                previous = join([previous, records.take(np.flatnonzero(continues))])
                records = records.take(np.flatnonzero(~continues))
        if len(records.lines):
            if previous is not None:
                yield previous
            previous = records
    if previous is not None:
        yield previous


def _regroup(spill: Spill[Records], known: np.ndarray, scratch: Path) -> Iterator[Records]:
    per_part = max(len(known) // len(spill), 1, min(chunks.CELLS_PER_CHUNK // 100, len(known) // 4))
    parts = [Spill[Records](scratch, memory=0) for _ in range(len(known) // per_part + 1)]
    rank, ranked = np.full(len(known), -1), 0
    for records in spill.drain():
        places = np.searchsorted(known, key_hashes(records.keys))
        new, first = np.unique(places[rank[places] < 0], return_index=True)
        rank[new[np.argsort(first)]] = ranked + np.arange(len(new))
        ranked += len(new)
        homes = rank[places] // per_part
        order = np.argsort(homes, kind="stable")
        for rows in np.split(order, np.flatnonzero(np.diff(homes[order])) + 1):
            parts[homes[rows[0]]].append(records.take(rows))
    return (join(list(part.drain())) for part in parts if len(part))


def pivot(records: Records, labels: list[Label], place: str) -> tuple[pa.Table, np.ndarray]:
    """Keys, and values (quantities, schedules, labels)."""
    codes = _schedule_codes(records)
    count = group_count(codes)
    if records.are_schedules and count == len(codes):
        return records.keys, records.values
    keys = arrays.take(records.keys, first_rows(codes))
    spoiled = codes[:0] if records.ages is None else codes[records.ages == UNREADABLE]
    if len(spoiled):
        readable = np.flatnonzero(records.ages != UNREADABLE)
        records, codes = records.take(readable), codes[readable]
    slots = codes if records.ages is None else codes * len(labels) + records.ages
    items = records.items
    identities = slots if items is None else slots * group_count(items) + items
    if np.bincount(identities).max(initial=0) > 1:
        raise _duplicates(records, identities, labels, place)
    shape = (len(records.values), count, len(labels))
    if items is None:
        values = np.full(shape, np.nan)
        _by_slot(values, records)[:, slots] = records.values
    else:
        values = _items_added(records, slots, items, shape)
    values[:, spoiled, np.isfinite(values[0, spoiled]).argmax(axis=1)] = np.inf
    return keys, values


def _by_slot(table: np.ndarray, records: Records) -> np.ndarray:
    """A view with an entry on its second axis for each place that a record can fill."""
    return table if records.ages is None else table.reshape(len(table), -1)


def _items_added(
    records: Records, slots: np.ndarray, items: np.ndarray, shape: tuple[int, ...]
) -> np.ndarray:
    """Items of one quantity, such as boys and girls, are added. A sum that lacks a part is missing."""
    sums, parts = np.zeros(shape), np.zeros(shape, np.int16)
    for item in np.unique(items):
        rows = items == item
        values = records.values[:, rows]
        is_given = ~np.isnan(values)
        _by_slot(sums, records)[:, slots[rows]] += np.where(is_given, values, 0)
        _by_slot(parts, records)[:, slots[rows]] += is_given
    is_whole = (parts > 0) & (parts == parts.max(axis=(1, 2), keepdims=True, initial=0))
    return np.where(is_whole | np.isinf(sums), sums, np.nan)


def _duplicates(records: Records, cells: np.ndarray, labels: list[Label], place: str) -> FaultError:
    repeated = np.flatnonzero(np.bincount(cells) > 1)
    examples = []
    for cell in repeated[:3]:
        rows = np.flatnonzero(cells == cell)[:4]
        facts = [f"{name}={records.keys[name][rows[0]].as_py()!r}" for name in records.keys.column_names]
        if records.ages is not None:
            kind, low, high = labels[records.ages[rows[0]]]
            age = f"{low:g}-{high:g}" if kind == "range" else interval_label(low, max(high - low, 1))
            facts.append(f"age {age}")
        examples.append(f"\n  {', '.join(facts)}: {place}s {', '.join(map(str, records.lines[rows]))}")
    return FaultError(
        Problem.DUPLICATES, f"Duplicate rows give the same key and age more than once:{''.join(examples)}"
    )
