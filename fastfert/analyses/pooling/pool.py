"""`pool`: estimates for small areas, which borrow from one another."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from ...engine.graduation.block import Graduator
from ...engine.measures.warnings import HIGHEST_RATE, impossible_counts
from ...engine.plan import check_design_effect
from ...engine.pooling.learning import Posterior, learn
from ...engine.pooling.parameters import Request, parameter_block
from ...engine.pooling.pattern import age_pattern
from ...engine.pooling.summaries import covers, measure_columns
from ...errors import InputError, notices, unknown, whole_number
from ...models.catalogue import find_model
from ...models.definition import Model
from ...schedules import arrays, warning_codes
from ...schedules.ages import AgeGrid
from ...schedules.collection import Schedules
from ...schedules.keys import group_codes, group_count
from ...schedules.statuses import CONVERGED, INVALID_DATA, STATUSES, TOO_FEW_POINTS
from ..bootstrap import REPLICATES_PER_BLOCK
from ..fit_result import check_level
from ..inputs import FitOptions, input_paths, read_data, split_options
from ..jobs import Job, restricted
from ..results import announce_warnings, with_keys
from .result import Pooled, on_intervals

Within = str | Sequence[str | Sequence[str]] | None
SUMMARISED_AT_ONCE = 256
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
    data: Any,
    model: str | Model | None = None,
    *,
    within: Within = None,
    standard: Any = None,
    level: float = 0.95,
    replicates: int = 200,
    seed: int = 0,
    design_effect: float = 1.0,
    **options: Any,
) -> Pooled:
    """Estimate each schedule from its own counts and from those of the others.

    within: groupings to borrow within, each a key or a list of keys, as in [["state", "year"], "district"].
    standard: one schedule, as `Schedules` or anything that `read` takes, that supplies the age pattern.
    model: add this curve's parameters, with intervals from fitting `replicates` draws of each schedule.
    Other options are those of `fit`.
    """
    check_level(level)
    check_design_effect(design_effect)
    replicates, seed = whole_number("replicates", replicates, 2), whole_number("The seed", seed, 0)
    schedules, settings = split_options(data, options)
    schedules, outside = (
        restricted(schedules, settings.age_range),
        None if standard is None else read_data(standard, {}),
    )
    _check_request(schedules, settings, model and find_model(model))
    names = _groupings(within, schedules.keys.column_names)
    status = _statuses(schedules)
    posterior = _learn(schedules, status == CONVERGED, names, outside, design_effect)

    cover = covers(schedules.grid, ~np.isnan(schedules.rates)) & (status == CONVERGED)[:, None]
    rates, group_rates = (
        np.where(cover, matrix, np.nan) for matrix in (posterior.rates, posterior.group_rates)
    )
    table = _table(schedules, status, posterior, rates, level)
    described = {
        "within": names,
        "standard": outside is not None,
        "level": level,
        "design_effect": design_effect,
    }
    described |= {"ages": schedules.grid.starts, "widths": schedules.grid.widths, "backend": "numpy"}
    if model is not None:
        job = Job(Schedules(rates, schedules.grid, schedules.keys), model, settings, replicates)
        table = _with_parameters(table, job, Request(schedules.keys, posterior, replicates, seed, level))
        described |= {"fit": job.described(), "replicates": replicates, "seed": seed, "backend": job.backend}
    inputs = [] if outside is None else input_paths(outside, {})
    errors = np.sqrt(posterior.log_variances)
    result = Pooled(
        with_keys(schedules.keys, table), described, schedules, (rates, group_rates), errors, inputs
    )
    announce_warnings(result, "the pooled schedules")
    return result


def _check_request(schedules: Schedules, settings: FitOptions, model: Model | str | None) -> None:
    if schedules.exposure is None:
        raise InputError(
            "Pooling weighs each rate by the births behind it, and this input has only rates. "
            "Give births and woman-years (--births, --exposure), or the rates' standard errors (--se COLUMN)."
        )
    if settings.loss != FitOptions.loss:
        raise InputError(
            "Pooling is Poisson already, and a curve is fitted to its rates by least squares. Drop --loss."
        )
    if schedules.weights is not None:
        notices.warning("--weight has no effect on pooling, which weighs by the counts.")
    idle = [name for name in _FOR_THE_MODEL if _is_set(getattr(settings, name), getattr(FitOptions, name))]
    if not model and (idle := idle + ["backend"] * (settings.backend == "jax")):
        notices.warning(f"Without a model (-m), these options have no effect: {', '.join(idle)}.")


def _is_set(value: Any, default: Any) -> bool:
    return (
        value != default
        if isinstance(value, str)
        else value is not None and not (isinstance(value, dict) and not value)
    )


def _groupings(within: Within, keys: list[str]) -> list[list[str]]:
    given = [within] if isinstance(within, str) else within or ()
    groupings = [[item] if isinstance(item, str) else list(item) for item in given]
    for name in (name for grouping in groupings for name in grouping if name not in keys):
        raise unknown("key for --within", name, keys)
    return groupings


def _statuses(schedules: Schedules) -> np.ndarray:
    status = np.full(len(schedules), CONVERGED, np.int8)
    status[np.isnan(schedules.rates).all(axis=1)] = TOO_FEW_POINTS
    status[((schedules.rates < 0) | np.isinf(schedules.rates)).any(axis=1)] = INVALID_DATA
    return status


def _learn(
    schedules: Schedules,
    usable: np.ndarray,
    names: list[list[str]],
    standard: Schedules | None,
    design_effect: float,
) -> Posterior:
    """A schedule that cannot be used takes part with no exposure, and so changes nothing."""
    assert schedules.exposure is not None
    counted = ~np.isnan(schedules.rates) & usable[:, None]
    exposure = np.where(counted, schedules.exposure, 0) / design_effect
    births = np.where(counted, schedules.rates, 0) * exposure
    if not births.any():
        raise InputError("No schedule has any births, so there is nothing to pool. Check the input.")
    outside = None if standard is None else _standard_rates(standard, schedules.grid)
    pattern = age_pattern(schedules.grid, births.sum(axis=0), exposure.sum(axis=0), outside)
    groupings: dict[bytes, np.ndarray] = {}
    for grouping in names:
        codes = group_codes([arrays.decoded(schedules.keys[name]) for name in grouping], len(schedules))
        if 1 < group_count(codes) < len(codes):
            groupings[codes.tobytes()] = codes
        else:
            kind = "all in one group" if group_count(codes) == 1 else "each in a group by itself"
            notices.warning(f"--within {','.join(grouping)} has no effect: it puts the schedules {kind}.")
    return learn(births, exposure, pattern, list(groupings.values()))


def _standard_rates(standard: Schedules, grid: AgeGrid) -> np.ndarray:
    if len(standard) != 1:
        raise InputError(f"The standard holds {len(standard):,} schedules. Give a file with just one.")
    whole = standard.grid == grid and not np.isnan(standard.rates).any()
    years = AgeGrid.of(range(int(min(grid.starts)), int(np.ceil(grid.ends.max()))), 1)
    rates = (
        standard.rates
        if whole
        else on_intervals(Schedules(on_intervals(standard, years), years, standard.keys), grid)
    )
    if not (np.isfinite(rates).all() and rates.min() >= 0 < rates.max()):
        raise InputError("The standard has a negative or unreadable rate, or no births. Correct it.")
    return rates[0]


def _table(
    schedules: Schedules, status: np.ndarray, posterior: Posterior, rates: np.ndarray, level: float
) -> pa.Table:
    grid, usable = schedules.grid, status == CONVERGED
    years = grid.years
    single, cover = Graduator(grid, years)(rates).rates, ~np.isnan(rates) | ~usable[:, None]
    blocks = [slice(first, first + SUMMARISED_AT_ONCE) for first in range(0, len(rates), SUMMARISED_AT_ONCE)]
    parts = [
        measure_columns(grid, posterior.take(rows), cover[rows], years, single[rows], level)
        for rows in blocks
    ]
    with np.errstate(invalid="ignore"):
        numbers = {"births": np.nansum(np.asarray(schedules.births), axis=1)}
        numbers["tfr_observed"] = np.nansum(schedules.rates * schedules.widths, axis=1)
    numbers |= {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    numbers["own_share"] = posterior.own_share(schedules.widths * cover)
    numbers = {name: np.where(usable, values, np.nan) for name, values in numbers.items()}
    warnings = warning_codes.HIGH_PEAK * (numbers["peak_rate"] > HIGHEST_RATE)
    warnings |= warning_codes.IMPOSSIBLE_COUNTS * impossible_counts(
        schedules.rates, schedules.unexposed_births
    )
    return arrays.table(
        {"status": arrays.from_codes(status, STATUSES)}
        | numbers
        | {"warnings": warning_codes.as_text(warnings)}
    )


def _with_parameters(table: pa.Table, job: Job, request: Request) -> pa.Table:
    def own(rows: slice) -> Request:
        keys = request.keys.take(arrays.from_numpy(np.arange(rows.start, rows.stop)))
        return request._replace(keys=keys, posterior=request.posterior.take(rows))

    added = pa.concat_tables(job.run(parameter_block, REPLICATES_PER_BLOCK // (request.replicates + 32), own))
    return pa.Table.from_arrays(table.columns + added.columns, table.column_names + added.column_names)
