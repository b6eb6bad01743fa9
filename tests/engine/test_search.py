"""Simulated schedules whose best fit is hard to reach."""

import numpy as np
import pyarrow.parquet as pq
import pytest

import fastfert
from benchmarks.formulas import group_means
from benchmarks.scipy_loops import bounded
from fastfert import Schedules
from fastfert.backends.numpy.runner import TILES
from fastfert.engine.plan import make_plan
from fastfert.engine.search.race import Heat, keep_leaders
from fastfert.engine.search.waves import RIVALS, Rung, fitting_waves
from fastfert.solver.batch import Descent

AGES, WIDTHS = np.arange(10, 55, 5), np.full(9, 5)


@pytest.mark.parametrize(
    ("model", "low", "high"),
    [
        ("peristera_kostaki_mixture", [0.02, 31, 7, 0.06, 32.5, 4], [0.04, 32, 9, 0.08, 34, 5.5]),
        (
            "peristera_kostaki_adjusted",
            [0.02, 30, 2, 6, 0.05, 31, 6],
            [0.04, 31, 3, 8, 0.08, 32, 7],
        ),
    ],
    ids=["nested_humps", "one_sided_hump"],
)
def test_exact_schedules_are_matched(model, low, high):
    truths = np.random.default_rng(0).uniform(low, high, (20, len(low)))
    rates = np.array([group_means(model, AGES, WIDTHS, truth) for truth in truths])
    fit = fastfert.fit(Schedules.from_arrays(rates, AGES), model)
    found = np.array([group_means(model, AGES, WIDTHS, point) for point in fit.parameters])
    assert (np.abs(found - rates).max(axis=1) < 1e-4 * rates.max(axis=1)).all()


def test_a_fit_in_a_narrow_valley_comes_to_an_end():
    ages, rates = AGES[1:-1], np.array([0.216, 0, 0.067, 0, 0, 0, 0])
    fit = fastfert.fit(Schedules.from_arrays(rates, ages), "skew_logistic")
    found = group_means("skew_logistic", ages, WIDTHS[1:-1], fit.parameters[0])
    assert fit["status"][0] in ("converged", "at_bound")
    assert ((found - rates) ** 2).sum() <= 1.001 * rates[2] ** 2  # as if the first group alone were matched


def test_replicates_of_a_tiny_district_fit_as_well_as_scipy_from_both_sides(monkeypatch, tmp_path):
    ages, widths, births = AGES[1:-1], WIDTHS[1:-1], np.array([2, 7, 4, 5, 4, 0, 0])
    drawn = np.random.default_rng(1).poisson(births + 0.2, (39, 7)) / 30
    monkeypatch.setattr("fastfert.engine.resampling.replicates.draw", lambda *_: [drawn[None]])
    district = Schedules.from_counts([births], np.full(7, 30), ages)
    fastfert.bootstrap(district, "skew_logistic", replicates=39, replicates_to=tmp_path / "all.parquet")
    ours = pq.read_table(tmp_path / "all.parquet").to_pandas()[["level", "location", "scale", "skew"]]

    def curve(*point):
        return group_means("skew_logistic", ages, widths, point, steps=50)

    def sse(points):
        return ((np.array([curve(*point) for point in points]) - drawn) ** 2).sum(axis=1)

    bounds = fastfert.catalogue()["skew_logistic"].bounds
    starts = (np.tile(start, (39, 1)) for start in ([4, 20, 6, 2], [4, 38, 6, -2]))
    best = np.min([sse(bounded(curve, drawn, start, bounds)) for start in starts], axis=0)
    assert (sse(ours.to_numpy()) < 1.01 * best).mean() >= 0.9


@pytest.mark.parametrize("kept", [1, 2])
@pytest.mark.parametrize(("saving", "winner"), [(1e-12, 1), (1e-5, 2)])
def test_a_later_start_must_win_by_more_than_rounding(kept, saving, winner):
    descents = Descent.begin([np.arange(3.0)], 0)._replace(cost=np.array([2, 1, 1 - saving]))
    heat = Heat(np.column_stack(np.broadcast_arrays(*descents.columns())), TILES.first(3, 3), 3, None)
    field = keep_leaders(TILES, heat, Rung(kept, 30, lead=2)).field
    assert (field.count, field.places[0]) == (kept, winner)


def test_rivals_written_in_numpy_are_followed():
    """Two bells fit a two-humped schedule, and only the user's rival leads from the lower to the higher."""

    def mirrored(points, ages):
        yield np.arange(len(points)), points * [1, -1] + [0, 65]

    def bell(x, height, mode):
        return height * np.exp(-(((x - mode) / 2) ** 2))

    x = np.arange(15.5, 50)
    schedule = Schedules.from_arrays(bell(x, 0.1, 22) + bell(x, 0.11, 43), x - 0.5)
    parameters = (
        fastfert.Parameter("height", 0, 1, (0.05, 0.2)),
        fastfert.Parameter("mode", 10, 55, (21, 23)),
    )
    model = fastfert.Model("bell", bell, parameters, starts=(1, 1), rivals=mirrored)
    waves = fitting_waves(make_plan(model, schedule.grid), given=False)
    assert [wave.kind for wave in waves].count(RIVALS) == 1
    np.testing.assert_allclose(fastfert.fit(schedule, model).parameters, [[0.11, 43]], rtol=1e-6)
