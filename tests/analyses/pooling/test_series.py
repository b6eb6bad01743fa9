import datetime

import numpy as np
import pyarrow as pa
import pytest

import fastfert
from fastfert import InputError, Schedules
from fastfert.analyses.pooling.times import times_of
from fastfert.engine.pooling.hierarchy import EffectPrior, Hierarchy, Panel
from fastfert.engine.pooling.timeline import timeline

YEARS = range(2005, 2020)


def districts(n=24, **options):
    options = {"states": 4, "years": YEARS, "births": 40, "backend": "numpy"} | options
    return fastfert.simulate(n=n, **options)


def recounted(data, births, **keys):
    return Schedules.from_counts(births, data.exposure, data.ages, keys=keys or data.keys)


def rmse(estimate, truth):
    return np.sqrt(np.mean((estimate - truth) ** 2))


def coverage(pooled, truth):
    return np.mean((pooled["tfr_low"] < truth) & (truth < pooled["tfr_high"]))


@pytest.mark.parametrize("groups", [[[0, 1, 2, 3], [0, 0, 1, 1]], [[0, 1, 2, 3], [0, 0, 1, 1], [0, 1, 0, 1]]])
def test_the_solver_and_its_draws_agree_with_dense_algebra(groups):
    rng, groups = np.random.default_rng(0), np.array([*groups, [0, 0, 0, 0]])
    areas, times = np.divmod(rng.permutation(20)[:15], 5)
    courses = timeline(np.array([0.0, 1, 2, 5, 9])).courses
    roots, seen = rng.normal(size=(len(groups), 5, 2, 2)), 3 * rng.normal(size=(15, 2, 2))
    covariances, information = roots @ roots.mT + 0.1 * np.eye(2), seen @ seen.mT
    events, scores = rng.normal(size=(5, 2, 2)), rng.normal(size=(15, 2, 1))
    panel = Panel(areas, times, courses, groups)
    hierarchy = Hierarchy(panel, EffectPrior(covariances, events), information)

    shared, at = groups[:, areas, None] == groups[:, None, areas], courses[times]
    shocks = np.einsum("ac,cie->aie", at, events).reshape(30, 2)
    prior = np.einsum("lab,ac,bc,lcij->aibj", shared, at, at, covariances).reshape(30, 30) + shocks @ shocks.T
    blocks = np.einsum("ab,aij->aibj", np.eye(15), information).reshape(30, 30)
    posterior = np.linalg.inv(np.linalg.inv(prior) + blocks)

    means = panel.gathered(hierarchy.through_time(hierarchy.solve(panel.spread(scores), 1e-18)))
    np.testing.assert_allclose(means.ravel(), posterior @ scores.ravel(), atol=1e-6)
    draws = hierarchy.errors(rng, 4000, 1e-6).reshape(30, -1) / np.sqrt(np.diag(posterior))[:, None]
    correlations = posterior / np.sqrt(np.outer(np.diag(posterior), np.diag(posterior)))
    np.testing.assert_allclose(draws @ draws.T / 4000, correlations, atol=0.09)


def test_ordered_years_beat_unordered_ones():
    data = districts()
    truth, series = data.truth["true_tfr"], fastfert.pool(data, within="state", over="year")
    crossed = fastfert.pool(data, within=[["state", "year"], "district"])
    assert rmse(series["tfr"], truth) < rmse(crossed["tfr"], truth) < rmse(series["tfr_observed"], truth)
    assert coverage(series, truth) > 0.9


def test_the_order_of_rows_and_the_names_of_periods_change_nothing():
    data = districts(8, years=range(1980, 2020, 5))
    order = np.random.default_rng(0).permutation(len(data))
    periods = [f"{year}-{year + 5}" for year in data.truth["year"][order]]
    shuffled = recounted(
        data[order], data.births[order], district=data.truth["district"][order], period=periods
    )
    ours, theirs = fastfert.pool(data, over="year"), fastfert.pool(shuffled, over="period")
    np.testing.assert_allclose(theirs["tfr_high"], ours["tfr_high"][order], rtol=1e-5)


def test_one_area_with_gaps():
    whole = districts(1, states=None, years=range(1960, 2020), births=100)
    kept = np.flatnonzero(np.random.default_rng(0).random(60) < 0.7)
    pooled, truth = fastfert.pool(whole[kept], over="year"), whole.truth["true_tfr"][kept]
    assert rmse(pooled["tfr"], truth) < 0.5 * rmse(pooled["tfr_observed"], truth)


@pytest.mark.parametrize("lasts", [1, 100], ids=["one year", "for good"])
def test_a_sudden_shared_change_is_kept(lasts):
    data = districts(40, noise=False)
    year = data.truth["year"]
    factor = np.where((year >= 2012) & (year < 2012 + lasts), 0.7, 1)
    births = np.random.default_rng(0).poisson(data.births * factor[:, None])
    ratio = fastfert.pool(recounted(data, births), over="year")["tfr"] / data.truth["true_tfr"]
    assert ratio[year == 2012].mean() / ratio[year == 2011].mean() == pytest.approx(0.7, abs=0.04)


def test_areas_and_years_without_data_get_marked_estimates(caplog):
    data = districts(48, years=range(2010, 2018), births=200)
    number, year = np.arange(len(data)) // 8, data.truth["year"]
    lost_areas, lost = number % 4 == 0, (number % 4 == 0) | (year == 2013)
    births = np.where(lost[:, None], np.nan, data.births)
    pooled = fastfert.pool(recounted(data, births), within="state", over="year")
    assert ((pooled["status"] == "no_data") == lost).all() and "no_data" in caplog.text
    assert pooled.status_counts()["no_data"] == lost.sum() and not pooled["own_share"][lost].any()
    assert coverage(pooled.take(lost), data.truth["true_tfr"][lost]) > 0.88
    assert pooled["tfr_se"][lost_areas].mean() > 2 * pooled["tfr_se"][~lost].mean()
    np.testing.assert_allclose(
        pooled.schedules.rates[lost_areas], pooled.group_schedules.rates[lost_areas], 0.01
    )


@pytest.mark.parametrize(
    ("values", "times"),
    [
        ([2011, 1999], [2011, 1999]),
        (["2010-2015", "2015 – 2020"], [2012.5, 2017.5]),
        (["1998-99", "1999-00", "2005/06"], [1998.5, 1999.5, 2005.5]),
        (["2005-06", "2010-11"], [2005.5, 2010.5]),
        (["2010-04", "2010-10"], [2010.25, 2010.75]),
        ([201004, 201101], [2010.25, 2011]),
        (["2010Q1", "2010Q3"], [2010, 2010.5]),
        (["2022", "2023p"], [2022, 2023]),
        ([datetime.date(2010, 7, 1), datetime.date(2011, 1, 1)], [2010.5, 2011]),
    ],
)
def test_times(values, times):
    np.testing.assert_allclose(times_of(pa.chunked_array([values]), "when"), times)


@pytest.mark.parametrize(
    "values", [["north", "south"], ["area 1", "area 2"], ["01", "02"], [2010, None], ["IRL 1999", "USA 2000"]]
)
def test_a_key_without_order_is_refused(values):
    with pytest.raises(InputError, match="'when' has no order"):
        times_of(pa.chunked_array([values]), "when")


def test_keys_that_make_no_series_are_explained():
    data = districts(4, years=[2010, 2011])
    with pytest.raises(InputError, match="Did you mean 'year'"):
        fastfert.pool(data, over="yaer")
    with pytest.raises(InputError, match="same year"):
        fastfert.pool(data[::2], over="year")
    with pytest.raises(InputError, match="--id"):
        fastfert.pool(recounted(data, data.births, row=np.arange(8), year=data.truth["year"]), over="year")
    with pytest.raises(InputError, match="same time"):
        fastfert.pool(recounted(data[:3], data.births[:3], t=["2010-2014", "2012", "2020"]), over="t")
