"""Differences between twins, and the coverage of their limits."""

import io

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import fastfert
from benchmarks.formulas import hadwiger
from fastfert import InputError, Schedules

AGES = np.arange(15, 50, 5)


def two_years(count, women=1000, seed=0):
    """Hadwiger rates at midpoints, whose level falls by a tenth."""
    level = np.tile([2.0, 1.8], count)[:, None]
    births = np.random.default_rng(seed).poisson(women * hadwiger(AGES + 2.5, level, 3.6, 28))
    keys = {"area": np.repeat([f"{i:03}" for i in range(count)], 2), "year": np.tile([2015, 2020], count)}
    return Schedules.from_counts(births, women, AGES, keys=keys)


def covered(change, measure, truth):
    return np.mean(
        (change[f"{measure}_difference_low"] <= truth) & (truth <= change[f"{measure}_difference_high"])
    )


@pytest.mark.parametrize("verb", ["fit", "bootstrap"])
def test_limits_cover_the_true_change(verb):
    options = {"replicates": 79, "backend": "numpy"} if verb == "bootstrap" else {}
    result = getattr(fastfert, verb)(two_years(300), "hadwiger", age_rule="midpoint", **options)
    change = result.versus({"year": 2015})
    assert change.column_names[:3] == ["area", "year", "tfr_difference"] and set(change["year"]) == {2020}
    np.testing.assert_allclose(change["tfr_difference"], np.diff(result["tfr"])[::2])
    x = np.arange(15.005, 50, 0.01)
    assert 0.91 <= covered(change, "tfr", -0.2 * hadwiger(x, 1, 3.6, 28).sum() * 0.01) <= 0.985
    assert 0.91 <= covered(change, "mean_age", 0) <= 0.985


def test_rates_alone_get_welchs_limits():
    counts = two_years(1)
    fit = fastfert.fit(Schedules.from_arrays(counts.rates, AGES, keys=counts.keys), "hadwiger")
    change = fit.versus({"year": 2015}, level=0.9)
    (before, after), spread = (
        fit["tfr"],
        fit["tfr_se"] * np.sqrt(5),
    )  # as samples of 5 have 4 degrees of freedom
    shifted = after - change["tfr_difference_low"][0]
    test = stats.ttest_ind_from_stats(shifted, spread[1], 5, before, spread[0], 5, equal_var=False)
    assert test.pvalue == pytest.approx(0.1)


def test_a_row_without_a_twin_is_reported(said):
    change = fastfert.fit(two_years(3)[1:], "hadwiger").versus({"year": "2015"})
    assert list(change["note"]) == ["no twin", "", ""] and np.isnan(change["tfr_difference"][0])
    assert "1 of 3 rows have no twin, such as area '000'" in said()


@pytest.mark.parametrize(
    ("twin", "says"),
    [
        ({"year": 2016}, "They have '2015', '2020'"),
        ({"yr": 2015}, "Did you mean 'year'"),
        ({"year": "20*"}, "one value"),
        ({}, "Name the twin"),
    ],
)
def test_an_unclear_twin_is_refused(twin, says):
    with pytest.raises(InputError, match=says):
        fastfert.fit(two_years(2), "polynomial2").versus(twin)


def test_runs_on_different_data_draw_independently_unless_given_one_seed():
    def replicates(seed_of_data, **options):
        parts = []
        fastfert.bootstrap(
            two_years(1, 50_000, seed_of_data)[0], "polynomial2", replicates_to=parts.append, **options
        )
        return parts[0]["tfr"].to_numpy()

    assert (replicates(1) == replicates(1)).all()
    assert abs(stats.pearsonr(replicates(1), replicates(2)).statistic) < 0.1
    assert stats.pearsonr(replicates(1, seed=0), replicates(2, seed=0)).statistic > 0.3


def test_pooled_differences_are_surer_than_their_rows_errors_suggest():
    districts = fastfert.simulate(n=12, states=2, years=range(2015, 2021), births=40)
    pooled = fastfert.pool(districts, within="state", over="year")
    change, table = pooled.versus({"year": 2019}).to_pandas().query("year == 2020"), pooled.to_pandas()
    before, after = (table.query(f"year == {year}") for year in (2019, 2020))
    np.testing.assert_allclose(change.tfr_difference, after.tfr.to_numpy() - before.tfr.to_numpy())
    assert (change.tfr_difference_se < np.hypot(after.tfr_se.to_numpy(), before.tfr_se.to_numpy())).all()


@pytest.mark.parametrize("verb", ["fit", "bootstrap --replicates 20", "pool --over year"])
def test_the_command_gives_differences(command, tmp_path, verb):
    two_years(4).to_pandas().to_csv(tmp_path / "counts.csv", index=False)
    table = pd.read_csv(io.StringIO(command(*verb.split(), "counts.csv", "--versus", "year=2015").stdout))
    assert list(table.year) == [2020] * 4 and (table.tfr_difference_low < table.tfr_difference_high).all()
