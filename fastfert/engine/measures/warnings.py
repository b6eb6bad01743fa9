"""Which warnings each schedule and its fit deserve."""

import numpy as np

from ...models.definition import LinearModel
from ...schedules import warning_codes as codes
from ..observations import Observations
from ..plan import Plan
from ..quadrature.predictions import on_grid
from ..search.solutions import box_of
from .cliffs import CLIFF_RISE

HIGHEST_RATE = 0.6
MOST_MISMATCH = 0.2
ENOUGH_BIRTHS = 100
MOST_ERROR = 3.0  # in strides, which are quarters of a parameter's typical range
# The births from which parameters' standard errors cover about 90%, by the number of free parameters.
# A shift trades off against the others along a curved ridge, and counts as two.
BIRTHS_FOR_ERRORS = {3: 30, 4: 300, 5: 3000}


def impossible_counts(rates: np.ndarray, unexposed_births: np.ndarray | None) -> np.ndarray:
    impossible = (rates > 1) & (rates < np.inf)
    return np.asarray((impossible if unexposed_births is None else impossible | unexposed_births).any(axis=1))


def find_warnings(
    plan: Plan,
    data: Observations,
    unexposed_births: np.ndarray | None,
    points: np.ndarray,
    columns: dict[str, np.ndarray],
    steepest_step: np.ndarray,
) -> np.ndarray:
    """A bit for each code."""
    found = codes.HIGH_PEAK * (columns["peak_rate"] > HIGHEST_RATE)
    births = None
    if data.exposure is not None:
        births = _births(plan, data)
        found |= codes.FEW_BIRTHS * ((births < ENOUGH_BIRTHS) & (columns["n_points"] > 0))
        found |= codes.IMPOSSIBLE_COUNTS * impossible_counts(data.target, unexposed_births)
    if not plan.running_sum:
        mismatch = np.abs(_total(plan, data, points, columns) - columns["tfr_observed"])
        found |= codes.TOTAL_MISMATCH * (mismatch > MOST_MISMATCH * columns["tfr_observed"])
    if not isinstance(plan.model, LinearModel):
        found |= codes.CLIFF * (steepest_step > CLIFF_RISE * columns["peak_rate"])
        found |= codes.WEAK_PARAMETERS * (_weak(plan, births, columns) & ~np.isnan(points[:, 0]))
    return found


def _total(plan: Plan, data: Observations, points: np.ndarray, columns: dict[str, np.ndarray]) -> np.ndarray:
    """The curve's area over the ages present, which is its `tfr` unless there are gaps between them."""
    widths = np.array(plan.grid.widths)
    total = columns["tfr"].copy()
    partial = np.flatnonzero(
        (columns["n_points"] < len(widths)) | (widths.sum() < np.ptp([*plan.grid.starts, *plan.grid.ends]))
    )
    present = ~np.isnan(data.target[partial]) * widths
    gapped = present.sum(axis=1) < (columns["age_to"] - columns["age_from"])[partial] - 1e-6
    if gapped.any():
        means = on_grid(plan, points[partial[gapped]], age_rule="mean")
        total[partial[gapped]] = (means.T * present[gapped]).sum(axis=1)
    return total


def _weak(plan: Plan, births: np.ndarray | None, columns: dict[str, np.ndarray]) -> np.ndarray:
    """The errors that mislead most are small ones, so the amount of data is judged as well as their size."""
    free = [name for name, is_free in zip(plan.model.names, plan.free) if is_free]
    needed = BIRTHS_FOR_ERRORS[min(max(len(free) + ("shift" in free), 3), 5)]
    weak = np.zeros(len(columns["tfr"]), bool) if births is None or not free else births < needed
    for name, stride in zip(free, box_of(plan).stride[plan.free]):
        weak |= ~(columns[f"{name}_se"] <= MOST_ERROR * stride)
    return weak


def _births(plan: Plan, data: Observations) -> np.ndarray:
    """As many as a simple random sample of the same precision would have."""
    with np.errstate(invalid="ignore"):
        return np.nansum(data.target * data.exposure, axis=1).round(6) / plan.design_effect
