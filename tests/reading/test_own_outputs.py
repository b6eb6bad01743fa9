"""fastfert's own long tables read back with no options."""

import pandas as pd
import pytest

import fastfert
from tests.samples import BIRTHS, GROUPS, WOMEN

RATES = BIRTHS / WOMEN
KEYS = {"area": ["01003", "NA"], "year": [2020, 2021]}
BESIDE = {
    "graduated": {"asfr": 1, "status": "converged", "filled": False, "warnings": ""},
    "pooled": {"rate": 1, "rate_low": 0.8, "rate_high": 1.2, "group_rate": 1.1, "observed": 0.9},
    "projected": {"asfr": 1, "warnings": "far_ahead"},
}


def table(derived):
    def column(value):
        return value if isinstance(value, str | bool) else value * RATES

    beside = {name: column(value) for name, value in BESIDE[derived].items()}
    return pd.concat(
        pd.DataFrame({"area": area, "year": year, "age": GROUPS, **beside, "derived": derived})
        for area, year in zip(*KEYS.values())
    )


@pytest.mark.parametrize("suffix", ["csv", "xlsx", "parquet"])
@pytest.mark.parametrize("derived", BESIDE)
def test_derived_rates_keep_their_mark_and_keys(tmp_path, derived, suffix):
    path = tmp_path / f"rates.{suffix}"
    getattr(table(derived), "to_" + suffix.replace("xlsx", "excel"))(path, index=False)
    with fastfert.scan(path) as batches:
        (schedules,) = batches
    assert schedules.derived == derived
    assert schedules.keys.to_pydict() == KEYS
    assert schedules.rates[1] == pytest.approx(RATES)


def test_keys_of_derived_rates_stay_whatever_they_hold():
    frame = table("projected").rename(columns={"year": "mean income"})
    assert fastfert.read(frame).keys.column_names == ["area", "mean income"]


def test_a_column_of_other_words_is_a_key():
    schedules = fastfert.read(table("projected").assign(derived="by hand"))
    assert schedules.derived is None and "derived" in schedules.keys.column_names


def test_rows_picks_rows_or_shows_the_choice(command):
    assert fastfert.read(table("pooled"), rows={"year": 2021}).keys["area"].to_pylist() == ["NA"]
    with pytest.raises(fastfert.InputError, match="'01003', 'NA'"):
        fastfert.read(table("pooled"), rows={"area": "Nowhere"})
    assert "Nepal" not in command("inspect", "asfr.csv", "--rows", "state=*Pradesh").stdout
