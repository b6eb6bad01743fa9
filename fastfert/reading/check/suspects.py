"""Schedules that are probably not what they seem: a sum of the others, or one split by a key's spelling."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...schedules import arrays
from ...schedules.age_labels import is_total
from ...schedules.arrays import is_text
from ...schedules.keys import encode, first_rows, group_codes, group_count
from ..vocabulary import sex_of


def _label(keys: pa.Table, row: int) -> str:
    return repr(", ".join(str(column[row].as_py()) for column in keys.columns).strip(", "))


def without_sum(keys: pa.Table, values: np.ndarray, notices: list[str]) -> tuple[pa.Table, np.ndarray]:
    """Drop a last 'Total' that adds up the rates above it. One that pools the populations stays."""
    last = len(keys) - 1
    if last < 2 or not is_total(label := _label(keys, last)):
        return keys, values
    given = ~np.isnan(values[0, last])
    if not np.allclose(np.nansum(values[0, :last], axis=0)[given], values[0, last, given], rtol=0.01):
        return keys, values
    notices.append(f"Set aside {label}, which is the sum of the other schedules' rates.")
    return keys[:last], values[:, :last]


def with_sexes_added(keys: pa.Table, counts: np.ndarray, notices: list[str]) -> tuple[pa.Table, np.ndarray]:
    """Schedules of boys and of girls born to the very same women are one.

    `counts` is births, then exposure unless that is in a table of its own, of which only the women count.
    """
    for name in keys.column_names:
        distinct = encode(keys[name])[1] if is_text(keys[name].type) else pa.nulls(0)
        if len(distinct) != 2 or {sex_of(str(text)) for text in distinct.to_pylist()} != {"male", "female"}:
            continue
        others = keys.drop_columns(name)
        groups = group_codes(others.columns, len(keys))
        by_sex = np.full((2, len(counts), group_count(groups), counts.shape[2]), np.nan)
        by_sex[encode(keys[name])[0], :, groups] = counts.swapaxes(0, 1)
        one, other = by_sex
        are_mostly_paired = 2 * len(keys) > 3 * group_count(groups)
        if are_mostly_paired and _agree_where_given(one[1:], other[1:]):
            notices.append(f"Births are added over {name!r}, since boys and girls share their exposure.")
            lone_key = arrays.table({"id": np.ones(1, int)})
            merged = arrays.take(others, first_rows(groups)) if others.num_columns else lone_key
            return merged, np.array([one[0] + other[0], *np.fmax(one[1:], other[1:])])
    return keys, counts


def _agree_where_given(one: np.ndarray, other: np.ndarray) -> bool:
    both = ~np.isnan(one) & ~np.isnan(other)
    return np.array_equal(one[both], other[both]) and (bool(both.any()) or not one.size)


def split_by_spelling(keys: pa.Table, rates: np.ndarray) -> list[str]:
    """A notice of keys such as 'Nepal' and 'NEPAL', which each have only some of the ages."""
    partial = np.flatnonzero(np.isnan(rates).any(axis=1))
    if len(partial) < 2:
        return []
    keys = arrays.take(keys, partial)
    codes = group_codes([_folded(c) if is_text(c.type) else c for c in keys.columns], len(keys))
    twins = np.flatnonzero(codes == np.bincount(codes).argmax())
    if len(twins) < 2:
        return []
    return [
        f"The keys {_label(keys, twins[0])} and {_label(keys, twins[1])} look alike but are read as two "
        "schedules, each lacking ages. If they are one, spell them the same."
    ]


def _folded(column: pa.ChunkedArray) -> pa.ChunkedArray:
    return pc.replace_substring_regex(pc.utf8_lower(pc.utf8_normalize(column, "NFKD")), r"\s|\pM|\.$", "")
