"""Each area's present age pattern, and the way in which it is bending."""

from typing import NamedTuple

import numpy as np

from ...schedules.ages import AgeGrid
from . import patterns, trends
from .history import History

# These go by feature. The manual has the backtest that set them.
PERSISTENCE = np.array([1.05, 0.35, 0.35, 0.0])  # how much of a filtered slope goes on
USUAL_VIGOUR = np.array([0.2, 0.05, 0.02, 0.01])
# Only postponement lasts: a rising mean age in a narrow pattern. Other changes of timing count this much.
BRIEF = 0.3
WIDE_SPREAD, WIDE_MARGIN = 6.2, 1 / 3  # in years: where a pattern turns from narrow to wide, and how gently

USUAL_DISTANCE = 0.3  # from the neighbours, in a pattern's standard deviations
ANY_DISTANCE = 3.0  # of the neighbours from the usual pattern, which says next to nothing
MOST_INDEPENDENT = 30  # areas that count as separate evidence
MEMORY_YEARS = 3.0  # of the pattern's fine detail
BIRTHS_FOR_DETAIL = 3000
MOST_CHANGE = 0.9  # in all, and in the pattern's standard deviations


class Vigours(NamedTuple):
    """How fast each feature changes: in all areas together, and in an area's distance from them."""

    common: np.ndarray
    apart: np.ndarray


class Outlook(NamedTuple):
    shares: np.ndarray  # (areas, ages)
    bend: np.ndarray  # the yearly change in their logarithms, before damping

    def after(self, areas: np.ndarray, years: np.ndarray) -> np.ndarray:
        """The shares (rows, ages) of those areas, so many years on."""
        present, bend = self.shares[areas], self.bend[areas]
        # A fast change is spent sooner, so that the pattern never leaves those that are known.
        pace = np.sqrt(np.einsum("ax,ax,ax->a", present, bend, bend)) + 1e-12
        carried = MOST_CHANGE * np.tanh(trends.damped_years(years) * pace / MOST_CHANGE) / pace
        shares = np.exp(carried[:, None] * bend)
        shares *= present
        return patterns.normalised(shares)


class Course(NamedTuple):
    """Each area's past, as the means of a few features of age."""

    usual: np.ndarray  # the pattern that the features belong to
    features: np.ndarray
    long_run: np.ndarray  # the neighbours' slope of timing, which `common` is without
    common: trends.FeatureSeries
    apart: trends.FeatureSeries

    @classmethod
    def of(cls, own: History, neighbours: History, ages_known: np.ndarray, grid: AgeGrid) -> "Course":
        neighbours = neighbours._replace(shares=patterns.normalised(neighbours.shares * ages_known[:, None]))
        usual = _usual_pattern(own, neighbours, ages_known, grid)
        features = patterns.features_of(usual, grid.centres("midpoint"))
        of_area, of_all = (history.shares @ features.swapaxes(1, 2) for history in (own, neighbours))
        apart = trends.FeatureSeries(own.times, of_area - of_all, own.births, USUAL_DISTANCE)
        long_run = trends.long_run_slope(own.times, of_all[..., 0], neighbours.births)
        of_all[..., 0] -= long_run[:, None] * (own.times - own.times[:, -1:])
        common = trends.FeatureSeries(own.times, of_all, neighbours.births, ANY_DISTANCE)
        return cls(usual, features, long_run, common, apart)

    def vigours(self) -> Vigours:
        areas = min(len(self.usual), MOST_INDEPENDENT)
        common = trends.learn_vigour(self.common, 1, USUAL_VIGOUR)
        return Vigours(common, trends.learn_vigour(self.apart, areas, USUAL_VIGOUR / 2))

    def outlook(self, vigours: Vigours, grid: AgeGrid) -> Outlook:
        common, apart = map(trends.last_trend, (self.common, self.apart), vigours)
        present = patterns.with_means(self.usual, self.features, common.level + apart.level)
        slopes = common.slope + apart.slope
        slopes[:, 0] += self.long_run
        slopes[:, 0] *= BRIEF + (1 - BRIEF) * (slopes[:, 0] > 0) * _narrowness(present, grid)
        return Outlook(present, np.einsum("af,afx->ax", slopes * PERSISTENCE, self.features))


def _narrowness(shares: np.ndarray, grid: AgeGrid) -> np.ndarray:
    ages = grid.centres("midpoint")
    squares = ages**2 - np.square(grid.widths) / 12  # Sheppard's correction
    variance = shares @ squares - (shares @ ages) ** 2
    return 1 / (1 + np.exp((np.sqrt(variance.clip(0)) - WIDE_SPREAD) / WIDE_MARGIN))


def _usual_pattern(own: History, neighbours: History, ages_known: np.ndarray, grid: AgeGrid) -> np.ndarray:
    """The smoothed mean of the last years, which with few births gives way to the neighbours'."""
    own_pattern, births = _recent_mean(own)
    common_pattern, common_births = _recent_mean(neighbours)
    own_pattern = patterns.smoothed(own_pattern, births, grid)
    common_pattern = patterns.smoothed(common_pattern, common_births, grid)
    return patterns.normalised((births * own_pattern + BIRTHS_FOR_DETAIL * common_pattern) * ages_known)


def _recent_mean(history: History) -> tuple[np.ndarray, np.ndarray]:
    """And the births behind it. The fewer there are, the further it looks back."""
    yearly = history.births.max(axis=1, keepdims=True)
    memory = MEMORY_YEARS * np.sqrt(1 + BIRTHS_FOR_DETAIL / np.maximum(yearly, 1))
    weights = np.exp((history.times - history.times[:, -1:]) / memory) * history.births
    mean = np.einsum("at,atx->ax", weights, history.shares).clip(0)
    return patterns.normalised(mean), weights.sum(axis=1, keepdims=True)
