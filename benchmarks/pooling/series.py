"""Pooling through time, beside pooling with years as groups and beside R's mgcv::bam.

Errors are the mean of three RMSEs (rates, TFR and mean age), each as a share of the raw rates'. bam's time
grows with the cube of the areas, so it meets at most 40 of them. It is skipped where R is absent.
"""

import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

import fastfert

from ..measuring import Row, parser, publish, timed
from .areas import Trial, errors, keyed, tfr_coverage, thinned

REGIONS = ("korea_regions", "sweden_counties", "us_counties", "colombia_municipalities")
LONE_COUNTRIES = {"hfd": "AUT", "wpp": "Peru"}
SIZES = (30, 300)
FEWEST_BIRTHS = 600  # in every year, for one of Colombia's larger municipalities
AREAS_FOR_BAM = 40


def regions(corpus: Path, name: str) -> fastfert.Schedules:
    whole = keyed(corpus, name)
    whole = whole[~np.isnan(whole.rates).any(axis=1)]
    if name != "colombia_municipalities":
        return whole
    births = pd.Series(np.sum(np.asarray(whole.births), axis=1))
    return whole[births.groupby(whole.keys["area"].to_pandas()).transform("min").to_numpy() >= FEWEST_BIRTHS]


def lone_country(corpus: Path, name: str) -> fastfert.Schedules:
    """Its rates, as the counts of so many women that what thinning leaves is the truth."""
    whole = keyed(corpus, name).where({"area": LONE_COUNTRIES[name]})
    births = np.round(1e7 * np.nan_to_num(whole.rates))
    return fastfert.Schedules.from_counts(births, 1e7, whole.ages, whole.widths, keys=whole.keys)


def first_areas(whole: fastfert.Schedules) -> fastfert.Schedules:
    return whole[pd.factorize(whole.keys["area"].to_pandas())[0] < AREAS_FOR_BAM]


def has_bam() -> bool:
    probe = ["Rscript", "-e", "library(mgcv)"]
    return bool(shutil.which("Rscript")) and subprocess.run(probe, capture_output=True).returncode == 0


def bam_rates(sample: fastfert.Schedules) -> np.ndarray:
    keys, ages = sample.keys.to_pandas(), len(sample.grid)
    table = {
        "area": np.repeat(pd.factorize(keys.area)[0], ages),
        "year": np.repeat(keys.year.astype(int).to_numpy(), ages),
        "age": np.tile(sample.ages + sample.widths / 2, len(sample)),
        "births": np.ravel(np.asarray(sample.births)),
        "E": np.ravel(np.asarray(sample.exposure)),
    }
    with tempfile.TemporaryDirectory() as folder:
        counts, rates = Path(folder, "counts.csv"), Path(folder, "rates.csv")
        pd.DataFrame(table).to_csv(counts, index=False)
        subprocess.run(["Rscript", Path(__file__).with_name("bam.R"), counts, rates], check=True)
        return pd.read_csv(rates).rate.to_numpy().reshape(sample.rates.shape)


def error_share(rates: np.ndarray, trial: Trial) -> float:
    return float(np.mean(errors(rates, trial) / errors(trial.sample.rates, trial)))


def through_time(sample: fastfert.Schedules) -> fastfert.Pooled:
    return fastfert.pool(sample, within=["state"] * ("state" in sample.keys.column_names), over="year")


def against_crossed(trial: Trial) -> Row:
    groups = [name for name in trial.sample.keys.column_names if name != "area"]
    seconds, series = timed(lambda: through_time(trial.sample))
    crossed_seconds, crossed = timed(lambda: fastfert.pool(trial.sample, within=[groups, "area"]))
    return {
        "error": error_share(series.schedules.rates, trial),
        "over_crossed": np.mean(
            errors(series.schedules.rates, trial) / errors(crossed.schedules.rates, trial)
        ),
        "tfr_cover": tfr_coverage(series, trial),
        "seconds": seconds,
        "time_over_crossed": seconds / crossed_seconds,
    }


def against_bam(trial: Trial) -> Row:
    seconds, series = timed(lambda: through_time(trial.sample))
    bam_seconds, theirs = timed(lambda: bam_rates(trial.sample))
    return {
        "error": error_share(series.schedules.rates, trial),
        "bam_error": error_share(theirs, trial),
        "seconds": seconds,
        "bam_seconds": bam_seconds,
    }


def sets_for_bam(corpus: Path) -> Iterator[tuple[str, fastfert.Schedules]]:
    yield from ((f"{name}, {area}", lone_country(corpus, name)) for name, area in LONE_COUNTRIES.items())
    yield from ((name, first_areas(regions(corpus, name))) for name in REGIONS)


def main() -> None:
    options = parser(__doc__, corpus=True)
    options.add_argument("--seeds", type=int, nargs="+", default=[101, 102, 103])
    options.add_argument("--no-bam", action="store_true")
    given = options.parse_args()
    rows: list[Row] = []
    for name in REGIONS:
        whole = regions(given.corpus, name)
        for size in SIZES:
            trials = pd.DataFrame([against_crossed(thinned(whole, size, seed)) for seed in given.seeds])
            rows.append({"data": name, "births": size} | trials.mean().to_dict())
    publish(rows, given.json)
    if given.no_bam:
        return
    if not has_bam():
        print("Skipped bam, which needs R with mgcv.")
        return
    rows = [
        {"data": name, "births": size} | against_bam(thinned(whole, size, given.seeds[0]))
        for name, whole in sets_for_bam(given.corpus)
        for size in SIZES
    ]
    publish(rows, None)


if __name__ == "__main__":
    main()
