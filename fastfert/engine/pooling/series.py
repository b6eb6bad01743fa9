"""Pooling through time.

Every area, every group and the whole have a series of effects: the sum of a constant, a smooth trend, a
random walk and shocks. Each of those has a covariance over the shapes for each level, learnt from the data.
"""

import numpy as np

from .counts import Counts
from .effects import diagonals
from .events import Events
from .hierarchy import EffectPrior, Effects, Hierarchy, Panel
from .joint import FittedHierarchy, Learnt
from .pattern import Pattern
from .posterior import NewtonStep, first_posterior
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
    usual = np.array([SIZES_IN_PARTS] * (len(panel.groups) - 1) + [SIZES_IN_THE_WHOLE])
    logarithms = np.log(usual)[:, :, None, None] * np.eye(shapes)
    velocity = np.zeros_like(logarithms)
    probes = int(np.clip(PROBED_SCHEDULES // len(panel.areas), FEWEST_PROBES, MOST_PROBES))
    posterior, jitter = first_posterior(counts, pattern), FIRST_SERIES_JITTER * pattern.roughness
    normals, effects, events = None, None, Events.none(line.courses, shapes)
    for number in range(SERIES_ROUNDS):
        own, shared = _covariances(logarithms, line, pattern)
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
            pulls = _pulls(on_levels, hierarchy.unexplained(scores, summed), line)
            velocity *= MOMENTUM
            for term in np.ndindex(usual.shape):
                of_data, of_probes = pulls[term]
                velocity[term] += scoring_step(logarithms[term], of_data, of_probes, float(usual[term]))
            logarithms, jitter = logarithms + velocity, next_jitter

    model = FittedHierarchy(
        panel,
        EffectPrior(shared, events.columns),
        own,
        posterior.information,
        posterior.jitter,
        pattern.basis,
    )
    assert effects is not None
    alone = len(panel.groups) == 1
    of_groups = hierarchy.through_time([part[..., :1] for part in effects], first_level=0 if alone else 1)
    between_areas = own if alone else own + shared[0].mean(axis=0)
    log_group_rates = pattern.offset + panel.gathered(of_groups[..., 0]) @ pattern.basis.T
    group_rates = np.exp(log_group_rates + diagonals(pattern.basis, between_areas[None]) / 2)

    # Rough variances were enough for the rates. Limits need those that know of gaps and uneven counts.
    exact = posterior._replace(variances=step.own.with_shared(model.shared_variances(hierarchy)))
    log_rates = posterior.log_rates + (posterior.log_variances - exact.log_variances) / 2
    return Learnt(exact._replace(log_rates=log_rates), group_rates, model)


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
