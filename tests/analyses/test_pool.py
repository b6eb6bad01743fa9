import numpy as np
import pandas as pd
import pytest
from scipy import stats

import fastfert
from benchmarks.formulas import group_means
from fastfert import InputError, Schedules
from tests.samples import AGES, BIRTHS, GROUPS, WOMEN

PATTERN = BIRTHS / WOMEN


def simulated(births=30, seed=0, ages=AGES):
    """240 districts' counts: 8 states of 6 districts in 5 years. Also their true rates."""
    rng, width = np.random.default_rng(seed), ages[1] - ages[0]
    district, year = np.divmod(np.arange(240), 5)
    shape = 2 * stats.gamma.pdf(ages + width / 2, 8, 11, 2.1)

    def effects(codes, spread):
        level, tilt = rng.normal(0, spread, (2, codes.max() + 1, 1))
        return (level + tilt * (ages - 27) / 10)[codes]

    truth = shape * np.exp(
        effects(district // 6 * 5 + year, 0.15) + effects(district, 0.12) + effects(np.arange(240), 0.03)
    )
    women = births / shape.sum()
    keys = {"state": district // 6, "district": district, "year": 2000 + year}
    return Schedules.from_counts(rng.poisson(truth * women), women, ages, keys=keys), truth


@pytest.mark.parametrize("ages", [AGES, np.arange(15, 50)], ids=["groups", "years"])
def test_each_grouping_lowers_the_error_and_intervals_cover(ages):
    data, truth = simulated(ages=ages)
    tfr = truth @ data.widths
    results = [
        fastfert.pool(data, within=w)
        for w in (None, [["state", "year"]], [["state", "year"], "district", "state"])
    ]
    errors = [
        np.std(estimate - tfr)
        for estimate in (data.rates @ data.widths, *(result["tfr"] for result in results))
    ]
    assert errors == sorted(errors, reverse=True) and errors[-1] < 0.6 * errors[0]
    for result in results:
        assert 0.9 < ((result["tfr_low"] < tfr) & (tfr < result["tfr_high"])).mean() < 0.995


@pytest.mark.parametrize("ages", [AGES, np.arange(15, 50)], ids=["groups", "years"])
def test_an_area_with_many_births_keeps_its_own_rates(ages):
    data, _ = simulated(ages=ages)
    rates, women = data.rates.copy(), data.exposure.copy()
    rates[0], women[0] = 0.1 + 0.05 * np.cos(ages), 1e9
    pooled = fastfert.pool(Schedules.from_arrays(rates, ages, keys=data.keys, exposure=women), within="state")
    np.testing.assert_allclose(pooled.schedules.rates[0], rates[0], rtol=1e-3)
    assert pooled["own_share"][0] > 0.999 and 0.05 < np.median(pooled["own_share"]) < 0.8


def test_a_group_of_one_does_not_count_its_data_twice():
    alone = fastfert.pool(Schedules.from_counts(BIRTHS, WOMEN, AGES))
    assert alone["tfr_se"][0] == pytest.approx(5 * np.sqrt((BIRTHS / WOMEN**2).sum()), rel=0.1)
    data, _ = simulated(births=300)
    keys = {
        "group": np.where(np.arange(240) < 120, -np.arange(240) - 1, np.arange(240) // 30),
        "n": np.arange(240),
    }
    pooled = fastfert.pool(
        Schedules(
            data.rates, data.grid, Schedules.from_arrays(data.rates, AGES, keys=keys).keys, data.exposure
        ),
        within="group",
    )
    own = 5 * np.sqrt((data.rates / data.exposure).sum(axis=1))
    assert 0.85 < np.median((pooled["tfr_se"] / own)[:120]) < 1.05


def test_odd_schedules_get_an_estimate_or_a_flag():
    data, _ = simulated()
    births, women = data.births.copy(), data.exposure.copy()
    births[0], births[1, 2:], births[2], births[3, 0], births[4] = 0, np.nan, 0.25, -1, np.nan
    pooled = fastfert.pool(Schedules.from_counts(births, women, AGES, keys=data.keys), within="state")
    assert list(pooled["status"][:5]) == ["converged"] * 3 + ["invalid_data", "no_data"]
    assert (pooled["tfr_low"][[0, 1, 2, 4]] > 0).all() and np.isnan(pooled["tfr"][3])
    assert np.isfinite(pooled.schedules.rates[1]).all() and list(pooled["births"][[0, 2]]) == [0, 1.75]


def test_curves_and_measures_agree():
    pooled = fastfert.pool(simulated()[0][:20], level=0.9)
    groups, years = pooled.curves().to_pandas(), pooled.curves(ages=range(15, 50)).to_pandas()
    rates = groups.rate.to_numpy().reshape(20, 7)
    np.testing.assert_allclose(years.rate.to_numpy().reshape(20, 7, 5).mean(axis=2), rates)
    np.testing.assert_allclose(pooled["tfr"], 5 * rates.sum(axis=1))
    np.testing.assert_allclose(pooled["mean_age"], rates @ (AGES + 2.5) / rates.sum(axis=1))
    np.testing.assert_allclose(pooled["share_before_35"], rates[:, :4].sum(axis=1) / rates.sum(axis=1))
    for table in (groups, years):
        assert (
            (table.rate_low >= 0) & (table.rate_low <= table.rate) & (table.rate <= table.rate_high)
        ).all()


def test_a_design_effect_and_standard_errors_stand_for_a_sample_size():
    data, _ = simulated(births=3000)
    data = data[(data.rates > 0).all(axis=1)]
    plain = fastfert.pool(data)
    larger = Schedules.from_counts(3 * data.births, 3 * data.exposure, AGES)
    np.testing.assert_allclose(
        fastfert.pool(larger, design_effect=3)["tfr_high"], plain["tfr_high"], rtol=1e-6
    )
    table = data.to_pandas()
    table = table.assign(
        asfr=1000 * table.births / table.exposure, se=1000 * table.births**0.5 / table.exposure
    )
    published = table.drop(columns=["births", "exposure"])
    np.testing.assert_allclose(fastfert.pool(published, se="se")["tfr_high"], plain["tfr_high"], rtol=1e-6)
    np.testing.assert_allclose(
        fastfert.fit(published, se="se")["tfr_se"], fastfert.fit(data)["tfr_se"], rtol=1e-4
    )


def test_a_rate_of_zero_takes_its_exposure_from_the_next_age():
    rates = np.append(PATTERN[:6], 0)
    schedules = fastfert.read(
        pd.DataFrame({"age": GROUPS, "asfr": rates, "se": np.sqrt(rates / WOMEN)}), se="se"
    )
    np.testing.assert_allclose(schedules.exposure[0], [*WOMEN[:6], WOMEN[5]])


def test_a_standard_gives_a_lone_area_its_pattern():
    area = Schedules.from_counts([0, 2, 0, 1, 0, 0, 0], 10, AGES)
    late = Schedules.from_arrays(stats.norm.pdf(np.arange(15.5, 50), 34, 4), range(15, 50))
    ages = [
        fastfert.pool(area, standard=s)["mean_age"][0] for s in (Schedules.from_arrays(PATTERN, AGES), late)
    ]
    assert ages[0] == pytest.approx(PATTERN @ (AGES + 2.5) / PATTERN.sum(), abs=1) and ages[1] > 31


def test_schedules_in_different_groups():
    fives = pd.DataFrame({"id": "a", "age": GROUPS, "births": BIRTHS, "women": WOMEN})
    tens = pd.DataFrame(
        {
            "id": "b",
            "age": ["15-19", "20-29", "30-39", "40-49"],
            "births": [40, 272, 87, 7],
            "women": [900, 1650, 1300, 900],
        }
    )
    pooled = fastfert.pool(pd.concat([fives, tens], ignore_index=True))
    np.testing.assert_allclose(pooled["tfr"], pooled["tfr_observed"], rtol=0.05)


def test_a_model_adds_parameters_with_intervals():
    point = np.array([2, 3.5, 28])
    births = np.random.default_rng(0).poisson(
        3000 * group_means("hadwiger", AGES, np.full(7, 5), point), (6, 7)
    )
    pooled = fastfert.pool(Schedules.from_counts(births, 3000, AGES), "hadwiger", replicates=100)
    for name, value in zip(("level", "shape", "center"), point):
        np.testing.assert_allclose(pooled[name], value, rtol=0.1)
        assert ((pooled[f"{name}_low"] < pooled[name]) & (pooled[name] < pooled[f"{name}_high"])).all()


def test_mistakes_are_explained(published):
    with pytest.raises(InputError, match="--se"):
        fastfert.pool(published)
    with pytest.raises(InputError, match="Did you mean 'state'"):
        fastfert.pool(simulated()[0], within=["stat"])
    with pytest.raises(InputError, match="just one"):
        fastfert.pool(simulated()[0], standard=published)
