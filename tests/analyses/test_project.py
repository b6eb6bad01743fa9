"""Projected rates: what is assumed is met, and the pattern goes on as it came."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import fastfert
from fastfert import InputError, Schedules

GROUPS, SINGLE = np.arange(15, 50, 5), np.arange(15, 50)
YEARS = np.arange(2005, 2021)


def bells(ages, means, tfr=1.8, spread=5.0):
    width = ages[1] - ages[0]
    heights = stats.norm.pdf(ages + width / 2, np.asarray(means, float)[..., None], spread)
    return tfr * heights / (width * heights.sum(axis=-1, keepdims=True))


def districts(count=3, ages=GROUPS, pace=0.1, years=YEARS, women=None, seed=0):
    """District i has the mean age 28 + i/count in 2020, and lies in state A or B by turns."""
    index, year = np.repeat(np.arange(count), len(years)), np.tile(years, count)
    rates = bells(ages, 28 + index / count + pace * (year - 2020))
    keys = {"state": ["AB"[i % 2] for i in index], "district": [f"{i:03}" for i in index], "year": year}
    if women is None:
        return Schedules.from_arrays(rates, ages, keys=keys)
    return Schedules.from_counts(np.random.default_rng(seed).poisson(rates * women), women, ages, keys=keys)


def measures(future):
    """From the written table alone."""
    table = future.to_pandas()
    ends = table.age.str.split("-", expand=True).ffill(axis=1).astype(int)
    first, last = ends.iloc[:, 0], ends.iloc[:, -1] + 1
    table["tfr"] = table.asfr * (last - first)
    table["aged"] = table.tfr * (first + last) / 2
    sums = table.groupby(future.keys.column_names)[["tfr", "aged"]].sum()
    return sums.assign(mean_age=sums.aged / sums.tfr)


@settings(max_examples=10)
@given(
    tfr=st.floats(0.5, 7),
    mean_age=st.floats(21, 40),
    single=st.booleans(),
    women=st.sampled_from([None, 20, 500]),
)
def test_what_is_assumed_is_met_exactly(tfr, mean_age, single, women):
    past = districts(ages=SINGLE if single else GROUPS, women=women)
    future = fastfert.project(past, assume={"year": [2035], "tfr": [tfr], "mean_age": [mean_age]})
    assert len(future) == 3 * 15 and future.derived == "projected" and (future.rates >= 0).all()
    end = measures(future).xs(2035, level="year")
    np.testing.assert_allclose(end.tfr, tfr, rtol=1e-12)
    np.testing.assert_allclose(end.mean_age, mean_age, atol=1e-9)


def test_the_narrowest_row_holds_and_years_between_are_interpolated(tmp_path):
    path = tmp_path / "assumed.csv"
    path.write_text(
        "Year;State;district;TFR;tfr ratio\n2030;;;1,4;\n2040;;;1,6;\n2040;A;;;0,5\n2040;;002;2;\n"
    )
    tfr = measures(fastfert.project(districts(), assume=path, to=2045)).tfr.droplevel("state")
    for district, last in {"000": 0.9, "001": 1.6, "002": 2.0}.items():
        expected = np.interp(np.arange(2021, 2046), [2020, 2030, 2040], [1.8, 1.4, last])
        np.testing.assert_allclose(tfr[district], expected)


def test_with_no_assumption_the_tfr_is_held_and_a_steady_pattern_stays(caplog):
    past = districts(pace=0, ages=SINGLE)
    future = fastfert.project(past, to=2070)
    assert "held at its last level" in caplog.text
    np.testing.assert_allclose(
        future.where({"year": 2070}).rates, past.where({"year": 2020}).rates, atol=1e-4
    )


def test_a_change_goes_on_ever_more_slowly_and_stays_plausible():
    future = fastfert.project(districts(1, SINGLE, pace=0.25), to=2120, tfr=1.8)
    rises = np.diff(measures(future).mean_age.to_numpy(), prepend=bells(SINGLE, 28) @ (SINGLE + 0.5) / 1.8)
    assert 0.15 < rises[0] < 0.25 and (np.diff(rises[1:]) < 0).all() and 0 < rises[-1] < 0.005
    assert rises.sum() < 5 and np.count_nonzero(np.diff(np.sign(np.diff(future.rates[-1])))) == 1


def test_few_births_lean_on_neighbours_and_earlier_years():
    past, truth = districts(40, SINGLE, women=30), bells(SINGLE, 28.5 + np.arange(40) / 40)

    def error(rates):
        return np.sqrt(np.mean((1.8 * rates / rates.sum(axis=1, keepdims=True) - truth) ** 2))

    def projected(part):
        return fastfert.project(part, to=2025, tfr=1.8).where({"year": 2025}).rates

    alone = np.vstack([projected(past.where({"district": f"{i:03}"})) for i in range(40)])
    assert error(projected(past)) < 0.7 * error(alone) < 0.25 * error(past.where({"year": 2020}).rates)


def test_within_keeps_other_groups_out_and_the_order_of_rows_changes_nothing():
    past = districts(6, women=50)
    whole = fastfert.project(past, to=2025, within="state").where({"state": "A"})
    np.testing.assert_allclose(whole.rates, fastfert.project(past.where({"state": "A"}), to=2025).rates)
    shuffled = past[np.random.default_rng(0).permutation(len(past))]
    pd.testing.assert_frame_equal(*(measures(fastfert.project(p, to=2025)) for p in (past, shuffled)))


def test_areas_that_enter_and_leave_make_no_trend():
    years = [np.arange(2005, 2013), np.arange(2005, 2021), np.arange(2013, 2021)]
    rates = np.vstack([bells(GROUPS, np.full(len(own), mean)) for own, mean in zip(years, (24, 28, 32))])
    keys = {"area": np.repeat(list("abc"), list(map(len, years))), "year": np.concatenate(years)}
    future = fastfert.project(Schedules.from_arrays(rates, GROUPS, keys=keys, exposure=1000), to=2030)
    assert len(future) == 18 + 10 + 10
    first, last = (future.where({"year": year}).mean_age for year in (2021, 2030))
    np.testing.assert_allclose(last, first, atol=0.03)  # the three areas' plain mean rises by four years


def test_one_year_keeps_its_shape_and_a_missing_rate_comes_from_the_year_before():
    past = Schedules.concatenate([districts(2), districts(3, years=[2020])[2:]])
    past.rates[15, 2] = np.nan
    future = fastfert.project(past, to=2030).where({"year": 2030})
    assert list(future.warnings) == ["last_incomplete", "", "one_year"]
    np.testing.assert_allclose(future.rates[2], past.rates[-1])
    assert future.tfr[0] == pytest.approx(5 * (np.nansum(past.rates[15]) + past.rates[14, 2]))


def test_periods_lead_to_years_or_to_the_assumed_periods():
    keys = {"period": ["2005-2010", "2010-2015", "2015-2020"]}
    past = Schedules.from_arrays(bells(GROUPS, [27, 27.5, 28]), GROUPS, keys=keys)
    by_year = fastfert.project(past, over="period", to=2030, tfr=1.3)
    assert by_year.keys["period"].to_pylist() == list(range(2021, 2031))
    np.testing.assert_allclose(by_year.tfr, np.interp(range(2021, 2031), [2017.5, 2030], [1.8, 1.3]))
    by_period = fastfert.project(past, over="period", assume={"period": ["2025-2030"], "tfr": [1.4]})
    assert by_period.keys["period"].to_pylist() == ["2020-2025", "2025-2030"]
    np.testing.assert_allclose(by_period.tfr, [1.6, 1.4])


def test_shares_take_the_assumed_level_from_the_first_year():
    table = districts(1).to_pandas().assign(asfr=lambda t: 100 * t.asfr / 0.36)
    np.testing.assert_allclose(fastfert.project(table, to=2025, tfr=1.5, per="shares").tfr, 1.5)
    with pytest.raises(InputError, match="shares"):
        fastfert.project(table, assume={"year": [2030], "tfr_ratio": [0.9]}, per="shares")


@pytest.mark.parametrize(
    ("rows", "says"),
    [
        ("2030,,2,1.5,", r"line 3 \(district '2', 2030, tfr 1.5\): it matches no area"),
        ("2030,B,000,1.5,", "line 3 .*matches no area"),
        ("2030,,,,55", "line 3 .*impossible"),
        ("2030,,,,12", "line 3 .*impossible"),
        ("2020,,,1.5,", "line 3 .*in the past: the data reach 2020"),
        ("2040,,,1.5,", "line 3 .*line 2 .*same year"),
        ("2030,,,low,", "line 3 .*not a number"),
        ("2030,,,-1,", "line 3 .*births per woman"),
        ("2030,,,1500,", "line 3 .*births per woman"),
        ("soon,,,1.5,", "line 3 .*no year"),
        ("2030,A,,,", "line 3 .*assumes nothing"),
        ("2030-2035,,,1.5,", "mix years and periods"),
        ("2030,,,1,5,", "line 3"),
    ],
)
def test_a_faulty_assumption_is_named(tmp_path, rows, says):
    path = tmp_path / "assumed.csv"
    path.write_text(f"year,state,district,tfr,mean_age\n2040,,,1.6,\n{rows}\n")
    with pytest.raises(InputError, match=says):
        fastfert.project(districts(), assume=path)


@pytest.mark.parametrize(
    ("options", "says"),
    [
        ({}, "how far"),
        ({"to": 2020}, "not in the future"),
        ({"to": 20400}, "Check the year"),
        ({"to": 2030, "over": "district"}, "no year or period"),
        ({"to": 2030, "over": "yaer"}, "Did you mean 'year'"),
        ({"tfr": 1.5}, "--to"),
        ({"assume": {"year": [2030], "distrct": ["000"], "tfr": [1.5]}}, "Did you mean 'district'"),
        ({"assume": {"year": [2030], "tfr": [1.5], "tfr_ratio": [0.9]}}, "row 1 .*Keep one"),
    ],
)
def test_faulty_options_are_refused(options, says):
    with pytest.raises(InputError, match=says):
        fastfert.project(districts(), **options)


def test_a_projection_is_written_graduated_and_never_replaces_its_assumptions(tmp_path):
    assumed = tmp_path / "assumed.csv"
    assumed.write_text("year,tfr\n2025,1.5\n")
    future = fastfert.project(districts(), assume=assumed)
    future.write(tmp_path / "future.csv")
    again = fastfert.read(tmp_path / "future.csv")
    assert again.derived == "projected" and again.keys.equals(future.keys)
    np.testing.assert_allclose(fastfert.graduate(again).rates.sum(axis=1), future.tfr)
    with pytest.raises(InputError):
        future.write(assumed)
