"""`report`: one self-contained HTML page about a whole batch."""

import contextlib
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from html import escape
from typing import Unpack, cast

import matplotlib
import numpy as np

from ..analyses.compare import compare
from ..analyses.fit_result import Fit
from ..analyses.inputs import in_batches, input_paths
from ..analyses.options import (
    AgeRule,
    BackendName,
    Bounds,
    Cluster,
    Fixed,
    Input,
    Keywords,
    Loss,
    Progress,
    ReadOptions,
    Search,
    Starts,
    Weights,
    fitting_keywords,
)
from ..analyses.pooling.pool import pool, pooling_keywords
from ..analyses.pooling.result import Pooled
from ..analyses.pooling.structure import Keys, Within
from ..analyses.projection.result import Projection
from ..analyses.results import WITHOUT_RATES, Result
from ..errors import InputError, notices, which
from ..models.catalogue import REPORTED_MODELS
from ..models.definition import Model
from ..schedules.advice import STATUS_ADVICE, WARNING_ADVICE
from ..schedules.collection import Schedules
from ..writing.atomic import PathLike, atomic_file
from . import html
from .layout import Arrangement
from .overview import LISTED, SAMPLE, SHOWN, Digest, draw_residuals, draw_spreads
from .panels import draw_panels
from .pooled_report import pooled_page, pooled_pictures
from .result_report import projection_page, result_page
from .selection import reopened, worst_rows
from .style import PAGE_SETTINGS


@dataclass(frozen=True, repr=False)
class Report:
    html: str
    status_counts: dict[str, int]  # over all models
    warning_counts: dict[str, int] = field(default_factory=dict)

    def _repr_html_(self) -> str:
        return f'<iframe srcdoc="{escape(self.html)}" width="100%" height="800"></iframe>'


def report(
    data: Input,
    models: str | Model | Sequence[str | Model] | None = None,
    *,
    output: PathLike | None = None,
    by: str = "aicc",
    within: Within = None,
    over: str | None = None,
    keep_totals: Keys | None = None,
    suppressed_below: int | None = None,
    standard: Input | None = None,
    age_rule: AgeRule = "mean",
    loss: Loss = "least_squares",
    fixed: Fixed | None = None,
    bounds: Bounds | None = None,
    start: Starts | None = None,
    weights: Weights | None = None,
    age_range: Sequence[float] | None = None,
    search: Search = "normal",
    knots: int | Sequence[float] | None = None,
    design_effect: float = 1.0,
    backend: BackendName = "auto",
    device: str | None = None,
    threads: int | None = None,
    client: Cluster | None = None,
    chunk_size: int | None = None,
    progress: Progress | None = None,
    total: int | None = None,
    **options: Unpack[ReadOptions],
) -> Report:
    """One web page on a whole batch: on its fits, or on its pooled estimates.

    Parameters
    ----------
    data
        A result or its saved file, or anything that `read` takes.
    models
        The curves to fit, the first being the main one.
    output
        Also save the page, as .html.
    by
        The statistic that ranks the models.
    within, over, keep_totals, suppressed_below, standard
        As in `pool`. With any of them the page is about the pooled estimates, and about fits only if `models`
        are named.
    age_rule, loss, fixed, bounds, start, weights, age_range, search, knots, design_effect
        As in `fit`.
    backend, device, threads, client, chunk_size, progress, total
        Where and how the work runs, as in `fit`.
    **options
        Those of `read`.

    Returns
    -------
    Report
        The page, in `html`, and the counts of statuses and warnings.

    Examples
    --------
    >>> import fastfert
    >>> fastfert.report(fastfert.example(), "hadwiger").status_counts
    {'converged': 8}
    """
    keywords = fitting_keywords(locals())
    if output is not None and not str(output).lower().endswith((".html", ".htm")):
        raise InputError(f"A report is a web page: end the name {output} with .html.")
    pooling = pooling_keywords(within, over, keep_totals, suppressed_below, standard)
    data = data if models else cast(Input, reopened(data, pooling | dict(options)))
    is_finished = isinstance(data, Result) and data.kind in WITHOUT_RATES
    is_made = is_finished or (isinstance(data, Pooled | Projection) and not models)
    inputs = input_paths(data, keywords | pooling)
    with contextlib.ExitStack() as stack:
        file = None if output is None else stack.enter_context(atomic_file(output, inputs))
        stack.enter_context(matplotlib.rc_context(PAGE_SETTINGS))
        if is_made:
            idle = [*pooling, *(name for name in keywords if name != "progress"), *which({"models": models})]
            if idle:
                notices.warning(f"These options have no effect on a finished result: {', '.join(idle)}.")
            made = _on_result(cast(Result | Projection, data))
        elif pooling and not models:
            made = _on_result(pool(data, **pooling, **keywords))
        else:
            listed = [models] if isinstance(models, str | Model) else list(models or REPORTED_MODELS)
            made = _on_fits(data, listed, by, pooling, keywords)
        if file is not None:
            file.write(made.html.encode())
    return made


def _on_result(result: Result | Projection) -> Report:
    if isinstance(result, Projection):
        page = projection_page(result)
    else:
        page = pooled_page(result) if isinstance(result, Pooled) and result.has_rates else result_page(result)
    return Report(page, dict(result.status_counts()), dict(result.warning_counts()))


def _on_fits(data: Input, models: list[str | Model], by: str, pooling: Keywords, options: Keywords) -> Report:
    digest, pooled = Digest(), None
    with in_batches(data, options) as (batches, options):
        if pooling:
            batches = [Schedules.concatenate(list(batches))]
            shared = {
                name: options[name] for name in ("design_effect", "age_range", "exposure") if name in options
            }
            pooled = pool(batches[0], **pooling, **shared)
        for batch in batches:
            total = batch.reading.schedules if batch.reading and batch is not data else len(batch)
            options.setdefault("total", total)
            comparison = compare(batch, models, by=by, **options)
            digest.add(batch, comparison)
            options["backend"] = comparison.options["backend"]

    def refit(schedules: Schedules) -> list[Fit]:
        quiet = {name: value for name, value in options.items() if name not in ("progress", "total")}
        return list(compare(schedules, models, by="sse", **quiet).fits.values())

    page = _page(digest, digest.fits("sample", refit), digest.fits("worst", refit), by, pooled)
    statuses, warnings = (
        sum(counts.values(), Counter[str]()) for counts in (digest.statuses, digest.warnings)
    )
    return Report(page, dict(statuses), dict(warnings))


def _status_section(digest: Digest, lead: Fit) -> str:
    header, *rows = html.counts_rows("Status", digest.statuses, STATUS_ADVICE)
    rows = [[*row, "; ".join(digest.examples.get(row[0], []))] for row in rows]
    return html.table([[*header, f"For example ({lead.model.name})"], *rows])


def _warning_section(digest: Digest, lead: Fit) -> str:
    counts = html.counts_rows("Warning", digest.warnings, WARNING_ADVICE)
    if len(counts) == 1:
        return "<p>No fit has a warning.</p>"
    listed = [
        ["Schedule", "status", "tfr", "tfr_observed", "peak_rate", "warnings"],
        *(row for _, row in digest.warned),
    ]
    return (
        f"{html.table(counts)}<p>Warned fits of {escape(lead.model.name)}, the gravest "
        f"first and {LISTED} at most. "
        f"fastfert fit marks them all.</p>{html.long_table(listed)}"
    )


def _picture_sections(digest: Digest, sample: list[Fit], worst: list[Fit]) -> dict[str, str]:
    lead, name = sample[0], escape(sample[0].model.name)
    sampled = f" Drawn from a random {SAMPLE:,} of the schedules." if digest.count > SAMPLE else ""
    ordered = worst_rows(lead, len(lead))
    typical = ordered[max(len(ordered) // 2 - SHOWN // 2, 0) :][:SHOWN] if len(ordered) else np.arange(1)
    return {
        "TFR, mean age and error": f"<p>From {name}. "
        f"Relative error is Σ|fitted − observed| / Σ observed.{sampled}</p>"
        + html.image(draw_spreads(lead), "Histograms of TFR, mean age and relative error"),
        "Residuals by age": "<p>The median and the middle half. "
        f"Where a band stays off zero, that model is systematically wrong at that age.{sampled}</p>"
        + html.image(draw_residuals(sample), "Residuals by age"),
        "Worst fits": f"<p>The largest relative errors of {name} in the whole input.</p>"
        + html.image(draw_panels(worst, "fit", None, None, Arrangement()), "The worst fits"),
        "Typical fits": "<p>Schedules with the median relative error.</p>"
        + html.image(
            draw_panels([fit.take(typical) for fit in sample], "fit", None, None, Arrangement()),
            "Typical fits",
        ),
    }


def _page(digest: Digest, sample: list[Fit], worst: list[Fit], by: str, pooled: Pooled | None) -> str:
    assert digest.tally is not None
    how = f"age rule {sample[0].options['age_rule']}, loss {sample[0].options['loss']}"
    facts = [*html.reading_facts(digest.pool("sample")), ("Fitted with", how)]
    sections = {"How the input was read": html.table(facts, header=False)}
    sections |= pooled_pictures(pooled) if pooled else {}
    sections |= {
        "Status": _status_section(digest, sample[0]),
        "Warnings": _warning_section(digest, sample[0]),
        "Model ranking": f"<p>Ranked by {escape(by)} on each schedule. "
        "Where a model has too many parameters for the number of ages, the statistic is undefined, "
        "and the model neither wins nor loses there.</p>" + html.table(digest.tally.summary().preview(100)),
    }
    sections |= _picture_sections(digest, sample, worst) if len(worst[0]) else {}
    return html.page(f"Fertility fits of {digest.count:,} schedules", sections)
