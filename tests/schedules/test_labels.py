"""Labels count, and positions only where there are none."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import fastfert
from fastfert import InputError, Schedules
from tests.samples import AGES, BIRTHS, GROUPS, WOMEN

FRAME = pd.DataFrame([BIRTHS, BIRTHS[::-1] + 5], ["north", "south"], GROUPS)
YEARS = pd.DataFrame([WOMEN, 2 * WOMEN], ["north", "south"], GROUPS)
RATES = (FRAME / YEARS).to_numpy()


def test_constructors_match_rows_and_ages_by_label():
    schedules = Schedules.from_counts(
        FRAME.iloc[:, ::-1], YEARS.iloc[::-1], AGES, keys=pd.Series({"south": "S", "north": "N"})
    )
    np.testing.assert_allclose(schedules.rates, RATES)
    assert schedules.keys["id"].to_pylist() == ["N", "S"]
    by_age = Schedules.from_counts(
        FRAME.loc["north"][::-1], pd.Series(WOMEN, AGES).sample(frac=1, random_state=0), AGES
    )
    np.testing.assert_allclose(by_age.rates, RATES[:1])
    assert ["north", "south"] in Schedules.from_arrays(FRAME / YEARS, AGES).keys.to_pydict().values()
    with pytest.raises(InputError, match="lacks 45-49"):
        Schedules.from_counts(FRAME, YEARS.iloc[:, :-1], AGES)


@pytest.mark.parametrize("option", ["weights", "exposure"])
def test_options_follow_their_labels_or_the_given_order(option):
    def used(data, values):
        return getattr(fastfert.fit(data, "hadwiger", **{option: values}).schedules, option)

    up, down = (
        Schedules.from_arrays(RATES[:, ::step], AGES[::step], keys=["north", "south"]) for step in (1, -1)
    )
    file = pd.DataFrame(RATES[:1, ::-1], columns=GROUPS[::-1])
    for data, values in (
        (down, WOMEN[::-1]),
        (file, WOMEN[::-1]),
        (up, pd.Series(WOMEN, GROUPS)[::-1]),
        (down, dict(zip(GROUPS, WOMEN))),
    ):
        assert (used(data, values) == WOMEN).all()
    assert (used(up, YEARS.iloc[::-1, ::-1]) == YEARS.to_numpy()).all()
    with pytest.raises(InputError, match="do not match the keys"):
        used(up, YEARS.rename({"north": "west"}))


def test_weights_given_in_another_order_survive_saving(tmp_path):
    down = Schedules.from_arrays(RATES[:1, ::-1], AGES[::-1])
    fit = fastfert.fit(down, "hadwiger", weights=[1, 2, 3, 4, 5, 6, 7])
    fit.write(tmp_path / "fit.parquet")
    assert (
        fastfert.load(tmp_path / "fit.parquet", data=down).schedules.weights == [7, 6, 5, 4, 3, 2, 1]
    ).all()


def test_an_index_of_years_is_kept_and_one_of_row_numbers_is_not():
    frame = pd.DataFrame([BIRTHS / WOMEN] * 3, columns=GROUPS)
    assert fastfert.read(frame.set_axis([1990, 1997, 2005])).keys.to_pydict() == {"year": [1990, 1997, 2005]}
    assert fastfert.read(frame.set_axis([3, 8, 9])).keys.column_names == ["id"]
    long = pd.DataFrame({"age": GROUPS, "asfr": BIRTHS / WOMEN}, range(1990, 1997))
    assert len(fastfert.read(long)) == 1


@pytest.mark.parametrize(
    "condition",
    [
        {"year": 2000.0},
        {"year": 2000},
        {"year": "2000"},
        {"urban": True},
        {"urban": "true"},
        {"share": 0.1},
        {"name": "a.*"},
    ],
)
def test_where_matches_keys_of_any_type(condition):
    keys = {"year": [2000.0, 2001.0], "urban": [True, False], "share": [0.1, 1e-7], "name": ["a.b", "axb"]}
    assert Schedules.from_arrays(RATES, AGES, keys=keys).where(condition).keys["name"].to_pylist() == ["a.b"]


@pytest.mark.parametrize(
    "exposure",
    [
        YEARS.stack()[::-1],
        {"south": 2 * WOMEN, "north": WOMEN},
        {group: YEARS[group].to_numpy() for group in GROUPS[::-1]},
        YEARS.iloc[::-1].rename_axis("id").reset_index(),
        pa.Table.from_pandas(YEARS.iloc[:, ::-1], preserve_index=False),
        YEARS.set_axis(AGES + 2, axis=1).iloc[:, ::-1],
    ],
)
def test_labels_count_in_any_container(exposure):
    schedules = Schedules.from_arrays(RATES, AGES, keys=["north", "south"], exposure=exposure)
    assert (schedules.exposure == YEARS.to_numpy()).all()


def test_a_series_by_area_is_not_taken_for_one_by_age():
    areas = list("abcdefg")
    exposure = pd.Series(WOMEN, areas)[::-1]
    schedules = Schedules.from_arrays(np.full((7, 7), 0.1), AGES, keys=areas, exposure=exposure)
    assert (schedules.exposure == WOMEN[:, None]).all()


@pytest.mark.parametrize(
    ("exposure", "says"),
    [
        (pd.Series(100.0, range(15, 50)), "several values for the ages 15-19"),
        (pd.Series(WOMEN, ["15-17", *GROUPS[1:]]), "lacks 15-19"),
        (YEARS.set_axis([2001, 2000]).iloc[:1], "do not match the keys"),
        (pd.DataFrame([WOMEN] * 3, [2001, 2000, 2005], GROUPS), "do not match the keys"),
    ],
)
def test_labels_that_do_not_fit_are_refused(exposure, says):
    with pytest.raises(InputError, match=says):
        Schedules.from_arrays(
            np.full((3, 7), 0.1), AGES, keys={"year": [2000, 2001, 2002]}, exposure=exposure
        )


def test_keys_with_other_labels_are_refused():
    with pytest.raises(InputError, match="labels of keys"):
        Schedules.from_arrays(FRAME / YEARS, AGES, keys=pd.Series({"south": "S", "west": "W"}))
