"""Small multiples: one panel for each schedule."""

import math
import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ..analyses.fit_result import Fit
from ..analyses.results import Result
from ..errors import InputError
from .observed import draw_observed, poisson_limits
from .style import AXIS_LABELS, key_labels, line_style

STEP = 0.1  # years between the points of a drawn curve


def drawn_ages(fit: Fit) -> np.ndarray:
    starts, widths = np.array(fit.options["ages"]), np.array(fit.options["widths"])
    first, last = starts.min(), (starts + widths).max()
    return np.linspace(first, last, round((last - first) / STEP) + 1)


def draw_panels(fits: Sequence[Fit], kind: str, level: float | None, bands: Result | None) -> Figure:
    """`fits` hold the same few schedules. `bands` is a long table on `drawn_ages`, for the first model."""
    figure, axes = panel_grid(len(fits[0]))
    quantity = kind
    for number, fit in enumerate(fits):
        style = line_style(number) | {"label": fit.model.name}
        if kind == "residual":
            _residuals(axes, fit, style)
        else:
            quantity = _curves(axes, fit, kind, style, level, None if number else bands)
    if kind == "fit" and (schedules := fits[0].schedules) is not None:
        limits = poisson_limits(schedules, fits[0].options["design_effect"], level or 0.95)
        draw_observed(
            axes,
            *_intervals(fits[0]),
            fits[0].observed(),
            limits if quantity == "rate" else None,
            level or 0.95,
        )
    titles = [
        "\n".join([title, *_flags(fits, row)]) for row, title in enumerate(key_labels(fits[0].key_table))
    ]
    return finish_panels(figure, axes, titles, drawn_ages(fits[0])[[0, -1]], quantity)


def panel_grid(count: int) -> tuple[Figure, Any]:
    columns = min(count, 4 if count in (7, 8) or count > 9 else 2 if count == 4 else 3)
    rows = math.ceil(count / columns)
    figure = Figure(figsize=(max(3.1 * columns, 6.4), max(2.6 * rows + 0.8, 4.2)), layout="constrained")
    axes = figure.subplots(rows, columns, squeeze=False).ravel()
    for unused in axes[count:]:
        unused.remove()
    return figure, axes[:count]


def finish_panels(figure: Figure, axes: Any, titles: list[str], span: Any, quantity: str) -> Figure:
    for panel, title in zip(axes, titles):
        panel.set_title(title)
        panel.set_xlim(span[0] - 0.5, span[1] + 0.5)
        if quantity != "elasticity":
            panel.axhline(0, color="#999999", linewidth=0.6, zorder=1)
    entries = {label: handle for panel in axes for handle, label in zip(*panel.get_legend_handles_labels())}
    entry_inches = 0.7 + 0.075 * max(map(len, entries))
    across = min(len(entries), int(figure.get_figwidth() / entry_inches)) or 1
    figure.legend(entries.values(), entries, loc="outside upper center", ncols=across, frameon=False)
    figure.supxlabel("Age (years)")
    figure.supylabel(AXIS_LABELS[quantity])
    return figure


def _flags(fits: Sequence[Fit], row: int) -> list[str]:
    """A line for each status but `converged`, naming the models unless it holds for all; then the first
    model's warnings about its curve."""
    models: dict[str, list[str]] = {}
    for fit in fits:
        models.setdefault(fit["status"][row], []).append(fit.model.name)
    models.pop("converged", None)
    lines = [s if len(names) == len(fits) else f"{s}: {', '.join(names)}" for s, names in models.items()]
    warned = [
        code for code in fits[0].take(row).warning_counts() if code not in ("few_births", "weak_parameters")
    ]
    lines += [", ".join(warned)] * bool(warned)
    return [f"({textwrap.shorten(line, 34, placeholder=' …')})" for line in lines]


def _intervals(fit: Fit) -> tuple[np.ndarray, np.ndarray]:
    """Where each age interval stands on the curve's own axis, and half its width."""
    half = np.array(fit.options["widths"]) / 2
    return np.array(fit.options["ages"]) + half - 0.5 * (fit.options["age_rule"] == "completed"), half


def _residuals(axes: Any, fit: Fit, style: dict[str, Any]) -> None:
    for panel, values in zip(axes, fit.observed() - fit.predict()):
        shown = np.isfinite(values)
        panel.plot(_intervals(fit)[0][shown], values[shown], marker="o", markersize=3, **style)


def _curves(
    axes: Any, fit: Fit, kind: str, style: dict[str, Any], level: float | None, bands: Result | None
) -> str:
    ages = drawn_ages(fit)
    own_level = level if kind == "fit" and bands is None else None
    curves = fit.curves(ages, 0, level=own_level, clip=bool(own_level) and not fit.model.can_be_negative)
    name = kind if kind != "fit" else "running_sum" if "running_sum" in curves.column_names else "rate"
    if name not in curves.column_names:
        raise InputError(f"{fit.model.name} is itself a model of running sums. Plot its fit instead.")
    limits = curves if bands is None else bands
    values, spans = curves[name].reshape(len(fit), -1), zip(fit["age_from"], fit["age_to"])
    for row, (panel, (first, last)) in enumerate(zip(axes, spans)):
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
