"""`plot`: choose the schedules and the picture."""

import contextlib
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple, Unpack, cast

import matplotlib
import numpy as np
from matplotlib.figure import Figure

from ..analyses.bootstrap import bootstrap
from ..analyses.comparison import Comparison
from ..analyses.differences import Differences
from ..analyses.fit_result import Fit, check_level
from ..analyses.graduate import Graduation, graduate
from ..analyses.inputs import input_paths
from ..analyses.jobs import plan_options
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
from ..errors import InputError, notices, require_choice
from ..models.catalogue import DEFAULT_MODEL
from ..models.definition import Model
from ..writing.atomic import PathLike, atomic_file
from .fonts import use_installed_fonts
from .graduated import draw_graduated
from .layout import Arrangement
from .panels import draw_panels, drawn_ages
from .pooled import draw_pooled, draw_pooled_trend
from .projected import draw_projected, draw_projected_trend
from .ranking import draw_ranking
from .selection import (
    Choice,
    Models,
    Shown,
    Where,
    chosen_fits,
    chosen_rows,
    chosen_schedules,
    has_no_curves,
    reopened,
)
from .style import SETTINGS, picture_format, save
from .trends import draw_trend, series_of

KINDS = (
    "fit",
    "residual",
    "cumulative",
    "velocity",
    "elasticity",
    "trend",
    "pooled",
    "ranking",
    "graduated",
    "projected",
)
_OWN_KINDS = {
    Graduation.kind: ("graduated",),
    Projection.kind: ("projected", "trend"),
    Pooled.kind: ("pooled", "ranking", "trend"),
}
DEFAULT_PANELS, MOST_PANELS = 12, 64


def plot(
    data: Input | Sequence[Fit],
    models: str | Model | Sequence[str | Model] = DEFAULT_MODEL,
    *,
    kind: str = "fit",
    where: Where | None = None,
    worst: int | None = None,
    panels: int = DEFAULT_PANELS,
    level: float | None = None,
    replicates: int | None = None,
    seed: int | None = None,
    y: str | None = None,
    time: str | None = None,
    overlay: str | Sequence[str] = (),
    same_scale: bool = False,
    output: PathLike | None = None,
    within: Within = None,
    over: str | None = None,
    keep_totals: Keys | None = None,
    suppressed_below: int | None = None,
    standard: Input | None = None,
    smooth: bool = False,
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
) -> Figure:
    """Draw a result, or data, which is first fitted, pooled or graduated as the kind of picture needs.

    Parameters
    ----------
    data
        A result or its saved file, a list of fits, or anything that `read` takes.
    models
        The curves to fit to data.
    kind
        One of fit, residual, cumulative, velocity or elasticity; pooled; graduated; projected; ranking, of
        the measure `y` or of its differences; or trend, which is the column `y` over the key `time`.
        A result has its own kind by default.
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
    within, over, keep_totals, suppressed_below, standard
        As in `pool`. With any of them the data are pooled.
    smooth
        As in `graduate`.
    age_rule, loss, fixed, bounds, start, weights, age_range, search, knots, design_effect
        As in `fit`.
    backend, device, threads, client, chunk_size, progress, total
        Where and how the work runs, as in `fit`.
    **options
        Those of `read`.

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
    keywords = fitting_keywords(locals()) | ({"smooth": smooth} if smooth else {})
    pooling = pooling_keywords(within, over, keep_totals, suppressed_below, standard)
    shown = reopened(data, keywords) if models == DEFAULT_MODEL else data
    is_pooled = isinstance(shown, Pooled) or bool(pooling)
    kind = _kind(shown, kind, y, is_pooled, models != DEFAULT_MODEL, smooth)
    require_choice("kind of plot", kind, KINDS)
    level = 0.95 if replicates and level is None else level
    if level is not None:
        check_level(level)
    wanted = panels if worst is None else worst
    if not 1 <= wanted <= MOST_PANELS:
        raise InputError(f"A figure holds 1 to {MOST_PANELS} panels, not {wanted}.")
    arrangement = Arrangement([overlay] if isinstance(overlay, str) else list(overlay), same_scale)
    picture = _Picture(kind, Choice(where or {}, wanted, worst, arrangement), level, y or "tfr", time)
    keywords |= pooling
    _check_options(shown, picture, is_pooled, keywords)
    with contextlib.ExitStack() as stack:
        if output is not None:
            file_format = picture_format(output)
            file = stack.enter_context(atomic_file(output, _inputs(shown, keywords)))
        with matplotlib.rc_context(SETTINGS):
            if isinstance(shown, Projection) and kind in ("projected", "trend"):
                figure = _of_projected(shown, picture)
            elif kind == "ranking" and isinstance(shown, Result) and not is_pooled:
                figure = _of_ranked(shown, picture)
            elif kind in ("pooled", "ranking") or (kind == "trend" and is_pooled):
                figure = _of_pooled(shown, picture, keywords)
            elif kind == "graduated":
                figure = _of_graduated(shown, picture.choice, keywords)
            else:
                figure = _of_fits(shown, models, picture, keywords, replicates, seed)
            use_installed_fonts(figure)
        if output is not None:
            save(figure, file, file_format)
    return figure


class _Picture(NamedTuple):
    kind: str
    choice: Choice
    level: float | None
    column: str
    time: str | None


def _check_options(data: Shown, picture: _Picture, is_pooled: bool, options: Keywords) -> None:
    kind, arrangement = picture.kind, picture.choice.arrangement
    if kind == "projected" and not isinstance(data, Projection):
        raise InputError(
            "A plot of the kind projected needs a projection. Save one as Parquet, and plot that."
        )
    own_kinds = _OWN_KINDS.get(getattr(data, "kind", ""))  # of results with rates, which other kinds fit
    is_made = kind in own_kinds if own_kinds else isinstance(data, Result) and data.kind in WITHOUT_RATES
    idle = [name for name, value in options.items() if is_made and value not in (None, {})]
    is_one_panel = kind == "ranking" or (
        kind == "trend" and not is_pooled and not isinstance(data, Projection)
    )
    idle += ["overlay"] * (is_one_panel and bool(arrangement.overlay))
    idle += ["same_scale"] * (is_one_panel and arrangement.same_scale)
    idle += ["level"] * (isinstance(data, Projection) and is_made and picture.level is not None)
    if idle:
        notices.warning(f"These options have no effect on this plot: {', '.join(idle)}.")


def _inputs(data: Shown, options: Keywords) -> list[Path]:
    items = data if isinstance(data, list | tuple) else [data]
    return [path for item in items for path in input_paths(cast(Input, item), options)]


def _kind(data: Shown, kind: str, y: str | None, is_pooled: bool, names_models: bool, smooth: bool) -> str:
    """What is drawn where the `kind` is left at "fit"."""
    if isinstance(data, Differences) or kind == "ranking":
        return "ranking"
    if y:
        return "trend"
    if kind != "fit":
        return {"residuals": "residual"}.get(kind, kind)
    if has_no_curves(data):
        return "ranking"
    if is_pooled:
        return "pooled"
    if isinstance(data, Projection) and not names_models:
        return "projected"
    return "graduated" if isinstance(data, Graduation) or smooth else "fit"


def _of_fits(
    data: Shown,
    models: Models,
    picture: _Picture,
    options: Keywords,
    replicates: int | None,
    seed: int | None,
) -> Figure:
    kind, choice, level, column, time = picture
    if kind == "trend":
        fits = chosen_fits(data, models, Choice(choice.where, None, choice.worst), options)
        if derived := fits[0].options.get("derived"):
            notices.warning(
                f"This is the {column} of {fits[0].model.name}, fitted to {derived} rates. "
                "To draw a pooled or projected result as it stands, save it as Parquet and plot that."
            )
        return draw_trend(fits, column, time, level)
    fits = chosen_fits(data, models, choice, options)
    bands = (
        _bootstrap_bands(fits[0], replicates, seed, level or 0.95) if replicates and kind == "fit" else None
    )
    return draw_panels(fits, kind, level, bands, choice.arrangement)


def _of_projected(future: Projection, picture: _Picture) -> Figure:
    if picture.kind == "trend":
        return draw_projected_trend(future, picture.choice, picture.column)
    return draw_projected(future, picture.choice)


def _of_ranked(result: Result, picture: _Picture) -> Figure:
    result = result.best() if isinstance(result, Comparison) else result
    rows = chosen_rows(result.key_table, Choice(picture.choice.where, None))
    return draw_ranking(result, rows, picture.level, picture.column.removesuffix("_difference"))


def _of_pooled(data: Shown, picture: _Picture, options: Keywords) -> Figure:
    """Every area is pooled, whichever are shown."""
    kind, choice, level, column, time = picture
    pooled = data if isinstance(data, Pooled) else pool(cast(Input, data), level=level or 0.95, **options)
    keys, choice = pooled.key_table, choice._replace(worst=None)
    if kind == "pooled":
        return draw_pooled(pooled.take(chosen_rows(keys, choice)), level, choice.arrangement)
    rows = chosen_rows(keys, Choice(choice.where, None))
    if kind == "ranking":
        return draw_ranking(pooled, rows, level, column)
    matched, over = pooled.take(rows), pooled.options.get("over")
    time = time or (over if over in pooled.keys else None)
    series = series_of(matched.key_table, time)
    shown = matched.take(np.isin(series.codes, chosen_rows(series.keys, choice._replace(where={}))))
    return draw_pooled_trend(shown, column, series_of(shown.observed.keys, time), level, choice.arrangement)


def _of_graduated(data: Shown, choice: Choice, options: Keywords) -> Figure:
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


def _bootstrap_bands(fit: Fit, replicates: int, seed: int | None, level: float) -> Result | None:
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
