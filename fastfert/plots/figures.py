"""`plot`: choose the schedules and the picture."""

import contextlib
from collections.abc import Mapping, Sequence
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure

from ..analyses.bootstrap import Bootstrap, bootstrap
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
from .fonts import use_installed_fonts
from .graduated import draw_graduated
from .layout import Arrangement
from .panels import draw_panels, drawn_ages
from .pooled import draw_pooled, draw_pooled_trend
from .ranking import draw_ranking
from .selection import Choice, chosen_fits, chosen_rows, chosen_schedules
from .style import SETTINGS, picture_format, save
from .trends import draw_trend, series_of

KINDS = ("fit", "residual", "cumulative", "velocity", "elasticity", "trend", "pooled", "ranking", "graduated")
POOLING_OPTIONS = ("within", "over", "keep_totals", "suppressed_below", "standard")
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
    overlay: str | Sequence[str] = (),
    same_scale: bool = False,
    output: PathLike | None = None,
    **options: Any,
) -> Figure:
    """Draw a result, or data, which is first fitted, pooled or graduated as the kind of picture needs.

    Parameters
    ----------
    data
        A result, a list of fits, or anything that `read` takes.
    models
        The curves to fit to data.
    kind
        One of fit, residual, cumulative, velocity or elasticity; pooled or ranking; graduated; or trend,
        which is the column `y` over the key `time`, of fits or of pooled areas.
    where
        Key values to keep, such as {"state": "Kerala"}.
    worst
        Show that many of the worst fits.
    panels
        The most panels to draw.
    level
        Add confidence limits; with `replicates` and `seed`, the first model's bootstrap band.
    overlay
        Keys. Schedules that differ only in these share a panel.
    same_scale
        Give all panels one vertical scale.
    output
        Also save the figure as .png, .svg or .pdf.
    **options
        Those of `fit`, `pool` or `graduate`.

    Returns
    -------
    Figure
        A figure of matplotlib's.

    Examples
    --------
    >>> import fastfert
    >>> figure = fastfert.plot(fastfert.example(), where={"state": "Nepal"}, overlay="period")
    >>> [panel.get_title() for panel in figure.axes]
    ['Nepal']
    """
    is_pooled = isinstance(data, Pooled) or any(options.get(name) for name in POOLING_OPTIONS)
    kind = _kind(data, kind, y, is_pooled, options)
    require_choice("kind of plot", kind, KINDS)
    level = 0.95 if replicates and level is None else level
    if level is not None:
        check_level(level)
    wanted = panels if worst is None else worst
    if not 1 <= wanted <= MOST_PANELS:
        raise InputError(f"A figure holds 1 to {MOST_PANELS} panels, not {wanted}.")
    arrangement = Arrangement([overlay] if isinstance(overlay, str) else list(overlay), same_scale)
    choice = Choice(where or {}, wanted, worst, arrangement)
    _check_options(data, kind, is_pooled, choice, options)
    with contextlib.ExitStack() as stack:
        if output is not None:
            picture = picture_format(output)
            file = stack.enter_context(atomic_file(output, _inputs(data, options)))
        with matplotlib.rc_context(SETTINGS):
            if isinstance(data, Bootstrap) and kind == "ranking":
                figure = draw_ranking(data, chosen_rows(data.key_table, Choice(choice.where, None)), level)
            elif kind in ("pooled", "ranking") or (kind == "trend" and is_pooled):
                pooled = data if isinstance(data, Pooled) else pool(data, level=level or 0.95, **options)
                figure = _of_pooled(pooled, kind, choice, level, y or "tfr", time)
            elif kind == "graduated":
                figure = _of_graduated(data, choice, options)
            elif kind == "trend":
                fits = chosen_fits(data, models, Choice(choice.where, None, worst), options)
                figure = draw_trend(fits, y or "tfr", time, level)
            else:
                fits = chosen_fits(data, models, choice, options)
                is_banded = replicates and kind == "fit"
                bands = _bootstrap_bands(fits[0], replicates or 0, seed, level or 0.95) if is_banded else None
                figure = draw_panels(fits, kind, level, bands, arrangement)
            use_installed_fonts(figure)
        if output is not None:
            save(figure, file, picture)
    return figure


def _check_options(data: object, kind: str, is_pooled: bool, choice: Choice, options: dict[str, Any]) -> None:
    if isinstance(data, Pooled | Graduation):  # these hold rates, which the other kinds fit
        is_made = kind in (("graduated",) if isinstance(data, Graduation) else ("pooled", "ranking", "trend"))
    else:
        is_made = isinstance(data, Result)
    idle = [name for name, value in options.items() if is_made and value is not None]
    is_one_panel = kind == "ranking" or (kind == "trend" and not is_pooled)
    idle += ["overlay"] * (is_one_panel and bool(choice.arrangement.overlay))
    idle += ["same_scale"] * (is_one_panel and choice.arrangement.same_scale)
    if idle:
        notices.warning(f"These options have no effect on this plot: {', '.join(idle)}.")


def _inputs(data: Any, options: dict[str, Any]) -> list[Any]:
    results = [
        item for item in (data if isinstance(data, list | tuple) else [data]) if isinstance(item, Result)
    ]
    return [*input_paths(data, options), *(path for result in results for path in result._inputs)]


def _kind(data: object, kind: str, y: str | None, is_pooled: bool, options: dict[str, Any]) -> str:
    if y:
        return "trend"
    if kind == "fit" and (isinstance(data, Bootstrap) or (isinstance(data, Pooled) and not data.has_rates)):
        return "ranking"
    if kind == "fit" and is_pooled:
        return "pooled"
    if kind == "fit" and (isinstance(data, Graduation) or options.get("smooth")):
        return "graduated"
    return {"residuals": "residual"}.get(kind, kind)


def _of_pooled(
    pooled: Pooled, kind: str, choice: Choice, level: float | None, column: str, time: str | None
) -> Figure:
    """Every area has been pooled, whichever are shown."""
    keys, choice = pooled.key_table, choice._replace(worst=None)
    if kind == "pooled":
        return draw_pooled(pooled.take(chosen_rows(keys, choice)), level, choice.arrangement)
    rows = chosen_rows(keys, Choice(choice.where, None))
    if kind == "ranking":
        return draw_ranking(pooled, rows, level)
    matched, over = pooled.take(rows), pooled.options.get("over")
    time = time or (over if over in pooled.keys else None)
    series = series_of(matched.observed.keys, time)
    shown = matched.take(np.isin(series.codes, chosen_rows(series.keys, choice._replace(where={}))))
    return draw_pooled_trend(shown, column, series_of(shown.observed.keys, time), level, choice.arrangement)


def _of_graduated(data: Any, choice: Choice, options: dict[str, Any]) -> Figure:
    choice = choice._replace(worst=None)
    if isinstance(data, Graduation):
        return draw_graduated(data.take(chosen_rows(data.keys, choice)), choice.arrangement)
    groups, options = chosen_schedules(data, choice, options)
    used = {
        name: options.pop(name)
        for name in ("smooth", "design_effect", "backend", "exposure")
        if name in options
    }
    if idle := [name for name, value in options.items() if value not in (None, {})]:
        notices.warning(f"These options have no effect on a plot of graduated rates: {', '.join(idle)}.")
    return draw_graduated(graduate(groups, **used), choice.arrangement)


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
