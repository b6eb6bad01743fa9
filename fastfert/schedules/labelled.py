"""Values that carry labels, such as a pandas Series, matched by them and not by position."""

import re
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa

from ..errors import InputError
from .age_labels import Label, is_age, parse_age
from .ages import AgeGrid
from .kinds import Cells

if TYPE_CHECKING:
    import pandas as pd


def index_as_keys(frame: "pd.DataFrame") -> "pd.DataFrame":
    """The DataFrame with its index as columns, unless that only numbers the rows."""
    index = frame.index
    if any(name is not None for name in index.names) or index.dtype.kind not in "iu":
        return frame.reset_index(allow_duplicates=True)
    names = [str(name) for name in frame]
    could_be_years = len(index) > 0 and index.min() >= 1700 and index.max() <= 2200
    if could_be_years and not any(map(_dates_rows, names)):
        return frame.rename_axis("year").reset_index(allow_duplicates=True)
    has_own_ages = any(is_age(name) or "age" in name.lower() for name in names)
    if len(index) > 3 and not has_own_ages and _are_ages(index):
        return frame.rename_axis("age").reset_index()
    return frame


def _dates_rows(name: str) -> bool:
    """Whether a column shows a long table, whose rows may merely be numbered like years."""
    return not is_age(name) and bool(re.search(r"year|\bage", name, re.IGNORECASE))


def _are_ages(labels: Sequence[object]) -> bool:
    ages = [parsed.label for label in labels if (parsed := parse_age(str(label)))]
    return len(ages) == len(labels) > 0 and min(max(label[1:]) for label in ages) >= 8


def as_pandas(values: Cells) -> Cells:
    """Whatever has labels as a Series or DataFrame, with any ages along its last axis. The rest as it is."""
    if isinstance(values, Mapping):
        values = _from_mapping(values)
    elif hasattr(values, "coords") and hasattr(values, "to_pandas") and values.ndim in (1, 2):  # xarray
        values = values.to_pandas()
    elif hasattr(values, "__arrow_c_stream__") and hasattr(values, "columns") and not hasattr(values, "iloc"):
        values = pa.table(values).to_pandas()
    if not hasattr(values, "iloc"):
        return values
    if values.ndim == 1 and values.index.nlevels > 1 and values.index.is_unique:
        by_age = [place for place, level in enumerate(values.index.levels) if _are_ages(level)]
        named = [place for place in by_age if "age" in str(values.index.names[place]).lower()]
        if by_age:
            level = (named or by_age)[-1]
            given_order = values.index.droplevel(level).unique()  # unstacking sorts the rows
            return values.unstack(level).loc[given_order]
    return values


def _from_mapping(values: Mapping[object, Cells]) -> "pd.Series | pd.DataFrame":
    import pandas as pd

    if all(np.isscalar(value) or value is None for value in values.values()):
        return pd.Series(dict(values))
    try:
        frame = pd.DataFrame(dict(values))
    except ValueError:
        raise InputError("The entries of a dict must be numbers, or lists of equal length.") from None
    return frame if _are_ages(frame.columns) else frame.T


def ages_in(values: Cells) -> list[Label] | None:
    """The ages that label a Series, a dict, or all the columns of a table."""
    if isinstance(values, Mapping):
        texts = list(values)
    elif hasattr(values, "iloc"):
        texts = list(as_pandas(values).axes[-1])
    else:
        return None
    return [parsed.label for text in texts if (parsed := parse_age(str(text)))] if _are_ages(texts) else None


def _named_by(label: Label, grid: AgeGrid) -> np.ndarray:
    """Which intervals a label can stand for. A bare age stands for any that holds it."""
    starts, ends = np.array(grid.starts), grid.ends
    if label.kind == "under":
        return ends == label.high
    if label.kind == "point":
        return (starts <= label.low) & (label.low < np.maximum(ends, starts + 1e-9))
    if label.kind == "over":
        return starts == label.low
    return (starts == label.low) & ((ends == label.high) | (ends == label.high + 1) | (ends == starts))


def _matches(labels: Sequence[object], grid: AgeGrid) -> np.ndarray:
    """(labels, intervals). A group's own label goes before the bare ages inside it."""
    ages = [parsed.label for text in labels if (parsed := parse_age(str(text)))]
    matches = np.array([_named_by(label, grid) for label in ages])
    of_groups = matches & np.array([label.kind != "point" for label in ages])[:, None]
    return np.where(of_groups.any(axis=0), of_groups, matches)


def age_positions(labels: Sequence[object], grid: AgeGrid, name: str) -> list[int] | None:
    """For each interval, the place of its label. None if the labels are no ages."""
    if not _are_ages(labels):
        return None
    matches = _matches(labels, grid)
    counts, intervals = matches.sum(axis=0), np.array(grid.labels)
    if (counts == 0).any():
        lacking = ", ".join(intervals[counts == 0][:8])
        raise InputError(f"{name} is labelled by age, and lacks {lacking}. Give a value for every age.")
    if (counts > 1).any():
        raise InputError(
            f"{name} has several values for the ages {intervals[counts > 1][0]}. "
            "Give one for each of the data's intervals."
        )
    return matches.argmax(axis=0).tolist()


def age_labels_of(values: Cells, grid: AgeGrid, name: str) -> list[int] | None:
    """`age_positions` of a DataFrame's columns or a Series' index."""
    if not hasattr(values, "iloc"):
        return None
    labels = values.axes[-1]
    # The rows of a longer table may be numbered 14, 15, 16 without being ages.
    maybe_row_numbers = values.ndim == 1 and labels.dtype.kind in "iu" and labels.name is None
    if maybe_row_numbers and _are_ages(labels) and not _matches(labels, grid).any(axis=0).all():
        return None
    return age_positions(labels, grid, name)


def row_positions(index: "pd.Index", keys: pa.Table, name: str) -> np.ndarray | None:
    """For each schedule, the place of its label. None if the index only numbers its rows."""
    levels = [list(map(str, index.get_level_values(i))) for i in range(index.nlevels)]
    places = {label: place for place, label in enumerate(zip(*levels))}
    if index.names == [None] and levels[0] == list(map(str, range(len(index)))):
        return None
    named = [list(index.names)] if set(index.names) <= set(keys.column_names) else []
    mostly_keys = False
    for columns in named or [[column] for column in keys.column_names] + [keys.column_names]:
        wanted = list(zip(*(map(str, keys[column].to_pylist()) for column in columns)))
        found = sum(label in places for label in wanted)
        if len(places) == len(index) and found == len(wanted):
            return np.array([places[label] for label in wanted], int)
        mostly_keys |= 2 * found > len(wanted) and not _numbers_rows(keys[columns[0]])
    if _is_plain_numbers(index) and len(index) == len(keys) and not mostly_keys:
        return None
    raise InputError(
        f"The labels of {name} ({', '.join(levels[0][:3])}, ...) do not match the "
        f"keys {keys.column_names} one to one. Label it by those, or pass .to_numpy() to go by position."
    )


def _numbers_rows(column: pa.ChunkedArray) -> bool:
    count = len(column)
    return column.to_pylist() in (list(range(count)), list(range(1, count + 1)))


def _is_plain_numbers(index: "pd.Index") -> bool:
    return bool(index.names == [None] and index.dtype.kind in "iu")


def per_schedule(values: Cells, keys: pa.Table, name: str) -> np.ndarray:
    """One number for each schedule."""
    rows = row_positions(values.index, keys, name) if hasattr(values, "iloc") else None
    return broadcast(values if rows is None else values.iloc[rows], (1, len(keys)), name)[0]


def per_cell(
    values: Cells, keys: pa.Table, grid: AgeGrid, name: str, given_order: Sequence[int] | None = None
) -> np.ndarray:
    """(schedules, ages). Values without labels stand in `given_order`, which is the grid's unless stated."""
    shape, values = (len(keys), len(grid)), as_pandas(values)
    if hasattr(values, "iloc") and values.ndim == 2:
        values = _in_order_of_keys(values, keys, grid, name)
    elif hasattr(values, "iloc") and _is_by_schedule(values.index, keys):
        return broadcast(per_schedule(values, keys, name)[:, None], shape, name)
    if (ages := age_labels_of(values, grid, name)) is not None:
        return broadcast(as_matrix(values, name)[:, ages], shape, name)
    matrix = broadcast(values, shape, name)
    return matrix if given_order is None else matrix[:, list(given_order)]


def _is_by_schedule(index: "pd.Index", keys: pa.Table) -> bool:
    """Whether a Series is labelled by keys, and not by age or by its own rows."""
    if index.names[0] in keys.column_names:
        return True
    if not len(index) or _are_ages(index):
        return False
    labels = set(map(str, index.get_level_values(0)))
    columns = [column for column in keys.columns if not (_is_plain_numbers(index) and _numbers_rows(column))]
    return any(labels & set(map(str, column.unique().to_pylist())) for column in columns)


def _in_order_of_keys(frame: "pd.DataFrame", keys: pa.Table, grid: AgeGrid, name: str) -> "pd.DataFrame":
    if own_keys := [column for column in keys.column_names if column in frame.columns]:
        frame = frame.set_index(own_keys)
    elif _are_ages(frame.index) and not _are_ages(frame.columns) and len(frame) == len(grid):
        frame = frame.T
    if len(frame) == 1 and not _is_by_schedule(frame.index, keys):  # one row for all
        return frame
    rows = row_positions(frame.index, keys, name)
    return frame if rows is None else frame.iloc[rows]


def broadcast(values: Cells, shape: tuple[int, ...], name: str) -> np.ndarray:
    matrix = as_matrix(values, name)
    try:
        return np.broadcast_to(matrix, shape)
    except ValueError:
        raise InputError(
            f"{name} has shape {matrix.shape}; give one number, one per age, or the shape {shape}."
        ) from None


def as_matrix(values: Cells, name: str) -> np.ndarray:
    try:
        if hasattr(values, "iloc"):
            values = values.to_numpy(dtype=float, na_value=np.nan)
        elif np.ma.isMaskedArray(values):
            values = np.ma.filled(values.astype(float), np.nan)
        matrix = np.array(values, dtype=float, ndmin=2, order="C")
    except (TypeError, ValueError):
        raise InputError(
            f"{name} must be numbers in rows of equal length, with NaN for a missing age."
        ) from None
    if matrix.ndim != 2:
        raise InputError(f"{name} must have the shape (schedules, ages), not {matrix.shape}.")
    return matrix
