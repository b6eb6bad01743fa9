"""Pooling through time.

Every area, every group and the whole have a series of effects: the sum of a constant, a smooth trend, a
random walk and shocks. Each of those has a covariance over the shapes for each level, learnt from the data.
"""

from typing import NamedTuple

import numpy as np

from .counts import Counts
from .effects import diagonals
from .events import Events
from .hierarchy import EffectPrior, Effects, Hierarchy, Panel
from .joint import FittedHierarchy, Learnt
from .pattern import Pattern
from .posterior import NewtonStep, Posterior, first_posterior
from .smoothness import exponential, scoring_step
from .timeline import CONSTANT, SUDDEN, Timeline

SERIES_ROUNDS = 13
SERIES_SETTLING_ROUNDS = 2  # before covariances are learnt, and after
MOMENTUM = 0.5
# What the prior expects of each kind of change, in multiples of the usual covariance.
SIZES_IN_PARTS, SIZES_IN_THE_WHOLE = (0.5, 0.03, 0.03, 0.005), (1.0, 1.5, 0.1, 0.01)
FIRST_SERIES_JITTER = 3e-4
SWEEP_TOLERANCE = 0.05
# Simulated data sets that are solved beside the real one. A large input needs few.
FEWEST_PROBES, MOST_PROBES, PROBED_SCHEDULES = 2, 15, 1000


def learn_series(counts: Counts, pattern: Pattern, panel: Panel, line: Timeline) -> Learnt:
    """The panel's first level is the areas, and its last the whole, which may be the same."""
    shapes = pattern.basis.shape[1]
    changes = _Changes.usual(len(panel.groups), shapes)
    probes = int(np.clip(PROBED_SCHEDULES // len(panel.areas), FEWEST_PROBES, MOST_PROBES))
    posterior = first_posterior(counts, pattern)
    jitter = FIRST_SERIES_JITTER * pattern.roughness
    normals = None
    effects = None
    events = Events.none(line.courses, shapes)
    for number in range(SERIES_ROUNDS):
        own, shared = _covariances(changes.logarithms, line, pattern)
        step = NewtonStep(posterior, counts, pattern, own, jitter)
        hierarchy = Hierarchy(panel, EffectPrior(shared, events.columns), step.own.passed_on)
        normals = normals or hierarchy.standard_normals(np.random.default_rng(0), probes)
        real = panel.spread(step.scores[:, :, None])
        scores = np.concatenate([real, hierarchy.simulated(normals)[1]], axis=-1)
        effects = hierarchy.solve(scores, SWEEP_TOLERANCE, effects)
        summed = hierarchy.through_time(effects)
        posterior, next_jitter = step.taken(panel.gathered(summed[..., 0]), hierarchy.rough_variances())
        if SERIES_SETTLING_ROUNDS <= number < SERIES_ROUNDS - SERIES_SETTLING_ROUNDS:
            on_levels = hierarchy.pulls(effects)
            events = events.revised(on_levels[-1][0, ..., 0], hierarchy.spread_of_last_pull())
            changes = changes.improved(_pulls(on_levels, hierarchy.unexplained(scores, summed), line))
            jitter = next_jitter

    assert effects is not None
    prior = EffectPrior(shared, events.columns)
    model = FittedHierarchy(panel, prior, own, posterior.information, posterior.jitter, pattern.basis)
    # Rough variances were enough for the rates. Limits need those that know of gaps and uneven counts.
    posterior = _with_variances(posterior, step.own.with_shared(model.shared_variances(hierarchy)))
    return Learnt(posterior, _group_rates(model, hierarchy, effects, pattern), model)


class _Changes(NamedTuple):
    """How much there is of each kind of change. The arrays begin with the axes (levels, kinds of change)."""

    expected: np.ndarray  # by the prior
    logarithms: np.ndarray  # of the covariances
    velocity: np.ndarray  # their last step

    @classmethod
    def usual(cls, levels: int, shapes: int) -> "_Changes":
        expected = np.array([SIZES_IN_PARTS] * (levels - 1) + [SIZES_IN_THE_WHOLE])
        logarithms = np.log(expected)[:, :, None, None] * np.eye(shapes)
        return cls(expected, logarithms, np.zeros_like(logarithms))

    def improved(self, pulls: np.ndarray) -> "_Changes":
        velocity = MOMENTUM * self.velocity
        for term in np.ndindex(self.expected.shape):
            of_data, of_probes = pulls[term]
            velocity[term] += scoring_step(
                self.logarithms[term], of_data, of_probes, float(self.expected[term])
            )
        return _Changes(self.expected, self.logarithms + velocity, velocity)


def _with_variances(posterior: Posterior, variances: np.ndarray) -> Posterior:
    """And with the same rates."""
    changed = posterior._replace(variances=variances)
    return changed._replace(
        log_rates=posterior.log_rates + (posterior.log_variances - changed.log_variances) / 2
    )


def _group_rates(
    model: FittedHierarchy, hierarchy: Hierarchy, effects: Effects, pattern: Pattern
) -> np.ndarray:
    """What each schedule's groups alone would lead one to expect. A lone area is its own group."""
    alone = len(model.panel.groups) == 1
    of_groups = hierarchy.through_time([part[..., :1] for part in effects], first_level=0 if alone else 1)
    between_areas = model.own if alone else model.own + model.prior.covariances[0].mean(axis=0)
    log_rates = pattern.offset + model.panel.gathered(of_groups[..., 0]) @ pattern.basis.T
    return np.exp(log_rates + diagonals(pattern.basis, between_areas[None]) / 2)


def _covariances(logarithms: np.ndarray, line: Timeline, pattern: Pattern) -> tuple[np.ndarray, np.ndarray]:
    """That of a schedule's own shock, and each level's for each course."""
    terms = exponential(logarithms)
    own = terms[0, SUDDEN].copy()
    terms[0, SUDDEN], terms[-1, CONSTANT] = 0, pattern.common
    return own, np.einsum("kc,lkij->lcij", line.spectra, terms)


def _pulls(on_levels: Effects, unexplained: np.ndarray, line: Timeline) -> np.ndarray:
    """(levels, kinds of change, real or simulated, shapes, shapes): how hard the data pull on each term."""
    pulls = np.array([np.einsum("kc,rcij->krij", line.spectra, _squares(own)) for own in on_levels])
    pulls[0, SUDDEN] = _squares(unexplained).sum(axis=1)
    pulls[-1, CONSTANT] = 0  # its covariance is the pattern's
    return pulls


def _squares(values: np.ndarray) -> np.ndarray:
    """Outer products summed over the groups: of the first column, and the mean of the others'."""
    _, courses, shapes, columns = values.shape
    real = values[..., 0].transpose(1, 2, 0)
    probes = values[..., 1:].transpose(1, 2, 0, 3).reshape(courses, shapes, -1)
    return np.array([real @ real.swapaxes(1, 2), probes @ probes.swapaxes(1, 2) / (columns - 1)])
