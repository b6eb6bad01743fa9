"""Learning how much of each kind of change there is, by Monte Carlo REML.

At the best covariance, real data pull on an effect as hard as data simulated from the model do. Covariances
are kept as matrix logarithms, with a weak Gaussian prior around a multiple of the usual covariance.
"""

import numpy as np

SIZE_SPREAD = 2.0  # the prior's standard deviation for a log variance
FORM_SPREAD = 1.0  # and for its differences between shapes
LONGEST_SCORING_STEP = 1.0


def exponential(logarithms: np.ndarray) -> np.ndarray:
    values, axes = np.linalg.eigh(logarithms)
    return (axes * np.exp(values)[..., None, :]) @ axes.swapaxes(-1, -2)


def scoring_step(logarithm: np.ndarray, real: np.ndarray, simulated: np.ndarray, usual: float) -> np.ndarray:
    """`real` and `simulated` are sums of the pulls' outer products, and `usual` is the prior's variance."""
    values, axes = np.linalg.eigh(logarithm)
    root, shapes = axes * np.exp(values / 2), len(values)
    real, simulated = root.T @ real @ root, root.T @ simulated @ root
    gradient = (real - simulated) / 2
    firmness = np.sqrt(np.diag(real + simulated) / 4)
    step = gradient / (np.outer(firmness, firmness) + FORM_SPREAD**-2)

    prior = np.linalg.inv(SIZE_SPREAD**2 + FORM_SPREAD**2 * np.eye(shapes))
    slope = np.diag(gradient) - prior @ (values - np.log(usual))
    np.fill_diagonal(step, np.linalg.solve(np.diag(firmness**2) + prior, slope))
    return axes @ step.clip(-LONGEST_SCORING_STEP, LONGEST_SCORING_STEP) @ axes.T
