"""`plot`: choose the schedules and the picture."""

from collections.abc import Sequence
from pathlib import Path
from typing import Unpack, cast

from matplotlib.figure import Figure

from ..analyses.fit_result import Fit, check_level
from ..analyses.inputs import input_paths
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
from ..analyses.pooling.pool import pooling_keywords
from ..analyses.pooling.result import Pooled
from ..analyses.pooling.structure import Keys, Within
from ..errors import InputError
from ..models.catalogue import DEFAULT_MODEL
from ..models.definition import Model
from ..writing.atomic import PathLike, atomic_file
from .kinds import Picture, draw, kind_to_draw, note_idle_options
from .layout import Arrangement
from .selection import (
    Choice,
    Shown,
    Where,
    reopened,
)
from .style import USUAL_LEVEL, picture_format, save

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
    names_models = models != DEFAULT_MODEL
    shown = data if names_models else reopened(data, keywords)
    is_pooled = isinstance(shown, Pooled) or bool(pooling)
    picture = Picture(
        kind=kind_to_draw(shown, kind, y, is_pooled, names_models, smooth),
        level=_checked_level(level, replicates),
        choice=_choice(where, worst, panels, overlay, same_scale),
        column=y or "tfr",
        time=time,
        is_pooled=is_pooled,
        replicates=replicates,
        seed=seed,
    )
    keywords |= pooling
    note_idle_options(shown, picture, keywords)
    if output is None:
        return draw(shown, models, picture, keywords)
    file_format = picture_format(output)
    with atomic_file(output, _inputs(shown, keywords)) as file:
        figure = draw(shown, models, picture, keywords)
        save(figure, file, file_format)
    return figure


def _checked_level(level: float | None, replicates: int | None) -> float | None:
    if level is None:
        return USUAL_LEVEL if replicates else None
    check_level(level)
    return level


def _choice(
    where: Where | None, worst: int | None, panels: int, overlay: str | Sequence[str], same_scale: bool
) -> Choice:
    wanted = panels if worst is None else worst
    if not 1 <= wanted <= MOST_PANELS:
        raise InputError(f"A figure holds 1 to {MOST_PANELS} panels, not {wanted}.")
    arrangement = Arrangement([overlay] if isinstance(overlay, str) else list(overlay), same_scale)
    return Choice(where or {}, wanted, worst, arrangement)


def _inputs(data: Shown, options: Keywords) -> list[Path]:
    items = data if isinstance(data, list | tuple) else [data]
    return [path for item in items for path in input_paths(cast(Input, item), options)]
