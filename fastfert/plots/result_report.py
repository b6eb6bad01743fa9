"""A report on a result as it stands, without the data behind it."""

from collections.abc import Mapping
from html import escape

import numpy as np

from ..analyses.comparison import Comparison
from ..analyses.differences import Differences
from ..analyses.projection.result import Projection
from ..analyses.results import Result
from ..schedules import arrays
from ..schedules.advice import STATUS_ADVICE, WARNING_ADVICE
from . import html
from .layout import Arrangement
from .overview import LISTED, LONGEST_CELL, SHOWN, draw_spreads
from .panels import draw_panels
from .projected import draw_projected, draw_projected_trend
from .ranking import draw_ranking
from .selection import Choice, given_fits, has_no_curves, worst_rows
from .style import key_labels


def result_page(result: Result) -> str:
    sections = {}
    if not isinstance(result, Differences):
        sections["Status and warnings"] = statuses_and_warnings(result, STATUS_ADVICE)
    if isinstance(result, Comparison):
        sections["Model ranking"] = html.table(result.summary().preview(LISTED))
    if has_no_curves(result):
        ranked = result.best() if isinstance(result, Comparison) else result
        sections["TFR"] = html.image(draw_ranking(ranked, np.arange(len(ranked)), None), "Areas by TFR")
    elif (fits := given_fits(result)) and len(rows := worst_rows(fits[0], SHOWN)):
        worst = draw_panels([fit.take(rows) for fit in fits], "fit", None, None, Arrangement())
        sections["TFR, mean age and error"] = html.image(draw_spreads(fits[0]), "Histograms")
        sections["Worst fits"] = f"<p>The largest relative errors of {escape(fits[0].model.name)}.</p>"
        sections["Worst fits"] += html.image(worst, "The worst fits")
    return html.page(
        f"{type(result).__name__}: {len(result):,} rows", sections | {"Estimates": first_rows(result)}
    )


def projection_page(future: Projection) -> str:
    over, summary = future.options["over"], future.summary()
    first_areas = Arrangement([over]).codes(future.keys)[0] < SHOWN
    choice, shown = Choice({}, SHOWN), future.take(first_areas)
    warnings = html.counts_rows("Warning", {"Schedules": future.warning_counts()}, WARNING_ADVICE)
    sections = {
        "Warnings": html.table(warnings) if len(warnings) > 1 else "<p>No schedule has a warning.</p>",
        "Assumed TFR": html.image(draw_projected_trend(shown, choice, "tfr"), "The TFR through time"),
        "Projected schedules": html.image(draw_projected(shown, choice), "Projected rates by age"),
        "TFR and mean age": first_rows(summary),
    }
    return html.page(f"Projection: {len(future):,} schedules", sections)


def statuses_and_warnings(result: Result, advice: Mapping[str, str]) -> str:
    statuses = html.counts_rows("Status", {"Rows": result.status_counts()}, advice)
    warnings = html.counts_rows("Warning", {"Rows": result.warning_counts()}, WARNING_ADVICE)
    if len(warnings) == 1:
        return html.table(statuses) + "<p>No row has a warning.</p>"
    codes = result["warnings"]
    rows = np.flatnonzero(codes.astype(bool))[:LISTED]
    labels = key_labels(arrays.take(result.key_table, rows), LONGEST_CELL)
    listed = [("Schedule", "warnings"), *zip(labels, codes[rows])]
    return html.table(statuses) + html.table(warnings) + html.long_table(listed)


def first_rows(result: Result) -> str:
    note = f"<p>The first {LISTED} of {len(result):,}.</p>" if len(result) > LISTED else ""
    return note + html.long_table(result.preview(LISTED))
