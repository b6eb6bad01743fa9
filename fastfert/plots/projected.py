"""Pictures of projected schedules, after the past that they came from."""

import numpy as np
from matplotlib.figure import Figure

from ..analyses.projection.calendar import Periods
from ..analyses.projection.result import Projection
from ..errors import require_choice
from ..schedules import arrays
from ..schedules.collection import Schedules
from ..schedules.keys import first_rows, rows_by_keys
from .layout import PanelGrid
from .selection import Choice, chosen_rows
from .trends import mark_times, series_of

YEARS_SHOWN = 4
PAST = {"color": "#777777", "marker": "o", "markersize": 3, "linewidth": 0, "label": "observed"}


def draw_projected(future: Projection, choice: Choice) -> Figure:
    """A panel for each area: its last observed schedule, and a few of the projected ones."""
    over = future.options["over"]
    future = future.take(chosen_rows(future.keys, Choice(choice.where, None)))
    middles = Periods.of(future.keys[over]).middle
    if over not in choice.where:
        times = np.unique(middles)
        shown = times[np.linspace(0, len(times) - 1, YEARS_SHOWN).round().astype(int)]
        future = future.take(np.isin(middles, shown))
    arrangement = choice.arrangement._replace(overlay=choice.arrangement.overlay or [over])
    future = future.take(chosen_rows(future.keys, Choice({}, choice.panels, None, arrangement)))

    layout = PanelGrid(future.keys, arrangement)
    ages = future.grid.centres("midpoint")
    for row, panel in enumerate(layout.axes):
        panel.plot(ages, future.rates[row], **layout.line(row, "projected"))
    if list(arrangement.overlay) == [over]:
        for panel, past in zip(layout.panels, _pasts(future, first_rows(layout.panel_codes))):
            label = f"observed, {past.keys[over][-1]}"
            panel.plot(ages, past.rates[-1], **PAST | {"label": label})
    layout.span_ages(future.ages[0], future.grid.ends[-1])
    return layout.finish([], "rate")


def draw_projected_trend(future: Projection, choice: Choice, column: str) -> Figure:
    require_choice("column of a projection", column, ("tfr", "mean_age"))
    over = future.options["over"]
    future = future.take(chosen_rows(future.keys, Choice(choice.where, None)))
    series = series_of(future.keys, over)
    areas = chosen_rows(series.keys, choice._replace(where={}, worst=None), "areas")
    layout = PanelGrid(arrays.take(series.keys, areas), choice.arrangement)
    for row, (area, panel) in enumerate(zip(areas, layout.axes)):
        rows = series.rows(area)
        panel.plot(series.times[rows], _measure(future.take(rows), column), **layout.line(row, "projected"))
        for past in _pasts(future, rows[:1]):
            style = PAST | {"color": layout.colour(row, "#777777")}
            panel.plot(Periods.of(past.keys[over]).middle, _measure(past, column), **style)
        mark_times(panel, 5)
    return layout.finish([""] * len(areas), column, over)


def _measure(schedules: Schedules, column: str) -> np.ndarray:
    births = np.nan_to_num(schedules.rates, posinf=0) * schedules.widths
    tfr = births.sum(axis=1)
    with np.errstate(invalid="ignore"):
        return tfr if column == "tfr" else births @ schedules.grid.centres("midpoint") / tfr


def _pasts(future: Projection, rows: np.ndarray) -> list[Schedules]:
    """The history of each of these rows' areas, in order of time. A saved projection has none."""
    history, over = future.history, future.options["over"]
    if history is None:
        return []
    names = [name for name in future.keys.column_names if name != over]
    wanted = arrays.take(future.keys, rows)
    owners = np.zeros(len(history), int)
    if names:
        owners = rows_by_keys(history.keys.select(names), wanted.select(names), "areas")
    in_time = np.argsort(Periods.of(history.keys[over]).middle, kind="stable")
    return [history[in_time[owners[in_time] == number]] for number in range(len(rows))]
