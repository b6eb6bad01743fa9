"""Pictures of graduated schedules."""

import numpy as np
from matplotlib.figure import Figure

from ..analyses.graduate import Graduation
from .layout import Arrangement, PanelGrid
from .observed import INK

STEP_STYLE = {
    "align": "edge",
    "color": "#dddddd",
    "edgecolor": "#aaaaaa",
    "linewidth": 0.6,
    "label": "groups",
}


def draw_graduated(single: Graduation, arrangement: Arrangement) -> Figure:
    """The groups as steps, under their single years."""
    groups = single.groups
    layout = PanelGrid(single.keys, arrangement)
    centres = single.ages + 0.5
    for row, panel in enumerate(layout.axes):
        given = np.isfinite(groups.rates[row])
        filled = single.filled[row]
        if given.any() and not layout.overlaid:
            panel.bar(groups.ages[given], groups.rates[row, given], groups.widths[given], **STEP_STYLE)
        panel.plot(centres, single.rates[row], marker="o", markersize=2, **layout.line(row, "single years"))
        if filled.any():
            hollow = {"color": layout.colour(row, INK), "mfc": "white", "markersize": 4, "label": "filled"}
            panel.plot(centres[filled], single.rates[row, filled], "o", **hollow)
    flags = [
        warned if status == "converged" else status for status, warned in zip(single.status, single.warnings)
    ]
    layout.span_ages(single.ages[0], single.ages[-1] + 1)
    return layout.finish([f"({flag})" if flag else "" for flag in flags], "rate")
