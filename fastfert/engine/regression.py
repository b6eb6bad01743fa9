"""Models that are linear in their parameters, solved directly."""

import numpy as np

from ..backends.ops import Array
from ..schedules.statuses import CONVERGED, TOO_FEW_POINTS
from ..solver import linear
from .losses import masked, scaled
from .observations import Observations
from .plan import Plan
from .predictions import HOST, rule_of
from .solutions import Solution


def regress(plan: Plan, data: Observations) -> Solution:
    """Schedules that have every age, unweighted, share one matrix. Each of the others gets its own QR."""
    basis = rule_of(plan).basis
    if data.weights is None:
        projection = _by_qr(basis, np.eye(len(plan.grid)), None)
        points = np.einsum("na,pa->np", data.target, projection, order="C")
        rows = np.flatnonzero(np.isnan(points[:, 0]))
        points[rows] = _by_qr(basis, data.target[rows], None).T
    else:
        points = np.ascontiguousarray(_by_qr(basis, data.target, data.weights).T)
    status = np.where(np.isnan(points[:, 0]), TOO_FEW_POINTS, CONVERGED).astype(np.int8)
    return Solution(points, status, np.zeros(len(status), np.int64))


def _by_qr(basis: np.ndarray, target: np.ndarray, weights: np.ndarray | None) -> np.ndarray:
    return np.ascontiguousarray(HOST.run(_coefficients, (), basis, [target, weights], rows=basis.shape[1]))


def _coefficients(basis: Array, target: Array, weights: Array | None) -> list[Array]:
    observed, weight = masked(target, weights)
    *columns, right = scaled(weight**0.5, [*basis[:, :, None], observed])
    return linear.least_squares(columns, right)
