import numpy as np
import pytest
from scipy import stats

import fastfert

X = np.arange(15.5, 50)


def test_the_true_model_wins():
    truths = [2 * stats.gumbel_r.pdf(X, 24, 5), 2 * stats.skewnorm.pdf(X, -2, 35, 8)]
    rates = np.random.default_rng(0).poisson(np.array(truths) * 1e5) / 1e5
    comparison = fastfert.compare(fastfert.Schedules.from_arrays(rates, X - 0.5), ["skew_normal", "gompertz"])
    assert list(comparison.best()["model"]) == ["gompertz", "skew_normal"]
    table = comparison.to_pandas()
    assert list(table["rank"]) == [2, 1, 1, 2]
    np.testing.assert_allclose(table.delta, table.aicc - table.groupby("id").aicc.transform("min"))
    assert list(comparison.summary()["wins"]) == [1, 1]


def test_undefined_aicc_neither_wins_nor_loses(published, said):
    rates = published.rates.copy()
    rates[:3, -1] = np.nan  # five parameters need seven ages
    schedules = fastfert.Schedules.from_arrays(rates, published.ages)
    comparison = fastfert.compare(schedules, ["quartic", "cubic"], age_rule="midpoint")
    table = comparison.to_pandas()
    assert table["rank"][0:6:2].isna().all() and table["rank"][6:].notna().all()
    assert "undefined" in table.note[0] and "only among" in table.note[1]
    assert comparison.summary().to_pandas().set_index("model").undefined["quartic"] == 3
    assert "undefined for quartic" in said()
    assert fastfert.compare(schedules, ["quartic"], age_rule="midpoint").best()["model"][0] is None


def test_running_sums_are_not_ranked_against_rates(published):
    with pytest.raises(fastfert.InputError, match="running sum"):
        fastfert.compare(published, ["cubic", "cumulative_quadratic"])


def test_the_winners_curves_and_parameters():
    truths = [
        2 * stats.skewnorm.pdf(X, -2, 35, 8),
        2 * stats.gumbel_r.pdf(X, 24, 5),
        0 * X,
        stats.skewnorm.pdf(X, 3, 20, 9),
    ]
    schedules = fastfert.Schedules.from_arrays(truths, X - 0.5, keys={"location": list("abcd")})
    comparison = fastfert.compare(schedules, ["gompertz", "skew_normal"])
    curves, best = comparison.curves(ages=range(15, 50)), comparison.best()
    assert list(curves["model"][::35]) == ["skew_normal", "gompertz", None, "skew_normal"]
    np.testing.assert_allclose(np.nan_to_num(curves["rate"]), np.ravel(truths), atol=1e-7)
    np.testing.assert_allclose(best["parameter_location"], [35, np.nan, np.nan, 20], rtol=1e-5)
    np.testing.assert_allclose(best["scale"], [8, 5, np.nan, 9], rtol=1e-5)
    assert list(best["location"]) == list("abcd")
