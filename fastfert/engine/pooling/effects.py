"""The effects that areas share, solved together however their groupings nest or cross."""

from typing import NamedTuple

import numpy as np

SOLVER_STEPS = 8  # of conjugate gradients, which go on from the round before
LARGE_GROUP = 2000  # numbers, from which on a loop over the groups is faster than reduceat


class Grouping:
    def __init__(self, codes: np.ndarray) -> None:
        """`codes` numbers each area's group, from 0 and without gaps."""
        self.codes = codes
        self._order = np.argsort(codes, kind="stable")
        self.sizes = np.bincount(codes)
        self._firsts = np.cumsum(self.sizes) - self.sizes
        self._trivial = np.array_equal(codes, np.arange(len(codes)))

    def spread(self, values: np.ndarray) -> np.ndarray:
        """Each member gets its group's value."""
        return values if self._trivial else values[self.codes]

    def sums(self, values: np.ndarray) -> np.ndarray:
        if self._trivial:
            return values
        if len(self.sizes) == 1:
            return values.sum(axis=0, keepdims=True)
        if values.size > LARGE_GROUP * len(self.sizes):
            return np.array(
                [values[members].sum(axis=0) for members in np.split(self._order, self._firsts[1:])]
            )
        return np.add.reduceat(values[self._order], self._firsts)


class Level(NamedTuple):
    """One grouping's effects."""

    grouping: Grouping
    covariance: np.ndarray  # between groups
    means: np.ndarray  # (groups, shapes)
    variances: np.ndarray  # (groups, shapes, shapes)


def for_each_area(levels: list[Level], values: list[np.ndarray]) -> np.ndarray:
    """The sum of the values of an area's groups, from one array for each level."""
    first, *others = (own[level.grouping.codes] for level, own in zip(levels, values))
    return sum(others, first)


def times(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    return np.einsum("nij,nj->ni", matrices, vectors)


def pairs(basis: np.ndarray) -> np.ndarray:
    """Each row's outer product with itself, flattened."""
    return (basis[:, :, None] * basis[:, None]).reshape(len(basis), -1)


def diagonals(basis: np.ndarray, variances: np.ndarray) -> np.ndarray:
    """The diagonal of basis @ variance @ basis.T, for each variance."""
    return variances.reshape(len(variances), basis.shape[1] ** 2) @ pairs(basis).T


def solve_levels(levels: list[Level], information: np.ndarray, scores: np.ndarray) -> list[Level]:
    """`information` and `scores` are each area's Gaussian likelihood for the sum of its groups' effects.

    The means are the joint posterior's. Each variance takes the other levels as known, which is close
    for the sum, the only thing that is reported.
    """
    precisions = [np.linalg.inv(level.covariance) for level in levels]
    variances = [np.linalg.inv(level.grouping.sums(information) + p) for level, p in zip(levels, precisions)]
    bounds = np.cumsum([len(level.means) for level in levels])[:-1]

    def curvature(effects: np.ndarray) -> np.ndarray:
        parts = np.split(effects, bounds)
        felt = times(information, for_each_area(levels, parts))
        return np.vstack(
            [level.grouping.sums(felt) + part @ p for level, part, p in zip(levels, parts, precisions)]
        )

    effects = np.vstack([level.means for level in levels])
    scaling = np.concatenate(variances)
    residual = np.vstack([level.grouping.sums(scores) for level in levels]) - curvature(effects)
    direction, size = np.zeros_like(effects), 1.0
    for _ in range(SOLVER_STEPS):
        scaled = times(scaling, residual)
        size, before = (scaled * residual).sum(), size
        if size < 1e-9:
            break
        direction = scaled + size / before * direction
        bent = curvature(direction)
        length = size / (direction * bent).sum()
        effects, residual = effects + length * direction, residual - length * bent
    return [
        level._replace(means=m, variances=v)
        for level, m, v in zip(levels, np.split(effects, bounds), variances)
    ]
