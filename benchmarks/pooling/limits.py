"""How often pooled 95% limits cover: for totals, areas without data, differences and every measure.

Also the pooled births of suppressed cells, over those that their true rates give.
"""

from pathlib import Path

import numpy as np
import pandas as pd

import fastfert
from fastfert.engine.measures.curve_measures import MEASURES

from ..measuring import Row, parser, publish
from .areas import Trial, keyed, tfr_coverage, thinned
from .series import SIZES, regions, through_time

THRESHOLD = 10
YEARS = np.arange(15, 50)


def with_births(sample: fastfert.Schedules, births: np.ndarray) -> fastfert.Schedules:
    return fastfert.Schedules.from_counts(
        births, sample.exposure, sample.ages, sample.widths, keys=sample.keys
    )


def totals_coverage(trial: Trial, pooled: fastfert.Pooled, by: list[str]) -> float:
    women = np.asarray(trial.sample.exposure)
    widths = trial.sample.widths
    groups = trial.sample.keys.to_pandas().groupby(by, sort=False).ngroup().to_numpy()
    shares = women / pd.DataFrame(women).groupby(groups).transform("sum").to_numpy()
    truth = pd.DataFrame(shares * trial.truth).groupby(groups).sum().to_numpy()
    noise = np.sqrt(np.bincount(groups, (shares**2 * trial.variances) @ widths**2))
    totals = pooled.totals(by)
    return 100 * np.mean(np.abs(totals["tfr"] - truth @ widths) < 1.96 * np.hypot(totals["tfr_se"], noise))


def difference_coverage(trial: Trial, pooled: fastfert.Pooled, twins: np.ndarray) -> float:
    rows = np.flatnonzero(twins != np.arange(len(twins)))
    errors = pooled["tfr"] - trial.truth @ trial.sample.widths
    spread = pooled.difference_errors(rows, twins[rows])["tfr"]
    noise = np.hypot(trial.noise[rows], trial.noise[twins[rows]])
    return 100 * np.mean(np.abs(errors[rows] - errors[twins[rows]]) < 1.96 * np.hypot(spread, noise))


def without_data(trial: Trial) -> float:
    """Every fifth area loses all its counts."""
    hidden = pd.factorize(trial.sample.keys["area"].to_pandas())[0] % 5 == 0
    births = np.where(hidden[:, None], np.nan, np.asarray(trial.sample.births))
    pooled = through_time(with_births(trial.sample, births))
    return tfr_coverage(
        pooled.take(hidden), Trial(trial.sample[hidden], trial.truth[hidden], trial.variances[hidden])
    )


def suppressed_share(trial: Trial) -> float:
    births = np.asarray(trial.sample.births)
    hidden = births < THRESHOLD
    censored = with_births(trial.sample, np.where(hidden, np.nan, births))
    within = ["state"] * ("state" in censored.keys.column_names)
    pooled = fastfert.pool(censored, within=within, over="year", suppressed_below=THRESHOLD)
    return (pooled.schedules.rates * censored.exposure)[hidden].sum() / (trial.truth * censored.exposure)[
        hidden
    ].sum()


def on_regions(trial: Trial) -> Row:
    pooled = through_time(trial.sample)
    keys = trial.sample.keys.to_pandas().reset_index()
    by_area, by_year = keys.groupby("area")["index"], keys.groupby("year")["index"]
    twins = {
        "last_year": by_area.shift().fillna(keys["index"]),
        "first_year": by_area.transform("first"),
        "next_area": by_year.shift().fillna(keys["index"]),
    }
    row = {"totals": totals_coverage(trial, pooled, [name for name in ("state", "year") if name in keys])}
    row |= {"no_data": without_data(trial), "suppressed": suppressed_share(trial)}
    return row | {name: difference_coverage(trial, pooled, own.to_numpy(int)) for name, own in twins.items()}


def every_measure(single: fastfert.Schedules, births: int) -> Row:
    """True single years are put into five-year groups, which get Poisson counts."""
    exact = fastfert.pool(fastfert.Schedules.from_counts(1e12 * single.rates, 1e12, YEARS))
    groups = single.rates.reshape(len(single), -1, 5).mean(axis=2)
    women = births / groups.sum(axis=1, keepdims=True) * np.ones_like(groups)
    counts = np.random.default_rng(0).poisson(groups * women)
    pooled = fastfert.pool(fastfert.Schedules.from_counts(counts, women, YEARS[::5], keys=single.keys))
    row = {
        m: 100 * np.mean((pooled[f"{m}_low"] <= exact[m]) & (exact[m] <= pooled[f"{m}_high"]))
        for m in MEASURES
    }
    curves, truth = pooled.curves(YEARS), single.rates.ravel()
    return row | {
        "single_years": 100 * np.mean((curves["rate_low"] <= truth) & (truth <= curves["rate_high"]))
    }


def single_year_sets(corpus: Path) -> dict[str, fastfert.Schedules]:
    hfd = keyed(corpus, "hfd")
    rates = np.nan_to_num(hfd.rates[:, np.isin(hfd.ages, YEARS)])
    return {
        "hfd": fastfert.Schedules.from_arrays(rates, YEARS, keys=hfd.keys),
        "simulated": fastfert.simulate(ages=YEARS, noise=False, backend="numpy"),
    }


def main() -> None:
    options = parser(__doc__, corpus=True)
    options.add_argument("--seed", type=int, default=101)
    given = options.parse_args()
    rows = [
        {"data": name, "births": size} | on_regions(thinned(regions(given.corpus, name), size, given.seed))
        for name in ("us_counties", "korea_regions", "sweden_counties", "colombia_municipalities")
        for size in SIZES
    ]
    publish(rows, given.json)
    sets = single_year_sets(given.corpus)
    rows = [
        {"data": name, "births": size} | every_measure(sets[name], size)
        for name in sets
        for size in (300, 20_000)
    ]
    publish(rows, None)


if __name__ == "__main__":
    main()
