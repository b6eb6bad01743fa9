"""Schedules that are probably not what they seem: a sum of the others, or one split by a key's spelling."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from .. import arrays
from .age_labels import is_total
from .grouping import group_codes
from .numbers import is_text


def _label(keys: pa.Table, row: int) -> str:
    return repr(", ".join(str(column[row].as_py()) for column in keys.columns).strip(", "))


def without_sum(keys: pa.Table, values: np.ndarray, notices: list[str]) -> tuple[pa.Table, np.ndarray]:
    """Drop a last 'Total' that adds up the rates above it. One that pools the populations stays."""
    last = len(keys) - 1
    if last < 2 or not is_total(label := _label(keys, last)):
        return keys, values
    if not np.allclose(np.nansum(values[0, :last], axis=0), np.nan_to_num(values[0, last]), rtol=0.01):
        return keys, values
    notices.append(f"Set aside {label}, which is the sum of the other schedules' rates.")
    return keys[:last], values[:, :last]


def split_by_spelling(keys: pa.Table, rates: np.ndarray) -> list[str]:
    """A notice of keys such as 'Nepal' and 'NEPAL', which each have only some of the ages."""
    partial = np.flatnonzero(np.isnan(rates).any(axis=1))
    if len(partial) < 2:
        return []
    keys = keys.take(arrays.from_numpy(partial))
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
