"""Areas in order of a measure, or of its change, each with its interval."""

import numpy as np
from matplotlib.figure import Figure

from ..analyses.differences import MEASURES, Differences
from ..analyses.pooling.result import Pooled
from ..analyses.results import Result
from ..display import printable
from ..errors import InputError, require_choice
from ..schedules import arrays
from .pooled import raw_label, raw_measure
from .style import AXIS_LABELS, USUAL_LEVEL, key_labels, line_style, unlabelled_keys

NAMED_AREAS = 60
RASTERIZED_BEYOND = 5000
_NAMES = {Pooled.kind: "pooled", Differences.kind: "difference"}


def draw_ranking(result: Result, rows: np.ndarray, level: float | None, measure: str = "tfr") -> Figure:
    """Of the given rows. A pooled TFR has its raw one beside it, and differences have a line at zero."""
    is_change = isinstance(result, Differences)
    require_choice("measure", measure, MEASURES)
    column = f"{measure}_difference" if is_change else measure
    values = result[column]
    level = level or result.options.get("level", USUAL_LEVEL)
    rows = rows[~np.isnan(values[rows])]
    rows = rows[np.argsort(values[rows], kind="stable")]
    keys = arrays.take(result.key_table, rows)
    places = np.arange(1, len(rows) + 1)
    named = len(rows) <= NAMED_AREAS
    name = _NAMES.get(result.kind, "fitted")
    figure = Figure(figsize=(8, max(1.4 + 0.17 * len(rows), 3) if named else 6.5), layout="constrained")
    panel, colour = figure.subplots(), line_style(0)["color"]
    size = 4 if named else 1.5
    crowded = len(rows) > RASTERIZED_BEYOND
    if isinstance(result, Pooled) and measure == "tfr":
        raw = {"color": line_style(1)["color"], "markersize": size + 1, "rasterized": crowded}
        tfr = _raw_tfr(result)[rows]
        panel.plot(tfr, places, "x" if named else ".", label=raw_label(tfr), **raw)
    if limits := _limits(result, rows, level, column):
        label = f"{100 * level:g}% interval of the {name}"
        width = 1.6 if named else 0.6
        panel.hlines(places, *limits, colour, alpha=0.35, linewidth=width, label=label, rasterized=crowded)
    panel.plot(values[rows], places, "o", color=colour, markersize=size, label=name, rasterized=crowded)
    if named:
        panel.set_yticks(places, key_labels(keys))
    if is_change:
        panel.axvline(0, color="#555555", linewidth=0.8)
    across = _axis_label(result, measure)
    panel.set(xlabel=across, ylabel="" if named else "Areas, from the lowest up", ylim=(0, len(rows) + 1))
    shared = unlabelled_keys(keys) or None
    figure.legend(
        title=shared, loc="outside upper center", ncols=3, frameon=False, markerscale=1 if named else 3
    )
    return figure


def _raw_tfr(pooled: Pooled) -> np.ndarray:
    tfr = raw_measure(pooled.observed, "tfr") if pooled.has_rates else None
    return pooled["tfr_observed"] if tfr is None else tfr


def _axis_label(result: Result, measure: str) -> str:
    if not isinstance(result, Differences):
        return AXIS_LABELS[measure]
    twin = ", ".join(printable(f"{name} {value}") for name, value in result.options["versus"].items())
    return f"{AXIS_LABELS[measure]}, minus that of {twin}"


def _limits(
    result: Result, rows: np.ndarray, level: float, column: str
) -> tuple[np.ndarray, np.ndarray] | None:
    if isinstance(result, Pooled):
        return result.take(rows).limits(column, level)
    if f"{column}_low" not in result.column_names:
        return None
    if level != result.options["level"]:
        raise InputError(
            f"The limits of this result are at {result.options['level']:g}. Run it again for {level:g}."
        )
    return result[f"{column}_low"][rows], result[f"{column}_high"][rows]
