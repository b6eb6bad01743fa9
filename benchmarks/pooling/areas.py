"""Pooling on real counts, thinned to a few births a schedule and judged on the births left out.

Errors are RMSEs of the rates, the TFR and the mean age, as shares of the raw rates' errors. `--peer FILE`
adds another method's: a Python file with pool(births, exposure, groups, ages), which returns rates.
"""

import runpy
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import fastfert

from ..measuring import Row, in_process, parser, publish

# How each data set's id holds its groups and its area.
AREA_AND_YEAR = r"^(?P<area>.*?)\W*(?P<year>\d{4})$"
WITH_STATE = r"^(?P<area>(?P<state>..).*?)\W*(?P<year>\d{4})$"
KEYS = {
    "us_counties": WITH_STATE,
    "sweden_counties": AREA_AND_YEAR,
    "korea_regions": AREA_AND_YEAR,
    "colombia_municipalities": WITH_STATE,
    "hfd": AREA_AND_YEAR,
    "wpp": AREA_AND_YEAR,
    "dhs_districts": r"^(?P<survey>\S+) (?P<area>.*)$",
}
SIZES = (30, 100, 300)
Peer = Callable[..., np.ndarray]


def keyed(corpus: Path, name: str) -> fastfert.Schedules:
    whole = fastfert.read(corpus / f"{name}.parquet")
    keys = whole.keys["id"].to_pandas().str.extract(KEYS[name])
    return fastfert.Schedules.from_arrays(
        whole.rates, whole.ages, whole.widths, keys=keys, exposure=whole.exposure
    )


class Trial(NamedTuple):
    sample: fastfert.Schedules
    truth: np.ndarray  # the rates of the births left out
    variances: np.ndarray  # of those rates

    @property
    def noise(self) -> np.ndarray:
        """The standard error of their TFR."""
        return np.sqrt(self.variances @ self.sample.widths**2)


def thinned(whole: fastfert.Schedules, size: int, seed: int) -> Trial:
    assert whole.births is not None and whole.exposure is not None
    births, widths = whole.births.round().astype(int), whole.widths
    share = np.minimum(size / births.sum(axis=1, keepdims=True), 0.5)
    kept = np.random.default_rng(seed).binomial(births, share)
    other_years = whole.exposure * (1 - share)
    sample = fastfert.Schedules.from_counts(kept, whole.exposure * share, whole.ages, widths, keys=whole.keys)
    truth = (births - kept) / other_years
    return Trial(sample, truth, truth / other_years)


def errors(rates: np.ndarray, trial: Trial) -> np.ndarray:
    ages, widths, truth = trial.sample.ages, trial.sample.widths, trial.truth

    def mean_age(values: np.ndarray) -> np.ndarray:
        return values @ (widths * (ages + widths / 2)) / np.maximum(values @ widths, 1e-12)

    gaps = (rates - truth, (rates - truth) @ widths, mean_age(rates) - mean_age(truth))
    return np.array([np.sqrt(np.mean(gap**2)) for gap in gaps])


def tfr_coverage(pooled: fastfert.Pooled, trial: Trial) -> float:
    """The births left out are a sample too, so their noise widens each side of the interval."""
    below, above = (
        np.hypot(pooled[f"tfr_{side}"] - pooled["tfr"], 1.96 * trial.noise) for side in ("low", "high")
    )
    gap = trial.truth @ trial.sample.widths - pooled["tfr"]
    return 100 * ((gap > -below) & (gap < above)).mean()


def scores(trial: Trial, peer: Peer | None) -> Row:
    sample, raw = trial.sample, errors(trial.sample.rates, trial)
    groups = [name for name in sample.keys.column_names if name != "area"]
    theirs = None
    if peer:
        labels = sample.keys.select(groups).to_pandas().agg(" ".join, axis=1)
        theirs = errors(peer(sample.births, sample.exposure, labels, sample.ages), trial)
    row: Row = {}
    for label, within in (("groups", [groups]), ("crossed", [groups, "area"])):
        pooled = fastfert.pool(sample, within=within)
        ours = errors(pooled.schedules.rates, trial)
        row |= dict(zip((f"{label}_{name}" for name in ("rates", "tfr", "age")), ours / raw))
        row[f"{label}_cover"] = tfr_coverage(pooled, trial)
        if theirs is not None:
            row[f"{label}_over_peer"] = (ours / theirs).mean()
    return row


def accuracy(corpus: Path, seeds: list[int], peer: Peer | None) -> list[Row]:
    rows = []
    for name in list(KEYS)[:3]:
        whole = keyed(corpus, name)
        whole = whole[~np.isnan(whole.rates).any(axis=1)]
        for size in SIZES:
            trials = [scores(thinned(whole, size, seed), peer) for seed in seeds]
            mean: Any = pd.DataFrame(trials).mean().to_dict()
            rows.append({"data": name, "births": size} | mean)
    return rows


def speed(corpus: Path, folder: Path) -> list[Row]:
    """Whole commands with an empty cache. The large inputs are thinned copies of the districts."""
    districts = keyed(corpus, "dhs_districts")
    rng = np.random.default_rng(0)
    rows = list[Row]()
    assert districts.exposure is not None
    pooled = fastfert.pool(districts, within="survey")
    print(f"Highest single-year rate of dhs_districts: {pooled.curves(range(15, 50))['rate'].max():.3f}")
    inputs = {"dhs_districts": districts}
    for count in (10_000, 100_000):
        picks = np.arange(count) % len(districts)
        years = np.nan_to_num(districts.exposure[picks])
        keys = {
            "survey": [f"{s} {i // len(districts)}" for i, s in enumerate(pooled["survey"][picks])],
            "area": np.arange(count),
        }
        births = rng.poisson(pooled.schedules.rates[picks] * years)
        inputs[f"{count:,} simulated"] = fastfert.Schedules.from_counts(
            births, years, districts.ages, keys=keys
        )
    for name, schedules in inputs.items():
        with fastfert.table_writer(folder / "in.parquet") as write:
            write(schedules.to_arrow())
        for verb in [["pool", "--within", "survey"]] + [["fit"]] * (schedules is districts):
            files = [folder / "in.parquet", "-o", folder / "out.parquet"]
            line = [sys.executable, "-m", "fastfert", *verb, *files]
            seconds, peak, _ = in_process(line, folder / "cache")
            rows.append({"command": verb[0], "input": name, "seconds": seconds, "peak_mb": peak})
    return rows


def main() -> None:
    options = parser(__doc__, corpus=True)
    options.add_argument("--seeds", type=int, nargs="+", default=[101, 102, 103])
    options.add_argument("--peer", type=Path)
    given = options.parse_args()
    peer = runpy.run_path(str(given.peer))["pool"] if given.peer else None
    publish(accuracy(given.corpus, given.seeds, peer), given.json)
    with tempfile.TemporaryDirectory() as scratch:
        publish(speed(given.corpus, Path(scratch)), None)


if __name__ == "__main__":
    main()
