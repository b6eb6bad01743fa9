import numpy as np
import pandas as pd
import pytest

import fastfert
from fastfert import Schedules
from tests.samples import AGES, BIRTHS, GROUPS, WOMEN


def codes(births, women=WOMEN, model="hadwiger", **options):
    return set(
        fastfert.fit(Schedules.from_counts(births, women, AGES), model, **options)["warnings"][0].split(",")
    ) - {""}


def test_a_sound_fit_has_none():
    assert codes(BIRTHS) == set()


@pytest.mark.parametrize(
    ("code", "births", "women", "options"),
    [
        ("high_peak", 4 * BIRTHS, WOMEN, {}),
        ("total_mismatch", BIRTHS, WOMEN, {"fixed": {"level": 3.5, "center": 26}}),
        ("cliff", BIRTHS, WOMEN, {"model": "gamma", "fixed": {"shape": 1}}),
        ("cliff", BIRTHS, WOMEN, {"model": "skew_logistic", "fixed": {"skew": 20}}),
        ("few_births", BIRTHS / 5, WOMEN / 5, {}),
        ("few_births", BIRTHS, WOMEN, {"design_effect": 5}),
        ("impossible_counts", BIRTHS, np.where(AGES == 20, 85, WOMEN), {}),
        ("impossible_counts", BIRTHS, np.where(AGES == 20, 0, WOMEN), {}),
        ("weak_parameters", BIRTHS / 3, WOMEN / 3, {"model": "gamma"}),
    ],
)
def test_each_code(code, births, women, options, said):
    assert code in codes(births, women, **options) and code in said()


def test_a_missing_age_is_no_mismatch():
    assert codes(np.where(AGES == 25, np.nan, BIRTHS)) == set()


def test_warnings_stay_with_their_row_in_every_table():
    spike = pd.DataFrame(
        {"d": "tiny", "age": GROUPS, "births": [0, 3, 2, 0, 0, 0, 0], "women": [20] * 6 + [0]}
    )
    spike.loc[6, "births"] = 1
    other = pd.DataFrame(
        {"d": "big", "age": ["10-14", *GROUPS], "births": [1, *BIRTHS], "women": [900, *WOMEN]}
    )
    data, options = pd.concat([spike, other], ignore_index=True), {"age_rule": "midpoint"}
    for result in (
        fastfert.fit(data, "hadwiger", covariance=True, **options),
        fastfert.compare(data, ["hadwiger"], **options),
        fastfert.bootstrap(data, "hadwiger", replicates=5, **options),
    ):
        assert result["warnings"][1] == ""
        assert {"total_mismatch", "few_births", "impossible_counts"} <= set(result["warnings"][0].split(","))
