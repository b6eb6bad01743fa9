"""Random parameters whose curves could be a real population's."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..models.definition import LinearModel
from ..models.skewed import skew_logistic
from ..schedules.ages import AgeGrid
from .observations import observe
from .plan import Plan, make_plan
from .quadrature.predictions import at_ages, on_grid
from .regression import regress
from .search.library import REFERENCE_AGES, age_moments, draw, find_amplitudes, strangeness

TOTAL_FERTILITY, MEAN_AGES, SPREADS = (1.2, 7.0), (24.0, 33.0), (4.5, 7.5)
MOST_ROUNDS = 40
NATIONAL_SHARE, STATE_SHARE, DISTRICT_SHARE = 0.5, 0.3, 0.2  # of a related district's parameters


def realistic_points(plan: Plan, rng: np.random.Generator, count: int) -> np.ndarray:
    """The solver's parameters (count, parameters), from the model's typical ranges."""
    if isinstance(plan.model, LinearModel):
        return _linear_points(plan, rng, count)
    kept: list[np.ndarray] = []
    fewest, most = np.log(TOTAL_FERTILITY)
    for attempt in range(MOST_ROUNDS):
        points = draw(plan.model, plan.lower, plan.upper, rng, max(count, 2048), wild=0)
        curves = at_ages(plan.model, points, REFERENCE_AGES)
        amplitudes = find_amplitudes(plan.model, points[:8], plan.free)
        with np.errstate(all="ignore"):
            total = np.exp(rng.uniform(fewest, most, len(points)))
            points[:, amplitudes] *= (total / age_moments(curves)[0])[:, None]
        inside = ((points >= plan.lower) & (points <= plan.upper)).all(axis=1)
        odd = np.where(inside, strangeness(curves, MEAN_AGES, SPREADS), np.inf)
        # A user's curve may never look realistic: the last round takes the nearest.
        kept.append(points[odd == 0] if attempt < MOST_ROUNDS - 1 else points[np.argsort(odd, kind="stable")])
        if sum(map(len, kept)) >= count:
            break
    return np.concatenate(kept)[:count]


class RelatedDistricts:
    """Districts whose parameters blend realistic ones: the nation's, their state's and their own.

    Each of the three moves from one realistic point towards another as the years pass.
    """

    def __init__(self, plan: Plan, seed: int, states: int) -> None:
        self._plan, rng = plan, np.random.default_rng([seed, 0, 1])
        self._nation = _Paths.drawn(plan, rng, 1)
        self._states = _Paths.drawn(plan, rng, states)

    def points(self, rng: np.random.Generator, states: np.ndarray, progress: np.ndarray) -> np.ndarray:
        """For new districts in `states`, district by district, at each `progress` from 0 to 1."""
        blend = NATIONAL_SHARE * self._nation.at(progress) + STATE_SHARE * self._states.at(progress)[states]
        blend += DISTRICT_SHARE * _Paths.drawn(self._plan, rng, len(states)).at(progress)
        return blend.reshape(-1, blend.shape[-1])


class _Paths(NamedTuple):
    starts: np.ndarray  # (paths, parameters)
    goals: np.ndarray
    turns: np.ndarray  # the progress at which each moves fastest

    @classmethod
    def drawn(cls, plan: Plan, rng: np.random.Generator, count: int) -> "_Paths":
        starts, goals = np.split(realistic_points(plan, rng, 2 * count), 2)
        return cls(starts, goals, rng.uniform(0.2, 0.8, count))

    def at(self, progress: np.ndarray) -> np.ndarray:
        """(paths, times, parameters), along an S that goes up to half of the way."""
        way = 0.5 / (1 + np.exp(-6 * (progress - self.turns[:, None])))
        return self.starts[:, None] + way[:, :, None] * (self.goals - self.starts)[:, None]


def _linear_points(plan: Plan, rng: np.random.Generator, count: int) -> np.ndarray:
    """Coefficients have no typical range, so take those that fit realistic skew-logistic curves."""
    shapes = realistic_points(make_plan(skew_logistic, plan.grid), rng, count)
    if len(plan.grid) < len(plan.lower):
        plan = replace(plan, grid=AgeGrid.of(range(15, 50), 1))
    rates = on_grid(make_plan(skew_logistic, plan.grid, age_rule=plan.age_rule), shapes).T
    return regress(plan, observe(plan, rates))
