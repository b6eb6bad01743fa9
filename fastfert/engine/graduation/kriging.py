"""Schedules that share their groups, split into single years.

Roots keep rates from going negative and give Poisson noise one variance. A group's root mean rate is
nearly linear in them, so each component of the prior predicts the single years by Gaussian conditioning.
"""

from typing import NamedTuple

import numpy as np

from .prior import FULL_ROOT, Prior, on_ages, smooth_kernel
from .tails import Tails

LEVEL_FREEDOM = 0.1
TEMPERING = 0.5  # of the components' log-likelihoods, since real schedules have heavier tails than theirs
CORRECTION_REACH = 6.0  # years
NEAR_ENOUGH = 1e-4  # between a group's root and its target, in schedules that total one
MOST_CORRECTIONS = 60
LEAST_ROOT = 1e-7
MOST_DEVIATIONS, MOST_EXCESS = 2.0, 1.0  # of a filled root above its component's mean


class Prediction(NamedTuple):
    roots: np.ndarray  # (schedules, ages)
    ceiling: np.ndarray  # the highest roots that are usual in schedules of that kind


class Splitter:
    """For one set of disjoint groups. `members` is (groups, ages), true where an age is in a group."""

    def __init__(self, prior: Prior, ages: np.ndarray, members: np.ndarray) -> None:
        shares, means, covariances = on_ages(prior, ages)
        self.members, self.widths = members * 1.0, members.sum(axis=1)
        self.averaging = self.members / self.widths[:, None]
        self.ages, self.filled = ages, members.sum(axis=0) == 0
        self.tails = Tails(ages, members)
        self.correction = self._smooth_corrections(shares @ means)

        # Each component is scaled to total one over these groups, as the data will be.
        totals = means**2 @ self.members.sum(axis=0)
        self.means = means / np.sqrt(totals)[:, None]
        of_level = LEVEL_FREEDOM**2 * self.means[:, :, None] * self.means[:, None]
        covariances = covariances / totals[:, None, None] + of_level
        deviations = np.sqrt(np.einsum("caa->ca", covariances))
        self.ceilings = self.means + np.minimum(MOST_DEVIATIONS * deviations, MOST_EXCESS * self.means)
        self.expected = np.sqrt(self.means**2 @ self.averaging.T)
        slopes = self.averaging * self.means[:, None] / self.expected[:, :, None]
        self.gains = slopes @ covariances  # (components, groups, ages)
        self.spreads = self.gains @ slopes.swapaxes(1, 2)
        self.precisions = np.linalg.inv(self.spreads)
        self.log_shares = np.log(shares)
        self.log_volumes = np.linalg.slogdet(self.spreads)[1]

    def _smooth_corrections(self, usual_roots: np.ndarray) -> np.ndarray:
        """A row that raises each group; then one for each edge of a missing end, which moves no group."""
        identity = np.eye(len(self.ages))
        freedom = np.clip(usual_roots / FULL_ROOT, 0.02, 1)
        kernel = (smooth_kernel(self.ages, CORRECTION_REACH) + 1e-8 * identity) * np.outer(freedom, freedom)

        def smoothest(readings: np.ndarray) -> np.ndarray:
            return np.linalg.solve(readings @ kernel @ readings.T, readings @ kernel)

        with_edges = np.vstack([self.averaging, identity[self.tails.edges]])
        return np.vstack([smoothest(self.averaging), smoothest(with_edges)[len(self.averaging) :]])

    def split(self, rates: np.ndarray, women: np.ndarray | None = None) -> np.ndarray:
        """(schedules, ages) with the groups' means in `rates`, weighted by `women` if those are given."""
        totals = (rates @ self.widths)[:, None]
        target = np.sqrt(rates / np.where(totals > 0, totals, 1))
        prediction = self._predict(target)
        weights = None if women is None else self._weights(women)
        if weights is not None:  # the prior knows plain means only
            first = prediction.roots**2
            prediction = self._predict(target * np.sqrt(self._means(first) / self._means(first, weights)))
        roots = self._onto_totals(prediction, target, weights)
        roots *= (target / np.sqrt(self._means(roots**2, weights))) @ self.members + self.filled
        return self.tails.lower_missing_ends(roots, prediction.ceiling) ** 2 * totals

    def _weights(self, women: np.ndarray) -> np.ndarray:
        """Each age's women over its group's mean. A group without women weighs its ages alike."""
        group_means = self._means(women) @ self.members
        return np.divide(women, group_means, out=np.ones(women.shape), where=group_means > 0)

    def _means(self, single: np.ndarray, weights: np.ndarray | None = None) -> np.ndarray:
        return (single if weights is None else single * weights) @ self.averaging.T

    def _predict(self, target: np.ndarray) -> Prediction:
        gaps = target - self.expected[:, None]
        return self._blend(gaps, gaps @ self.precisions, self.log_volumes[:, None])

    def smooth(self, rates: np.ndarray, exposure: np.ndarray) -> np.ndarray:
        """(schedules, ages) from rates with the noise of so many woman-years. Only their total is kept."""
        totals = (rates @ self.widths)[:, None]
        scale = np.where(totals > 0, totals, 1)
        shares, noise = rates / scale, 1 / (4 * exposure * scale)
        spreads = self.spreads[:, None] + noise[:, :, None] * np.eye(len(self.widths))
        precisions = np.linalg.inv(spreads)
        log_volumes = np.linalg.slogdet(spreads)[1]
        target = np.sqrt(shares)
        for _ in range(3):
            gaps = target - self.expected[:, None]
            roots, ceiling = self._blend(gaps, (precisions @ gaps[..., None])[..., 0], log_volumes)
            # The root of a small count is too low, so it gives way to its tangent at the estimate.
            fitted = np.maximum(np.sqrt(roots**2 @ self.averaging.T), 0.5 * np.sqrt(shares))
            target = (fitted + shares / fitted) / 2
        roots = self.tails.lower_missing_ends(roots, ceiling)
        return roots**2 * totals / (roots**2 @ self.members.sum(axis=0))[:, None]

    def _blend(self, gaps: np.ndarray, pulls: np.ndarray, log_volumes: np.ndarray) -> Prediction:
        """The components' predictions, weighed by how well each explains the groups."""
        scores = self.log_shares[:, None] - 0.5 * (log_volumes + np.einsum("cng,cng->cn", pulls, gaps))
        weights = np.exp(TEMPERING * (scores - scores.max(axis=0)))
        weights /= weights.sum(axis=0)
        weighted = (pulls * weights[:, :, None]).swapaxes(0, 1).reshape(weights.shape[1], -1)
        roots = weights.T @ self.means + weighted @ self.gains.reshape(-1, self.gains.shape[2])
        return Prediction(
            self.tails.fade(np.maximum(roots, LEAST_ROOT, out=roots)), weights.T @ self.ceilings
        )

    def _onto_totals(
        self, prediction: Prediction, target: np.ndarray, weights: np.ndarray | None
    ) -> np.ndarray:
        """Smooth corrections bring each group so near its total that the last scaling leaves no step."""
        roots, edges = prediction.roots, self.tails.edges
        rows = np.arange(len(roots))
        moving = roots
        highest = prediction.ceiling[:, edges]
        for _ in range(MOST_CORRECTIONS):
            reached = self._means(moving**2, None if weights is None else weights[rows])
            missing = target[rows] - np.sqrt(reached)
            gaps = np.hstack([missing, np.minimum(highest[rows] - moving[:, edges], 0)])
            far = np.flatnonzero((np.abs(gaps) > NEAR_ENOUGH) @ np.ones(gaps.shape[1]))
            if not len(far):
                break
            rows = rows[far]
            moving = np.maximum(moving[far] + gaps[far] @ self.correction, LEAST_ROOT)
            roots[rows] = self.tails.fade(moving)
        return roots
