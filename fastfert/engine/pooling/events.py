"""Sudden changes that all areas share: one odd year, or a lasting step.

Gaussian shocks of one size would shrink a lone large one, and roughen all other years to allow for it.
So a change that the data insist on gets a variance of its own, as in sparse Bayesian learning.
"""

from typing import NamedTuple

import numpy as np

EVIDENT_BEYOND = 3.5  # standard errors
MOVED_SHAPES = 2  # those of the level and of the timing


class Events(NamedTuple):
    candidates: np.ndarray  # (candidates, courses)
    sizes: np.ndarray  # (candidates, shapes): the prior standard deviation, which is zero for most

    @classmethod
    def none(cls, courses: np.ndarray, shapes: int) -> "Events":
        odd_years = courses
        steps = np.cumsum(courses[::-1], axis=0)[1:-2]
        return cls(np.vstack([odd_years, steps]), np.zeros((len(odd_years) + len(steps), shapes)))

    @property
    def columns(self) -> np.ndarray:
        """(courses, shapes, events): a root of their covariance."""
        found, shapes = np.nonzero(self.sizes)
        columns = np.zeros((self.candidates.shape[1], self.sizes.shape[1], len(found)))
        columns[:, shapes, np.arange(len(found))] = self.candidates[found].T * self.sizes[found, shapes]
        return columns

    def revised(self, pull: np.ndarray, spread: np.ndarray) -> "Events":
        """Those that are still evident, and at most one more.

        `pull` (courses, shapes) is how hard the data pull on the whole's effect, and `spread` its
        variance if nothing has happened.
        """
        variances = np.maximum(self.candidates**2 @ spread, 1e-12)
        pulls = np.abs(self.candidates @ pull) * (1 + self.sizes**2 * variances)  # each without itself
        evidence = pulls / np.sqrt(variances)
        evidence[:, MOVED_SHAPES:] = 0
        considered = self.sizes > 0
        considered.flat[np.argmax(evidence * ~considered)] = True
        return self._replace(sizes=np.where(considered & (evidence > EVIDENT_BEYOND), pulls / variances, 0))
