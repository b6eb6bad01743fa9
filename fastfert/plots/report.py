"""`report`: one self-contained HTML page about a whole batch."""

import base64
import contextlib
import io
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from html import escape
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure

from ..analyses.compare import compare
from ..analyses.fit_result import Fit
from ..analyses.inputs import in_batches, input_paths
from ..analyses.pooling.pool import pool
from ..analyses.pooling.result import Pooled
from ..display import printable
from ..errors import InputError
from ..models.definition import Model
from ..schedules.advice import STATUS_ADVICE, WARNING_ADVICE
from ..schedules.collection import Schedules
from ..version import __version__
from ..writing.atomic import PathLike, atomic_file
from .estimates import draw_pooled, draw_ranking
from .overview import LISTED, SAMPLE, SHOWN, Digest, draw_residuals, draw_spreads
from .panels import draw_panels
from .selection import worst_rows
from .style import SETTINGS, save

DEFAULT_MODELS = ("skew_logistic", "hadwiger", "gamma")
STYLE = """body{font:15px/1.5 system-ui,sans-serif;color:#222;max-width:960px;margin:2em auto;padding:0 1em}
h2{margin-top:1.6em;border-bottom:1px solid #ccc}img{max-width:100%}table{border-collapse:collapse}
td,th{padding:.25em .9em .25em 0;text-align:left;vertical-align:top;border-bottom:1px solid #eee;
overflow-wrap:break-word;max-width:48em}.long{max-height:24em;overflow:auto}"""


@dataclass(frozen=True, repr=False)
class Report:
    html: str
    status_counts: dict[str, int]  # over all models
    warning_counts: dict[str, int] = field(default_factory=dict)

    def _repr_html_(self) -> str:
        return f'<iframe srcdoc="{escape(self.html)}" width="100%" height="800"></iframe>'


def report(
    data: Any,
    models: str | Model | Sequence[str | Model] | None = None,
    *,
    output: PathLike | None = None,
    by: str = "aicc",
    within: Any = None,
    standard: Any = None,
    **options: Any,
) -> Report:
    """Fit `models`, the first being the main one, and describe the batch. Options are those of `fit`.

    `within` and `standard`, as in `pool`, add the pooled estimates.
    """
    listed = [models] if isinstance(models, str | Model) else list(models or DEFAULT_MODELS)
    if output is not None and not str(output).lower().endswith((".html", ".htm")):
        raise InputError(f"A report is a web page: end the name {output} with .html.")
    with contextlib.ExitStack() as stack:
        file = (
            None
            if output is None
            else stack.enter_context(atomic_file(output, input_paths(data, options | {"standard": standard})))
        )
        batches, options = stack.enter_context(in_batches(data, options))
        digest, pooled = Digest(), None
        if within is not None or standard is not None:
            batches = [Schedules.concatenate(list(batches))]
            shared = {
                name: options[name] for name in ("design_effect", "age_range", "exposure") if name in options
            }
            pooled = pool(batches[0], within=within, standard=standard, **shared)
        for batch in batches:
            total = batch.reading.schedules if batch.reading and batch is not data else len(batch)
            comparison = compare(batch, listed, by=by, **{"total": total} | options)
            digest.add(batch, comparison)
            options["backend"] = comparison.options["backend"]

        def refit(schedules: Schedules) -> list[Fit]:
            return list(compare(schedules, listed, by="sse", **options | {"progress": None}).fits.values())

        with matplotlib.rc_context(SETTINGS):
            page = _page(digest, refit(digest.pool("sample")), refit(digest.pool("worst")), by, pooled)
        if file is not None:
            file.write(page.encode())
    statuses, warnings = (
        sum(counts.values(), Counter[str]()) for counts in (digest.statuses, digest.warnings)
    )
    return Report(page, dict(statuses), dict(warnings))


def _table(rows: Sequence[Sequence[Any]], header: bool = True) -> str:
    def cell(value: Any, heading: bool) -> str:
        tag = "th" if heading else "td"
        return f"<{tag}>{escape(printable(str(value))[:1500])}</{tag}>"

    lines = (
        "".join(cell(v, (i if header else j) == 0) for j, v in enumerate(row)) for i, row in enumerate(rows)
    )
    return "<table><tr>" + "</tr>\n<tr>".join(lines) + "</tr></table>"


def _image(figure: Figure, description: str) -> str:
    buffer = io.BytesIO()
    save(figure, buffer, "png", dpi=130)
    encoded = base64.b64encode(buffer.getvalue()).decode()
    return f'<img alt="{description}" src="data:image/png;base64,{encoded}">'


def _reading_section(schedules: Schedules, lead: Fit) -> str:
    facts = schedules.reading.facts() if schedules.reading else [("Ages", ", ".join(schedules.grid.labels))]
    for source in schedules.reading.sources if schedules.reading else ():  # the page may be passed on
        facts = [(name, text.replace(source, Path(source).name)) for name, text in facts]
    facts.append(("Fitted with", f"age rule {lead.options['age_rule']}, loss {lead.options['loss']}"))
    return _table(facts, header=False)


def _counts_table(title: str, counts: dict[str, Counter[str]], advice: dict[str, str]) -> list[list[str]]:
    found = [name for name in advice if any(own[name] for own in counts.values())]
    rows = [[name, *(f"{own[name]:,}" for own in counts.values()), advice[name]] for name in found]
    return [[title, *counts, "What to do"], *rows]


def _status_section(digest: Digest, lead: Fit) -> str:
    header, *rows = _counts_table("Status", digest.statuses, STATUS_ADVICE)
    rows = [[*row, "; ".join(digest.examples.get(row[0], []))] for row in rows]
    return _table([[*header, f"For example ({lead.model.name})"], *rows])


def _warning_section(digest: Digest, lead: Fit) -> str:
    counts = _counts_table("Warning", digest.warnings, WARNING_ADVICE)
    if len(counts) == 1:
        return "<p>No fit has a warning.</p>"
    listed = [
        ["Schedule", "status", "tfr", "tfr_observed", "peak_rate", "warnings"],
        *(row for _, row in digest.warned),
    ]
    return (
        f"{_table(counts)}<p>Warned fits of {escape(lead.model.name)}, the gravest "
        f"first and {LISTED} at most. "
        f'fastfert fit marks them all.</p><div class="long">{_table(listed)}</div>'
    )


def _pooled_sections(pooled: Pooled) -> dict[str, str]:
    by_size = np.argsort(pooled["births"], kind="stable")[: np.count_nonzero(~np.isnan(pooled["births"]))]
    shown = by_size[np.unique(np.linspace(0, len(by_size) - 1, SHOWN).astype(int))]
    groupings = escape("; ".join(", ".join(keys) for keys in pooled.options["within"]) or "one group")
    return {
        "Pooled TFR": f"<p>Pooled within {groupings}. Small areas are drawn towards their groups.</p>"
        + _image(draw_ranking(pooled), "Areas by TFR, raw and pooled"),
        "Pooled schedules": "<p>From the area with the fewest births to the one with the most.</p>"
        + _image(draw_pooled(pooled.take(shown), None), "Pooled schedules"),
    }


def _picture_sections(digest: Digest, sample: list[Fit], worst: list[Fit]) -> dict[str, str]:
    lead, name = sample[0], escape(sample[0].model.name)
    sampled = f" Drawn from a random {SAMPLE:,} of the schedules." if digest.count > SAMPLE else ""
    ordered = worst_rows(lead, len(lead))
    typical = ordered[max(len(ordered) // 2 - SHOWN // 2, 0) :][:SHOWN] if len(ordered) else np.arange(1)
    return {
        "TFR, mean age and error": f"<p>From {name}. "
        f"Relative error is Σ|fitted − observed| / Σ observed.{sampled}</p>"
        + _image(draw_spreads(lead), "Histograms of TFR, mean age and relative error"),
        "Residuals by age": "<p>The median and the middle half. "
        f"Where a band stays off zero, that model is systematically wrong at that age.{sampled}</p>"
        + _image(draw_residuals(sample), "Residuals by age"),
        "Worst fits": f"<p>The largest relative errors of {name} in the whole input.</p>"
        + _image(draw_panels(worst, "fit", None, None), "The worst fits"),
        "Typical fits": "<p>Schedules with the median relative error.</p>"
        + _image(draw_panels([fit.take(typical) for fit in sample], "fit", None, None), "Typical fits"),
    }


def _page(digest: Digest, sample: list[Fit], worst: list[Fit], by: str, pooled: Pooled | None) -> str:
    assert digest.tally is not None
    sections = {"How the input was read": _reading_section(digest.pool("sample"), sample[0])}
    sections |= _pooled_sections(pooled) if pooled else {}
    sections |= {
        "Status": _status_section(digest, sample[0]),
        "Warnings": _warning_section(digest, sample[0]),
        "Model ranking": f"<p>Ranked by {escape(by)} on each schedule. "
        "Where a model has too many parameters for the number of ages, the statistic is undefined, "
        "and the model neither wins nor loses there.</p>" + _table(digest.tally.summary().preview(100)),
    }
    sections |= _picture_sections(digest, sample, worst) if len(worst[0]) else {}
    body = "\n".join(f"<h2>{title}</h2>\n{content}" for title, content in sections.items())
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width">'
        f"<title>fastfert report</title><style>{STYLE}</style></head>\n"
        f"<body><h1>Fertility fits of {digest.count:,} schedules</h1>\n{body}\n"
        f"<p><small>Made with fastfert {__version__}.</small></p></body></html>\n"
    )
