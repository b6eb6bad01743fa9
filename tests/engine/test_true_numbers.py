"""What is reported holds for the reported curve."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

import fastfert
from benchmarks.coverage import residual_study
from benchmarks.formulas import FORMULAS, flexible_skew_logistic, on_intervals
from fastfert import Schedules
from fastfert.engine.measures.statistics import f_pvalue
from fastfert.models.skew_logistic_area import signed_tail
from tests.samples import AGES, BIRTHS, PARAMETERS, WOMEN, true_means

NINE = np.arange(10, 55, 5)
STEEP = np.array([
    [0, 0.02, 0.3, 0.24, 0.17, 0.1, 0.04, 0.01, 0],
    [0, 0.2, 0.27, 0.25, 0.24, 0.2, 0.02, 0, 0],
    [0, 0.01, 0.04, 0.1, 0.22, 0.03, 0, 0, 0],
    [0, 0, 0.3, 0.02, 0, 0, 0, 0, 0],
])  # fmt: skip


@pytest.mark.parametrize("name", PARAMETERS)
def test_fitted_groups_are_means_of_the_formula(name):
    tiny = fastfert.simulate(n=6, seed=2, births=25, ages=NINE).rates
    schedules = Schedules.from_arrays(np.vstack([STEEP, tiny]), NINE)
    fit = fastfert.fit(schedules, name, search="fast")
    truth, peak = true_means(fit, schedules), schedules.rates.max(axis=1, keepdims=True)
    assert (np.abs(fit.predict() - truth) < 1e-3 * peak).all()
    np.testing.assert_allclose(fit["sse"], ((truth - schedules.rates) ** 2).sum(axis=1), rtol=0.01, atol=1e-7)
    np.testing.assert_allclose(fit["tfr"], 5 * truth.sum(axis=1), rtol=2e-3)
    single = fit.predict(range(10, 55)).reshape(-1, 9, 5).mean(axis=2)
    assert (np.abs(single - truth) < 1e-3 * peak).all()


@pytest.mark.parametrize("name", ["hadwiger", "beta"])
def test_single_years_and_groups_in_one_file_fit_as_they_do_apart(name):
    groups = fastfert.simulate(n=1, seed=1)
    years = fastfert.simulate(n=1, seed=2, ages=range(15, 50))
    rates = np.full((2, 42), np.nan)
    rates[0, :7], rates[1, 7:] = groups.rates, years.rates
    mixed = Schedules.from_arrays(rates, [*AGES, *range(15, 50)], [5] * 7 + [1] * 35)
    apart = [fastfert.fit(schedules, name)["sse"][0] for schedules in (groups, years)]
    np.testing.assert_allclose(fastfert.fit(mixed, name)["sse"], apart, rtol=1e-3)


@given(z=st.floats(-15, 15), skew=st.floats(-40, 40))
def test_the_skew_logistic_distribution_function(z, skew):
    tail = integrate.quad(
        flexible_skew_logistic, z, 60 if z > 0 else -60, (1, 0, 1, skew), points=[z * 1.001]
    )[0]
    assert signed_tail(np.array(z), np.array(skew)) == pytest.approx(-tail, abs=1e-6)


@pytest.mark.parametrize("name", ["gamma", "beta"])
def test_nine_decimals_give_the_fit_back(name):
    tiny = Schedules.from_arrays(fastfert.simulate(n=60, seed=3, births=25).rates, AGES)
    fit = fastfert.fit(tiny, name, age_rule="midpoint")
    formula = on_intervals(name, tiny.ages, tiny.widths)
    np.testing.assert_allclose(
        [formula(*point) for point in fit.parameters.round(9)], fit.predict(), atol=1e-6
    )
    edges = np.column_stack([fit[edge.age] for edge in fit.model.edges])
    distance = np.abs(edges[:, :, None] - (AGES + 2.5)).min(axis=(1, 2))
    assert distance.min() > 0.99e-6 and (distance < 1.001e-6).any()
    assert "converged" not in fit["status"][distance < 1.001e-6]


def test_measures_of_a_curve_that_starts_with_a_jump():
    point = {"level": 3, "shape": 1, "scale": 6, "shift": 18.3}
    fit = fastfert.fit(Schedules.from_arrays(STEEP[0], NINE), "gamma", fixed=point)
    moments = [
        integrate.quad(lambda x, k=k: x**k * FORMULAS["gamma"](x, **point), 18.3, 55)[0] for k in (0, 1)
    ]
    found = [fit[name][0] for name in ("tfr", "mean_age", "peak_age", "peak_rate")]
    np.testing.assert_allclose(found, [moments[0], moments[1] / moments[0], 18.3, 0.5], rtol=2e-4)


@pytest.mark.parametrize("name", ["skew_logistic", "skew_normal"])
@pytest.mark.parametrize("ages", [range(15, 50, 5), range(10, 35, 5), range(36, 50)])
def test_measures_and_cliffs_of_skewed_curves_however_steep(name, ages):
    rng, first, last = np.random.default_rng(5), ages.start, ages.stop
    schedule = Schedules.from_arrays(np.full(len(ages), 0.1), ages)
    x = np.linspace(first, last, 200_001)
    for _ in range(12):
        point = {"level": 2, "location": rng.uniform(first, last), "scale": 0.5 * 80 ** rng.random()}
        point["skew"] = rng.choice([-1, 1]) * 20 ** rng.uniform(-0.5, 1)
        fit, curve = fastfert.fit(schedule, name, fixed=point), FORMULAS[name](x, **point)
        area, moment = (integrate.simpson(curve * x**power, x=x) for power in (0, 1))
        np.testing.assert_allclose([fit["tfr"][0], fit["mean_age"][0]], [area, moment / area], rtol=2e-6)
        assert fit["peak_age"][0] == pytest.approx(x[curve.argmax()], abs=1e-3)
        fifths = FORMULAS[name](np.linspace(first, last, 5 * len(ages) + 1), **point)
        assert ("cliff" in fit["warnings"][0]) == (np.abs(np.diff(fifths)).max() > 0.45 * curve.max())


@pytest.mark.parametrize(("k", "spare"), [(1, 1), (3, 3), (2, 40), (7, 900)])
def test_the_f_test(k, spare):
    unexplained = np.geomspace(1e-4 ** (3 / max(spare, 3)), 1, 50)
    expected = stats.f.sf((1 / unexplained - 1) * spare / k, k, spare)
    np.testing.assert_allclose(f_pvalue(unexplained, k, np.array([spare])), expected, rtol=2e-5)


def test_a_design_effect_acts_as_a_smaller_sample():
    def criteria(k):
        fit = fastfert.fit(
            Schedules.from_counts(k * BIRTHS, k * WOMEN, AGES), loss="poisson", design_effect=k
        )
        return [fit[name][0] for name in ("aic", "aicc", "bic", "tfr_se")]

    np.testing.assert_allclose(criteria(4), criteria(1), rtol=1e-6)


@pytest.mark.parametrize("loss", ["least_squares", "poisson"])
def test_only_the_proportions_of_weights_count(loss):
    def numbers(factor):
        weights = factor * np.array([1, 2, 3, 1, 2, 1, 0.5])
        ranking = fastfert.compare(
            Schedules.from_counts(BIRTHS, WOMEN, AGES), ["gamma", "hadwiger"], loss=loss, weights=weights
        )
        names = ["delta", *["dispersion"] * (loss == "poisson")]
        return [*(ranking[name] for name in names), [fit["tfr_se"][0] for fit in ranking.fits.values()]]

    np.testing.assert_allclose(numbers(100), numbers(1), rtol=1e-5)


def test_three_births_leave_the_mean_age_uncertain_by_years():
    few = Schedules.from_counts([0, 3, 0, 0, 0, 0, 0], 20, AGES)
    result = fastfert.bootstrap(few, "hadwiger", replicates=300, loss="poisson")
    assert result["mean_age_high"][0] - result["mean_age_low"][0] > 2 * 5 / 3**0.5
    assert "few_births" in result["warnings"][0]


def test_the_residual_bootstrap_covers_on_seven_groups():
    found = residual_study("skew_logistic", 7, noise=0.01, count=500, replicates=99)
    assert 92 < found["tfr"] < 98 and 92 < found["mean_age"] < 98
