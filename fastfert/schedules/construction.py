"""Checking what users hand to the constructors of `Schedules`."""

from collections.abc import Mapping

import numpy as np
import pyarrow as pa

from ..errors import InputError
from . import arrays
from .ages import MOST_AGES, AgeGrid
from .kinds import Cells
from .labelled import age_labels_of, as_matrix, as_pandas, index_as_keys, per_cell


def make_grid(ages: Cells, widths: Cells) -> AgeGrid:
    exact = AgeGrid.of(ages, 0)
    if widths is None:
        gaps = np.diff(np.sort(exact.starts))
        if not len(gaps) or not np.allclose(gaps, gaps[0]):
            raise InputError("The ages are not evenly spaced, so give widths=, one number or one per age.")
        widths = gaps[0]
    elif hasattr(widths, "iloc"):
        widths = per_cell(widths, arrays.table({"id": np.zeros(1)}), exact, "widths")[0]
    grid = AgeGrid.of(ages, widths)
    if len(grid) > MOST_AGES or min(grid.widths) <= 0:
        raise InputError(f"Give at most {MOST_AGES} ages, each with a width above zero.")
    return grid


def values_on(grid: AgeGrid, given: Cells, name: str) -> np.ndarray:
    """(schedules, ages), in the grid's order."""
    given = as_pandas(given)
    values = as_matrix(given, name)
    places = age_labels_of(given, grid, name)
    values = values if places is None else np.ascontiguousarray(values[:, places])
    if values.shape[1] != len(grid):
        raise InputError(
            f"The values have shape {values.shape} but there are {len(grid)} ages. "
            "Give one row per schedule and one column per age."
        )
    for first, second in np.argwhere(grid.overlaps()):
        if (~np.isnan(values[:, first]) & ~np.isnan(values[:, second])).any():
            raise InputError(
                f"The ages {grid.labels[first]} and {grid.labels[second]} overlap. Check ages= and widths=."
            )
    return values


def in_rows_of(frame: Cells, values: Cells) -> Cells:
    """`values` with its rows as in `frame`, and numbered, where both are labelled alike."""
    frame, values = as_pandas(frame), as_pandas(values)
    if not (hasattr(frame, "iloc") and hasattr(values, "iloc")) or frame.ndim != values.ndim:
        return values
    if frame.index.equals(values.index):
        return values.reset_index(drop=True) if frame.ndim == 2 else values
    if frame.ndim == 2 and values.index.is_unique and frame.index.isin(values.index).all():
        return values.loc[frame.index].reset_index(drop=True)
    return values


def _keys_in_rows_of(frame: Cells, keys: Cells) -> Cells:
    ordered = in_rows_of(frame, keys)
    labelled = [hasattr(t, "columns") and t.index.dtype.kind not in "iu" for t in (frame, ordered)]
    if all(labelled):
        raise InputError(
            "The labels of keys do not match those of the values one to one. "
            "Label both alike, or pass the keys as a list to go by position."
        )
    return ordered


def key_table(keys: Cells, values: Cells, count: int) -> pa.Table:
    """Without `keys`: the rows' numbers, and beside them a DataFrame's own labels."""
    values = as_pandas(values)
    is_frame = hasattr(values, "iloc") and values.ndim == 2
    if keys is None:
        labels = index_as_keys(values.iloc[:, :0].assign(**{"15": 0})).iloc[:, :-1] if is_frame else {}
        own = {str(name): _portable(pa.chunked_array([pa.array(labels[name])])) for name in labels}
        return arrays.table({"id": np.arange(count)} | own)
    if hasattr(keys, "iloc"):
        frame = keys if keys.ndim == 2 else keys.to_frame("id")
        keys = pa.Table.from_pandas(_keys_in_rows_of(values, frame), preserve_index=False)
    elif isinstance(keys, Mapping):
        keys = {
            n: _keys_in_rows_of(values, c.to_frame()).iloc[:, 0] if hasattr(c, "iloc") else c
            for n, c in keys.items()
        }
    table = pa.table(keys if isinstance(keys, Mapping) or hasattr(keys, "columns") else {"id": keys})
    if len(table) != count:
        raise InputError(f"There are {len(table)} keys for {count} schedules. Give one for each.")
    return pa.Table.from_arrays(list(map(_portable, table.columns)), table.column_names)


def _portable(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """As text, if the keys have a type that not every output can hold."""
    if pa.types.is_string_view(column.type):  # polars' text
        return column.cast(pa.string())
    if isinstance(column.type, pa.BaseExtensionType):  # pandas' periods, whose storage is a mere count
        labels = column.to_pandas()
        return pa.chunked_array(
            [pa.array(list(map(str, labels)), pa.string(), mask=labels.isna().to_numpy())]
        )
    return column
