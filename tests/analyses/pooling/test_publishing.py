import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import fastfert
from fastfert import InputError, Pooled, Schedules
from fastfert.engine.pooling.counts import Counts
from tests.samples import AGES, BIRTHS, WOMEN

MEASURES = ("tfr", "mean_age", "sd_age", "peak_age", "peak_rate", "share_before_35")
PATTERN = BIRTHS / WOMEN


def drifting(seed=0, size=0.1):
    """12 states of 5 unequal districts in 6 years, whose log rates wander. Also their true rates."""
    rng, tilts = np.random.default_rng(seed), np.array([np.ones(7), (AGES - 27) / 10])
    steps = [rng.normal(0, 0.05, (count, 6, 2)) for count in (12, 60)]
    for step in steps:
        step[:, 0] *= 3
    effects = steps[0].cumsum(axis=1).repeat(5, axis=0) + steps[1].cumsum(axis=1)
    truth = PATTERN * np.exp(effects.reshape(-1, 2) @ tilts)
    women = size * WOMEN * rng.uniform(0.3, 3, (60, 7)).repeat(6, axis=0)
    district, year = np.divmod(np.arange(360), 6)
    keys = {"state": district // 5, "district": district, "year": 2010 + year}
    return Schedules.from_counts(rng.poisson(truth * women), women, AGES, keys=keys), truth


def by_state_and_year(values):
    return values.reshape(12, 5, 6, 7).sum(axis=1).reshape(72, 7)


@pytest.fixture(scope="module", params=["series", "crossed"])
def case(request):
    data, truth = drifting()
    series = {"within": "state", "over": "year"}
    options = series if request.param == "series" else {"within": ["state", ["state", "year"], "district"]}
    return fastfert.pool(data, **options), truth


def test_totals_are_weighted_by_women_and_cover(case):
    pooled, truth = case
    totals, women = pooled.totals(["state", "year"]), pooled.observed.exposure
    rates = by_state_and_year(pooled.schedules.rates * women) / by_state_and_year(women)
    np.testing.assert_allclose(totals.curves()["rate"], rates.ravel())
    np.testing.assert_allclose(totals["births"], by_state_and_year(pooled.observed.births).sum(axis=1))
    tfr = 5 * (by_state_and_year(truth * women) / by_state_and_year(women)).sum(axis=1)
    assert np.mean((totals["tfr_low"] < tfr) & (tfr < totals["tfr_high"])) > 0.88
    np.testing.assert_allclose(totals.totals("year")["tfr"], pooled.totals("year")["tfr"])


def test_the_total_of_all_has_the_error_of_all_births(case):
    pooled, _ = case
    births, women = pooled.observed.births.sum(axis=0), pooled.observed.exposure.sum(axis=0)
    assert pooled.totals()["tfr_se"][0] == pytest.approx(5 * np.sqrt((births / women**2).sum()), rel=0.15)


@pytest.mark.parametrize("gap", [3, 6], ids=["two years", "two districts"])
def test_differences_allow_for_what_is_shared(case, gap):
    pooled, truth = case
    rows = np.flatnonzero(np.arange(360) % (2 * gap) >= gap)
    errors = pooled["tfr"] - 5 * truth.sum(axis=1)
    spread = pooled.difference_errors(rows, rows - gap)
    assert 0.88 < np.mean(np.abs(errors[rows] - errors[rows - gap]) < 1.96 * spread["tfr"]) < 0.995
    assert spread["tfr"].mean() < np.hypot(pooled["tfr_se"][rows], pooled["tfr_se"][rows - gap]).mean()
    assert set(spread) == set(MEASURES)


def test_the_state_gives_the_result_back(case):
    pooled, pair = case[0], (np.array([1, 2]), np.array([0, 2]))
    for result in (pooled.take(slice(30, 60)), pooled.totals("state")):
        options = json.loads(json.dumps(result.options))
        again = Pooled.from_state(result.to_arrow(), result.keys, options, result.state())
        assert again.curves(range(15, 50)).to_arrow().equals(result.curves(range(15, 50)).to_arrow())
        assert again.totals().to_arrow().equals(result.totals().to_arrow())
        errors = again.difference_errors(*pair)["tfr"]
        assert errors[0] == result.difference_errors(*pair)["tfr"][0] > errors[1] == 0


@pytest.mark.parametrize("suffix", ["parquet", "arrow"])
def test_a_saved_result_reopens_with_its_rates(suffix, tmp_path):
    pooled = fastfert.pool(drifting()[0][:60], within="state", over="year")
    pooled.write(tmp_path / f"pooled.{suffix}")
    again = fastfert.load(tmp_path / f"pooled.{suffix}")
    assert again.to_arrow().equals(pooled.to_arrow())
    change = again.versus({"year": 2010})
    assert change["tfr_difference"][0] == pooled["tfr"][1] - pooled["tfr"][0]
    assert change["tfr_difference_se"][0] == pytest.approx(pooled.difference_errors([1], [0])["tfr"][0])
    assert fastfert.graduate(again).rates.sum(axis=1) == pytest.approx(pooled["tfr"])


def test_a_table_without_its_own_state_gives_no_rates(case):
    pooled, _ = case
    turned = pooled.to_arrow().take(np.arange(360)[::-1])
    for state in (None, pooled.state()):
        bare = Pooled.from_state(turned, pooled.keys, pooled.options, state)
        assert bare.take(0)["tfr"] == pooled["tfr"][-1]
        with pytest.raises(InputError, match="Pool the data again"):
            bare.curves()


def test_kept_totals_add_up_age_by_age():
    data, _ = drifting()
    pooled = fastfert.pool(data, within="state", over="year", keep_totals=["state", "year"])
    births = pooled.curves()["rate"].reshape(-1, 7) * data.exposure
    np.testing.assert_allclose(by_state_and_year(births), by_state_and_year(data.births), atol=1e-9)
    totals = pooled.totals(["state", "year"])
    np.testing.assert_allclose(totals["tfr"], totals["tfr_observed"])
    for name in MEASURES:
        assert ((pooled[f"{name}_low"] <= pooled[name]) & (pooled[name] <= pooled[f"{name}_high"])).all()


def test_the_censored_likelihood_is_poisson_s():
    means, step = np.array([[0.01, 3, 9, 40]]), 1e-4
    score, information = Counts(0 * means, means, means > 0, 10).slopes(np.ones(4))
    below, at, above = (stats.poisson.logcdf(9, means * np.exp(move)) for move in (-step, 0, step))
    np.testing.assert_allclose(score, (above - below) / (2 * step), atol=1e-6)
    np.testing.assert_allclose(information, (2 * at - above - below) / step**2, atol=1e-4)


@pytest.mark.parametrize("over", [None, "year"])
def test_suppressed_counts_are_censored(over, caplog):
    data, truth = drifting(size=1)
    hidden = data.births < 10
    hidden[:, 6] = False  # where every count is hidden, only the prior could speak
    blanked = Schedules.from_counts(
        np.where(hidden, np.nan, data.births), data.exposure, AGES, keys=data.keys
    )
    right = (truth * data.exposure)[hidden].sum()
    pooled = fastfert.pool(blanked, within="state", over=over, suppressed_below=10)
    assert (pooled.schedules.rates * data.exposure)[hidden].sum() == pytest.approx(right, rel=0.06)
    caplog.clear()
    assert (fastfert.pool(blanked).schedules.rates * data.exposure)[hidden].sum() > 1.1 * right
    assert "--suppressed-below" in caplog.text


def test_every_measure_and_single_year_is_covered_at_many_births():
    data = fastfert.simulate(n=300, births=20_000, backend="numpy")
    pooled = fastfert.pool(data)
    for name in MEASURES:
        truth = data.truth[f"true_{name}"]
        assert 0.88 < np.mean((pooled[f"{name}_low"] < truth) & (truth < pooled[f"{name}_high"])) < 0.995
    truth = fastfert.simulate(n=300, ages=range(15, 50), noise=False, backend="numpy").rates.ravel()
    curves = pooled.curves(range(15, 50))
    assert 0.9 < np.mean((curves["rate_low"] <= truth) & (truth <= curves["rate_high"])) < 0.99


def test_namesakes_are_pooled_apart(caplog):
    data, _ = drifting()
    keys = data.keys.to_pandas()
    named = Schedules.from_counts(data.births, data.exposure, AGES, keys=keys.replace({"district": {59: 0}}))
    within = [["state", "year"], "district"]
    np.testing.assert_allclose(*(fastfert.pool(own, within=within)["tfr"] for own in (named, data)))
    assert "district 0 occurs in more than one state" in caplog.text


@pytest.mark.parametrize("share", [0, 1e-3])
def test_births_overrule_a_standard_that_has_next_to_none(share):
    standard = Schedules.from_arrays(PATTERN * np.where(AGES == 40, share, 1), AGES)
    pooled = fastfert.pool(Schedules.from_counts([BIRTHS] * 30, WOMEN, AGES), standard=standard)
    assert pooled.schedules.rates[0, 5] == pytest.approx(PATTERN[5], rel=0.1)


def test_pooled_rates_are_marked_and_never_pooled_again(case):
    pooled, _ = case
    assert pooled.schedules.derived == pooled.group_schedules.derived == "pooled"
    assert pooled.take(0).curves().to_pandas().columns[-1] == "derived"
    with pytest.raises(InputError, match="already pooled"):
        fastfert.pool(pooled.schedules, exposure=1000)


def test_standard_errors_give_no_totals():
    table = pd.DataFrame({"age": AGES, "asfr": PATTERN, "se": np.sqrt(PATTERN / WOMEN)})
    with pytest.raises(InputError, match="by their women"):
        fastfert.pool(table, se="se").totals()


def test_absurd_sizes_are_refused():
    with pytest.raises(InputError, match="at most 100,000"):
        fastfert.pool(drifting()[0], "hadwiger", replicates=10**10)
    for options in ({"n": 10**13}, {"n": 10**9}, {"years": range(10**12)}, {"ages": range(10**10)}):
        with pytest.raises(InputError):
            fastfert.simulate(**options)


def test_a_model_s_parameters_are_shown():
    assert "center" in repr(fastfert.pool(drifting()[0][:3], "hadwiger", replicates=5, backend="numpy"))


def test_the_command_writes_areas_and_totals(tmp_path):
    lines = (
        "simulate -n 6 --states 2 --years 2010:2013 --births 40 -o in.csv",
        "pool in.csv --within state --over year --keep-totals state,year -o areas.csv "
        "--totals-by state,year --totals-to states.csv --total-curves-to rates.csv",
    )
    for line in lines:
        subprocess.run([sys.executable, "-m", "fastfert", *line.split()], cwd=tmp_path, check=True)
    areas, states, rates = (pd.read_csv(tmp_path / f"{name}.csv") for name in ("areas", "states", "rates"))
    assert (len(areas), len(states), len(rates)) == (24, 8, 56)
    np.testing.assert_allclose(rates.rate, rates.observed, atol=1e-12)


def test_a_large_area_without_counts_is_not_taken_for_suppressed(said):
    drawn = fastfert.simulate(n=12, states=1, births=400, seed=3)
    births, women = drawn.births.copy(), drawn.exposure.copy()
    births[:2], women[1] = np.nan, women[1] / 100
    pooled = fastfert.pool(fastfert.Schedules.from_counts(births, women, drawn.ages), suppressed_below=6)
    assert list(pooled["status"][:2]) == ["no_data", "converged"] and "too many women" in said()
    assert pooled["tfr_low"][0] < np.median(pooled["tfr_observed"][2:]) < pooled["tfr_high"][0]


@pytest.mark.parametrize(("age", "is_doubted"), [(2, True), (6, False)])
def test_a_blank_where_many_births_are_usual_is_doubted(age, is_doubted, said):
    births = np.tile([30.0, 120, 130, 80, 30, 9, 1], (12, 1))
    births[0, age] = np.nan
    fastfert.pool(Schedules.from_counts(births, 1000, AGES), suppressed_below=6)
    assert ("far more than 6 births are usual" in said()) == is_doubted
