"""`compare`: several models on every schedule, ranked."""

import dataclasses
from collections.abc import Sequence
from typing import Unpack

from ..errors import InputError, notices, require_choice
from ..models.catalogue import find_model, is_catalogued
from ..models.definition import LinearModel, Model
from ..reading.options import ReadOptions
from .comparison import HIGHER_IS_BETTER, LOWER_IS_BETTER, Comparison, Tally
from .fit import run_fits
from .inputs import split_options
from .jobs import Job, by_name
from .options import (
    AgeRule,
    BackendName,
    Bounds,
    Cluster,
    FitOptions,
    Fixed,
    Input,
    Keywords,
    Loss,
    Progress,
    Search,
    Starts,
    Weights,
    fitting_keywords,
)

__all__ = ["HIGHER_IS_BETTER", "LOWER_IS_BETTER", "Comparison", "Tally", "compare"]


def compare(
    data: Input,
    models: str | Model | Sequence[str | Model] | None = None,
    *,
    by: str = "aicc",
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
) -> Comparison:
    """Fit each of several models to every schedule, and rank them by a statistic.

    Parameters
    ----------
    data
        `Schedules`, a result that holds some, or anything that `read` takes.
    models
        Names or `Model` objects. By default `Comparison.DEFAULT_MODELS`.
    by
        aicc, aic, bic, sse, rmse, residual_se, r2, adj_r2, cvpp, relative_error or deviance.
    fixed, bounds, start, knots
        As in `fit`, for the models that have such parameters.
    age_rule, loss, weights, age_range, search, design_effect
        As in `fit`.
    backend, device, threads, client, chunk_size, progress, total
        Where and how the work runs, as in `fit`.
    **options
        Those of `read`.

    Returns
    -------
    Comparison
        A row for each schedule and model, with `best()`, `summary()` and each model's own `fits`.

    Examples
    --------
    >>> import fastfert
    >>> ranking = fastfert.compare(fastfert.example(), ["hadwiger", "polynomial1"])
    >>> ranking.summary()["model"].tolist()
    ['hadwiger', 'polynomial1']
    """
    keywords = fitting_keywords(locals())
    require_choice("ranking statistic", by, LOWER_IS_BETTER + HIGHER_IS_BETTER)
    listed = [models] if isinstance(models, str | Model) else list(models or Comparison.DEFAULT_MODELS)
    chosen = _named_apart(list(dict.fromkeys(map(find_model, listed))))
    if len({model.running_sum if isinstance(model, LinearModel) else 0 for model in chosen}) > 1:
        raise InputError(
            "A cumulative model describes a running sum of the rates, so it cannot be ranked against models "
            "of anything else. Fit it by itself."
        )
    schedules, settings = split_options(data, keywords)
    jobs = [Job(schedules, model, _options_for(model, chosen, settings)) for model in chosen]
    if settings.backend == "auto" and any(job.backend == "jax" for job in jobs):  # one run, one back end
        for job in jobs:
            job.backend = "jax" if job.plan.compiles else job.backend
    if by == "deviance" and jobs[0].plan.loss != "poisson":
        raise InputError("Only Poisson fits have a deviance. Add --loss poisson.")
    fits = {job.plan.model.name: fit for job, fit in zip(jobs, run_fits(jobs))}
    comparison = Comparison(fits, by, [int(job.plan.free.sum()) for job in jobs])
    _note_unranked(comparison.tally)
    return comparison


def _note_unranked(tally: Tally) -> None:
    if lacking := [name for name, count in zip(tally.models, tally.undefined) if count]:
        remedy = "--by aic or --by sse" if tally.by == "aicc" else "--by sse"
        notices.warning(
            f"{tally.by} is undefined for {', '.join(lacking)} on schedules with too few ages for so "
            "many parameters. There a model is left unranked, "
            f"neither winning nor losing. {remedy} ranks it, but favours large models."
        )


def _named_apart(models: list[Model]) -> list[Model]:
    """Results go by name, so a second curve of the user's with a name already in use gets a number."""
    taken = {model.name for model in models if is_catalogued(model)}
    named = []
    for model in models:
        name, number = model.name, 1
        while name in taken and not is_catalogued(model):
            number += 1
            name = f"{model.name}_{number}"
        if name != model.name:
            notices.warning(f"Two different curves are called {model.name}, so one of them is {name} here.")
        taken.add(name)
        named.append(model if name == model.name else dataclasses.replace(model, name=name))
    return named


def _options_for(model: Model, everyone: list[Model], options: FitOptions) -> FitOptions:
    """Leave out what is meant for another model. What suits none stays, to be refused."""
    elsewhere = {name for other in everyone for name in other.names} - set(model.names)
    own: Keywords = {
        field: {
            name: value for name, value in by_name(getattr(options, field)).items() if name not in elsewhere
        }
        for field in ("fixed", "bounds", "start")
    }
    if model.name != "cubic_spline" and any(other.name == "cubic_spline" for other in everyone):
        own["knots"] = None
    return dataclasses.replace(options, **own)
