"""Values that carry labels, such as a pandas Series, matched by them and not by position."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from ..errors import InputError
from .age_labels import is_age, parse_age
from .ages import AgeGrid


def index_as_keys(frame: Any) -> Any:
    """The DataFrame with its index as columns, unless that only numbers the rows."""
    index = frame.index
    if any(name is not None for name in index.names) or index.dtype.kind not in "iu":
        return frame.reset_index(allow_duplicates=True)
    if (
        len(index)
        and index.min() >= 1700
        and index.max() <= 2200
        and not any(_dates_rows(str(n)) for n in frame)
    ):
        return frame.rename_axis("year").reset_index(allow_duplicates=True)
    if (
        len(index) > 3
        and not any(is_age(str(n)) or "age" in str(n).lower() for n in frame)
        and _are_ages(index)
    ):
        return frame.rename_axis("age").reset_index()
    return frame


def _dates_rows(name: str) -> bool:
    """Whether a column shows that the index is no year: the rows of a long table may be numbered like
    years."""
    return not is_age(name) and bool(re.search(r"year|\bage", name, re.IGNORECASE))


def _are_ages(labels: Sequence[Any]) -> bool:
    ages = [parsed.label for label in labels if (parsed := parse_age(str(label)))]
    return len(ages) == len(labels) > 0 and min(max(label[1:]) for label in ages) >= 8


def age_positions(labels: Sequence[Any], grid: AgeGrid, name: str) -> list[int] | None:
    """For each interval, the place of its label. None if the labels are no ages."""
    if not _are_ages(labels):
        return None
    places: dict[int, int] = {}
    for place, text in enumerate(labels):
        parsed = parse_age(str(text))
        assert parsed is not None
        kind, low, high = parsed.label
        inside = (np.array(grid.starts) <= low) & (low < np.maximum(grid.ends, np.array(grid.starts) + 1e-9))
        fits = (
            grid.ends == high
            if kind == "under"
            else inside
            if kind == "point"
            else np.array(grid.starts) == low
        )
        places |= {int(interval): place for interval in np.flatnonzero(fits) if interval not in places}
    if lacking := [label for i, label in enumerate(grid.labels) if i not in places]:
        raise InputError(
            f"{name} is labelled by age, and lacks {', '.join(lacking[:8])}. Give a value for every age."
        )
    return [places[i] for i in range(len(grid))]


def age_labels_of(values: Any, grid: AgeGrid, name: str) -> list[int] | None:
    """`age_positions` of a DataFrame's columns or a Series' index."""
    if not hasattr(values, "iloc"):
        return None
    labels = values.axes[-1]
    # The rows of a longer table may be numbered 14, 15, 16 without being ages.
    numbered = labels.dtype.kind in "iu" and labels.name is None and not set(grid.starts) <= set(labels)
    return None if numbered and values.ndim == 1 else age_positions(labels, grid, name)


def row_positions(index: Any, keys: pa.Table, name: str) -> np.ndarray | None:
    """For each schedule, the place of its label. None if the index only numbers its rows."""
    levels = [list(map(str, index.get_level_values(i))) for i in range(index.nlevels)]
    places = {label: place for place, label in enumerate(zip(*levels))}
    if index.names == [None] and levels[0] == list(map(str, range(len(index)))):
        return None
    named = [list(index.names)] if set(index.names) <= set(keys.column_names) else []
    for columns in named or [[column] for column in keys.column_names] + [keys.column_names]:
        wanted = list(zip(*(map(str, keys[column].to_pylist()) for column in columns)))
        if len(places) == len(index) and all(label in places for label in wanted):
            return np.array([places[label] for label in wanted], int)
    if index.names == [None] and index.dtype.kind in "iu" and len(index) == len(keys):
        return None
    raise InputError(
        f"The labels of {name} ({', '.join(levels[0][:3])}, ...) do not match the "
        f"keys {keys.column_names} one to one. Label it by those, or pass .to_numpy() to go by position."
    )


def per_schedule(values: Any, keys: pa.Table, name: str) -> np.ndarray:
    """One number for each schedule."""
    rows = row_positions(values.index, keys, name) if hasattr(values, "iloc") else None
    return broadcast(values if rows is None else values.iloc[rows], (1, len(keys)), name)[0]


def per_cell(
    values: Any, keys: pa.Table, grid: AgeGrid, name: str, given_order: Sequence[int] | None = None
) -> np.ndarray:
    """(schedules, ages). Values without labels stand in `given_order`, which is the grid's unless stated."""
    shape, ages = (len(keys), len(grid)), None
    if isinstance(values, Mapping):
        ages, values = age_positions(list(values), grid, name), list(values.values())
    elif hasattr(values, "columns") and hasattr(values, "iloc"):
        if _are_ages(values.index) and not _are_ages(values.columns) and len(values) == len(grid):
            values = values.T
        rows = row_positions(values.index, keys, name) if len(values) > 1 else None
        values = values if rows is None else values.iloc[rows]
    ages = ages or age_labels_of(values, grid, name)
    if ages is not None:
        return broadcast(as_matrix(values, name)[:, ages], shape, name)
    matrix = broadcast(values, shape, name)
    return matrix if given_order is None else matrix[:, list(given_order)]


def broadcast(values: Any, shape: tuple[int, ...], name: str) -> np.ndarray:
    matrix = as_matrix(values, name)
    try:
        return np.broadcast_to(matrix, shape)
    except ValueError:
        raise InputError(
            f"{name} has shape {matrix.shape}; give one number, one per age, or the shape {shape}."
        ) from None


def as_matrix(values: Any, name: str) -> np.ndarray:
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
