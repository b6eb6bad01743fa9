"""Models that are linear in their parameters, solved directly."""

from functools import partial

import numpy as np

from ..backends.numpy.runner import map_rows
from ..backends.ops import Array
from ..solver import linear
from .losses import masked, scaled
from .observations import Observations
from .plan import Plan
from .quadrature.predictions import rule_of


def regress(plan: Plan, data: Observations) -> np.ndarray:
    """The coefficients (schedules, parameters), NaN where the ages do not settle them.

    Schedules that have every age, unweighted, share one matrix. Each of the others gets its own QR.
    """
    basis = rule_of(plan).basis
    if data.weights is None:
        projection = _by_qr(basis, np.eye(len(plan.grid)), None)
        points = np.einsum("na,pa->np", data.target, projection, order="C")
        rows = np.flatnonzero(np.isnan(points[:, 0]))
        points[rows] = _by_qr(basis, data.target[rows], None).T
    else:
        points = np.ascontiguousarray(_by_qr(basis, data.target, data.weights).T)
    return points


def _by_qr(basis: np.ndarray, target: np.ndarray, weights: np.ndarray | None) -> np.ndarray:
    return map_rows(partial(coefficients, basis), target, weights, height=basis.shape[1])


def coefficients(basis: Array, target: Array, weights: Array | None) -> list[Array]:
    observed, weight = masked(target, weights)
    *columns, right = scaled(weight**0.5, [*basis[:, :, None], observed])
    return linear.least_squares(columns, right)
