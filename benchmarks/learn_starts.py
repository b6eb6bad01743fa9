"""Rebuild the starts that the search ships with: python -m benchmarks.learn_starts --corpus DIR

They are optima of wpp.parquet and hfd.parquet, as they stand and with simulated Poisson noise. Only half
of the countries are used, so that the other half can judge them.
"""

import zlib
from pathlib import Path

import numpy as np

import fastfert
from fastfert.analyses.options import AgeRule
from fastfert.bundled import bundled
from fastfert.engine.search.library import LEARNT_FILE, typical_ranges
from fastfert.models.definition import SMALLEST_AMPLITUDE

from .measuring import parser

# By model: the strata of smooth schedules, and of noisy ones. Each stratum gives one start.
STRATA = {
    "skew_logistic": (1, 32),
    "skew_normal": (2, 32),
    "flexible_skew_logistic": (24, 48),
    "flexible_skew_normal": (32, 48),
    "hadwiger_mixture": (12, 32),
    "peristera_kostaki_mixture": (16, 32),
    "peristera_kostaki_adjusted": (32, 48),
    "gamma": (2, 16),
    "beta": (6, 24),
    "coale_trussell": (2, 8),
    "quadratic_spline": (4, 32),
}
EXAMPLES = {1: 1024, 2: 64}  # in each stratum, by the number of strata
USUAL_EXAMPLES = 48
SAMPLE = 1200


def learnt_from(schedules: fastfert.Schedules) -> np.ndarray:
    """Which schedules belong to the countries that starts are learnt from."""
    return np.array([zlib.crc32(key[:3].encode()) % 2 == 0 for key in schedules.keys["id"].to_pylist()])


def training_sets(corpus: Path) -> dict[str, list[tuple[fastfert.Schedules, AgeRule]]]:
    """By kind: schedules, each set with its age rule."""
    rng = np.random.default_rng(0)
    wpp, hfd = (fastfert.read(corpus / f"{name}.parquet") for name in ("wpp", "hfd"))

    def sample(
        whole: fastfert.Schedules, count: int, births: tuple[int, int] | None = None
    ) -> fastfert.Schedules:
        rates = whole.rates[rng.choice(np.flatnonzero(learnt_from(whole)), count, replace=False)]
        if births:
            women = np.exp(rng.uniform(np.log(births[0]), np.log(births[1]), (count, 1))) / np.nansum(
                rates, axis=1, keepdims=True
            )
            rates = rng.poisson(np.nan_to_num(rates) * women) / women
        fertile_only = rng.random((count, 1)) < (1 if births else 0.3)
        outside = (whole.ages < 15) | (whole.ages >= 50)
        return fastfert.Schedules.from_arrays(
            np.where(fertile_only & outside, np.nan, rates), whole.ages, whole.widths
        )

    few, some = (8, 300), (500, 5000)
    smooth: list[tuple[fastfert.Schedules, AgeRule]] = [
        (sample(wpp, 2 * SAMPLE), "mean"),
        (sample(wpp, SAMPLE), "midpoint"),
        (sample(hfd, SAMPLE // 2), "mean"),
    ]
    noisy: list[tuple[fastfert.Schedules, AgeRule]] = [
        (sample(wpp, SAMPLE, few), "mean"),
        (sample(wpp, SAMPLE // 2, few), "midpoint"),
        (sample(hfd, SAMPLE // 4, some), "mean"),
    ]
    return {"smooth": smooth, "noisy": noisy}


def optima(model: str, sets: list[tuple[fastfert.Schedules, AgeRule]]) -> np.ndarray:
    fits = [
        fastfert.fit(schedules, model, age_rule=rule, search="thorough", backend="jax")
        for schedules, rule in sets
    ]
    return np.vstack([fit.parameters[np.isin(fit["status"], ("converged", "at_bound"))] for fit in fits])


def stratified(name: str, points: np.ndarray, strata: int) -> np.ndarray:
    """(strata, examples, parameters): clusters of like optima, each with examples from all over it."""
    from sklearn.cluster import KMeans, kmeans_plusplus

    model = fastfert.find_model(name)
    low, high = typical_ranges(model, *model.bounds)
    # Far-out values are drawn in, or they would take all the strata.
    places = np.arcsinh(2 * (points - (low + high) / 2) / (high - low))
    amplitudes = np.array([p.lower == SMALLEST_AMPLITUDE for p in model.parameters])
    places[:, amplitudes] = 2 * np.sqrt(
        points[:, amplitudes] / points[:, amplitudes].sum(axis=1, keepdims=True)
    )
    labels = KMeans(strata, n_init=3, random_state=0).fit_predict(places)
    count, chosen = EXAMPLES.get(strata, USUAL_EXAMPLES), []
    for members in (np.flatnonzero(labels == label) for label in range(strata)):
        spread = kmeans_plusplus(places[members], min(count, len(members)), random_state=0)[1]
        chosen.append(points[np.resize(members[spread], count)])
    return np.array(chosen, np.float32)


def main() -> None:
    sets = training_sets(parser(__doc__, corpus=True).parse_args().corpus)
    learnt = {}
    for name, sizes in STRATA.items():
        for kind, strata in zip(sets, sizes):
            if strata:
                learnt[f"{name} {kind}"] = stratified(name, optima(name, sets[kind]), strata)
    np.savez_compressed(bundled(LEARNT_FILE), allow_pickle=False, **learnt)


if __name__ == "__main__":
    main()
