"""Fitted curves, and what follows from them."""

import textwrap
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..analyses.fit_result import Fit
from ..analyses.results import Result
from ..errors import InputError
from .layout import Arrangement, PanelGrid
from .observed import draw_observed, poisson_limits
from .style import USUAL_LEVEL, Style

DRAWING_STEP = 0.1  # years between the points of a drawn curve
MOST_HEADROOM = 4  # times the highest curve or observed rate


def drawn_ages(fit: Fit) -> np.ndarray:
    starts, widths = np.array(fit.options["ages"]), np.array(fit.options["widths"])
    first, last = starts.min(), (starts + widths).max()
    return np.linspace(first, last, round((last - first) / DRAWING_STEP) + 1)


def draw_panels(
    fits: Sequence[Fit], kind: str, level: float | None, bands: Result | None, arrangement: Arrangement
) -> Figure:
    """`fits` hold the same few schedules. `bands` is a long table on `drawn_ages`, for the first model."""
    lead, quantity = fits[0], kind
    layout = PanelGrid(lead.key_table, arrangement)
    for number, fit in enumerate(fits):
        styles = [layout.line(row, fit.model.name, number, len(fits) > 1) for row in range(len(fit))]
        if kind == "residual":
            _residuals(layout.axes, fit, styles)
        else:
            quantity = _curves(layout.axes, fit, kind, styles, level, None if number else bands)
    if kind == "fit" and (schedules := lead.schedules) is not None:
        limits = poisson_limits(schedules, lead.options["design_effect"], level or USUAL_LEVEL)
        draw_observed(
            layout,
            *_intervals(lead),
            lead.observed(),
            limits if quantity == "rate" else None,
            level or USUAL_LEVEL,
        )
    if kind == "fit":
        for panel in layout.panels:
            _cut_off_wild_bands(panel)
    ages = drawn_ages(lead)
    layout.span_ages(ages[0], ages[-1], with_zero=quantity != "elasticity")
    return layout.finish(["\n".join(_flags(fits, row)) for row in range(len(lead))], quantity)


def _cut_off_wild_bands(panel: Axes) -> None:
    """The limits of an ill-determined fit would flatten its curve and its data."""
    heights = np.concatenate([[0], *(np.ravel(line.get_ydata()) for line in panel.lines)])
    top = MOST_HEADROOM * np.nanmax(heights)
    if 0 < top < panel.get_ylim()[1]:
        panel.set_ylim(min(np.nanmin(heights), -0.05 * top), top)


def _flags(fits: Sequence[Fit], row: int) -> list[str]:
    """A line for each status but `converged`, and one for the first model's warnings about its curve."""
    models: dict[str, list[str]] = {}
    for fit in fits:
        models.setdefault(fit["status"][row], []).append(fit.model.name)
    models.pop("converged", None)
    lines = [s if len(names) == len(fits) else f"{s}: {', '.join(names)}" for s, names in models.items()]
    warned = [
        code for code in fits[0].take(row).warning_counts() if code not in ("few_births", "weak_parameters")
    ]
    if warned:
        lines.append(", ".join(warned))
    return [f"({textwrap.shorten(line, 34, placeholder=' …')})" for line in lines]


def _intervals(fit: Fit) -> tuple[np.ndarray, np.ndarray]:
    """Where each age interval stands on the curve's own axis, and half its width."""
    half = np.array(fit.options["widths"]) / 2
    return np.array(fit.options["ages"]) + half - 0.5 * (fit.options["age_rule"] == "completed"), half


def _residuals(axes: np.ndarray, fit: Fit, styles: list[Style]) -> None:
    for panel, style, values in zip(axes, styles, fit.observed() - fit.predict()):
        shown = np.isfinite(values)
        panel.plot(_intervals(fit)[0][shown], values[shown], marker="o", markersize=3, **style)


def _curves(
    axes: np.ndarray, fit: Fit, kind: str, styles: list[Style], level: float | None, bands: Result | None
) -> str:
    ages = drawn_ages(fit)
    own_level = level if kind == "fit" and bands is None else None
    curves = fit.curves(ages, 0, level=own_level, clip=bool(own_level) and not fit.model.can_be_negative)
    name = kind if kind != "fit" else "running_sum" if "running_sum" in curves.column_names else "rate"
    if name not in curves.column_names:
        raise InputError(f"{fit.model.name} is itself a model of running sums. Plot its fit instead.")
    limits = curves if bands is None else bands
    values = curves[name].reshape(len(fit), -1)
    spans = zip(fit["age_from"], fit["age_to"])
    for row, (panel, style, (first, last)) in enumerate(zip(axes, styles, spans)):
        inside = (ages >= first) & (ages <= last)
        panel.plot(ages[inside], values[row, inside], **style)
        if f"{name}_low" in limits.column_names:
            low, high = (
                limits[f"{name}_{side}"].reshape(len(fit), -1)[row, inside] for side in ("low", "high")
            )
            label = f"{100 * (level or 0):g}% {'limits' if bands is None else 'bootstrap band'}"
            panel.fill_between(
                ages[inside], low, high, color=style["color"], alpha=0.2, linewidth=0, label=label
            )
    return name
