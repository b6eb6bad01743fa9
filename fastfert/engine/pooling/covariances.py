"""Learning how much a grouping's effects vary.

The shapes are scaled so that the usual covariance is the identity. The first moves the TFR and the second
the mean age, and these two have sizes of their own, since they are what users read.
"""

import numpy as np

from .effects import diagonals

PRIOR_GROUPS = 8.0  # the usual form counts as so many groups
SIZE_GROUPS = 0.02  # and the usual size as so many, which keeps every variance above zero
STRIDE, LONGEST_LOG_STEP = 0.7, 0.7  # of a scoring step, and in the logarithm of a variance


def improved(
    old: np.ndarray, effects: np.ndarray, total_variance: np.ndarray, variances: np.ndarray
) -> np.ndarray:
    """EM's step from `old`, lengthened as Fisher's scoring would where each effect is barely seen."""
    count, root = len(effects), np.linalg.cholesky(old)
    whiten = np.linalg.inv(root)
    axes = np.linalg.eigh(whiten @ total_variance @ whiten.T)[1]
    to_axes, from_axes = axes.T @ whiten, root @ axes
    estimate = _em_estimate(effects.T @ effects + total_variance, count)
    change = to_axes @ estimate @ to_axes.T - np.eye(len(old))
    seen = ((1 - diagonals(to_axes, variances)) ** 2).sum(axis=0)
    firmness = np.sqrt((seen + PRIOR_GROUPS) / (count + PRIOR_GROUPS))
    steps, directions = np.linalg.eigh(STRIDE * change / np.outer(firmness, firmness))
    factor = from_axes @ directions * np.exp(steps.clip(-LONGEST_LOG_STEP, LONGEST_LOG_STEP) / 2)
    return factor @ factor.T


def _em_estimate(scatter: np.ndarray, count: int) -> np.ndarray:
    sizes = (np.diag(scatter) + SIZE_GROUPS) / (count + SIZE_GROUPS)
    if len(sizes) > 2:
        sizes[2:] = np.exp(np.log(sizes[2:]).mean())
    return (scatter + np.diag(PRIOR_GROUPS * sizes + SIZE_GROUPS)) / (count + PRIOR_GROUPS + SIZE_GROUPS)
