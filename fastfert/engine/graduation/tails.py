"""Fertility fades towards the youngest and the oldest ages, whatever noisy groups suggest."""

import numpy as np

# The most that a rate may be of its neighbour's on the side of the peak, at some ages and in between.
# Real schedules halve from year to year there, and few are as flat as this.
YOUNG_AGES, YOUNG_RATIOS = (12, 14, 15, 17), (0.5, 0.65, 0.8, 1.0)
OLD_AGES, OLD_RATIOS = (48, 49, 50), (0.8, 0.7, 0.6)
# Where no group is given, the rates fall from an earlier age.
FILLED_AGES, FILLED_RATIOS = (38, 42, 45, 50), (1.0, 0.9, 0.8, 0.6)


class Tails:
    """For one set of disjoint groups. `members` is (groups, ages), true where an age is in a group."""

    def __init__(self, ages: np.ndarray, members: np.ndarray) -> None:
        given = np.flatnonzero(members.sum(axis=0))
        self._ends = np.setdiff1d(np.arange(len(ages)), np.arange(given[0], given[-1] + 1))
        # Where a missing end begins, unless the given group beside it fades already.
        edges = np.intersect1d(self._ends, [given[0] - 1, given[-1] + 1])
        self.edges = edges[(ages[edges] >= YOUNG_AGES[-1]) & (ages[edges] <= OLD_AGES[0])]
        group = np.arange(1, len(members) + 1) @ members  # zero where there is none
        young = np.interp(ages, YOUNG_AGES, YOUNG_RATIOS, right=np.inf)
        old = np.where(
            np.arange(len(ages)) > given[-1],
            np.interp(ages, FILLED_AGES, FILLED_RATIOS, left=np.inf),
            np.interp(ages, OLD_AGES, OLD_RATIOS, left=np.inf),
        )
        links = [(place, place + 1, young[place]) for place in np.flatnonzero(young < np.inf)[::-1]]
        links += [(place, place - 1, old[place]) for place in np.flatnonzero(old < np.inf)]
        # A given group is not held down by its neighbour, since it must keep its total.
        self._links = [
            (outer, inner, np.sqrt(ratio))
            for outer, inner, ratio in links
            if group[outer] in (0, group[inner])
        ]

    def fade(self, roots: np.ndarray) -> np.ndarray:
        """Lower the root rates (schedules, ages) in place, from the middle outwards."""
        for outer, inner, ratio in self._links:
            np.minimum(roots[:, outer], ratio * roots[:, inner], out=roots[:, outer])
        return roots

    def lower_missing_ends(self, roots: np.ndarray, ceiling: np.ndarray) -> np.ndarray:
        """Hold the ages before the first group and after the last under `ceiling`, in place."""
        roots[:, self._ends] = np.minimum(roots[:, self._ends], ceiling[:, self._ends])
        return self.fade(roots)
