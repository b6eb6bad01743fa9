"""The courses that an effect can take through time, and the kinds of change that weigh them."""

from typing import NamedTuple

import numpy as np

CONSTANT, SMOOTH, WANDERING, SUDDEN = range(4)
TURNS_IN_SPAN = 2.5  # the span of the times, over the time in which a smooth trend turns


class Timeline(NamedTuple):
    courses: np.ndarray  # (times, courses): orthonormal, from the constant to the most wiggly
    spectra: np.ndarray  # (kinds of change, courses): each course's variance, for a variance of one in all


def timeline(times: np.ndarray) -> Timeline:
    """For distinct times in rising order, evenly spaced or not. Their unit does not matter.

    The courses are the principal components of a smooth trend (Matérn, of order 3/2) around its mean.
    A plain random walk is nearly diagonal in them too, and shocks exactly so.
    """
    count = len(times)
    place = (times - times[0]) / (times[-1] - times[0])
    apart = np.abs(np.subtract.outer(place, place))
    contrasts = np.linalg.qr(np.ones((count, 1)), mode="complete")[0][:, 1:]
    smooth = (1 + apart * TURNS_IN_SPAN) * np.exp(-apart * TURNS_IN_SPAN)
    variances, axes = np.linalg.eigh(contrasts.T @ smooth @ contrasts)
    changing = contrasts @ axes[:, ::-1]
    changing *= np.where(changing[-1] < 0, -1, 1)

    spectra = np.zeros((4, count))
    spectra[CONSTANT, 0] = 1
    spectra[SMOOTH, 1:] = variances[::-1].clip(0)
    spectra[WANDERING, 1:] = -(changing * (apart @ changing)).sum(axis=0)
    spectra[SUDDEN] = 1
    courses = np.column_stack([np.full(count, count**-0.5), changing])
    return Timeline(courses, count * spectra / spectra.sum(axis=1, keepdims=True))
