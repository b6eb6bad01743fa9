"""The kinds of picture: which one suits the data, and what each needs before it is drawn."""

from typing import NamedTuple, cast

import matplotlib
import numpy as np
from matplotlib.figure import Figure

from ..analyses.bootstrap import bootstrap
from ..analyses.comparison import Comparison
from ..analyses.differences import Differences
from ..analyses.fit_result import Fit
from ..analyses.graduate import Graduation, graduate
from ..analyses.jobs import plan_options
from ..analyses.options import (
    Input,
    Keywords,
)
from ..analyses.pooling.pool import pool
from ..analyses.pooling.result import Pooled
from ..analyses.projection.result import Projection
from ..analyses.results import WITHOUT_RATES, Result
from ..errors import InputError, notices, require_choice, which
from .fonts import use_installed_fonts
from .graduated import draw_graduated
from .panels import draw_panels, drawn_ages
from .pooled import draw_pooled, draw_pooled_trend
from .projected import draw_projected, draw_projected_trend
from .ranking import draw_ranking
from .selection import (
    Choice,
    Models,
    Shown,
    chosen_fits,
    chosen_rows,
    chosen_schedules,
    has_no_curves,
)
from .style import SETTINGS, USUAL_LEVEL
from .trends import draw_trend, series_of

KINDS = (
    "fit", "residual", "cumulative", "velocity", "elasticity",
    "trend", "pooled", "ranking", "graduated", "projected",
)  # fmt: skip
_OWN_KINDS = {
    Graduation.kind: ("graduated",),
    Projection.kind: ("projected", "trend"),
    Pooled.kind: ("pooled", "ranking", "trend"),
}


class Picture(NamedTuple):
    kind: str
    choice: Choice
    level: float | None
    column: str
    time: str | None
    is_pooled: bool
    replicates: int | None
    seed: int | None


def kind_to_draw(
    data: Shown, kind: str, y: str | None, is_pooled: bool, names_models: bool, smooth: bool
) -> str:
    """Where `kind` is left at "fit", the data and the other options decide."""
    if isinstance(data, Differences) or kind == "ranking":
        return "ranking"
    if y:
        return "trend"
    if kind != "fit":
        kind = "residual" if kind == "residuals" else kind
        require_choice("kind of plot", kind, KINDS)
        return kind
    if has_no_curves(data):
        return "ranking"
    if is_pooled:
        return "pooled"
    if isinstance(data, Projection) and not names_models:
        return "projected"
    return "graduated" if isinstance(data, Graduation) or smooth else "fit"


def note_idle_options(data: Shown, picture: Picture, options: Keywords) -> None:
    kind, arrangement = picture.kind, picture.choice.arrangement
    is_projection, is_finished = isinstance(data, Projection), _is_drawn_as_it_stands(data, kind)
    is_one_panel = kind == "ranking" or (kind == "trend" and not picture.is_pooled and not is_projection)
    idle = {name: is_finished and value not in (None, {}) for name, value in options.items()}
    idle["overlay"] = is_one_panel and bool(arrangement.overlay)
    idle["same_scale"] = is_one_panel and arrangement.same_scale
    idle["level"] = is_projection and is_finished and picture.level is not None
    if names := which(idle):
        notices.warning(f"These options have no effect on this plot: {', '.join(names)}.")


def _is_drawn_as_it_stands(data: Shown, kind: str) -> bool:
    """A result that holds rates is fitted, for any kind of picture but its own."""
    if own_kinds := _OWN_KINDS.get(getattr(data, "kind", "")):
        return kind in own_kinds
    return isinstance(data, Result) and data.kind in WITHOUT_RATES


@matplotlib.rc_context(SETTINGS)
def draw(data: Shown, models: Models, picture: Picture, options: Keywords) -> Figure:
    figure = _figure(data, models, picture, options)
    use_installed_fonts(figure)
    return figure


def _figure(data: Shown, models: Models, picture: Picture, options: Keywords) -> Figure:
    kind = picture.kind
    if isinstance(data, Projection) and kind in ("projected", "trend"):
        return _of_projected(data, picture)
    if kind == "projected":
        raise InputError(
            "A plot of the kind projected needs a projection. Save one as Parquet, and plot that."
        )
    if kind == "ranking" and isinstance(data, Result) and not picture.is_pooled:
        return _of_ranked(data, picture)
    if kind in ("pooled", "ranking") or (kind == "trend" and picture.is_pooled):
        return _of_pooled(data, picture, options)
    if kind == "graduated":
        return _of_graduated(data, picture.choice, options)
    return (_trend_of_fits if kind == "trend" else _of_fits)(data, models, picture, options)


def _of_fits(data: Shown, models: Models, picture: Picture, options: Keywords) -> Figure:
    fits = chosen_fits(data, models, picture.choice, options)
    bands = None
    if picture.replicates and picture.kind == "fit":
        bands = _bootstrap_bands(fits[0], picture.replicates, picture.seed, picture.level or USUAL_LEVEL)
    return draw_panels(fits, picture.kind, picture.level, bands, picture.choice.arrangement)


def _trend_of_fits(data: Shown, models: Models, picture: Picture, options: Keywords) -> Figure:
    fits = chosen_fits(data, models, Choice(picture.choice.where, None, picture.choice.worst), options)
    if derived := fits[0].options.get("derived"):
        notices.warning(
            f"This is the {picture.column} of {fits[0].model.name}, fitted to {derived} rates. "
            "To draw a pooled or projected result as it stands, save it as Parquet and plot that."
        )
    return draw_trend(fits, picture.column, picture.time, picture.level)


def _of_projected(future: Projection, picture: Picture) -> Figure:
    if picture.kind == "trend":
        return draw_projected_trend(future, picture.choice, picture.column)
    return draw_projected(future, picture.choice)


def _of_ranked(result: Result, picture: Picture) -> Figure:
    result = result.best() if isinstance(result, Comparison) else result
    rows = chosen_rows(result.key_table, Choice(picture.choice.where, None))
    return draw_ranking(result, rows, picture.level, picture.column.removesuffix("_difference"))


def _of_pooled(data: Shown, picture: Picture, options: Keywords) -> Figure:
    """Every area is pooled, whichever are shown."""
    kind, choice, level, column, time, *_ = picture
    if isinstance(data, Pooled):
        pooled = data
    else:
        pooled = pool(cast(Input, data), level=level or USUAL_LEVEL, **options)
    keys, choice = pooled.key_table, choice._replace(worst=None)
    if kind == "pooled":
        return draw_pooled(pooled.take(chosen_rows(keys, choice)), level, choice.arrangement)
    rows = chosen_rows(keys, Choice(choice.where, None))
    if kind == "ranking":
        return draw_ranking(pooled, rows, level, column)
    matched, over = pooled.take(rows), pooled.options.get("over")
    time = time or (over if over in pooled.keys else None)
    series = series_of(matched.key_table, time)
    shown = matched.take(np.isin(series.codes, chosen_rows(series.keys, choice._replace(where={}), "areas")))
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
