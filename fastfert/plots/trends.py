"""A parameter or measure over time."""

import itertools
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ..analyses.fit_result import Fit
from ..analyses.pooling.times import is_dated, times_of
from ..errors import InputError, notices, require_choice
from ..schedules import arrays
from ..schedules.keys import first_rows, group_codes
from .style import AXIS_LABELS, key_labels, line_style, unlabelled_keys

MOST_LINES = 12
_YEAR = r"(?<!\d)(1[6-9]\d\d|2[01]\d\d)(?!\d)"


class TimeSeries(NamedTuple):
    name: str  # of the time
    times: np.ndarray  # each row's
    codes: np.ndarray  # each row's series
    keys: pa.Table  # a row for each series

    def rows(self, code: int) -> np.ndarray:
        """A series' rows in order of time."""
        rows = np.flatnonzero(self.codes == code)
        return rows[np.argsort(self.times[rows], kind="stable")]


def series_of(keys: pa.Table, time: str | None) -> TimeSeries:
    """Rows that agree in all keys but the time form a series. A key like 'IRL 1999' gives both."""
    time = time or _time_key(keys)
    require_choice("key column", time, keys.column_names)
    others, name = keys.drop_columns(time), time
    try:
        times = times_of(keys[time], time)
    except InputError:
        times, places = _years_and_rests(keys[time], time)
        others = others.append_column(time, arrays.from_texts(places))
        name = "Year"
    codes = group_codes([arrays.decoded(column) for column in others.columns], len(keys))
    named = others if others.num_columns else arrays.table({"": arrays.from_texts([""])})
    return TimeSeries(name, times, codes, arrays.take(named, first_rows(codes)))


def _time_key(keys: pa.Table) -> str:
    dated = [name for name in keys.column_names if is_dated(keys[name][:200])]
    if not dated:
        raise InputError(
            f"None of the keys {keys.column_names} holds years. Name the time column with --time."
        )
    return max(dated, key=lambda name: bool(re.search("year|time|date|period", name, re.IGNORECASE)))


def _years_and_rests(column: pa.ChunkedArray, name: str) -> tuple[np.ndarray, list[str]]:
    times, rests = [], []
    for text in map(str, column.to_pylist()):
        match = re.fullmatch(r"(-?\d+(?:\.\d+)?)", text) or re.search(_YEAR + r"(?:\s*[-–/]\s*\d+)*", text)
        if not match:
            raise InputError(
                f"The value {text!r} of {name!r} is not a time. Name another column with --time."
            )
        times.append(float(match[1]))
        rests.append((text[: match.start()] + text[match.end() :]).strip(" _-,"))
    return np.array(times), rests


def mark_times(panel: Axes, most: int) -> None:
    panel.xaxis.set_major_locator(MaxNLocator(most, integer=True, steps=[1, 2, 5, 10]))
    panel.ticklabel_format(useOffset=False)


def draw_trend(fits: Sequence[Fit], column: str, time: str | None, level: float | None) -> Figure:
    from scipy.special import ndtri

    for fit in fits:
        numeric = [
            name for name in fit.column_names[len(fit.keys) + 2 :] if name not in ("has_negative", "warnings")
        ]
        require_choice(f"{fit.model.name} column", column, numeric)
    series = series_of(fits[0].key_table, time)
    shown = series.keys[: max(MOST_LINES // len(fits), 1)]
    if len(shown) < len(series.keys):
        notices.warning(
            f"Showing the first {len(shown)} of {len(series.keys):,} series. Choose others with --where."
        )
    figure = Figure(figsize=(8, 4.5), layout="constrained")
    panel = figure.subplots()
    labels, times = key_labels(shown), series.times
    for number, (code, fit) in enumerate(itertools.product(range(len(labels)), fits)):
        rows, label = series.rows(code), labels[code]
        style, values = line_style(number), fit[column][rows]
        legend = ", ".join(filter(None, [label, fit.model.name * (len(fits) > 1 or not label)]))
        panel.plot(times[rows], values, marker="o", markersize=2.5, label=f" {legend}", **style)
        if level is not None and f"{column}_se" in fit.column_names:
            margin = ndtri(0.5 + level / 2) * fit[f"{column}_se"][rows]
            panel.fill_between(
                times[rows], values - margin, values + margin, color=style["color"], alpha=0.2, linewidth=0
            )
    mark_times(panel, 10)
    panel.set(title=unlabelled_keys(shown), xlabel=series.name, ylabel=AXIS_LABELS.get(column, column))
    figure.legend(loc="outside right upper", frameon=False)
    return figure
