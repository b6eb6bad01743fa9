"""The Poisson likelihood of births, some of which are known only to be few."""

from typing import NamedTuple

import numpy as np


class Counts(NamedTuple):
    """Each is (schedules, ages). A missing age has no exposure, and a suppressed count no births."""

    births: np.ndarray
    exposure: np.ndarray
    suppressed: np.ndarray
    suppressed_below: int = 0
    design_effect: float = 1.0

    def take(self, rows: np.ndarray) -> "Counts":
        return self._replace(
            births=self.births[rows], exposure=self.exposure[rows], suppressed=self.suppressed[rows]
        )

    def slopes(self, rates: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The score and the information of each cell's log rate."""
        expected = self.exposure * rates
        score, information = self.births - expected, expected
        if self.suppressed.any():
            mean = expected[self.suppressed]
            shortfall = mean * _share_at_the_top(mean, self.suppressed_below - 1)
            score[self.suppressed] = -shortfall
            information[self.suppressed] = shortfall * (self.suppressed_below - mean + shortfall)
        return score / self.design_effect, information / self.design_effect

    def rough_log_rates(self, offset: np.ndarray) -> np.ndarray:
        """A start: the observed rates, steadied by two births at the rates of all schedules together."""
        expected = np.where(self.suppressed, 0, self.exposure * np.exp(offset)) / self.design_effect
        births = self.births / self.design_effect
        common = (births.sum(axis=0) + 1) / (expected.sum(axis=0) + 1)
        return offset + np.log((births + 2) / (expected + 2 / common))


def _share_at_the_top(mean: np.ndarray, top: int) -> np.ndarray:
    """P(count = top | count ≤ top), by Erlang's recurrence, which cannot overflow."""
    share = np.ones_like(mean)
    for count in range(1, top + 1):
        share = mean * share / (count + mean * share)
    return share
