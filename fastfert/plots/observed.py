"""Observed rates, with what is known of their precision."""

import numpy as np

from ..schedules.collection import Schedules
from .layout import PanelGrid

INK = "#222222"


def poisson_limits(schedules: Schedules, design_effect: float, level: float) -> np.ndarray | None:
    """Garwood's exact limits (2, schedules, ages), where counts are known.

    An age without births has them too.
    """
    if schedules.exposure is None:
        return None
    from scipy.special import gammaincinv

    with np.errstate(all="ignore"):
        years = schedules.exposure / design_effect
        births, tail = schedules.rates * years, (1 - level) / 2
        return (
            np.array([np.where(births > 0, gammaincinv(births, tail), 0), gammaincinv(births + 1, 1 - tail)])
            / years
        )


def draw_observed(
    layout: PanelGrid,
    centres: np.ndarray,
    half: np.ndarray,
    values: np.ndarray,
    limits: np.ndarray | None,
    level: float,
) -> None:
    """Drawn last: the wide interval of a handful of women is cut off, and does not set the scale."""
    for row, panel in enumerate(layout.axes):
        shown, ink = np.isfinite(values[row]), layout.colour(row, INK)
        grouped = shown & (half > 0.5) & (not layout.overlaid)
        panel.plot(centres[shown], values[row, shown], "o", color=ink, markersize=3, label="observed")
        if limits is not None and shown.any() and not layout.overlaid:
            bottom, top = panel.get_ylim()
            low, high = limits[:, row, shown]
            label = f"its {100 * level:g}% interval"
            panel.vlines(centres[shown], low, high, "#888888", linewidth=0.8, zorder=1.5, label=label)
            panel.set_ylim(min(bottom, 0), min(max(1.04 * high.max(), top), 1.5 * top))
        panel.hlines(
            values[row, grouped], (centres - half)[grouped], (centres + half)[grouped], INK, linewidth=1.1
        )
