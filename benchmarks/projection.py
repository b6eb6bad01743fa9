"""A backtest of `project`, given each area's true future TFR, and its speed beside writing the result.

Origins are five years apart from 1980, and need five years of history. Each origin is one call, which sees
nothing later. The error is the root mean square over all areas and ages, times 1,000.
"""

import logging
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa

import fastfert

from .measuring import Row, parser, publish


class Case(NamedTuple):
    data: str
    horizon: int
    births: int | None = None  # a schedule, to which the past is thinned
    least_births: int = 0  # a year, for an area to take part


CASES = [
    Case("hfd", 10),
    Case("wpp", 10),
    Case("sweden_counties", 10, 300),
    Case("korea_regions", 5),
    Case("colombia_municipalities", 5, least_births=3000),
    Case("colombia_municipalities", 10, least_births=3000),
    Case("colombia_municipalities", 10, 300, least_births=3000),
]


class Panel(NamedTuple):
    """Arrays (areas, years, ages), NaN where a year is missing."""

    years: np.ndarray
    truth: np.ndarray
    seen: np.ndarray
    exposure: np.ndarray | None


def panel_of(schedules: fastfert.Schedules, case: Case) -> Panel:
    ids = schedules.keys["id"].to_pylist()
    names, areas = np.unique([text[:-5] for text in ids], return_inverse=True)
    own_years = np.array([int(text[-4:]) for text in ids])
    years = np.arange(own_years.min(), own_years.max() + 1)

    def spread(cells: np.ndarray) -> np.ndarray:
        table = np.full((len(names), len(years), cells.shape[1]), np.nan)
        table[areas, own_years - years[0]] = cells
        return table

    truth = spread(schedules.rates)
    if schedules.exposure is None:
        return Panel(years, truth, truth, None)
    exposure = spread(schedules.exposure)
    large = np.nanmedian((truth * exposure).sum(axis=2), axis=1) >= case.least_births
    truth, exposure = truth[large], exposure[large]
    if case.births is None:
        return Panel(years, truth, truth, exposure)
    births = np.nan_to_num(truth * exposure).round().astype(int)
    kept = np.minimum(case.births / np.maximum(births.sum(axis=2, keepdims=True), 1), 1)
    return Panel(
        years, truth, np.random.default_rng(1).binomial(births, kept) / (exposure * kept), exposure * kept
    )


def origins(panel: Panel, horizon: int) -> Iterator[tuple[Panel, np.ndarray]]:
    """The last 20 years of the areas that can be judged, and their true later rates."""
    for origin in range(1980, panel.years[-1] - horizon + 1, 5):
        needed = np.isin(panel.years, [*range(origin - 4, origin + 1), origin + horizon])
        areas = np.isfinite(panel.truth[:, needed]).all(axis=(1, 2))
        if needed.sum() == 6 and areas.any():
            past = (panel.years <= origin) & (panel.years > origin - 20)
            seen = panel.seen[areas][:, past]
            exposure = None if panel.exposure is None else panel.exposure[areas][:, past]
            yield Panel(panel.years[past], seen, seen, exposure), panel.truth[areas][:, needed][:, -1]


def by_fastfert(past: Panel, ages: np.ndarray, widths: np.ndarray, horizon: int) -> np.ndarray:
    areas, years = np.nonzero(np.isfinite(past.seen).all(axis=2))
    exposure = None if past.exposure is None else past.exposure[areas, years]
    keys = pa.table({"area": areas, "year": past.years[years]})
    history = fastfert.Schedules.from_arrays(
        past.seen[areas, years], ages, widths, keys=keys, exposure=exposure
    )
    last = int(past.years[-1]) + horizon
    return fastfert.project(history, to=last, tfr=1).where({"year": last}).rates


def by_last_shape(past: Panel, ages: np.ndarray, widths: np.ndarray, horizon: int) -> np.ndarray:
    return past.seen[:, -1]


def by_moments(past: Panel, ages: np.ndarray, widths: np.ndarray, horizon: int) -> np.ndarray:
    """A plain method: the smoothed last shape, moved along damped lines through its mean age and spread.

    The lines take 7 years, and start from the last. Under 1,000 births they take all years, and the shape
    is the mean of ten. A falling mean age, and any change of spread, count half.
    """
    middles, shapes = ages + widths / 2, []
    kernel = np.maximum(1 - np.abs(ages[:, None] - ages) / 5, 0)

    def moments(rates: np.ndarray) -> np.ndarray:
        mean = np.average(middles + 0 * rates, -1, rates * widths)
        return np.array([mean, np.log(np.average(middles**2 + 0 * rates, -1, rates * widths) - mean**2) / 2])

    def bell(mean: float, log_spread: float) -> np.ndarray:
        return np.exp(-0.5 * ((middles - mean) / np.exp(log_spread)) ** 2)

    for area, rates in enumerate(past.seen):
        known = np.isfinite(rates).all(axis=1)
        noisy = past.exposure is not None and rates[-1] @ past.exposure[area, -1] < 1000
        used = known & (noisy | (past.years > past.years[-1] - 7))
        series = moments(rates[used])
        slopes, ends = np.polyfit(past.years[used] - past.years[-1], series.T, 1)
        carried = np.sum(0.95 ** np.arange(1, horizon + 1)) * np.array([1 if slopes[0] > 0 else 0.5, 0.5])
        aim = (ends if noisy else series[:, -1]) + slopes * carried
        shape = rates[known][-10 if noisy else -1 :].mean(axis=0) @ (
            kernel / kernel.sum(axis=1, keepdims=True)
        )
        for _ in range(5):
            shape = shape * bell(*aim) / bell(*moments(shape))
        shapes.append(shape)
    return np.array(shapes)


METHODS = {"last_shape": by_last_shape, "moments": by_moments, "fastfert": by_fastfert}


def backtest(corpus: Path, case: Case) -> Row:
    schedules = fastfert.read(corpus / f"{case.data}.parquet")
    ages, widths = schedules.ages, schedules.widths
    pasts, truths = zip(*origins(panel_of(schedules, case), case.horizon))
    truth, errors = np.vstack(truths), {}
    for name, method in METHODS.items():
        shapes = np.vstack([method(past, ages, widths, case.horizon) for past in pasts])
        rates = shapes * (truth @ widths / (shapes @ widths))[:, None]
        errors[name] = 1000 * np.sqrt(np.mean((rates - truth) ** 2))
    described = {
        "data": case.data,
        "horizon": case.horizon,
        "births": case.births or "all",
        "cases": len(truth),
    }
    return described | errors | {"ratio": errors["fastfert"] / errors["moments"]}


def speed(areas: int, past_years: int = 10, future_years: int = 30) -> Row:
    """On simulated counts in seven groups."""
    ages = np.arange(15, 50, 5)
    years = np.tile(np.arange(2021 - past_years, 2021), areas)
    rates = 0.12 * np.exp(-0.5 * ((ages + 2.5 - 28 - 0.1 * (years[:, None] - 2020)) / 6) ** 2)
    keys = pa.table({"area": np.arange(areas).repeat(past_years), "year": years})
    history = fastfert.Schedules.from_counts(
        np.random.default_rng(0).poisson(1000 * rates), 1000, ages, keys=keys
    )
    began = time.perf_counter()
    future = fastfert.project(history, to=2020 + future_years, tfr=1.6)
    row: Row = {"data": "simulated", "cases": areas, "project_seconds": time.perf_counter() - began}
    with tempfile.TemporaryDirectory() as folder:
        for ending in ("parquet", "csv"):
            began = time.perf_counter()
            future.write(Path(folder, f"future.{ending}"))
            row[f"{ending}_seconds"] = time.perf_counter() - began
    return row


def main() -> None:
    options = parser(__doc__, corpus=True)
    options.add_argument("--areas", type=int, default=100_000, help="for the timing")
    given = options.parse_args()
    logging.disable()
    publish([*(backtest(given.corpus, case) for case in CASES), speed(given.areas)], given.json)


if __name__ == "__main__":
    main()
