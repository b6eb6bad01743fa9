"""Draws of all schedules together, for whatever involves more than one of them."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .hierarchy import EffectPrior, Hierarchy, Panel
from .posterior import OwnEffects, Posterior, damping_of

JOINT_DRAWS = 192
DRAWS_FOR_VARIANCES = 64
DRAWS_AT_ONCE = 16
DRAW_TOLERANCE = 0.03


class FittedHierarchy(NamedTuple):
    """All that the joint posterior depends on. It is far smaller than the draws that it gives."""

    panel: Panel
    prior: EffectPrior
    own: np.ndarray  # the covariance of a schedule's own effect
    information: np.ndarray  # (schedules, ages)
    jitter: np.ndarray  # (ages,)
    basis: np.ndarray

    def draws(self) -> Iterator[np.ndarray]:
        """Batches (schedules, draws, ages) of deviations of the log rates. Always the same ones."""
        own = OwnEffects.of(self.information, self.jitter, self.basis, self.own)
        hierarchy = Hierarchy(self.panel, self.prior, own.passed_on).in_single_precision()
        rng = np.random.default_rng(2)
        root = np.linalg.cholesky(own.variance)
        damping = damping_of(self.information, self.jitter)[:, None]
        for _ in range(JOINT_DRAWS // DRAWS_AT_ONCE):
            shared = hierarchy.errors(rng, DRAWS_AT_ONCE, DRAW_TOLERANCE)
            effects = own.pull @ shared + root @ rng.standard_normal(shared.shape)
            smooth = effects.swapaxes(1, 2) @ self.basis.T
            yield damping * smooth + np.sqrt(self.jitter * damping) * rng.standard_normal(smooth.shape)

    def shared_variances(self, hierarchy: Hierarchy) -> np.ndarray:
        rng = np.random.default_rng(1)
        total = np.zeros((len(self.information), *self.own.shape))
        hierarchy = hierarchy.in_single_precision()
        for _ in range(DRAWS_FOR_VARIANCES // DRAWS_AT_ONCE):
            errors = hierarchy.errors(rng, DRAWS_AT_ONCE, DRAW_TOLERANCE).astype(float)
            total += errors @ errors.swapaxes(1, 2)
        return total / DRAWS_FOR_VARIANCES


class Joint(NamedTuple):
    """The joint draws of some rows of a model, or of an array (rows, draws, ages) that holds them."""

    source: FittedHierarchy | np.ndarray
    rows: np.ndarray

    def take(self, rows: np.ndarray) -> "Joint":
        return Joint(self.source, self.rows[rows])

    def draws(self) -> Iterator[np.ndarray]:
        if isinstance(self.source, FittedHierarchy):
            yield from (batch[self.rows] for batch in self.source.draws())
        else:
            batches = np.split(self.source[self.rows], JOINT_DRAWS // DRAWS_AT_ONCE, axis=1)
            yield from (batch.astype(float) for batch in batches)


class Learnt(NamedTuple):
    posterior: Posterior
    group_rates: np.ndarray  # what each schedule's groups alone would lead one to expect
    model: FittedHierarchy
