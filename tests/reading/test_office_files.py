"""Shapes that offices' own downloads have."""

import io

import numpy as np
import pandas as pd
import pytest

import fastfert

GROUPS = [f"{age}-{age + 4}" for age in range(15, 50, 5)]
RATES = np.array([0.02, 0.08, 0.12, 0.1, 0.04, 0.008, 0.001])


def test_boys_and_girls_are_added_beside_a_file_of_both_sexes():
    rows = [(region, 2020, age, sex) for region in "NS" for sex in ("Female", "Male") for age in GROUPS]
    cells = pd.DataFrame(rows, columns=["region", "year", "age", "sex"])
    women = np.tile(np.arange(10_000, 17_000, 1000), 4)
    births = cells.assign(count=(women * np.tile(np.r_[0.4 * RATES, 0.6 * RATES], 2)).round().astype(int))
    people = cells.assign(count=np.where(cells.sex == "Female", women, 1.1 * women).astype(int))
    schedules = fastfert.read(births, exposure=people)
    assert schedules.keys.column_names == ["region", "year"]
    np.testing.assert_allclose(schedules.rates, [RATES, RATES], atol=1e-4)


@pytest.mark.parametrize("mark", ["<6", "< 10", "S", "..C", "[c]"])
def test_a_suppressed_count_is_missing_beside_its_women(mark):
    counts = [*(f"{1000 * rate:.0f}" for rate in RATES[:-1]), mark]
    text = "area,age,births,women\n" + "".join(f"a,{age},{n},1000\n" for age, n in zip(GROUPS, counts))
    text += "".join(f"b,{age},{9000 * rate:.0f},9000\n" for age, rate in zip(GROUPS, RATES))
    schedules = fastfert.read(io.StringIO(text))
    assert np.isnan(schedules.rates[0, -1]) and schedules.exposure[0, -1] == 1000


def test_a_count_that_grows_with_the_years_is_no_key_but_an_areas_code_is():
    keys = pd.DataFrame({"Nome": np.repeat(["Acre", "Bahia"], 8), "UF": np.repeat([12, 29], 8)})
    keys = keys.assign(Ano=np.tile(range(2010, 2018), 2), Homens=np.arange(16) ** 2 + 370_000)
    table = keys.join(pd.DataFrame(np.tile(RATES, (16, 1)), columns=GROUPS))
    assert fastfert.read(table).keys.column_names == ["Nome", "UF", "Ano"]


def test_rates_per_10000_are_refused_with_the_option_that_reads_them():
    table = pd.DataFrame({"county": "Uppsala", "age": GROUPS, "asfr": 20_000 * RATES + 0.25})
    with pytest.raises(fastfert.InputError, match="--per 10000"):
        fastfert.read(table)
