"""Real single years, collapsed to seven groups and split again: the mean RMSE per 1,000 women.

Whatever is learnt or tuned is judged on countries that it has not seen. Noisy rates have 1,000 births.
"""

import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np

from fastfert.engine.graduation.block import Graduator
from fastfert.schedules.ages import AgeGrid

from ..measuring import Row, in_process, parser, publish, write_simulated
from . import peers
from .peers import TO_GROUPS, Method
from .prior import AGES, FERTILE, Examples, examples, train

BIRTHS = 1000
GROUPS, YEARS = AgeGrid.of(range(15, 50, 5), 5), AgeGrid.of(range(15, 50), 1)


def accuracy(data: Examples) -> list[Row]:
    truth, hfd = data.rates[:, FERTILE], data.from_hfd
    # A country of the HFD is left out of both sources; the UN's others are left out by tenths.
    folds = np.where(
        np.isin(data.countries, data.countries[hfd]), data.countries, (np.arange(len(hfd)) % 10).astype(str)
    )
    priors = {fold: train(data.take(folds != fold)) for fold in np.unique(folds)}
    groups, rng = truth @ TO_GROUPS.T, np.random.default_rng(0)
    women = BIRTHS / truth.sum(axis=1, keepdims=True) * np.ones(35)
    noisy_years = rng.poisson(truth * women) / women
    noisy = noisy_years @ TO_GROUPS.T

    def ours(grid: AgeGrid, rates: np.ndarray, smooth: bool = False) -> np.ndarray:
        result = np.empty_like(truth)
        exposure = women[:, : len(grid)] * grid.widths
        for fold, prior in priors.items():
            rows = folds == fold
            result[rows] = Graduator(grid, AGES[FERTILE], prior)(rates[rows], exposure[rows], smooth).rates
        return result

    def learnt(method: Callable[[np.ndarray], Method], rates: np.ndarray, folds: np.ndarray) -> np.ndarray:
        result = np.empty_like(truth)
        for fold in np.unique(folds):
            result[folds == fold] = method(folds != fold)(rates[folds == fold])
        return result

    def spline(rates: np.ndarray) -> np.ndarray:
        return learnt(lambda rows: peers.calibrated_spline(data.take(rows)), rates, folds)

    def support_vectors(grid: AgeGrid, rates: np.ndarray) -> np.ndarray:
        def tuned(rows: np.ndarray) -> Method:
            sample = np.flatnonzero(rows)[::25]
            return peers.support_vectors(grid.centres("midpoint"), rates[sample], truth[sample])

        return learnt(tuned, rates, np.unique(folds, return_inverse=True)[1] % 3)

    methods: dict[str, Method] = {
        "Sprague": peers.osculatory(peers.SPRAGUE),
        "Beers": peers.osculatory(peers.BEERS),
        "quadratic optimisation": peers.quadratic_optimisation,
        "calibrated spline": spline,
        "support vectors": lambda rates: support_vectors(GROUPS, rates),
        "graduate": lambda rates: ours(GROUPS, rates),
    }

    def error(result: np.ndarray, rows: np.ndarray = hfd) -> float:
        return 1000 * np.sqrt(((result - truth) ** 2).mean(axis=1))[rows].mean()

    rows: list[Row] = []
    for name, method in methods.items():
        clean = method(groups)
        row = {
            "method": name,
            "hfd": error(clean),
            "wpp_single": error(clean, ~hfd),
            "noisy_groups": error(method(noisy)),
        }
        rows.append(
            row
            | {
                "worst_total": 1000 * np.abs(clean @ TO_GROUPS.T - groups).max(),
                "negative": (clean < 0).any(axis=1).mean(),
            }
        )
    rows[-2]["noisy_years"] = error(support_vectors(YEARS, noisy_years))
    rows[-1]["noisy_years"] = error(noisy_years)
    smoothed = {
        "noisy_groups": error(ours(GROUPS, noisy, True)),
        "noisy_years": error(ours(YEARS, noisy_years, True)),
    }
    return [*rows, {"method": "graduate --smooth"} | smoothed]


def speed(count: int) -> list[Row]:
    """Whole commands, Parquet to Parquet. `fit` has compiled already."""
    rows: list[Row] = []
    with tempfile.TemporaryDirectory() as scratch:
        source, output = Path(scratch, "in.parquet"), Path(scratch, "out.parquet")
        write_simulated(source, count)
        for verb in ("fit", "graduate"):
            line = [sys.executable, "-m", "fastfert", verb, source, "-o", output]
            seconds, peak, _ = min(in_process(line) for _ in range(3))
            rows.append({"command": verb, "schedules": count, "seconds": seconds, "peak_mb": peak})
    return rows


def main() -> None:
    options = parser(__doc__, corpus=True)
    options.add_argument("--schedules", type=int, default=1_000_000, help="For the timing; 0 for none.")
    given = options.parse_args()
    publish(accuracy(examples(given.corpus)), given.json)
    if given.schedules:
        publish(speed(given.schedules), None)


if __name__ == "__main__":
    main()
