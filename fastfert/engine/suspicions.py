"""Which warnings each schedule and its fit deserve."""

import functools

import numpy as np

from ..backends import Backend, ops
from ..backends.ops import Array
from ..models.definition import LinearModel, Model
from ..schedules import warning_codes as codes
from .descent import box
from .evaluation import at_ages
from .observations import Observations
from .plan import Plan
from .predictions import on_grid

HIGHEST_RATE = 0.6
MOST_MISMATCH = 0.2
ENOUGH_BIRTHS = 100
CLIFF_STEPS, CLIFF_RISE = 5, 0.45  # a cliff covers this share of the peak rate in one step across an interval
MOST_ERROR = 3.0  # in strides, which are quarters of a parameter's typical range
# The births from which parameters' standard errors cover about 90%, by the number of free parameters.
# A shift trades off against the others along a curved ridge, and counts as two.
BIRTHS_FOR_ERRORS = {3: 30, 4: 300, 5: 3000}


def impossible_counts(rates: np.ndarray, unexposed_births: np.ndarray | None) -> np.ndarray:
    impossible = (rates > 1) & (rates < np.inf)
    return np.asarray((impossible if unexposed_births is None else impossible | unexposed_births).any(axis=1))


def data_warnings(plan: Plan, data: Observations, unexposed_births: np.ndarray | None) -> np.ndarray:
    if data.exposure is None:
        return np.zeros(len(data.target), np.int8)
    few = (_births(plan, data) < ENOUGH_BIRTHS) & ~np.isnan(data.target).all(axis=1)
    return codes.FEW_BIRTHS * few | codes.IMPOSSIBLE_COUNTS * impossible_counts(data.target, unexposed_births)


def fit_warnings(
    plan: Plan,
    data: Observations,
    points: np.ndarray,
    columns: dict[str, np.ndarray],
    fineness: np.ndarray,
    backend: Backend,
) -> np.ndarray:
    found = codes.HIGH_PEAK * (columns["peak_rate"] > HIGHEST_RATE)
    if not plan.running_sum:
        mismatch = np.abs(_total(plan, data, points, columns) - columns["tfr_observed"])
        found |= codes.TOTAL_MISMATCH * (mismatch > MOST_MISMATCH * columns["tfr_observed"])
    if not isinstance(plan.model, LinearModel):
        rows = np.flatnonzero(fineness >= _fineness_of_a_cliff(plan))
        steepest = _steepest_steps(plan, points[rows], data.target[rows], backend)
        found[rows] |= codes.CLIFF * (steepest > CLIFF_RISE * columns["peak_rate"][rows])
        found |= codes.WEAK_PARAMETERS * (_weak(plan, data, columns) & ~np.isnan(points[:, 0]))
    return found


def _total(plan: Plan, data: Observations, points: np.ndarray, columns: dict[str, np.ndarray]) -> np.ndarray:
    """The curve's area over the ages present, which is its `tfr` unless there are gaps between them."""
    widths, total = np.array(plan.grid.widths), columns["tfr"].copy()
    partial = np.flatnonzero(
        (columns["n_points"] < len(widths)) | (widths.sum() < np.ptp([*plan.grid.starts, *plan.grid.ends]))
    )
    present = ~np.isnan(data.target[partial]) * widths
    gapped = present.sum(axis=1) < (columns["age_to"] - columns["age_from"])[partial] - 1e-6
    if gapped.any():
        means = on_grid(plan, points[partial[gapped]], age_rule="mean")
        total[partial[gapped]] = (means.T * present[gapped]).sum(axis=1)
    return total


def _fineness_of_a_cliff(plan: Plan) -> int:
    """A smooth curve whose measures needed no rule this fine has no cliff at these ages."""
    widest = max(plan.grid.widths)
    return 0 if widest > 5 or not plan.model.smooth else 1 if widest > 1 else 2


def _steepest_steps(plan: Plan, points: np.ndarray, target: np.ndarray, backend: Backend) -> np.ndarray:
    if not len(points):
        return np.empty(0)
    shares = np.linspace(0, 1, CLIFF_STEPS + 1)[:, None]
    ages = (np.array(plan.grid.starts) + shares * np.array(plan.grid.widths)).ravel()
    return backend.run(_steepest_step, (plan.model,), ages, [points, target], rows=len(ages))[0]


def _steepest_step(model: Model, ages: Array, points: Array, target: Array) -> list[Array]:
    """Within the intervals that have data."""
    (values,) = ops.stage(at_ages)(model, ages[:, None], list(points), False)
    curves = values.reshape(CLIFF_STEPS + 1, *target.shape)
    steepest = functools.reduce(ops.maximum, (abs(curves[i + 1] - curves[i]) for i in range(CLIFF_STEPS)))
    return ops.fold_rows(lambda step: [step], [ops.where(ops.isnan(target), 0.0, steepest)], ops.maximum)


def _weak(plan: Plan, data: Observations, columns: dict[str, np.ndarray]) -> np.ndarray:
    """The errors that mislead most are small ones, so the amount of data is judged as well as their size."""
    free = [name for name, is_free in zip(plan.model.names, plan.free) if is_free]
    needed = BIRTHS_FOR_ERRORS[min(max(len(free) + ("shift" in free), 3), 5)]
    weak = (
        np.zeros(len(data.target), bool)
        if data.exposure is None or not free
        else _births(plan, data) < needed
    )
    for name, stride in zip(free, box(plan).stride[plan.free]):
        weak |= ~(columns[f"{name}_se"] <= MOST_ERROR * stride)
    return weak


def _births(plan: Plan, data: Observations) -> np.ndarray:
    """As many as a simple random sample of the same precision would have."""
    with np.errstate(invalid="ignore"):
        return np.nansum(data.target * data.exposure, axis=1).round(6) / plan.design_effect
