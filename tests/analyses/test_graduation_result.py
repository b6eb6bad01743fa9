"""A graduation as a result: it prints, slices, reopens, warns, and keeps the births of given women."""

import json

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest

import fastfert
from fastfert import Graduation, InputError, Schedules
from tests.samples import AGES, BIRTHS, GROUPS, WOMEN

YEARS = np.arange(15, 50)
AREAS = ["007", "7", "E06000001"]
BY_YEAR = np.random.default_rng(3).integers(50, 400, (3, 35)).astype(float)
EXPOSURE = BY_YEAR.reshape(3, 7, 5).sum(axis=2)
COUNTS = np.round(BIRTHS / WOMEN * EXPOSURE)
DATA = Schedules.from_counts(COUNTS, EXPOSURE, AGES, keys={"area": AREAS})
WIDE = pd.DataFrame(BY_YEAR, pd.Index(AREAS, name="area"), pd.Index(YEARS, name="age"))
LONG = WIDE.stack().rename("women").reset_index().sample(frac=1, random_state=0)


def births_of(rates):
    return (rates * BY_YEAR).reshape(3, 7, 5).sum(axis=2)


@pytest.mark.parametrize("option", ["women", "exposure"])
@pytest.mark.parametrize("given", [BY_YEAR, WIDE.iloc[::-1, ::-1], WIDE.stack()[::-1]])
def test_each_group_keeps_its_births(option, given):
    np.testing.assert_allclose(births_of(fastfert.graduate(DATA, **{option: given}).rates), COUNTS)


def test_women_come_from_a_table_and_smoothing_keeps_their_births():
    np.testing.assert_allclose(births_of(fastfert.graduate(DATA, women=LONG).rates), COUNTS)
    smooth = fastfert.graduate(DATA, women=LONG, smooth=True)
    np.testing.assert_allclose(births_of(smooth.rates).sum(axis=1), COUNTS.sum(axis=1))


def test_even_women_change_nothing_and_other_totals_get_a_notice(said):
    np.testing.assert_allclose(fastfert.graduate(DATA, women=[9] * 35).rates, fastfert.graduate(DATA).rates)
    assert "do not add up to the exposure in 3 of 3" in said()


@pytest.mark.parametrize(
    ("women", "says"),
    [(LONG[LONG.area != "7"], "lack area '7'"), (LONG[LONG.age != 49], "age 49"), (-BY_YEAR, "negative")],
)
def test_women_that_are_lacking_are_named(women, says):
    with pytest.raises(InputError, match=says):
        fastfert.graduate(DATA, women=women)


def test_the_command_takes_women_or_an_exposure_by_single_year(command, tmp_path):
    DATA.to_pandas().to_csv(tmp_path / "both.csv", index=False)
    DATA.to_pandas().drop(columns="exposure").to_csv(tmp_path / "births.csv", index=False)
    LONG.to_csv(tmp_path / "women.csv", index=False)
    for source, flag in (("both.csv", "--women"), ("births.csv", "--exposure")):
        command("graduate", source, flag, "women.csv", "-o", "out.parquet")
        single = fastfert.read(tmp_path / "out.parquet")
        assert single.derived == "graduated" and single.keys.to_pydict() == {"area": AREAS}
        np.testing.assert_allclose(births_of(single.rates), COUNTS)
    refused = command("graduate", "both.csv", "--women", "women.csv", "-o", "women.csv", code=2)
    assert "is the input" in refused.stderr


def test_it_prints_and_slices():
    single = fastfert.graduate(DATA)
    assert "3 schedules × 35 ages" in repr(single) and "E06000001" in single._repr_html_()
    for part in (single[1], single[1:2], single.take([False, True, False]), single.where({"area": "7"})):
        assert isinstance(part, Graduation) and part.derived == "graduated"
        assert part.to_arrow().to_pylist() == single.to_arrow()[35:70].to_pylist()
        np.testing.assert_array_equal(part.groups.rates, DATA.rates[1:2])
    np.testing.assert_array_equal(single["asfr"], single.rates.ravel())
    assert "0 schedules" in repr(single.where({"area": "nowhere"}))


@pytest.mark.parametrize("as_released", [False, True])
def test_it_comes_back_from_its_table(tmp_path, as_released):
    rates = np.array([BIRTHS / WOMEN, [0, 0.7, 0, 0.2, 0, 0, np.nan], [-1] * 7])
    fastfert.graduate(Schedules.from_arrays(rates, AGES, keys={"age": AREAS})).write(tmp_path / "a.parquet")
    table = pq.read_table(tmp_path / "a.parquet")
    saved = json.loads(table.schema.metadata[b"fastfert"])
    assert saved["kind"] == Graduation.kind
    if as_released:
        table = table.drop_columns(["warnings", "derived"])
        saved["options"] = {"method": "graduate", "smooth": False, "design_effect": 1.0, "backend": "numpy"}
    again = Graduation.from_table(table, saved["keys"], saved["options"])
    assert again.to_arrow().equals(table) and again.derived == "graduated"
    if not as_released:
        np.testing.assert_allclose(again.groups.rates[:2], rates[:2])
    assert fastfert.plot(again).axes
    with pytest.raises(InputError, match="lost rows"):
        Graduation.from_table(table[1:], saved["keys"], saved["options"])


@pytest.mark.parametrize(
    ("births", "women", "codes"),
    [
        (BIRTHS, WOMEN, ""),
        (BIRTHS / 10, WOMEN / 10, "few_births"),
        ([0, 4, 0, 2, 0, 0, 0], [9, 6, 7, 8, 6, 5, 5], "high_peak,few_births,odd_shape"),
        (BIRTHS, WOMEN / 10, "high_peak,impossible_counts"),
        ([40, 144, 20, 90, 24, 6, 1], WOMEN, "odd_shape"),
        ([400, 1440] + [np.nan] * 5, 10 * WOMEN, "much_filled"),
    ],
)
def test_rows_carry_warnings(births, women, codes, said):
    single = fastfert.graduate(Schedules.from_counts(births, women, AGES))
    assert set(single["warnings"]) == {codes} == set(single.warnings)
    assert all(f"{code} on 1 of 1" in said() for code in filter(None, codes.split(",")))
    assert list(single.groups.grid.labels) == list(GROUPS)
