"""`pool`: estimates for small areas, which borrow from one another."""

from collections.abc import Sequence
from typing import NamedTuple, Unpack

import numpy as np
import pyarrow as pa

from ...engine.plan import check_design_effect
from ...engine.pooling.counts import Counts
from ...engine.pooling.effects import Grouping
from ...engine.pooling.estimates import Estimates
from ...engine.pooling.joint import Joint, Learnt
from ...engine.pooling.learning import learn
from ...engine.pooling.parameters import CurveRequest, parameter_block
from ...engine.pooling.pattern import age_pattern
from ...engine.pooling.series import learn_series
from ...engine.pooling.totals import keeping_births
from ...errors import InputError, notices, which, whole_number
from ...models.catalogue import find_model
from ...models.definition import Model
from ...reading.options import ReadOptions
from ...schedules import arrays
from ...schedules.collection import Schedules
from ...schedules.keys import codes_of
from ...writing.saved import Described
from ..fit_result import check_level
from ..inputs import FitOptions, input_paths, read_data, split_options
from ..jobs import Job, restricted
from ..options import (
    AgeRule,
    BackendName,
    Bounds,
    Cluster,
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
from ..results import announce_warnings, with_keys
from ..sharing import resampled_per_block, run_job
from .evidence import check_observed, counts_of, has_real_exposure, reported_ages, standard_rates
from .result import Pooled
from .structure import (
    Keys,
    Within,
    groupings_of,
    key_names,
    named_groupings,
    panel_of,
    without_namesakes,
)
from .table import pooled_table, with_rates
from .totals import require_women

MOST_DRAWS, HIGHEST_THRESHOLD = 100_000, 1000
_FOR_THE_MODEL = (
    "age_rule",
    "fixed",
    "bounds",
    "start",
    "search",
    "knots",
    "weights",
    "device",
    "threads",
    "client",
    "chunk_size",
)


def pool(
    data: Input,
    model: str | Model | None = None,
    *,
    within: Within = None,
    over: str | None = None,
    keep_totals: Keys | None = None,
    suppressed_below: int | None = None,
    standard: Input | None = None,
    level: float = 0.95,
    replicates: int = 200,
    seed: int = 0,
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
) -> Pooled:
    """Estimate each schedule from its own counts and from those of the others.

    Parameters
    ----------
    data
        Births and woman-years, as `Schedules` or anything that `read` takes.
    model
        Add this curve's parameters, with intervals from fitting `replicates` draws of each schedule.
    within
        Groupings to borrow within, each a key or a list of keys, as in ["state", ["urban", "coast"]].
    over
        The key that holds the time. Schedules that agree in every other key are one area's series.
    keep_totals
        Keys of groups whose pooled births must add up to their observed ones, age by age.
    suppressed_below
        A missing count beside a known exposure is under this number.
    standard
        One schedule, as `Schedules` or anything that `read` takes, that supplies the age pattern.
    level
        That of the limits.
    seed
        For the model's draws.
    design_effect
        Multiplies the variance of survey counts.
    age_range
        The youngest and the oldest completed age to pool.
    age_rule, loss, fixed, bounds, start, weights, search, knots
        For the model, as in `fit`.
    backend, device, threads, client, chunk_size, progress, total
        Where and how the model's fits run, as in `fit`.
    **options
        Those of `read`.

    Returns
    -------
    Pooled
        A row for each schedule.

    Examples
    --------
    >>> import fastfert
    >>> districts = fastfert.simulate(n=12, states=3, years=range(2020, 2024), births=40)
    >>> pooled = fastfert.pool(districts, within="state", over="year")
    >>> bool(pooled["tfr"].std() < pooled["tfr_observed"].std())
    True
    """
    keywords = fitting_keywords(locals())
    keywords.pop("design_effect", None)  # the counts take it in, and a model sees none
    check_level(level)
    check_design_effect(design_effect)
    replicates = _within_limit("replicates", replicates, 2, MOST_DRAWS)
    seed = whole_number("The seed", seed, 0)
    if suppressed_below is not None:
        suppressed_below = _within_limit("--suppressed-below", suppressed_below, 1, HIGHEST_THRESHOLD)
    schedules, settings = split_options(data, keywords)
    schedules = restricted(schedules, settings.age_range)
    outside = None if standard is None else read_data(standard, {})
    _check_request(schedules, settings, model and find_model(model))
    method = _Method(
        *_checked_keys(schedules, within, over, keep_totals), suppressed_below, float(design_effect)
    )

    found, areas = _estimate(schedules, method, outside)
    keys = schedules.keys
    table = pooled_table(schedules, found, level)
    described = _described(schedules, method, areas) | {
        "standard": outside is not None,
        "level": float(level),
    }
    if model is not None:
        job = Job(Schedules(found.rates, schedules.grid, keys), model, settings, replicates)
        table = _with_parameters(table, job, CurveRequest(keys, found.posterior, replicates, seed, level))
        described |= {"fit": job.described(), "parameters": list(job.plan.model.names)}
        described |= {"replicates": replicates, "seed": seed, "backend": job.backend}
    table = with_keys(keys, with_rates(table, schedules.grid, found.rates))
    inputs = [] if outside is None else input_paths(outside, {})
    result = Pooled(table, described, keys.column_names, (schedules, found), inputs)
    _announce(result)
    return result


class _Method(NamedTuple):
    """The options that shape the estimates, checked."""

    within: list[list[str]]
    over: str | None
    keep_totals: list[str] | None
    suppressed_below: int | None
    design_effect: float


def _checked_keys(
    schedules: Schedules, within: Within, over: str | None, keep_totals: Keys | None
) -> tuple[list[list[str]], str | None, list[str] | None]:
    keys = schedules.keys
    groupings = named_groupings(within, keys)
    if over is None:
        groupings = [without_namesakes(names, keys) for names in groupings]
    else:
        over = key_names([over], keys, "--over")[0]
    if keep_totals is None:
        return groupings, over, None
    keep_totals = key_names(keep_totals, keys, "--keep-totals")
    require_women(has_real_exposure(schedules), "--keep-totals")
    return groupings, over, keep_totals


def _estimate(schedules: Schedules, method: _Method, standard: Schedules | None) -> tuple[Estimates, int]:
    """And the number of areas."""
    cover = reported_ages(schedules)
    counts = counts_of(schedules, cover, method.suppressed_below, method.design_effect)
    learnt = _learn(schedules, counts, method, standard)
    rates = np.where(cover, learnt.posterior.rates, np.nan)
    if method.keep_totals is not None:
        rates = _keeping_totals(rates, counts, Grouping(codes_of(schedules.keys, method.keep_totals)))
    group_rates = np.where(cover, learnt.group_rates, np.nan)
    joint = Joint(learnt.model, np.arange(len(rates)))
    return Estimates(rates, group_rates, learnt.posterior, joint), learnt.model.panel.groups.shape[1]


def _described(schedules: Schedules, method: _Method, areas: int) -> Described:
    return method._asdict() | {
        "women_known": has_real_exposure(schedules),
        "backend": "numpy",
        "areas": areas,
        "ages": schedules.grid.starts,
        "widths": schedules.grid.widths,
    }


def pooling_keywords(
    within: Within,
    over: str | None,
    keep_totals: Keys | None,
    suppressed_below: int | None,
    standard: Input | None,
) -> Keywords:
    """Those that are given, for a verb that pools if any is."""
    given: Keywords = {"within": within or None, "over": over, "keep_totals": keep_totals}
    given |= {"suppressed_below": suppressed_below, "standard": standard}
    return {name: value for name, value in given.items() if value is not None}


def _within_limit(name: str, value: int, least: int, most: int) -> int:
    if whole_number(name, value, least) > most:
        raise InputError(f"{name} can be at most {most:,}, not {value:,}.")
    return int(value)


def _check_request(schedules: Schedules, settings: FitOptions, model: Model | str | None) -> None:
    check_observed(schedules)
    if settings.loss != FitOptions.loss:
        raise InputError(
            "Pooling is Poisson already, and a curve is fitted to its rates by least squares. Drop --loss."
        )
    if schedules.weights is not None:
        notices.warning("--weight has no effect on pooling, which weighs by the counts.")
    given = {name: _is_set(getattr(settings, name), getattr(FitOptions, name)) for name in _FOR_THE_MODEL}
    idle = which(given | {"backend": settings.backend == "jax"})
    if idle and not model:
        notices.warning(f"Without a model (-m), these options have no effect: {', '.join(idle)}.")


def _is_set(value: object, default: object) -> bool:
    if isinstance(value, str):
        return value != default
    return bool(value) if isinstance(value, dict) else value is not None


def _learn(schedules: Schedules, counts: Counts, method: _Method, standard: Schedules | None) -> Learnt:
    outside = None if standard is None else standard_rates(standard, schedules.grid)
    pattern = age_pattern(schedules.grid, counts, outside)
    if method.over is None:
        return learn(counts, pattern, groupings_of(schedules.keys, method.within))
    return learn_series(counts, pattern, *panel_of(schedules.keys, method.within, method.over))


def _keeping_totals(rates: np.ndarray, counts: Counts, groups: Grouping) -> np.ndarray:
    counted = np.where(counts.suppressed, 0, counts.exposure)
    if counts.suppressed.any():
        notices.warning("--keep-totals keeps the births that are given. The suppressed ones come on top.")
    return keeping_births(rates, counts.births, counted, groups)


def _announce(result: Pooled) -> None:
    announce_warnings(result.warning_counts(), len(result), "rows of the pooled schedules")
    if count := result.status_counts()["no_data"]:
        why = " With standard errors, rates that are all zero count as none."
        why = "" if result.options["women_known"] else why
        notices.warning(
            f"{count:,} of {len(result):,} schedules have no data. They get the estimate that their groups "
            f"and other years give, and the status no_data.{why}"
        )


def _with_parameters(table: pa.Table, job: Job, request: CurveRequest) -> pa.Table:
    def own(rows: slice) -> CurveRequest:
        keys = arrays.copy_of_rows(request.keys, rows)
        return request._replace(keys=keys, posterior=request.posterior.take(rows))

    blocks = run_job(job, parameter_block, resampled_per_block(request.replicates), own)
    return arrays.side_by_side(table, pa.concat_tables(blocks))
