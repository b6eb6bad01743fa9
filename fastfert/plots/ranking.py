"""Areas in order of their TFR, each with its interval."""

import numpy as np
from matplotlib.figure import Figure

from ..analyses.bootstrap import Bootstrap
from ..analyses.pooling.result import Pooled
from ..errors import InputError
from ..schedules import arrays
from .style import AXIS_LABELS, key_labels, line_style, unlabelled_keys

NAMED_AREAS = 60
RASTERIZED_BEYOND = 5000


def draw_ranking(result: Pooled | Bootstrap, rows: np.ndarray, level: float | None) -> Figure:
    """Of the given rows. A pooled TFR has its raw one beside it."""
    tfr, level = result["tfr"], level or result.options["level"]
    rows = rows[np.argsort(tfr[rows], kind="stable")][: np.count_nonzero(~np.isnan(tfr[rows]))]
    keys, places = result.key_table.take(arrays.from_numpy(rows)), np.arange(1, len(rows) + 1)
    named, name = len(rows) <= NAMED_AREAS, "pooled" if isinstance(result, Pooled) else "fitted"
    figure = Figure(figsize=(8, max(1.4 + 0.17 * len(rows), 3) if named else 6.5), layout="constrained")
    panel, colour = figure.subplots(), line_style(0)["color"]
    size, crowded = 4 if named else 1.5, len(rows) > RASTERIZED_BEYOND
    if isinstance(result, Pooled):
        raw = {"color": line_style(1)["color"], "markersize": size + 1, "rasterized": crowded}
        panel.plot(result["tfr_observed"][rows], places, "x" if named else ".", label="raw", **raw)
    low, high = _limits(result, rows, level)
    label, width = f"{100 * level:g}% interval of the {name}", 1.6 if named else 0.6
    panel.hlines(places, low, high, colour, alpha=0.35, linewidth=width, label=label, rasterized=crowded)
    panel.plot(tfr[rows], places, "o", color=colour, markersize=size, label=name, rasterized=crowded)
    if named:
        panel.set_yticks(places, key_labels(keys))
    upwards = "" if named else f"Areas, from the lowest {name} TFR"
    panel.set(xlabel=AXIS_LABELS["tfr"], ylabel=upwards, ylim=(0, len(rows) + 1))
    shared = unlabelled_keys(keys) or None
    figure.legend(
        title=shared, loc="outside upper center", ncols=3, frameon=False, markerscale=1 if named else 3
    )
    return figure


def _limits(result: Pooled | Bootstrap, rows: np.ndarray, level: float) -> tuple[np.ndarray, np.ndarray]:
    if isinstance(result, Pooled):
        return result.take(rows).limits("tfr", level)
    if level != result.options["level"]:
        raise InputError(
            f"This bootstrap's limits are at {result.options['level']:g}. Run it again for {level:g}."
        )
    return result["tfr_low"][rows], result["tfr_high"][rows]
