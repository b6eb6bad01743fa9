"""Pictures of pooled schedules: by age and through time."""

import numpy as np
from matplotlib.figure import Figure

from ..analyses.pooling.result import Pooled
from ..errors import require_choice
from ..schedules.collection import Schedules
from .layout import Arrangement, PanelGrid
from .observed import INK, draw_observed, poisson_limits
from .trends import TimeSeries, mark_times


def draw_pooled(pooled: Pooled, level: float | None, arrangement: Arrangement) -> Figure:
    observed = pooled.observed
    level = level or pooled.options["level"]
    years = observed.grid.years
    layout = PanelGrid(observed.keys, arrangement)
    curves = pooled.curves(years, level=level)
    columns = (
        curves[name].reshape(len(pooled), -1) for name in ("rate", "rate_low", "rate_high", "group_rate")
    )
    for row, (panel, rate, low, high, group) in enumerate(zip(layout.axes, *columns)):
        panel.plot(years + 0.5, rate, **layout.line(row, "pooled"))
        panel.fill_between(years + 0.5, low, high, **layout.band(row, f"its {100 * level:g}% band"))
        if not layout.overlaid:
            panel.plot(years + 0.5, group, **layout.line(row, "its groups", 1))
    limits = poisson_limits(observed, pooled.options["design_effect"], level)
    draw_observed(
        layout, observed.ages + observed.widths / 2, observed.widths / 2, observed.rates, limits, level
    )
    notes = [
        f"({np.nan_to_num(births):,.0f} births, own share {share:.0%})"
        if status == "converged"
        else f"({status})"
        for status, births, share in zip(pooled["status"], pooled["births"], pooled["own_share"])
    ]
    layout.span_ages(years[0], years[-1] + 1)
    return layout.finish(notes, "rate")


def draw_pooled_trend(
    pooled: Pooled, column: str, series: TimeSeries, level: float | None, arrangement: Arrangement
) -> Figure:
    """A panel for each area, with its band, its raw points and the trend of its groups."""
    with_limits = [name for name in pooled.column_names if f"{name}_low" in pooled.column_names]
    require_choice("column to plot", column, with_limits)
    level = level or pooled.options["level"]
    layout = PanelGrid(series.keys, arrangement)
    values = pooled[column]
    low, high = pooled.limits(column, level)
    raw = raw_measure(pooled.observed, column)
    of_groups = raw_measure(pooled.group_schedules, column)
    for number, panel in enumerate(layout.axes):
        rows = series.rows(number)
        times = series.times[rows]
        marker = "o" if len(rows) == 1 else ""
        panel.plot(times, values[rows], marker=marker, **layout.line(number, "pooled"))
        panel.fill_between(times, low[rows], high[rows], **layout.band(number, f"its {100 * level:g}% band"))
        if of_groups is not None and pooled.options["areas"] > 1 and not layout.overlaid:
            panel.plot(times, of_groups[rows], **layout.line(number, "its groups", 1))
        if raw is not None:
            colour = layout.colour(number, INK)
            panel.plot(times, raw[rows], "o", color=colour, markersize=3, label=raw_label(raw))
        mark_times(panel, 5)
    births = [pooled["births"][series.rows(number)] for number in range(len(layout.axes))]
    notes = [
        "(no data)" if np.isnan(own).all() else f"({np.nanmean(own):,.0f} births a schedule)"
        for own in births
    ]
    return layout.finish(notes, column, series.name)


def raw_label(values: np.ndarray) -> str:
    return "raw, where no age is missing" if np.isnan(values).any() else "raw"


def raw_measure(schedules: Schedules, column: str) -> np.ndarray | None:
    """The TFR or the mean age, of the schedules that have as many years of age as any."""
    parts = np.where(np.isfinite(schedules.rates), schedules.rates, 0) * schedules.widths
    spans = np.isfinite(schedules.rates) @ schedules.widths
    tfr = np.where((spans == spans.max()) & (spans > 0), parts.sum(axis=1), np.nan)
    with np.errstate(invalid="ignore"):
        return {"tfr": tfr, "mean_age": parts @ (schedules.ages + schedules.widths / 2) / tfr}.get(column)
