"""Which columns identify a schedule."""

import re

import numpy as np
import pyarrow as pa

from ...schedules import arrays
from ...schedules.age_labels import is_age, is_total, parse_age
from ...schedules.keys import combine, encode, group_count
from ..chunks import distinct_texts
from ..numbers import is_missing, is_number
from ..options import Settings
from ..vocabulary import require_column, suggests, value_kind
from .cohorts import implied_by_age
from .layout import Layout
from .placements import holds_numbers


def choose_keys(sample: pa.Table, layout: Layout, options: Settings, whole: bool) -> tuple[str, ...]:
    """`whole` says that the sample is all there is."""
    stated = {require_column(name, sample.column_names) for name in options.ids}
    return tuple(
        [name for name in sample.column_names if name in stated] or _infer_keys(sample, layout, whole)
    )


def key_candidates(sample: pa.Table, layout: Layout) -> list[str]:
    taken = layout._replace(keys=()).used
    if {"status", "filled"} <= set(sample.column_names):  # as graduate writes them
        taken |= {"status", "filled"}
    taken |= {"warnings"}
    return [
        name
        for name in sample.column_names
        if name not in taken and _could_be_key(name, sample[name], layout)
    ]


def _infer_keys(sample: pa.Table, layout: Layout, whole: bool) -> list[str]:
    """Columns that are neither measures nor vary within a schedule."""
    names = key_candidates(sample, layout)
    if layout.age is None:
        return names

    codes, texts = encode(sample[layout.age])
    labels = [parsed.label if (parsed := parse_age(str(text))) else None for text in texts.to_pylist()]
    rows = np.flatnonzero(np.array([label is not None for label in labels])[codes])
    ages, sample = (
        encode(arrays.from_numpy(codes[rows]))[0],
        sample.select(names).take(arrays.from_numpy(rows)),
    )
    starts = np.array([label.low if label and label.kind != "under" else np.nan for label in labels])[
        codes[rows]
    ]
    implied = implied_by_age(sample, np.nan_to_num(starts, nan=np.nanmin(starts, initial=15)), ages)
    names = [name for name in names if name != implied]
    ranges = sorted(label for label in set(labels) if label and label.kind == "range")
    bare = any(label and label.kind == "point" for label in labels)
    mixed_grids = bool(ranges) and (bare or any(b.low < a.high for a, b in zip(ranges, ranges[1:])))

    keys, groups = set(), np.zeros(len(rows), np.int64)
    for name in sorted(names, key=lambda name: (suggests(name, "remark"), not suggests(name, "identifier"))):
        own = encode(sample[name])[0]
        finer, remark = combine(groups, own), suggests(name, "remark")
        splits, settled = (
            group_count(finer) > group_count(groups),
            group_count(combine(groups, ages)) == len(rows),
        )
        tells_age = group_count(ages) > 1 and group_count(combine(own, ages)) == group_count(own)
        repeats = 2 * group_count(own) <= len(rows)
        if suggests(name, "identifier") and not remark and not (tells_age and whole):
            keep = True
        elif tells_age and (repeats or whole or group_count(own) == len(rows)):
            keep = False
        elif remark:
            blank = not all(distinct_texts(sample[name])) or sample[name].null_count > 0
            keep = bool(not blank and (splits != settled) and (whole or splits))
        else:
            keep = not (settled and splits) or (mixed_grids and group_count(finer) * 3 <= len(rows))
        if keep:
            keys.add(name)
            groups = finer
    return [name for name in names if name in keys]


def _could_be_key(name: str, column: pa.ChunkedArray, layout: Layout) -> bool:
    if pa.types.is_nested(column.type) or name.startswith("true_"):
        return False
    texts = distinct_texts(column)
    if name.startswith("column_") and name != "column_1" and "" in texts:  # flags and footnote marks
        return False
    if not any(texts):
        return not (suggests(name, "remark") or name.startswith("column_") or layout.age is None)
    if not holds_numbers(column):
        return True
    if re.fullmatch(r"__index_level_\d__", name):
        return False
    if suggests(name, "identifier") and not suggests(name, "measure"):
        return True
    if is_total(name) or is_age(name, 0) or suggests(name, "measure") or value_kind(name):
        return all(map(is_missing, texts))
    return all(re.fullmatch(r"-?\d+(\.0)?", text) for text in texts if is_number(text))
