"""The course of the age pattern that a group of areas have in common."""

from typing import NamedTuple

import numpy as np

from .history import History

BIRTHS_FOR_HALF_WEIGHT = 1000  # areas differ, so a huge one should not speak for all


class Neighbours(NamedTuple):
    times: np.ndarray
    shares: np.ndarray  # (times, ages)
    births: np.ndarray

    def beside(self, history: History) -> History:
        """Their history at each area's own times."""
        places = np.searchsorted(self.times, history.times)
        is_repeat = np.diff(history.times, axis=1, append=np.inf) == 0
        return History(history.times, self.shares[places], self.births[places] * ~is_repeat)


def common_course(history: History) -> Neighbours:
    """By least squares on effects of areas and times, so an area that enters or leaves is no change."""
    times, places = np.unique(history.times, return_inverse=True)
    places, count = places.reshape(history.times.shape), len(times)

    def by_time(values: np.ndarray) -> np.ndarray:
        return np.bincount(places.ravel(), values.ravel(), count)

    weights = history.births / (history.births + BIRTHS_FOR_HALF_WEIGHT)
    cells = np.arange(len(places))[:, None] * count + places
    table = np.bincount(cells.ravel(), weights.ravel(), len(places) * count).reshape(-1, count)
    of_areas = np.maximum(table.sum(axis=1), 1e-300)
    of_times = table.sum(axis=0)
    area_means = np.einsum("at,atx->ax", weights, history.shares) / of_areas[:, None]
    sums = np.column_stack([by_time(weights * share) for share in np.moveaxis(history.shares, 2, 0)])

    normal_matrix = np.diag(of_times) - table.T @ (table / of_areas[:, None])
    ridge = 1e-9 * (of_times + 1e-9)  # it settles the effects' level, which the areas' would absorb
    effects = np.linalg.solve(normal_matrix + np.diag(ridge), sums - table.T @ area_means)
    level = (sums.sum(axis=0) - of_times @ effects) / max(of_times.sum(), 1e-300)
    variances = by_time(weights / (history.births + BIRTHS_FOR_HALF_WEIGHT))
    return Neighbours(times, level + effects, of_times**2 / np.maximum(variances, 1e-300))
