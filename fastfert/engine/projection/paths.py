"""Straight lines between assumed values."""

import numpy as np


def through(times: np.ndarray, values: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """(areas, wanted times) from each area's own points, and level beyond the first and the last.

    `times` and `values` are (areas, points), in order of time, with NaN for a value that is not given.
    """
    path = np.full((len(values), len(wanted)), np.nan)
    last_time, last_value = np.full((2, len(values), 1), np.nan)
    for time, value in zip(times.T[..., None], values.T[..., None]):
        given, is_first = ~np.isnan(value), np.isnan(last_value)
        with np.errstate(all="ignore"):
            remaining = ((time - wanted) / (time - last_time)).clip(0)
        line = np.where(is_first, value, value + remaining * (last_value - value))
        path = np.where(given & (is_first | (wanted > last_time)), line, path)
        last_time, last_value = np.where(given, time, last_time), np.where(given, value, last_value)
    return path
