"""log rate = pattern + the effects of the area's groups + its own effect, learnt by variational EM.

Births are Poisson. Each effect is Gaussian over the pattern's shapes, with a covariance for its grouping
that is estimated from the data, so the data decide how much is borrowed.
"""

from typing import NamedTuple

import numpy as np

from .covariances import improved
from .effects import Grouping, Level, diagonals, for_each_area, pairs, solve_levels, times
from .pattern import Pattern

ROUNDS = 20
SETTLING_ROUNDS = 3  # before covariances are learnt
FIRST_SCALE = 0.5  # of the usual covariance
LONGEST_STEP = 1.0  # in a log rate
FIRST_JITTER, LEAST_JITTER = 1e-3, 1e-4  # the variance of an area's own noise at each age


class Posterior(NamedTuple):
    """An area's log rates are log_rates + damping · (basis @ effect) + independent noise."""

    log_rates: np.ndarray  # (areas, ages)
    variances: np.ndarray  # of the effect: (areas, shapes, shapes)
    damping: np.ndarray  # below one where an age's own births pin it down
    jitter: float
    basis: np.ndarray
    expected_births: np.ndarray
    group_rates: np.ndarray  # what its groups alone would lead one to expect

    def take(self, rows: slice | np.ndarray) -> "Posterior":
        by_area = ("log_rates", "variances", "damping", "expected_births", "group_rates")
        return self._replace(**{name: getattr(self, name)[rows] for name in by_area})

    @property
    def log_variances(self) -> np.ndarray:
        return self.damping**2 * diagonals(self.basis, self.variances) + self.jitter * self.damping

    @property
    def rates(self) -> np.ndarray:
        return np.exp(self.log_rates + self.log_variances / 2)

    def deviations(self, of_shapes: np.ndarray, of_ages: np.ndarray) -> np.ndarray:
        """Draws (areas, draws, ages) around the log rates, from standard normal ones."""
        loadings = self.basis @ np.linalg.cholesky(self.variances) * self.damping[:, :, None]
        return of_shapes @ loadings.swapaxes(1, 2) + of_ages * np.sqrt(self.jitter * self.damping)[:, None]

    def own_share(self, widths: np.ndarray) -> np.ndarray:
        """By how many percent the TFR would rise if the area's own births rose by one percent."""
        effect = times(self.variances, (self.expected_births * self.damping) @ self.basis)
        response = self.damping * (effect @ self.basis.T) + 1 - self.damping
        parts = self.rates * widths
        return ((parts * response).sum(axis=1) / parts.sum(axis=1)).clip(0, 1)


class _State(NamedTuple):
    posterior: Posterior
    levels: list[Level]
    own: np.ndarray  # the covariance of the areas' own effects
    jitter: float


def learn(
    births: np.ndarray, exposure: np.ndarray, pattern: Pattern, groupings: list[np.ndarray]
) -> Posterior:
    """`births` and `exposure` are (areas, ages), zero where missing. `groupings` holds codes of groups."""
    state = _first_state(births, exposure, pattern, groupings)
    for number in range(ROUNDS):
        learnt = _round(state, births, exposure, pattern)
        settling = number < SETTLING_ROUNDS or number >= ROUNDS - SETTLING_ROUNDS
        levels = [new._replace(covariance=old.covariance) for new, old in zip(learnt.levels, state.levels)]
        state = state._replace(posterior=learnt.posterior, levels=levels) if settling else learnt
    return state.posterior


def _first_state(
    births: np.ndarray, exposure: np.ndarray, pattern: Pattern, groupings: list[np.ndarray]
) -> _State:
    count, shapes = len(births), pattern.basis.shape[1]
    expected = exposure * np.exp(pattern.offset)
    common = (births.sum(axis=0) + 1) / (expected.sum(axis=0) + 1)
    log_rates = pattern.offset + np.log((births + 2) / (expected + 2 / common))
    levels = []
    for codes, covariance in [
        (np.zeros(count, int), pattern.common),
        *((codes, FIRST_SCALE * np.eye(shapes)) for codes in groupings),
    ]:
        groups = codes.max() + 1
        levels.append(
            Level(Grouping(codes), covariance, np.zeros((groups, shapes)), np.zeros((groups, shapes, shapes)))
        )
    posterior = Posterior(
        log_rates,
        np.zeros((count, shapes, shapes)),
        np.ones_like(births),
        0,
        pattern.basis,
        expected,
        expected,
    )
    return _State(posterior, levels, FIRST_SCALE * np.eye(shapes), FIRST_JITTER)


def _round(state: _State, births: np.ndarray, exposure: np.ndarray, pattern: Pattern) -> _State:
    """One Newton step for all effects, then one step of EM for their covariances."""
    basis, jitter, precision = pattern.basis, state.jitter, np.linalg.inv(state.own)
    expected, departure = exposure * state.posterior.rates, state.posterior.log_rates - pattern.offset
    damping, working = 1 / (1 + expected * jitter), expected * departure + births - expected
    information = ((expected * damping) @ pairs(basis)).reshape(len(births), *precision.shape)
    scores = (working * damping) @ basis

    # Given its groups, an area's effect has the variance `inner` and follows theirs by `pull`.
    inner = np.linalg.inv(information + precision)
    pull = inner @ precision
    levels = solve_levels(state.levels, information @ pull, times(inner, scores) @ precision)
    shared = for_each_area(levels, [level.means for level in levels])
    shared_variance = for_each_area(levels, [level.variances for level in levels])
    effect = times(inner, scores + shared @ precision)
    passed_on = pull @ shared_variance
    variances = inner + passed_on @ pull.swapaxes(1, 2)

    smooth = effect @ basis.T
    noise = jitter * damping * (working - expected * smooth)
    log_rates = state.posterior.log_rates + (smooth + noise - departure).clip(-LONGEST_STEP, LONGEST_STEP)
    group_rates = np.exp(pattern.offset + shared @ basis.T + diagonals(basis, state.own[None]) / 2)
    posterior = Posterior(log_rates, variances, damping, jitter, basis, expected, group_rates)

    crossed = passed_on.sum(axis=0)
    own_variance = variances.sum(axis=0) + shared_variance.sum(axis=0) - crossed - crossed.T
    own = improved(state.own, effect - shared, own_variance, inner)
    learnt = [
        level._replace(
            covariance=improved(level.covariance, level.means, level.variances.sum(axis=0), level.variances)
        )
        for level in levels[1:]
    ]
    return _State(posterior, [levels[0], *learnt], own, _jitter(posterior, noise))


def _jitter(posterior: Posterior, noise: np.ndarray) -> float:
    """MacKay's update: the noise's squares over the number of values that the data spend on it."""
    weight = posterior.expected_births * posterior.damping
    spent = posterior.jitter * weight * (1 - weight * diagonals(posterior.basis, posterior.variances))
    return max(((noise**2).sum() + LEAST_JITTER) / (spent.clip(0).sum() + 1), LEAST_JITTER)
