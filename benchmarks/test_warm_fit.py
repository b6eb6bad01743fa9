"""The whole of a warm `fastfert.fit`: pytest benchmarks"""

import functools
from typing import Any

import pytest

import fastfert

from . import scipy_loops
from .measuring import GRIDS, midpoints, reaches, simulated, timed

LOOPED = 2000


@pytest.fixture(scope="module", params=GRIDS)
def schedules(request: pytest.FixtureRequest) -> fastfert.Schedules:
    return simulated(request.config.getoption("--schedules"), request.param)


def test_fit(benchmark: Any, schedules: fastfert.Schedules) -> None:
    work = functools.partial(fastfert.fit, schedules, age_rule="midpoint", backend="jax")
    fit = benchmark.pedantic(work, rounds=5, warmup_rounds=1)
    seconds = benchmark.stats["min"]
    rates = schedules.rates[:LOOPED]
    ages = midpoints(schedules)
    looped, theirs = timed(
        lambda: scipy_loops.reference(rates, ages, scipy_loops.moment_starts(rates, ages, schedules.widths)),
        3,
    )
    within_bounds = abs(theirs[:, 3]) <= 20
    as_good = reaches(fit["sse"][:LOOPED], theirs[:, -1])[within_bounds].mean()

    benchmark.extra_info.update(
        fits_per_s=len(schedules) / seconds,
        times_scipy=looped / len(rates) / (seconds / len(schedules)),
        as_good_as_scipy=as_good,
        mean_over_midpoint=timed(lambda: fastfert.fit(schedules, backend="jax"), 5)[0] / seconds,
    )
    assert as_good > 0.99
