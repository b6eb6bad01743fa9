"""What women's single-year schedules look like: a mixture of Gaussians over the roots of their rates."""

import functools
from typing import NamedTuple

import numpy as np

from ...bundled import bundled

FIRST_AGE, LAST_AGE = 10, 55  # exact ages
FILE = "graduation_prior.npz"
TAIL_DECAY = 0.7  # of a root rate, for each year beyond the learnt ages
FULL_ROOT = 0.3  # roots below this, where the schedule's mean rate is one, are given less freedom


class Prior(NamedTuple):
    shares: np.ndarray  # (components,)
    means: np.ndarray  # (components, ages)
    covariances: np.ndarray


@functools.cache
def learnt_prior() -> Prior:
    with np.load(bundled(FILE)) as stored:
        return Prior(*(stored[name].astype(float) for name in Prior._fields))


def smooth_kernel(ages: np.ndarray, reach: float) -> np.ndarray:
    """Matérn's of order 5/2, whose curves have a continuous slope."""
    distance = np.sqrt(5) * np.abs(np.subtract.outer(ages, ages)) / reach
    return (1 + distance + distance**2 / 3) * np.exp(-distance)


def on_ages(prior: Prior, ages: np.ndarray) -> Prior:
    """Carried on to any single years, with tails that fade."""
    nearest = np.clip(ages, FIRST_AGE, LAST_AGE - 1)
    places = nearest - FIRST_AGE
    fade = TAIL_DECAY ** np.minimum(np.abs(ages - nearest), 12)
    covariances = prior.covariances[:, places][:, :, places] * np.outer(fade, fade)
    beyond = ages != nearest
    covariances += 1e-4 * np.outer(beyond, beyond) * (smooth_kernel(ages, 6) + 0.01 * np.eye(len(ages)))
    return Prior(prior.shares, np.maximum(prior.means[:, places] * fade, 1e-4), covariances)
