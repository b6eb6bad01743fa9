"""Each schedule's posterior, and the Newton step that leads to it.

log rate = pattern + basis @ (shared effects + the schedule's own effect) + a little noise at each age.
The noise and the own effect are integrated out here, so that the solvers see the shared effects alone.
"""

from typing import NamedTuple

import numpy as np

from .counts import Counts
from .effects import diagonals, pairs, times
from .pattern import Pattern

LONGEST_STEP = 1.0  # in a log rate
FIRST_JITTER, LEAST_JITTER = 1e-3, 1e-4  # the variance of a schedule's own noise at the peak age


class Posterior(NamedTuple):
    """A schedule's log rates are log_rates + damping · (basis @ effect) + independent noise."""

    log_rates: np.ndarray  # (schedules, ages)
    variances: np.ndarray  # of the effect: (schedules, shapes, shapes)
    information: np.ndarray  # on each log rate: the expected births, unless the count is suppressed
    jitter: np.ndarray
    basis: np.ndarray

    def take(self, rows: slice | np.ndarray) -> "Posterior":
        return self._replace(
            log_rates=self.log_rates[rows], variances=self.variances[rows], information=self.information[rows]
        )

    @property
    def damping(self) -> np.ndarray:
        return damping_of(self.information, self.jitter)

    @property
    def log_variances(self) -> np.ndarray:
        damping = self.damping
        return damping**2 * diagonals(self.basis, self.variances) + self.jitter * damping

    @property
    def rates(self) -> np.ndarray:
        return np.exp(self.log_rates + self.log_variances / 2)

    def deviations(self, of_shapes: np.ndarray, of_ages: np.ndarray) -> np.ndarray:
        """Draws (schedules, draws, ages) around the log rates, from standard normal ones."""
        damping = self.damping
        loadings = self.basis @ np.linalg.cholesky(self.variances) * damping[:, :, None]
        return of_shapes @ loadings.swapaxes(1, 2) + of_ages * np.sqrt(self.jitter * damping)[:, None]

    def own_share(self, widths: np.ndarray) -> np.ndarray:
        """By how many percent the TFR would rise if the schedule's own births rose by one percent."""
        damping = self.damping
        effect = times(self.variances, (self.information * damping) @ self.basis)
        response = damping * (effect @ self.basis.T) + 1 - damping
        parts = self.rates * widths
        return ((parts * response).sum(axis=1) / parts.sum(axis=1)).clip(0, 1)


def damping_of(information: np.ndarray, jitter: np.ndarray) -> np.ndarray:
    """Below one where an age's own births pin it down."""
    return 1 / (1 + information * jitter)


def first_posterior(counts: Counts, pattern: Pattern) -> Posterior:
    log_rates = counts.rough_log_rates(pattern.offset)
    shapes = pattern.basis.shape[1]
    return Posterior(
        log_rates,
        np.zeros((len(log_rates), shapes, shapes)),
        np.zeros_like(log_rates),
        0 * pattern.roughness,
        pattern.basis,
    )


class OwnEffects(NamedTuple):
    """Given the shared effects, a schedule's effect has a `variance`, and follows them by `pull`."""

    variance: np.ndarray
    pull: np.ndarray
    passed_on: np.ndarray  # the information that is left for the shared effects

    @classmethod
    def of(
        cls, information: np.ndarray, jitter: np.ndarray, basis: np.ndarray, covariance: np.ndarray
    ) -> "OwnEffects":
        precision = np.linalg.inv(covariance)
        weights = information * damping_of(information, jitter)
        on_shapes = (weights @ pairs(basis)).reshape(len(weights), *precision.shape)
        variance = np.linalg.inv(on_shapes + precision)
        pull = variance @ precision
        return cls(variance, pull, on_shapes @ pull)

    def with_shared(self, shared_variance: np.ndarray) -> np.ndarray:
        """Symmetric to the last bit, since a saved result keeps one triangle."""
        variance = self.variance + self.pull @ shared_variance @ self.pull.swapaxes(1, 2)
        return (variance + variance.swapaxes(1, 2)) / 2


class NewtonStep:
    """The likelihood as a Gaussian around the last posterior. `scores` are for the shared effects."""

    def __init__(
        self, last: Posterior, counts: Counts, pattern: Pattern, covariance: np.ndarray, jitter: np.ndarray
    ) -> None:
        self._last = last
        self._departure = last.log_rates - pattern.offset
        self._jitter = jitter
        self._roughness = pattern.roughness
        score, self._information = counts.slopes(last.rates)
        self._damping = damping_of(self._information, jitter)
        self._working = self._information * self._departure + score
        self.own = OwnEffects.of(self._information, jitter, pattern.basis, covariance)
        self._alone = times(self.own.variance, (self._working * self._damping) @ pattern.basis)
        self.scores = self._alone @ np.linalg.inv(covariance)

    def effects(self, shared: np.ndarray) -> np.ndarray:
        return self._alone + times(self.own.pull, shared)

    def taken(self, shared: np.ndarray, shared_variance: np.ndarray) -> tuple[Posterior, np.ndarray]:
        """The next posterior, and the next jitter."""
        basis = self._last.basis
        smooth = self.effects(shared) @ basis.T
        noise = self._jitter * self._damping * (self._working - self._information * smooth)
        step = (smooth + noise - self._departure).clip(-LONGEST_STEP, LONGEST_STEP)
        variances = self.own.with_shared(shared_variance)
        posterior = Posterior(self._last.log_rates + step, variances, self._information, self._jitter, basis)

        # MacKay's update: the noise's squares over the number of values that the data spend on it.
        weight = self._information * self._damping
        spent = self._jitter * weight * (1 - weight * diagonals(basis, variances))
        size = ((noise**2 / self._roughness).sum() + LEAST_JITTER) / (spent.clip(0).sum() + 1)
        return posterior, max(size, LEAST_JITTER) * self._roughness
