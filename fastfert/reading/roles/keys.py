"""Which columns identify a schedule."""

import re
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from ...schedules import arrays
from ...schedules.age_labels import Label, is_age, is_past_100, is_total, is_year, parse_age
from ...schedules.keys import combine, encode, group_codes, group_count
from .. import vocabulary
from ..chunks import distinct_texts
from ..numbers import are_codes, holds_numbers, is_number
from ..options import Settings
from ..vocabulary import period_of, quantity_of, require_column, says_identifier, says_remark
from .cohorts import implied_by_age
from .layout import Layout


class _Rows(NamedTuple):
    """The rows of one quantity, in which every schedule and age should stand once."""

    table: pa.Table
    ages: np.ndarray  # a code for each row
    labels: list[Label]  # by that code
    item_keys: np.ndarray
    whole: bool  # whether they are all there are

    def groups(self, names: list[str]) -> np.ndarray:
        return combine(self.item_keys, group_codes([self.table[name] for name in names], len(self.table)))

    def repeats(self, groups: np.ndarray) -> int:
        """How many rows have the keys and the age of another."""
        return len(groups) - group_count(combine(groups, self.ages))

    def split(self, groups: np.ndarray, name: str) -> np.ndarray:
        """The groups, divided further by a column."""
        return combine(groups, encode(self.table[name])[0])


def choose_keys(sample: pa.Table, layout: Layout, options: Settings, whole: bool) -> tuple[str, ...]:
    """`whole` says that the sample is all there is."""
    names = sample.column_names
    chosen = {require_column(name, names) for name in options.ids} or set(_inferred(sample, layout, whole))
    return tuple(name for name in names if name in chosen)


def key_candidates(sample: pa.Table, layout: Layout) -> list[str]:
    return [name for name in _unused(sample, layout) if _could_be_key(name, sample[name], layout)]


def _unused(sample: pa.Table, layout: Layout) -> list[str]:
    names = sample.column_names
    taken = set(layout._replace(keys=()).roles)
    if {"status", "filled"} <= set(names):  # as graduate writes them
        taken |= {"status", "filled", "warnings"}
    return [name for name in names if name not in taken]


def shared_columns(table: pa.Table, names: list[str], parts: list[np.ndarray]) -> list[str]:
    """Those that can pair the rows of one quantity with those of another, as a unit or a flag cannot."""

    def shared(name: str) -> bool:
        codes = encode(table[name])[0]
        first, *others = (set(np.unique(codes[rows]).tolist()) for rows in parts)
        return all(2 * len(first & other) > min(len(first), len(other)) for other in others)

    return [name for name in names if len(parts) < 2 or (not says_remark(name) and shared(name))]


def _inferred(sample: pa.Table, layout: Layout, whole: bool) -> list[str]:
    codes, items = layout.rows.items(sample)
    sets = (frozenset(c.item for c in layout.cells if c.quantity == q) for q in layout.quantities)
    by_quantity = [np.flatnonzero(np.isin(items, [*own])[codes]) for own in dict.fromkeys(sets)]
    rows = _rows_of(sample, by_quantity[0], codes, layout, whole)
    if not len(rows.table):
        return []
    names = shared_columns(sample, key_candidates(rows.table, layout), by_quantity)
    keys = _constant_in_schedules(rows, names) if layout.rows.age else _without_counts(rows, names)
    return keys + _needed(rows, keys, [name for name in _unused(sample, layout) if name not in names])


def _rows_of(sample: pa.Table, rows: np.ndarray, items: np.ndarray, layout: Layout, whole: bool) -> _Rows:
    ages, labels = np.zeros(len(rows), int), list[Label]()
    if layout.rows.age:
        codes, texts = encode(sample[layout.rows.age])
        found = [parsed and parsed.label for parsed in map(parse_age, map(str, texts.to_pylist()))]
        numbers = {label: number for number, label in enumerate(dict.fromkeys(filter(None, found)))}
        ages = np.array([numbers[label] if label else -1 for label in found])[codes[rows]]
        rows = rows[ages >= 0]
        ages = ages[ages >= 0]
        labels = list(numbers)
    table = sample if len(rows) == len(sample) else arrays.take(sample, rows)
    ages, present = encode(arrays.from_numpy(ages))
    return _Rows(table, ages, [labels[age] for age in present.to_pylist() if labels], items[rows], whole)


def _constant_in_schedules(rows: _Rows, names: list[str]) -> list[str]:
    """Likely keys are taken until the rows are told apart. One that then cuts schedules up is none."""
    starts = np.array([label.low if label.kind != "under" else np.nan for label in rows.labels])[rows.ages]
    starts = np.nan_to_num(starts, nan=np.nanmin(starts, initial=15))
    implied = implied_by_age(rows.table.select(names), starts, rows.ages)
    keys, groups = list[str](), rows.groups([])
    for name in sorted(names, key=lambda name: (says_remark(name), not says_identifier(name))):
        if name != implied and _is_key(name, rows, groups):
            keys, groups = [*keys, name], rows.split(groups, name)
    perhaps_taken_too_soon = [name for name in reversed(keys[:20]) if not says_identifier(name)]
    for name in perhaps_taken_too_soon:
        others = rows.groups([key for key in keys if key != name])
        if 3 * group_count(others) <= len(others) and _cuts_schedules(name, rows, others):
            keys.remove(name)
    return keys


def _is_key(name: str, rows: _Rows, groups: np.ndarray) -> bool:
    column, count = rows.table[name], len(groups)
    own = encode(column)[0]
    tells_age = len(rows.labels) > 1 and group_count(combine(own, rows.ages)) == group_count(own)
    if says_identifier(name) and not says_remark(name) and not (tells_age and rows.whole):
        return True
    if tells_age and (rows.whole or 2 * group_count(own) <= count or group_count(own) == count):
        return False
    if not says_remark(name):
        return not _cuts_schedules(name, rows, groups)
    has_blanks = not all(distinct_texts(column)) or column.null_count > 0
    splits = group_count(combine(groups, own)) > group_count(groups)
    needed = rows.repeats(groups) > 0
    return not has_blanks and splits == needed and (rows.whole or splits)


def _cuts_schedules(name: str, rows: _Rows, groups: np.ndarray) -> bool:
    finer = group_count(rows.split(groups, name))
    if rows.repeats(groups) or finer == group_count(groups):
        return False
    # Populations on different grids of ages never repeat a label, and are different all the same.
    ranges = sorted(label for label in rows.labels if label.kind == "range")
    has_points = any(label.kind == "point" for label in rows.labels)
    mixed_grids = bool(ranges) and (has_points or any(b.low < a.high for a, b in zip(ranges, ranges[1:])))
    return not (mixed_grids and 3 * finer <= len(groups))


def _without_counts(rows: _Rows, names: list[str]) -> list[str]:
    """With ages across: a code tells rows apart, goes with a name, or runs in order. A count does not."""
    sizes = {name: len(encode(rows.table[name])[1]) for name in names}
    integers = {name: own for name in names if (own := _integers(name, rows.table[name]))}
    unordered = {name for name, own in integers.items() if own not in (sorted(own), sorted(own)[::-1])}
    sure = [name for name in names if 2 * sizes[name] < len(rows.table) or name not in unordered]
    if len(sure) < len(names) and not rows.repeats(rows.groups(sure)):
        names = [name for name in names if name in sure or any(sizes[s] >= 0.7 * sizes[name] for s in sure)]
    counts = _changing_with_time(rows, names, [name for name in integers if name in names])
    names, sure = ([name for name in own if name not in counts] for own in (names, sure))
    for name in [name for name in names if len(integers.get(name, ())) > 1][:20]:
        others = [other for other in sure if other != name]
        if _is_idle_count(name, rows, others):
            names = [other for other in names if other != name]
            sure = others
    return names


def _changing_with_time(rows: _Rows, names: list[str], integers: list[str]) -> list[str]:
    """Where years and names tell the rows apart, a code stays with its name. A count changes most years."""
    years = [name for name in names if all(map(period_of, filter(None, distinct_texts(rows.table[name]))))]
    places = [name for name in names if name not in integers and name not in years]
    if not years or rows.repeats(rows.groups(places + years)):
        return []
    series = rows.groups(places)
    possible_changes = len(series) - group_count(series)
    changes = {name: group_count(rows.split(series, name)) - group_count(series) for name in integers}
    return [name for name in integers if name not in years and 10 * changes[name] > possible_changes >= 5]


def _is_idle_count(name: str, rows: _Rows, keys: list[str]) -> bool:
    """Whether integers that tell no rows apart are named as counts, or are few and go with no key."""
    groups, column = rows.groups(keys), rows.table[name]
    tells_rows_apart = rows.repeats(rows.split(groups, name)) < rows.repeats(groups)
    if tells_rows_apart or all(map(is_year, distinct_texts(column))):
        return False
    if vocabulary.says_how_many(name) or vocabulary.says_plural(name):
        return True
    by_key = (rows.groups([key]) for key in keys)
    goes_with_a_key = any(group_count(rows.split(own, name)) == group_count(own) for own in by_key)
    return 2 * len(encode(column)[1]) < len(groups) and not goes_with_a_key


def _integers(name: str, column: pa.ChunkedArray) -> list[int]:
    """The distinct values of a column that could hold counts, or else none."""
    texts = [text for text in distinct_texts(column) if text]
    are_integers = all(re.fullmatch(r"0|-?[1-9]\d{0,8}", text) for text in texts)
    return list(map(int, texts)) if are_integers and not says_identifier(name) else []


def _needed(rows: _Rows, keys: list[str], doubtful: list[str]) -> list[str]:
    """Columns of whole numbers whose names sound like measures are keys if nothing else tells rows apart."""
    needed: list[str] = []
    for name in doubtful[:30]:
        groups = rows.groups(keys + needed)
        if not (repeats := rows.repeats(groups)):
            break
        finer = rows.split(groups, name)
        keeps_schedules = 3 * group_count(finer) <= len(finer) or not rows.labels
        is_count = is_total(name) or is_age(name) or vocabulary.says_how_many(name)
        are_digits = all(text.isdecimal() for text in distinct_texts(rows.table[name]))
        sounds_like_one = quantity_of(name) == "other" and not is_count
        if sounds_like_one and are_digits and keeps_schedules and 2 * rows.repeats(finer) < repeats:
            needed.append(name)
    return needed


def _could_be_key(name: str, column: pa.ChunkedArray, layout: Layout) -> bool:
    texts = distinct_texts(column)
    nameless = name.startswith("column_")
    holds_marks = nameless and name != "column_1" and "" in texts
    if holds_marks or name.startswith("true_"):
        return False
    if not any(texts):
        return not (says_remark(name) or nameless or layout.rows.age is None)
    if not holds_numbers(column) or are_codes(texts):
        return True
    if re.fullmatch(r"__index_level_\d__", name):
        return False
    numbers = [text for text in texts if is_number(text)]
    are_whole = all(re.fullmatch(r"-?\d+(\.0)?|\d+[eE]\d+", text) for text in numbers)
    if vocabulary.says_code(name) or (numbers and all(map(period_of, numbers)) and not quantity_of(name)):
        return True
    is_count = vocabulary.says_how_many(name) and any(len(text) > 2 for text in numbers)  # not a parity
    names_a_tier = are_whole and vocabulary.says_tier(name)
    if (says_identifier(name) or names_a_tier) and not is_count:
        return are_whole or not quantity_of(name)
    is_numbered_name = re.fullmatch(r"[^\W\d]+\d\d?\w*", name)  # NUTS3, LAD21CD
    is_age_across = layout.rows.age is None and is_age(name, 0) and not is_numbered_name
    names_ages = is_age_across or is_past_100(name) or is_total(name)
    names_a_measure = vocabulary.says_statistic(name) or (quantity_of(name) and not says_remark(name))
    if is_count or names_ages or names_a_measure:
        return set(texts) <= {"", "NA"}  # Namibia, under a name such as "Country of birth"
    return are_whole
