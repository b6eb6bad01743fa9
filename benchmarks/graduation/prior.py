"""Rebuild the prior that `graduate` ships with: python -m benchmarks.graduation.prior --corpus DIR

It is learnt from hfd.parquet and wpp_single.parquet alone.
"""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

import fastfert
from fastfert.bundled import bundled
from fastfert.engine.graduation.prior import FILE, FIRST_AGE, FULL_ROOT, LAST_AGE, Prior, smooth_kernel

from ..measuring import parser

AGES = np.arange(FIRST_AGE, LAST_AGE)
FERTILE = np.isin(AGES, range(15, 50))
FIVE_YEAR_MEANS = np.array([(AGES // 5 * 5 == start) / 5 for start in range(15, 50, 5)])
COMPONENTS, RESTARTS, ROUNDS = 6, 2, 12
WPP_WEIGHT = 0.3  # the UN's schedules bring high fertility, but are graduated themselves
SHARED_COVARIANCE = 0.2
BROAD_SHARE, BROAD_SPREAD = 1e-4, 0.4
SMOOTH_SPREAD, SMOOTH_REACH = 0.06, 10.0  # room for shapes that the training data lack


class Examples(NamedTuple):
    rates: np.ndarray  # at AGES
    countries: np.ndarray
    from_hfd: np.ndarray

    def take(self, rows: np.ndarray) -> "Examples":
        return Examples(*(values[rows] for values in self))

    @property
    def weights(self) -> np.ndarray:
        return np.where(
            self.from_hfd, (1 - WPP_WEIGHT) / self.from_hfd.sum(), WPP_WEIGHT / (~self.from_hfd).sum()
        )


def examples(corpus: Path) -> Examples:
    parts = []
    for name in ("hfd", "wpp_single"):
        schedules = fastfert.read(corpus / f"{name}.parquet")
        rates = np.zeros((len(schedules), len(AGES)))
        rates[:, np.isin(AGES, schedules.ages)] = np.nan_to_num(
            schedules.rates[:, np.isin(schedules.ages, AGES)]
        )
        countries = np.array([key[:3] for key in schedules.keys["id"].to_pylist()])
        parts.append((rates, countries, np.full(len(rates), name == "hfd")))
    return Examples(*map(np.concatenate, zip(*parts)))


def train(data: Examples) -> Prior:
    """Mixtures from several seeds are joined, so that the result owes less to any one."""
    roots = np.sqrt(data.rates / data.rates[:, FERTILE].mean(axis=1, keepdims=True))
    mixtures = [_mixture(roots, data.weights, seed) for seed in range(RESTARTS)]
    shares, means, covariances = map(np.concatenate, zip(*mixtures))
    # One broad, smooth component takes the schedules that are like no real one, as a few births give.
    mean = data.weights @ roots
    freedom = np.clip(mean / FULL_ROOT, 0.5, 1)
    broad = BROAD_SPREAD**2 * smooth_kernel(AGES, SMOOTH_REACH) * np.outer(freedom, freedom) + 1e-6 * np.eye(
        len(AGES)
    )
    return Prior(
        np.append(shares / RESTARTS, BROAD_SHARE),
        np.vstack([means, mean]),
        np.vstack([covariances, broad[None]]),
    )


def _mixture(roots: np.ndarray, weights: np.ndarray, seed: int) -> Prior:
    from sklearn.cluster import KMeans

    clusters = KMeans(COMPONENTS, n_init=1, random_state=seed).fit_predict(roots, sample_weight=weights)
    membership = np.eye(COMPONENTS)[clusters].T
    for _ in range(ROUNDS):
        prior = _components(roots, membership * weights + 1e-12)
        membership = _membership(prior, roots)
    return prior


def _components(roots: np.ndarray, weights: np.ndarray) -> Prior:
    shares = weights.sum(axis=1)
    means = weights @ roots / shares[:, None]
    own = np.array([np.cov(roots.T, aweights=row, bias=True) for row in weights])
    freedom = np.minimum(means / FULL_ROOT, 1)
    room = SMOOTH_SPREAD**2 * smooth_kernel(AGES, SMOOTH_REACH) * freedom[:, :, None] * freedom[:, None]
    blended = (1 - SHARED_COVARIANCE) * own + SHARED_COVARIANCE * np.tensordot(shares, own, 1)
    return Prior(shares, means, blended + room + 1e-6 * np.eye(len(AGES)))


def _membership(prior: Prior, roots: np.ndarray) -> np.ndarray:
    """Judged on five-year groups, since that is all that will be known in use."""
    spreads = FIVE_YEAR_MEANS @ prior.covariances @ FIVE_YEAR_MEANS.T
    gaps = (roots - prior.means[:, None]) @ FIVE_YEAR_MEANS.T
    distances = np.einsum("cng,cng->cn", gaps @ np.linalg.inv(spreads), gaps)
    return softmax(
        (np.log(prior.shares) - np.linalg.slogdet(spreads)[1] / 2)[:, None] - distances / 2, axis=0
    )


def main() -> None:
    prior = train(examples(parser(__doc__, corpus=True).parse_args().corpus))
    np.savez_compressed(
        bundled(FILE), **{name: values.astype(np.float32) for name, values in prior._asdict().items()}
    )


if __name__ == "__main__":
    main()
