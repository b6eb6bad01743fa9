"""`report`: one self-contained HTML page about a whole batch."""

import base64
import contextlib
import io
from collections.abc import Sequence
from dataclasses import dataclass, field
from html import escape
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure

from ..analyses.compare import compare
from ..analyses.fit_result import Fit
from ..analyses.jobs import in_batches, input_paths
from ..display import printable
from ..errors import InputError
from ..models.definition import Model
from ..schedules.advice import STATUS_ADVICE
from ..schedules.collection import Schedules
from ..version import __version__
from ..writing.atomic import PathLike, atomic_file
from .figures import worst_rows
from .overview import SAMPLE, SHOWN, Digest, draw_residuals, draw_spreads
from .panels import draw_panels
from .style import SETTINGS, save

DEFAULT_MODELS = ("skew_logistic", "hadwiger", "gamma")
STYLE = """body{font:15px/1.5 system-ui,sans-serif;color:#222;max-width:960px;margin:2em auto;padding:0 1em}
h2{margin-top:1.6em;border-bottom:1px solid #ccc}img{max-width:100%}table{border-collapse:collapse}
td,th{padding:.25em .9em .25em 0;text-align:left;vertical-align:top;border-bottom:1px solid #eee;
overflow-wrap:break-word;max-width:48em}"""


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
    **options: Any,
) -> Report:
    """Fit `models`, the first being the main one, and describe the batch. Options are those of `fit`."""
    listed = [models] if isinstance(models, str | Model) else list(models or DEFAULT_MODELS)
    if output is not None and not str(output).lower().endswith((".html", ".htm")):
        raise InputError(f"A report is a web page: end the name {output} with .html.")
    with contextlib.ExitStack() as stack:
        file = (
            None if output is None else stack.enter_context(atomic_file(output, input_paths(data, options)))
        )
        batches, options = stack.enter_context(in_batches(data, options))
        digest = Digest()
        for batch in batches:
            digest.add(batch, compare(batch, listed, by=by, **options))

        def refit(schedules: Schedules) -> list[Fit]:
            return list(compare(schedules, listed, by="sse", **options | {"progress": None}).fits.values())

        with matplotlib.rc_context(SETTINGS):
            page = _page(digest, refit(digest.pool("sample")), refit(digest.pool("worst")), by)
        if file is not None:
            file.write(page.encode())
    return Report(
        page, {s: n for s in STATUS_ADVICE if (n := sum(counts[s] for counts in digest.statuses.values()))}
    )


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


def _page(digest: Digest, sample: list[Fit], worst: list[Fit], by: str) -> str:
    lead, schedules = sample[0], digest.pool("sample")
    name = escape(lead.model.name)
    facts = schedules.reading.facts() if schedules.reading else [("Ages", ", ".join(schedules.grid.labels))]
    facts.append(("Fitted with", f"age rule {lead.options['age_rule']}, loss {lead.options['loss']}"))
    statuses = [
        [
            status,
            *(f"{counts[status]:,}" for counts in digest.statuses.values()),
            advice,
            "; ".join(digest.examples.get(status, [])),
        ]
        for status, advice in STATUS_ADVICE.items()
        if any(counts[status] for counts in digest.statuses.values())
    ]
    sampled = f" Drawn from a random {SAMPLE:,} of the schedules." if digest.count > SAMPLE else ""
    assert digest.tally is not None
    sections = {
        "How the input was read": _table(facts, header=False),
        "Status": _table(
            [["Status", *digest.statuses, "What to do", f"For example ({lead.model.name})"], *statuses]
        ),
        "Model ranking": f"<p>Ranked by {escape(by)} on each schedule. "
        "Where a model has too many parameters for the number of ages, the statistic is undefined, "
        "and the model neither wins nor loses there.</p>" + _table(digest.tally.summary().preview(100)),
    }
    if len(worst[0]):
        ordered = worst_rows(lead, len(lead))
        typical = ordered[max(len(ordered) // 2 - SHOWN // 2, 0) :][:SHOWN] if len(ordered) else np.arange(1)
        sections |= {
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
    body = "\n".join(f"<h2>{title}</h2>\n{content}" for title, content in sections.items())
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width">'
        f"<title>fastfert report</title><style>{STYLE}</style></head>\n"
        f"<body><h1>Fertility fits of {digest.count:,} schedules</h1>\n{body}\n"
        f"<p><small>Made with fastfert {__version__}.</small></p></body></html>\n"
    )
