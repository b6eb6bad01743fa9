"""`plot`: choose the schedules and the picture."""

import contextlib
from collections.abc import Mapping, Sequence
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure

from ..analyses.bootstrap import bootstrap
from ..analyses.fit_result import Fit, check_level
from ..analyses.graduate import Graduation, graduate
from ..analyses.inputs import input_paths
from ..analyses.jobs import plan_options
from ..analyses.pooling.pool import pool
from ..analyses.pooling.result import Pooled
from ..analyses.results import Result
from ..errors import InputError, notices, require_choice
from ..models.catalogue import DEFAULT_MODEL
from ..models.definition import Model
from ..writing.atomic import PathLike, atomic_file
from .estimates import draw_graduated, draw_pooled, draw_ranking
from .panels import draw_panels, drawn_ages
from .selection import Where, chosen_fits, chosen_rows, chosen_schedules
from .style import SETTINGS, picture_format, save
from .trends import draw_trend

KINDS = ("fit", "residual", "cumulative", "velocity", "elasticity", "trend", "pooled", "ranking", "graduated")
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
    The kinds pooled and ranking draw a `Pooled`, or data with the options of `pool`; graduated draws a
    `Graduation`, or data with the options of `graduate`.
    where: key values to keep, such as {"state": "Kerala"}. worst: show that many of the worst fits.
    level: add confidence limits; with `replicates`, the first model's bootstrap band instead.
    output: also save the figure as .png, .svg or .pdf.
    """
    kind = _kind(data, kind, y, options)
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
                stack.enter_context(atomic_file(output, _inputs(data, options))),
            )
        with matplotlib.rc_context(SETTINGS):
            if kind in ("pooled", "ranking"):
                figure = _of_pooled(data, kind, where or {}, wanted, level, options)
            elif kind == "graduated":
                figure = _of_graduated(data, where or {}, wanted, options)
            else:
                shown = None if kind == "trend" or worst else wanted
                fits = chosen_fits(
                    _raw(data) if isinstance(data, Pooled) else data,
                    models,
                    where or {},
                    shown,
                    worst,
                    options,
                )
                bands = (
                    _bootstrap_bands(fits[0], replicates, seed, level or 0.95)
                    if replicates and kind == "fit"
                    else None
                )
                figure = (
                    draw_trend(fits, y or "tfr", time, level)
                    if kind == "trend"
                    else draw_panels(fits, kind, level, bands)
                )
        if output is not None:
            save(figure, file, picture)
    return figure


def _inputs(data: Any, options: dict[str, Any]) -> list[Any]:
    results = [
        item for item in (data if isinstance(data, list | tuple) else [data]) if isinstance(item, Result)
    ]
    return [*input_paths(data, options), *(path for result in results for path in result._inputs)]


def _kind(data: Any, kind: str, y: str | None, options: dict[str, Any]) -> str:
    if y:
        return "trend"
    if kind == "fit" and (isinstance(data, Pooled) or options.get("within") or options.get("standard")):
        return "pooled"
    if kind == "fit" and (isinstance(data, Graduation) or options.get("smooth")):
        return "graduated"
    return {"residuals": "residual"}.get(kind, kind)


def _of_pooled(
    data: Any, kind: str, where: Where, panels: int, level: float | None, options: dict[str, Any]
) -> Figure:
    """Every area is pooled, whichever are shown."""
    pooled = data if isinstance(data, Pooled) else pool(_raw(data), level=level or 0.95, **options)
    shown = pooled.take(chosen_rows(pooled.observed.keys, where, panels if kind == "pooled" else None))
    return draw_pooled(shown, level) if kind == "pooled" else draw_ranking(shown)


def _of_graduated(data: Any, where: Where, panels: int, options: dict[str, Any]) -> Figure:
    if isinstance(data, Graduation):
        return draw_graduated(data, chosen_rows(data.keys, where, panels))
    groups, options = chosen_schedules(_raw(data), where, panels, options)
    used = {
        name: options.pop(name)
        for name in ("smooth", "design_effect", "backend", "exposure")
        if name in options
    }
    if idle := [name for name, value in options.items() if value not in (None, {})]:
        notices.warning(f"These options have no effect on a plot of graduated rates: {', '.join(idle)}.")
    return draw_graduated(graduate(groups, **used), np.arange(len(groups)))


def _raw(data: Any) -> Any:
    if isinstance(data, Result):
        raise InputError("This kind of plot is made from the data, not from a result. Give the data instead.")
    return data


def _bootstrap_bands(fit: Fit, replicates: int, seed: int, level: float) -> Any:
    if fit.schedules is None:
        raise InputError(
            "A bootstrap band needs the data, which a saved fit does not hold. Load it with --data (data=)."
        )
    options = plan_options(fit.options) | {"backend": fit.options.get("backend", "auto")}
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
