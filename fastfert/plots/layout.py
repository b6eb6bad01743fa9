"""Small multiples: which schedules share a panel, and how the panels are named and scaled."""

import math
import textwrap
from collections.abc import Sequence
from typing import NamedTuple

import matplotlib
import numpy as np
import pyarrow as pa
from matplotlib.figure import Figure

from ..errors import notices, require_choice
from ..schedules import arrays
from ..schedules.keys import codes_of, first_rows, group_count
from .style import AXIS_LABELS, COLOURS, LINE_DASHES, Style, key_labels, line_style, unlabelled_keys

MOST_OVERLAID = 24
STEPS_ON_SMALL_AXES = 5
NARROW_TITLE = 32  # characters that fit above one of several panels


class Arrangement(NamedTuple):
    overlay: Sequence[str] = ()  # schedules that differ only in these keys share a panel
    same_scale: bool = False

    def codes(self, keys: pa.Table) -> tuple[np.ndarray, np.ndarray]:
        """Each schedule's panel, and which line it is there."""
        if not self.overlay:
            return np.arange(len(keys)), np.zeros(len(keys), int)
        for name in self.overlay:
            require_choice("key for --overlay", name, keys.column_names)
        others = [name for name in keys.column_names if name not in self.overlay]
        panels, lines = (codes_of(keys, names) for names in (others, self.overlay))
        return panels, lines

    def fitting_in(self, keys: pa.Table, most_panels: int) -> np.ndarray:
        """The rows that so many panels can show."""
        panels, lines = self.codes(keys)
        rows = np.flatnonzero(panels < most_panels)
        shown_lines = np.unique(lines[rows])[:MOST_OVERLAID]
        rows = rows[np.isin(lines[rows], shown_lines)]
        if len(rows) < len(keys):
            notices.warning(
                f"Showing {len(rows)} of {len(keys):,} schedules. Choose with --where or --panels."
            )
        return rows


class PanelGrid:
    """A figure with a panel for each schedule, or for each set of overlaid ones."""

    def __init__(self, keys: pa.Table, arrangement: Arrangement) -> None:
        self.overlaid = bool(arrangement.overlay)
        self._same_scale = arrangement.same_scale
        self.panel_codes, self._lines = arrangement.codes(keys)
        self.figure, self.panels = _panel_grid(group_count(self.panel_codes))
        self.axes = self.panels[self.panel_codes]  # each schedule's
        overlay = list(dict.fromkeys(arrangement.overlay))
        self._title_keys = arrays.take(keys, first_rows(self.panel_codes)).drop_columns(overlay)
        self._line_names = key_labels(keys.select(overlay))

    def colour(self, row: int, alone: str) -> str | tuple[float, ...]:
        """A schedule's own colour if it is overlaid. Many, such as years, run from dark to light."""
        count = group_count(self._lines)
        if not self.overlaid:
            return alone
        if count <= len(COLOURS):
            return COLOURS[self._lines[row]]
        return matplotlib.colormaps["viridis"](0.9 * self._lines[row] / (count - 1))

    def line(self, row: int, label: str, number: int = 0, several: bool = False) -> Style:
        """The style of a schedule's curve, which may be one of `several`, as of different models."""
        if not self.overlaid:
            return line_style(number) | {"label": label}
        name = f" {self._line_names[row]}"  # matplotlib hides a label that starts with _
        if several:
            name, pattern = f"{name}, {label}", number
        else:
            pattern = self._lines[row] if group_count(self._lines) <= len(LINE_DASHES) else 0
        dashes = LINE_DASHES[pattern % len(LINE_DASHES)]
        return line_style(number) | {"color": self.colour(row, ""), "linestyle": dashes, "label": name}

    def band(self, row: int, label: str, number: int = 0) -> Style:
        colour = self.colour(row, line_style(number)["color"])
        return {"color": colour, "alpha": 0.15 if self.overlaid else 0.2, "linewidth": 0, "label": label}

    def finish(self, notes: Sequence[str], quantity: str, across: str = "Age (years)") -> Figure:
        """`notes` go under each schedule's title. Overlaid schedules have no room for them."""
        titles = key_labels(self._title_keys)
        if len(self.panels) > 2:
            titles = [textwrap.fill(title, NARROW_TITLE) for title in titles]
        if not self.overlaid:
            titles = [f"{title}\n{note}" if note else title for title, note in zip(titles, notes)]
        for panel, title in zip(self.panels, titles):
            panel.set_title(title)
        if self._same_scale:
            bottoms, tops = zip(*(panel.get_ylim() for panel in self.panels))
            for panel in self.panels:
                panel.set_ylim(min(bottoms), max(tops))
        self._add_legend()
        self.figure.supxlabel(across)
        self.figure.supylabel(AXIS_LABELS.get(quantity, quantity))
        return self.figure

    def span_ages(self, first: float, last: float, with_zero: bool = True) -> None:
        for panel in self.panels:
            panel.set_xlim(first - 0.5, last + 0.5)
            if with_zero:
                panel.axhline(0, color="#999999", linewidth=0.6, zorder=1)

    def _add_legend(self) -> None:
        """Its title names what all panels share, where their own titles had no room for it."""
        pairs = (zip(*panel.get_legend_handles_labels()) for panel in self.panels)
        entries = {label: handle for pair in pairs for handle, label in pair}
        if self.overlaid:  # the schedules' names first
            entries = dict(sorted(entries.items(), key=lambda entry: not entry[0].startswith(" ")))
        entry_inches = 0.7 + 0.075 * max(map(len, entries), default=0)
        width = self.figure.get_figwidth()
        across = min(len(entries), int(width / entry_inches)) or 1
        title = textwrap.fill(unlabelled_keys(self._title_keys), int(13 * width)) or None
        self.figure.set_figheight(self.figure.get_figheight() + 0.2 * max(len(entries) // across - 2, 0))
        self.figure.legend(
            entries.values(), entries, title=title, loc="outside upper center", ncols=across, frameon=False
        )


def _panel_grid(count: int) -> tuple[Figure, np.ndarray]:
    columns = min(count, 4 if count in (7, 8) or count > 9 else 2 if count == 4 else 3)
    rows = math.ceil(count / columns)
    figure = Figure(figsize=(max(3.1 * columns, 6.4), max(2.6 * rows + 0.8, 4.2)), layout="constrained")
    axes = figure.subplots(rows, columns, squeeze=False).ravel()
    for unused in axes[count:]:
        unused.remove()
    for panel in axes[:count] if rows > 1 else ():
        panel.locator_params(axis="y", nbins=STEPS_ON_SMALL_AXES)
    return figure, axes[:count]
