"""The usual ways to split seven five-year rates, from 15 to 49, into 35 single years."""

from collections.abc import Callable

import numpy as np
from scipy.interpolate import BSpline
from scipy.optimize import nnls

from .prior import AGES, FERTILE, FIVE_YEAR_MEANS, Examples

Method = Callable[[np.ndarray], np.ndarray]
TO_GROUPS = FIVE_YEAR_MEANS[:, FERTILE]

# The first three rows of each middle panel of multipliers, in ten-thousandths. The rest mirror them.
SPRAGUE = [[-128, 848, 1504, -240, 16], [-16, 144, 2224, -416, 64], [64, -336, 2544, -336, 64]]
BEERS = [[-117, 804, 1570, -284, 27], [-20, 160, 2200, -400, 60], [50, -280, 2460, -280, 50]]


def osculatory(multipliers: list[list[int]]) -> Method:
    """With two empty groups beyond each end, which suits fertility better than the end panels."""
    panel = 5 * np.vstack([multipliers, np.flip(multipliers[:2])]) / 10_000
    matrix = np.zeros((35, 11))
    for group in range(7):
        matrix[5 * group : 5 * group + 5, group : group + 5] = panel
    return lambda groups: groups @ matrix[:, 2:-2].T


def quadratic_optimisation(groups: np.ndarray) -> np.ndarray:
    """The least squared second differences that keep the totals, with no negative rate and zeros outside."""
    bends = np.diff(np.eye(39), 2, axis=0)[:, 2:-2]
    system = np.vstack([1e5 * TO_GROUPS, bends])
    return np.array(
        [nnls(system, np.append(1e5 * row, np.zeros(len(bends))), maxiter=1000)[0] for row in groups]
    )


def calibrated_spline(training: Examples, fit_weight: float = 1e7) -> Method:
    """After Schmertmann (2014): a quadratic spline, penalised for leaving the training data's three
    main shapes."""
    splines = BSpline.design_matrix(AGES + 0.5, [10, 10, *range(10, 57, 2), 56, 56], 2).toarray()
    weighted = training.rates * np.sqrt(training.weights)[:, None]
    shapes = np.linalg.svd(weighted, full_matrices=False).Vh[:3]
    off_shape = np.eye(len(AGES)) - shapes.T @ shapes
    residuals = weighted @ off_shape
    penalty = off_shape @ np.linalg.inv(residuals.T @ residuals + 1e-10 * np.eye(len(AGES))) @ off_shape
    observed = FIVE_YEAR_MEANS @ splines
    normal = fit_weight * observed.T @ observed + splines.T @ penalty @ splines
    matrix = splines[FERTILE] @ np.linalg.solve(normal, fit_weight * observed.T)
    return lambda groups: groups @ matrix.T


def support_vectors(ages: np.ndarray, noisy: np.ndarray, truth: np.ndarray) -> Method:
    """Support-vector regression of each schedule on age, with the settings that do best on these examples."""
    from sklearn.model_selection import ParameterGrid
    from sklearn.svm import SVR

    def regress(rates: np.ndarray, settings: dict[str, float]) -> np.ndarray:
        wanted = AGES[FERTILE, None] + 0.5
        peaks = rates.max(axis=1, keepdims=True)
        curves = [SVR(**settings).fit(ages[:, None], row).predict(wanted) for row in rates / peaks]
        return np.maximum(curves, 0) * peaks

    grid = ParameterGrid(
        {"C": [0.3, 1, 3, 10], "gamma": [0.004, 0.008, 0.016, 0.03], "epsilon": [0.003, 0.02, 0.06]}
    )
    best = min(grid, key=lambda settings: np.linalg.norm(regress(noisy, settings) - truth, axis=1).mean())
    return lambda rates: regress(rates, best)
