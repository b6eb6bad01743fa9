"""`plot`: choose the schedules and the picture."""

import contextlib
from collections.abc import Mapping, Sequence
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure

from ..analyses.bootstrap import bootstrap
from ..analyses.compare import Comparison, compare
from ..analyses.fit_result import Fit, check_level
from ..analyses.jobs import in_batches, input_paths, plan_options
from ..errors import InputError, notices, require_choice
from ..models.catalogue import DEFAULT_MODEL
from ..models.definition import Model
from ..schedules.collection import Schedules
from ..schedules.keys import matching_rows
from ..writing.atomic import PathLike, atomic_file
from .panels import draw_panels, drawn_ages
from .style import SETTINGS, key_labels, picture_format, save
from .trends import draw_trend

KINDS = ("fit", "residual", "cumulative", "velocity", "elasticity", "trend")
DEFAULT_PANELS, MOST_PANELS = 12, 64


def plot(
    data: Any,
    models: str | Model | Sequence[str | Model] = DEFAULT_MODEL,
    *,
    kind: str = "fit",
    where: Mapping[str, Any] | None = None,
    worst: int | None = None,
    panels: int = DEFAULT_PANELS,
    level: float | None = None,
    replicates: int | None = None,
    seed: int = 0,
    y: str | None = None,
    time: str | None = None,
    output: PathLike | None = None,
    **options: Any,
) -> Figure:
    """Draw a `Fit`, a list of fits, a `Comparison`, or data, which is fitted first with `fit`'s options.

    kind: fit, residual, cumulative, velocity, elasticity, or trend (the column `y` over the key `time`).
    where: key values to keep, such as {"state": "Kerala"}. worst: show that many of the worst fits.
    level: add confidence limits; with `replicates`, the first model's bootstrap band instead.
    output: also save the figure as .png, .svg or .pdf.
    """
    kind = "trend" if y else {"residuals": "residual"}.get(kind, kind)
    require_choice("kind of plot", kind, KINDS)
    level = 0.95 if replicates and level is None else level
    if level is not None:
        check_level(level)
    wanted = panels if worst is None else worst
    if not 1 <= wanted <= MOST_PANELS:
        raise InputError(f"A figure holds 1 to {MOST_PANELS} panels, not {wanted}.")
    with contextlib.ExitStack() as stack:
        if output is not None:
            picture, file = (
                picture_format(output),
                stack.enter_context(atomic_file(output, input_paths(data, options))),
            )
        shown = None if kind == "trend" or worst else wanted
        fits, total = _fits(data, models, where or {}, shown, worst, options)
        if shown and total > shown:
            notices.warning(
                f"Showing the first {shown} of {total:,} schedules. Choose with --where, --worst or --panels."
            )
        bands = None
        if replicates and kind == "fit":
            bands = _bootstrap_bands(fits[0], replicates, seed, level or 0.95)
        with matplotlib.rc_context(SETTINGS):
            figure = (
                draw_trend(fits, y or "tfr", time, level)
                if kind == "trend"
                else draw_panels(fits, kind, level, bands)
            )
        if output is not None:
            save(figure, file, picture)
    return figure


def worst_rows(fit: Fit, count: int) -> np.ndarray:
    """Positions of the largest relative errors, largest first."""
    errors = fit["relative_error"]
    return np.argsort(-errors, kind="stable")[: min(count, np.count_nonzero(~np.isnan(errors)))]


def _fits(
    data: Any,
    models: Any,
    where: Mapping[str, Any],
    first: int | None,
    worst: int | None,
    options: dict[str, Any],
) -> tuple[list[Fit], int]:
    """The fits to draw, and how many schedules matched."""
    given = (
        list(data.fits.values())
        if isinstance(data, Comparison)
        else [data]
        if isinstance(data, Fit)
        else data
    )
    if isinstance(given, list | tuple) and given and all(isinstance(fit, Fit) for fit in given):
        if any(not fit.key_table.equals(given[0].key_table) for fit in given):
            raise InputError("Fits drawn together must be of the same schedules.")
        rows = np.flatnonzero(matching_rows(given[0].key_table, where))
        _require_match(len(rows), where, given[0].key_table)
        rows, total = rows[worst_rows(given[0].take(rows), worst)] if worst else rows[:first], len(rows)
        _require_fit(len(rows))
        return [fit.take(rows) for fit in given], total

    listed = [models] if isinstance(models, str | Model) else list(models)
    with in_batches(data, options) as (batches, options):
        kept, total = list[Schedules](), 0
        for batch in batches:
            matched = batch.where(where) if where else batch
            total += len(matched)
            kept = [Schedules.concatenate([*kept, matched])[:first]]
            if worst and len(kept[0]):
                ranked = next(iter(compare(kept[0], listed[:1], by="sse", **options).fits.values()))
                kept = [kept[0][worst_rows(ranked, worst)]]
        _require_match(total, where, batch.keys)
        _require_fit(len(kept[0]))
    return list(compare(kept[0], listed, by="sse", **options).fits.values()), total


def _require_match(count: int, where: Mapping[str, Any], keys: Any) -> None:
    if not count:
        examples = "; ".join(dict.fromkeys(key_labels(keys.select(list(where))[:1000], 60)).keys())[:200]
        raise InputError(f"No schedule has {dict(where)}. The keys look like: {examples}")


def _require_fit(count: int) -> None:
    if not count:
        raise InputError("No schedule could be fitted, so none is the worst. Run fastfert fit to see why.")


def _bootstrap_bands(fit: Fit, replicates: int, seed: int, level: float) -> Any:
    if fit.schedules is None:
        raise InputError(
            "A bootstrap band needs the data, which a saved fit does not hold. Load it with --data (data=)."
        )
    options = plan_options(fit.options)
    return bootstrap(
        fit.schedules,
        fit.model,
        replicates=replicates,
        seed=seed,
        level=level,
        ages=drawn_ages(fit),
        widths=0,
        **options,
    ).bands
