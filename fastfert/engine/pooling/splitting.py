"""How uncertain single years are, when they are split from uncertain groups."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...schedules.ages import AgeGrid
from ..graduation.block import Graduator, by_pattern
from ..graduation.kriging import LEVEL_FREEDOM
from ..graduation.prior import learnt_prior, on_ages, smooth_kernel
from .pattern import ALIKE_YEARS

ERROR_SHAPES = 10
CAUTION = 1.3  # the errors' multiple of the prior's, whose tails are lighter than real schedules'


class _Usual(NamedTuple):
    """The root rates of real schedules that total one."""

    groups: np.ndarray
    precision: np.ndarray  # of the groups
    errors: np.ndarray  # (shapes, years): how single years vary, given the groups


class Split:
    """From some disjoint intervals of a grid to single `years`, which must take them in."""

    def __init__(self, grid: AgeGrid, present: np.ndarray, years: np.ndarray) -> None:
        self.years = years
        self.members = grid.holds(years) & present[:, None]
        self.inside = self.members.any(axis=0)
        self.is_needed = bool(present.sum() < len(years))
        averaging = self.members[present] / self.members[present].sum(axis=1, keepdims=True)

        # Deviations of the groups' log rates, as a smooth curve with the same means.
        smooth = smooth_kernel(years, ALIKE_YEARS) + 1e-6 * np.eye(len(years))
        self._carry = np.zeros(self.members.shape, np.float32)
        self._carry[present] = np.linalg.solve(averaging @ smooth @ averaging.T, averaging @ smooth)
        self._averaging = averaging
        self._usual = _usual_schedules(years, averaging)

    def moved(self, single: np.ndarray, deviations: np.ndarray) -> np.ndarray:
        """Draws (schedules, draws, years) of the rates `single`, from deviations of the groups' log rates."""
        return single[:, None].astype(np.float32) * np.exp(deviations.astype(np.float32) @ self._carry)

    def blurred(self, single: np.ndarray, drawn: np.ndarray, normals: np.ndarray) -> np.ndarray:
        """Draws of `single` with the splitting's own error too. `normals` is (draws, ERROR_SHAPES)."""
        if not self.is_needed:
            return drawn
        usual, totals = self._usual, single @ self.inside
        # The further its groups are from the usual, the worse a schedule is split, as in Student's t.
        gaps = np.sqrt(single @ self._averaging.T / totals[:, None]) - usual.groups
        oddness = (gaps @ usual.precision * gaps).mean(axis=1)
        sizes = (CAUTION * np.sqrt(totals * (1 + oddness) / 2)).astype(np.float32)
        errors = (normals[:, : len(usual.errors)] @ usual.errors).astype(np.float32)
        return np.maximum(np.sqrt(drawn) + sizes[:, None, None] * errors, 0) ** 2

    def with_totals_of(self, drawn: np.ndarray, like: np.ndarray) -> np.ndarray:
        members = self.members.astype(np.float32)
        factors = (like @ members.T) / np.maximum(drawn @ members.T, 1e-30)
        return drawn * (factors @ members + ~self.inside)


def splits(
    grid: AgeGrid, rates: np.ndarray, years: np.ndarray, at_once: int
) -> Iterator[tuple[np.ndarray, Split, np.ndarray]]:
    """The schedules that have rates, in blocks with the same intervals: rows, split and single years."""
    present, graduator = ~np.isnan(rates), Graduator(grid, years)
    for intervals, alike in by_pattern(present, np.flatnonzero(present.any(axis=1))):
        split = Split(grid, intervals, years)
        for start in range(0, len(alike), at_once):
            rows = alike[start : start + at_once]
            yield rows, split, graduator(rates[rows]).rates


def _usual_schedules(years: np.ndarray, averaging: np.ndarray) -> _Usual:
    shares, means, covariances = on_ages(learnt_prior(), years)
    scales = np.sqrt(means**2 @ averaging.any(axis=0))
    means = means / scales[:, None]
    covariances = covariances / scales[:, None, None] ** 2
    mean = shares @ means
    covariance = np.tensordot(shares, covariances, 1) + (shares * (means - mean).T) @ (means - mean)
    covariance += LEVEL_FREEDOM**2 * np.outer(mean, mean)
    groups = np.sqrt(averaging @ mean**2)
    slopes = averaging * mean / groups[:, None]
    seen = slopes @ covariance
    precision = np.linalg.inv(seen @ slopes.T + 1e-10 * np.eye(len(seen)))
    variances, axes = np.linalg.eigh(covariance - seen.T @ precision @ seen)
    return _Usual(groups, precision, (axes * np.sqrt(variances.clip(0))).T[::-1][:ERROR_SHAPES])
