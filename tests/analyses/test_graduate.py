import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fastfert
from benchmarks.graduation import peers
from fastfert import InputError, Schedules
from tests.samples import AGES, BIRTHS, WOMEN

YEARS = np.arange(12, 55)
SIMULATED = fastfert.simulate("beta", 6000, seed=7, ages=YEARS, noise=False).rates
# As in real populations, hardly any births come at 14 or at 49.
TRUTH = SIMULATED[SIMULATED[:, [2, 37]].max(axis=1) < 0.01 * SIMULATED.max(axis=1)][:200]
CORE = TRUTH[:, 3:38]


def rmse(rates):
    return np.sqrt(((rates - CORE) ** 2).mean(axis=1)).mean()


@settings(max_examples=100)
@given(
    cuts=st.sets(st.integers(12, 55), min_size=3, max_size=14),
    seed=st.integers(0, 199),
    noise=st.sampled_from([0, 0.2]),
)
def test_guarantees_on_any_grouping(cuts, seed, noise):
    edges, rng = np.array(sorted(cuts)), np.random.default_rng(seed)
    members = (YEARS >= edges[:-1, None]) & (YEARS < edges[1:, None])
    rates = members @ TRUTH[seed] / np.diff(edges) * np.exp(rng.normal(0, noise, len(edges) - 1))
    if noise and len(rates) > 2:
        rates[rng.choice(len(rates), 2, replace=False)] = 0, np.nan
    single = fastfert.graduate(Schedules.from_arrays(rates, edges[:-1], np.diff(edges)), ages=YEARS)
    given_groups = ~np.isnan(rates)
    np.testing.assert_allclose(
        (members @ single.rates[0] / np.diff(edges))[given_groups], rates[given_groups], rtol=1e-12
    )
    assert (single.rates >= 0).all() and (single.rates[0, members[rates == 0].any(axis=0)] == 0).all()
    assert (single.filled[0] == ~members[given_groups].any(axis=0)).all()
    if not noise:  # a step would bend the curve at a boundary far more than the truth bends anywhere
        assert (
            np.abs(np.diff(single.rates[0], 2)).max()
            < 0.12 * single.rates.max() + 2 * np.abs(np.diff(TRUTH[seed], 2)).max()
        )


def test_noisy_groups_have_no_steps_either():
    single = fastfert.graduate(fastfert.simulate(n=300, seed=1, births=40)).rates
    jumps = np.abs(np.diff(single)) / single.max(axis=1, keepdims=True)
    across = np.arange(4, 34, 5)
    assert (jumps[:, across] <= 1.5 * np.maximum(jumps[:, across - 1], jumps[:, across + 1]) + 0.05).all()


def test_it_beats_the_osculatory_formulas():
    groups = CORE @ peers.TO_GROUPS.T
    ours = fastfert.graduate(Schedules.from_arrays(groups, AGES))
    assert list(ours.ages) == list(range(15, 50))
    assert rmse(ours.rates) < 0.8 * min(
        rmse(peers.osculatory(m)(groups)) for m in (peers.BEERS, peers.SPRAGUE)
    )


def test_smoothing_keeps_the_tfr_and_lowers_the_error():
    women = 300 / CORE.sum(axis=1, keepdims=True)
    births = np.random.default_rng(0).poisson(CORE * women)
    years = Schedules.from_counts(births, women, range(15, 50))
    groups = Schedules.from_counts(births.reshape(-1, 7, 5).sum(axis=2), 5 * women, AGES)
    for data, gain in (
        (groups, 0.95),
        (years, 0.5),
        (Schedules.from_arrays(years.rates, range(15, 50)), 0.55),
    ):
        smooth = fastfert.graduate(data, smooth=True).rates
        np.testing.assert_allclose(smooth.sum(axis=1), data.rates @ data.widths)
        assert smooth.min() >= 0 and rmse(smooth) < gain * rmse(fastfert.graduate(data).rates)


def test_a_bad_schedule_flags_only_its_own_rows(tmp_path):
    rates = np.array([BIRTHS / WOMEN, [-1] * 7, [np.nan] * 7, [0] * 7])
    single = fastfert.graduate(Schedules.from_arrays(rates, AGES))
    assert list(single.status) == ["converged", "invalid_data", "too_few_points", "no_births"]
    np.testing.assert_allclose(
        single.rates[0], fastfert.graduate(Schedules.from_arrays(rates[0], AGES)).rates[0]
    )
    assert np.isnan(single.rates[1:3]).all() and not single.rates[3].any()
    single.write(tmp_path / "single.csv")
    again = fastfert.read(tmp_path / "single.csv")
    assert again.keys.equals(single.keys)
    np.testing.assert_allclose(again.rates, single.rates)


def test_open_and_different_groups_in_one_file(command, tmp_path):
    rows = {
        "a": {"Under 20": 30, "20-29": 120, "30-39": 60, "40+": 4},
        "b": {"15-17": 9, "18-24": 80, "25-34": 110, "35-44": 20},
    }
    text = "".join(f"{key},{age},{rate}\n" for key, own in rows.items() for age, rate in own.items())
    (tmp_path / "in.csv").write_text("id,age,asfr\n" + text)
    command("graduate", "in.csv", "--ages", "12:54", "-o", "out.parquet")
    single = fastfert.read(tmp_path / "out.parquet")
    np.testing.assert_allclose([single.rates[0, 3:38].sum(), single.rates[1, 3:33].sum()], [1.99, 1.887])


def test_ages_must_be_whole_years(published):
    with pytest.raises(InputError, match="whole years"):
        fastfert.graduate(published, ages=[15.5, 16.5])
    with pytest.raises(InputError, match="birthday"):
        fastfert.graduate(Schedules.from_arrays(published.rates, AGES + 0.5))


def wild_groups(count):
    """Simulated districts of about ten births, many of them at the youngest and oldest ages."""
    expected = np.tile([0.3, 1, 2, 2, 2, 1, 1, 0.5, 0.2], (count, 1))
    births = np.random.default_rng(5).poisson(expected)
    return births[births.any(axis=1)] / 12


def test_rates_fade_towards_both_ends_however_wild_the_groups():
    groups = Schedules.from_counts(12 * wild_groups(400), 12, range(10, 55, 5))
    for smooth in (False, True):
        rates = fastfert.graduate(groups, smooth=smooth).rates
        assert (np.diff(rates[:, :5]) >= 0).all() and (np.diff(rates[:, 40:]) <= 0).all()
        assert (rates[:, :3].sum(axis=1) <= 0.25 * rates[:, :5].sum(axis=1)).all()
        assert (np.diff(rates[:, 37:40]) <= 0).all()


def test_an_open_first_group_has_hardly_any_births_before_thirteen():
    groups = Schedules.from_arrays(wild_groups(400)[:, 1:8], [10, *range(20, 50, 5)], [10] + [5] * 6)
    rates = fastfert.graduate(groups).rates
    assert (rates[:, :3].sum(axis=1) <= 0.05 * rates[:, :10].sum(axis=1)).all()


def test_missing_ends_are_filled_with_little():
    rates = fastfert.graduate(
        Schedules.from_arrays(wild_groups(400)[:, 1:7], range(15, 45, 5)), ages=range(10, 55)
    ).rates
    given = rates[:, 5:35].sum(axis=1)
    assert (rates[:, :5].sum(axis=1) <= 0.03 * given).all() and (
        rates[:, 35:].sum(axis=1) <= 0.08 * given
    ).all()
    assert (np.diff(rates[:, :6]) >= 0).all() and (np.diff(rates[:, 34:]) <= 0).all()


def test_a_missing_last_group_is_filled_near_the_truth():
    groups = CORE @ peers.TO_GROUPS.T
    filled = fastfert.graduate(Schedules.from_arrays(groups[:, :6], AGES[:6]), ages=range(45, 50)).rates
    assert np.abs(filled.mean(axis=1) - groups[:, 6]).mean() < 0.002
