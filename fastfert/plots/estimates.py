"""Pictures of pooled and of graduated schedules."""

import numpy as np
from matplotlib.figure import Figure

from ..analyses.graduate import Graduation
from ..analyses.pooling.result import Pooled
from .observed import INK, draw_observed, poisson_limits
from .panels import finish_panels, panel_grid
from .style import AXIS_LABELS, key_labels, line_style

NAMED_AREAS = 60


def draw_pooled(pooled: Pooled, level: float | None) -> Figure:
    observed, level = pooled.observed, level or pooled.options["level"]
    years = np.arange(observed.ages.min(), observed.grid.ends.max())
    curves, (figure, axes) = pooled.curves(years, level=level), panel_grid(len(pooled))
    columns = (
        curves[name].reshape(len(pooled), -1) for name in ("rate", "rate_low", "rate_high", "group_rate")
    )
    for panel, rate, low, high, group in zip(axes, *columns):
        panel.plot(years + 0.5, rate, label="pooled", **line_style(0))
        band = {
            "color": line_style(0)["color"],
            "alpha": 0.2,
            "linewidth": 0,
            "label": f"its {100 * level:g}% band",
        }
        panel.fill_between(years + 0.5, low, high, **band)
        panel.plot(years + 0.5, group, label="its groups", **line_style(1))
    limits = poisson_limits(observed, pooled.options["design_effect"], level)
    draw_observed(
        axes, observed.ages + observed.widths / 2, observed.widths / 2, observed.rates, limits, level
    )
    facts = zip(pooled["status"], pooled["births"], pooled["own_share"])
    notes = [
        f"{births:,.0f} births, own share {share:.0%}" if status == "converged" else status
        for status, births, share in facts
    ]
    titles = [f"{label}\n({note})" for label, note in zip(key_labels(observed.keys), notes)]
    return finish_panels(figure, axes, titles, (years[0], years[-1] + 1), "rate")


def draw_ranking(pooled: Pooled) -> Figure:
    """Areas by pooled TFR, each with its raw one."""
    ranked = pooled.take(
        np.argsort(pooled["tfr"], kind="stable")[: np.count_nonzero(~np.isnan(pooled["tfr"]))]
    )
    places, named = np.arange(1, len(ranked) + 1), len(ranked) <= NAMED_AREAS
    figure = Figure(figsize=(8, max(1.4 + 0.17 * len(ranked), 3) if named else 6.5), layout="constrained")
    panel, colour = figure.subplots(), line_style(0)["color"]
    size, crowded = 4 if named else 1.5, len(ranked) > 5000
    panel.plot(
        ranked["tfr_observed"],
        places,
        "x" if named else ".",
        color=line_style(1)["color"],
        markersize=size + 1,
        label="raw",
        rasterized=crowded,
    )
    label = f"{100 * ranked.options['level']:g}% interval of the pooled"
    panel.hlines(
        places,
        ranked["tfr_low"],
        ranked["tfr_high"],
        colour,
        alpha=0.35,
        linewidth=1.6 if named else 0.6,
        label=label,
        rasterized=crowded,
    )
    panel.plot(ranked["tfr"], places, "o", color=colour, markersize=size, label="pooled", rasterized=crowded)
    if named:
        panel.set_yticks(places, key_labels(ranked.observed.keys))
    panel.set(
        xlabel=AXIS_LABELS["tfr"],
        ylabel="" if named else "Areas, from the lowest pooled TFR",
        ylim=(0, len(ranked) + 1),
    )
    figure.legend(loc="outside upper center", ncols=3, frameon=False, markerscale=1 if named else 3)
    return figure


def draw_graduated(single: Graduation, rows: np.ndarray) -> Figure:
    """The groups as steps, under their single years."""
    groups, (figure, axes) = single.groups, panel_grid(len(rows))
    centres = single.ages + 0.5
    for panel, row in zip(axes, rows):
        given, filled = np.isfinite(groups.rates[row]), single.filled[row]
        steps = {
            "align": "edge",
            "color": "#dddddd",
            "edgecolor": "#aaaaaa",
            "linewidth": 0.6,
            "label": "groups",
        }
        panel.bar(groups.ages[given], groups.rates[row, given], groups.widths[given], **steps)
        panel.plot(
            centres, single.rates[row], marker="o", markersize=2, label="single years", **line_style(0)
        )
        if filled.any():
            panel.plot(
                centres[filled],
                single.rates[row, filled],
                "o",
                color=INK,
                mfc="white",
                markersize=4,
                label="filled",
            )
    flags = ["" if status == "converged" else f"\n({status})" for status in single.status[rows]]
    titles = [label + flag for label, flag in zip(key_labels(single[rows].keys), flags)]
    return finish_panels(figure, axes, titles, (single.ages[0], single.ages[-1] + 1), "rate")
