"""Pooling without time: log rate = pattern + the effects of the area's groups + its own effect.

Each effect is Gaussian over the pattern's shapes, with a covariance for its grouping that is learnt by
variational EM, so the data decide how much is borrowed.
"""

import numpy as np

from .counts import Counts
from .covariances import improved
from .effects import Grouping, Level, diagonals, for_each_area, solve_levels
from .hierarchy import EffectPrior, Panel
from .joint import FittedHierarchy, Learnt
from .pattern import Pattern
from .posterior import FIRST_JITTER, NewtonStep, first_posterior

ROUNDS = 20
SETTLING_ROUNDS = 3  # before covariances are learnt, and after
FIRST_SCALE = 0.5  # of the usual covariance


def learn(counts: Counts, pattern: Pattern, groupings: list[np.ndarray]) -> Learnt:
    """`groupings` holds codes of groups, from the finest to the coarsest."""
    count, basis = len(counts.births), pattern.basis
    own = FIRST_SCALE * np.eye(basis.shape[1])
    levels = [_first_level(codes, own) for codes in groupings]
    levels.append(_first_level(np.zeros(count, int), pattern.common))
    posterior = first_posterior(counts, pattern)
    jitter = FIRST_JITTER * pattern.roughness
    for number in range(ROUNDS):
        step = NewtonStep(posterior, counts, pattern, own, jitter)
        levels = solve_levels(levels, step.own.passed_on, step.scores)
        shared = for_each_area(levels, [level.means for level in levels])
        shared_variance = for_each_area(levels, [level.variances for level in levels])
        posterior, next_jitter = step.taken(shared, shared_variance)
        if SETTLING_ROUNDS <= number < ROUNDS - SETTLING_ROUNDS:
            crossed = (step.own.pull @ shared_variance).sum(axis=0)
            own_variance = posterior.variances.sum(axis=0) + shared_variance.sum(axis=0) - crossed - crossed.T
            own = improved(own, step.effects(shared) - shared, own_variance, step.own.variance)
            levels = [*map(_improved_level, levels[:-1]), levels[-1]]
            jitter = next_jitter

    group_rates = np.exp(pattern.offset + shared @ basis.T + diagonals(basis, own[None]) / 2)
    groups = np.array([level.grouping.codes for level in levels])
    panel = Panel(np.arange(count), np.zeros(count, int), np.ones((1, 1)), groups)
    prior = EffectPrior(np.array([level.covariance[None] for level in levels]), np.zeros((1, len(own), 0)))
    return Learnt(
        posterior, group_rates, FittedHierarchy(panel, prior, own, posterior.information, jitter, basis)
    )


def _first_level(codes: np.ndarray, covariance: np.ndarray) -> Level:
    groups, shapes = codes.max() + 1, len(covariance)
    return Level(Grouping(codes), covariance, np.zeros((groups, shapes)), np.zeros((groups, shapes, shapes)))


def _improved_level(level: Level) -> Level:
    covariance = improved(level.covariance, level.means, level.variances.sum(axis=0), level.variances)
    return level._replace(covariance=covariance)
