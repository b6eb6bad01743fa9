"""A parameter or measure over time."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ..analyses.fit_result import Fit
from ..errors import InputError, notices, require_choice
from .style import AXIS_LABELS, key_labels, line_style

MOST_LINES = 12
_YEAR = r"(?<!\d)(1[6-9]\d\d|2[01]\d\d)(?!\d)"


def _times(fit: Fit, time: str | None) -> tuple[str, np.ndarray, list[str]]:
    """The time key, each row's time, and the series it belongs to. A key like 'IRL 1999' gives both."""
    keys = fit.key_table
    if time is None:
        dated = [
            n for n in keys.column_names if all(re.search(_YEAR, str(v)) for v in keys[n][:200].to_pylist())
        ]
        if not dated:
            raise InputError(
                f"None of the keys {keys.column_names} holds years. Name the time column with --time."
            )
        time = max(dated, key=lambda name: bool(re.search("year|time|date|period", name, re.IGNORECASE)))
    require_choice("key column", time, keys.column_names)
    times, rests = [], []
    for text in map(str, keys[time].to_pylist()):
        match = re.fullmatch(r"(-?\d+(?:\.\d+)?)", text) or re.search(_YEAR + r"(?:\s*[-–/]\s*\d+)*", text)
        if not match:
            raise InputError(
                f"The value {text!r} of {time!r} is not a time. Name another column with --time."
            )
        times.append(float(match[1]))
        rests.append((text[: match.start()] + text[match.end() :]).strip(" _-,"))
    others = keys.drop_columns(time)
    labels = key_labels(others, longest=1000) if others.num_columns else [""] * len(keys)
    return (
        time if not any(rests) else "Year",
        np.array(times),
        [f"{a} {b}".strip() for a, b in zip(labels, rests)],
    )


def draw_trend(fits: Sequence[Fit], column: str, time: str | None, level: float | None) -> Figure:
    from scipy.special import ndtri

    for fit in fits:
        numeric = [
            name for name in fit.column_names[len(fit.keys) + 2 :] if name not in ("has_negative", "warnings")
        ]
        require_choice(f"{fit.model.name} column", column, numeric)
    name, times, labels = _times(fits[0], time)
    series, places = list(dict.fromkeys(labels)), np.array(labels)
    shown = series[: max(MOST_LINES // len(fits), 1)]
    if len(shown) < len(series):
        notices.warning(
            f"Showing the first {len(shown)} of {len(series):,} series. Choose others with --where."
        )
    figure = Figure(figsize=(8, 4.5), layout="constrained")
    panel: Any = figure.subplots()
    for number, (label, fit) in enumerate((label, fit) for label in shown for fit in fits):
        rows = np.flatnonzero(places == label)
        rows = rows[np.argsort(times[rows], kind="stable")]
        style, values = line_style(number), fit[column][rows]
        legend = ", ".join(filter(None, [label[:40], fit.model.name * (len(fits) > 1 or not label)]))
        panel.plot(times[rows], values, marker="o", markersize=2.5, label=f" {legend}", **style)
        if level is not None and f"{column}_se" in fit.column_names:
            margin = ndtri(0.5 + level / 2) * fit[f"{column}_se"][rows]
            panel.fill_between(
                times[rows], values - margin, values + margin, color=style["color"], alpha=0.2, linewidth=0
            )
    panel.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    panel.ticklabel_format(useOffset=False)
    panel.set(xlabel=name, ylabel=AXIS_LABELS.get(column, column))
    figure.legend(loc="outside right upper", frameon=False)
    return figure
