"""The sections of a report on a pooled result."""

from html import escape

import numpy as np

from ..analyses.pooling.result import Pooled
from ..errors import InputError
from ..schedules.advice import POOLED_ADVICE
from . import html
from .layout import Arrangement
from .overview import SHOWN
from .pooled import draw_pooled, draw_pooled_trend
from .ranking import draw_ranking
from .result_report import first_rows, statuses_and_warnings
from .trends import series_of


def pooled_page(pooled: Pooled) -> str:
    sections = {"How the input was read": html.table(html.reading_facts(pooled.observed), header=False)}
    sections |= {
        "How it was pooled": _method(pooled),
        "Status and warnings": statuses_and_warnings(pooled, POOLED_ADVICE),
    }
    sections |= pooled_pictures(pooled) | _totals(pooled)
    sections["Estimates"] = first_rows(pooled)
    return html.page(f"Pooled estimates of {len(pooled):,} schedules", sections)


def pooled_pictures(pooled: Pooled) -> dict[str, str]:
    pooled = pooled.take(~np.isnan(pooled["tfr"]))
    if not len(pooled):
        return {}
    sections, ranked, when = dict[str, str](), pooled, ""
    if (over := pooled.options["over"]) in pooled.observed.keys.column_names:
        series = series_of(pooled.observed.keys, over)
        births = np.bincount(series.codes, np.nan_to_num(pooled["births"]))
        shown = pooled.take(np.concatenate([series.rows(code) for code in _smallest_to_largest(births)]))
        trends = draw_pooled_trend(shown, "tfr", series_of(shown.observed.keys, over), None, Arrangement())
        sections["Pooled trends"] = "<p>From the area with the fewest births to the one with the most.</p>"
        sections["Pooled trends"] += html.image(trends, "The TFR through time")
        if len(series.keys) > 1:
            ranked = pooled.take([series.rows(code)[-1] for code in range(len(series.keys))])
            when = f" Each is shown in its last {escape(over)}."
    schedules = draw_pooled(
        pooled.take(_smallest_to_largest(np.nan_to_num(pooled["births"]))), None, Arrangement()
    )
    return sections | {
        "Pooled TFR": f"<p>Small areas are drawn towards their groups.{when}</p>"
        + html.image(draw_ranking(ranked, np.arange(len(ranked)), None), "Areas by TFR, raw and pooled"),
        "Pooled schedules": "<p>From the schedule with the fewest births to the one with the most.</p>"
        + html.image(schedules, "Pooled schedules"),
    }


def _smallest_to_largest(births: np.ndarray) -> np.ndarray:
    return np.argsort(births, kind="stable")[np.unique(np.linspace(0, len(births) - 1, SHOWN).astype(int))]


def _method(pooled: Pooled) -> str:
    options = pooled.options
    shares = pooled["own_share"][pooled["status"] == "converged"]
    kept = options["keep_totals"]
    facts = {
        "Borrowing within": "; ".join(", ".join(keys) for keys in options["within"]) or "one group",
        "Through time": options["over"],
        "Births kept for each": None if kept is None else ", ".join(kept) or "age",
        "Missing counts are under": options["suppressed_below"],
        "Age pattern": "from a standard" if options["standard"] else "from the data",
        "Design effect": options["design_effect"] if options["design_effect"] != 1 else None,
        "Added up by": ", ".join(options.get("totals_by", ())),
        "Limits": f"{100 * options['level']:g}%",
    }
    if len(shares):
        low, middle, high = np.quantile(shares, [0.1, 0.5, 0.9])
        facts["Own share"] = (
            f"The median TFR rests {middle:.0%} on the schedule's own births; "
            f"eight in ten rest {low:.0%} to {high:.0%} on them."
        )
    return html.table([(name, fact) for name, fact in facts.items() if fact], header=False)


def _totals(pooled: Pooled) -> dict[str, str]:
    """For the groups whose births were kept, or else those of the first grouping."""
    options = pooled.options
    by = options["keep_totals"] or [*next(iter(options["within"]), ()), *filter(None, [options["over"]])]
    if "totals_by" in options:
        return {}
    try:
        totals = pooled.totals(by)
    except InputError as error:
        return {"Totals": f"<p>None. {escape(str(error))}</p>"}
    if len(totals) == len(pooled):
        return {}
    return {"Totals": "<p>Areas weighted by their women.</p>" + first_rows(totals)}
