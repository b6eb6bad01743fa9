import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats
from scipy.optimize import least_squares

import fastfert
from benchmarks.formulas import flexible_skew_logistic as formula
from fastfert import InputError, Schedules

AGES = np.arange(15, 50, 5)
KERALA = [0.035, 0.144, 0.141, 0.052, 0.012, 0.001, 0.0]


def fit_rates(rates, **options):
    return fastfert.fit(Schedules.from_arrays(rates, AGES), age_rule="midpoint", **options)


def scipy_fit(rates, weights=1.0, bounds=(-np.inf, np.inf)):
    def residuals(point):
        return np.nan_to_num(np.sqrt(weights) * (formula(AGES + 2.5, *point) - rates))

    return least_squares(residuals, [3, 20, 5, 1], bounds=bounds, ftol=1e-14, xtol=1e-14, gtol=1e-14)


def test_bad_schedules_get_a_status_and_change_no_other():
    bad = [[np.nan] * 7, [0] * 7, [-0.1, *KERALA[1:]], [np.inf, *KERALA[1:]], [*KERALA[:3], *[np.nan] * 4]]
    fit = fit_rates([*bad, KERALA])
    expected = ["too_few_points", "no_births", "invalid_data", "invalid_data", "too_few_points", "converged"]
    assert list(fit["status"]) == expected
    assert np.isnan(fit.parameters[:5]).all() and np.isnan(fit["tfr"][:5]).all()
    assert (fit.parameters[5] == fit_rates([KERALA]).parameters[0]).all()
    assert list(fit_rates(bad)["status"]) == expected[:5]
    assert len(fit_rates(np.empty((0, 7)))) == 0


def test_a_missing_age_is_not_zero(published):
    rates = published.rates[0].copy()
    rates[3] = np.nan
    fit = fit_rates([rates])
    assert fit["n_points"][0] == 6
    np.testing.assert_allclose(fit.parameters[0], scipy_fit(rates).x, rtol=1e-4)


@given(seed=st.integers(0, 1000), size=st.integers(1, 300), chunk=st.integers(20, 400))
def test_an_answer_does_not_depend_on_order_neighbours_or_chunks(noisy, seed, size, chunk):
    rows = np.random.default_rng(seed).permutation(len(noisy))[:size]
    whole, part = fastfert.fit(noisy).take(rows), fastfert.fit(noisy[rows], chunk_size=chunk)
    assert part.to_arrow().equals(whole.to_arrow())


@pytest.mark.parametrize("model", ["hadwiger", "cubic", "cubic_spline"])
def test_a_neighbour_with_other_ages_changes_no_measure(counts, model):
    rates = counts.rates[:4].copy()
    rates[0, -1] = np.nan
    mixed, alike = (fastfert.fit(Schedules.from_arrays(some, AGES), model) for some in (rates, rates[1:]))
    for name in ("tfr", "tfr_se", "mean_age", "sd_age_se", "peak_age"):
        np.testing.assert_array_equal(mixed[name][1:], alike[name])


@given(factor=st.floats(1e-3, 3))
def test_scaling_the_rates_scales_only_the_level(published, factor):
    plain, scaled = fit_rates(published.rates), fit_rates(published.rates * factor)
    np.testing.assert_allclose(scaled.parameters, plain.parameters * [factor, 1, 1, 1], rtol=1e-4)


def test_float32_and_integer_input(counts):
    single = counts.rates.astype(np.float32)
    assert (fit_rates(single).parameters == fit_rates(single.astype(float)).parameters).all()
    births = counts.births.astype(np.int16)
    fits = [fastfert.fit(Schedules.from_counts(b, 5000, AGES)) for b in (births, births.astype(float))]
    assert (fits[0].parameters == fits[1].parameters).all()


def test_the_mean_rule_recovers_a_curve_from_its_group_means():
    truth, edges = (2.5, 22, 5, 1.2), [15, 18, 20, 25, 30, 35, 40, 50]
    rates = [integrate.quad(formula, a, b, truth)[0] / (b - a) for a, b in zip(edges, edges[1:])]
    fit = fastfert.fit(Schedules.from_arrays([rates], edges[:-1], np.diff(edges)))
    np.testing.assert_allclose(fit.parameters[0], truth, rtol=1e-3)


def test_weights_bounds_and_fixed_values(published):
    rates, weights = published.rates[0], np.array([1, 2, 3, 4, 3, 2, 9.0])
    np.testing.assert_allclose(
        fit_rates([rates], weights=weights).parameters[0], scipy_fit(rates, weights).x, 1e-4
    )
    expected = scipy_fit(rates, bounds=(-np.inf, [40, 60, 40, 2])).x
    bounded, fixed = fit_rates([rates], bounds={"skew": (0, 2)}), fit_rates([rates], fixed={"skew": 2})
    for fit, status in ((bounded, "at_bound"), (fixed, "converged")):
        np.testing.assert_allclose(fit.parameters[0], expected, rtol=1e-4)
        assert fit["status"][0] == status and np.isnan(fit["skew_se"][0]) and fit["level_se"][0] > 0
    assert fixed["residual_se"][0] == pytest.approx(np.sqrt(fixed["sse"][0] / 4))


def test_starts_searches_and_age_range(published):
    best = fit_rates(published.rates)["sse"]
    for options in (
        {"search": "thorough"},
        {"start": {"location": 50}},
        {"start": {"skew": 2}, "search": "none"},
    ):
        np.testing.assert_allclose(fit_rates(published.rates, **options)["sse"], best, rtol=1e-7)
    young = fit_rates(published.rates, age_range=(15, 44))
    assert set(young["n_points"]) == {6} and set(young["age_to"]) == {45}


def test_statistics_follow_their_definitions(published):
    row, rates = fit_rates(published.rates).to_pandas().iloc[0], published.rates[0]
    result, n, m = scipy_fit(rates), 7, 4
    sse = 2 * result.cost
    r2 = 1 - sse / (n * rates.var())
    f, aic = (r2 / 3) / ((1 - r2) / 3), n * np.log(sse / n) + 2 * m
    errors = np.sqrt(np.diag(np.linalg.inv(result.jac.T @ result.jac)) * sse / 3)
    expected = {
        "rmse": (sse / n) ** 0.5,
        "adj_r2": 1 - (1 - r2) * 2,
        "f_stat": f,
        "f_pvalue": stats.f.sf(f, 3, 3),
    }
    expected |= {
        "aic": aic,
        "aicc": aic + 20,
        "bic": aic - 2 * m + m * np.log(n),
        "tfr_observed": 5 * rates.sum(),
    }
    expected |= {
        "relative_error": np.abs(result.fun).sum() / rates.sum(),
        "level_se": errors[0],
        "skew_se": errors[3],
    }
    assert row[list(expected)].to_dict() == pytest.approx(expected, rel=1e-4)
    exact = fit_rates([[*KERALA[:4], *[np.nan] * 3]]).to_pandas().iloc[0]
    assert exact[["residual_se", "adj_r2", "f_stat", "cvpp", "aicc", "level_se"]].isna().all()


def test_curves_and_areas(published):
    fit = fit_rates(published.rates[:1])
    point, table, x = tuple(fit.parameters[0]), fit.curves(ages=range(15, 50)), np.arange(15.5, 50)
    slope = (formula(x + 1e-5, *point) - formula(x - 1e-5, *point)) / 2e-5
    np.testing.assert_allclose(table["rate"], formula(x, *point))
    np.testing.assert_allclose(table["velocity"], slope, atol=1e-9)
    np.testing.assert_allclose(table["elasticity"], x * slope / formula(x, *point), atol=1e-6)
    np.testing.assert_allclose(
        table["cumulative"], [integrate.quad(formula, 15, a + 0.5, point)[0] for a in x]
    )
    assert fit.area(20.3, 31)[0] == pytest.approx(integrate.quad(formula, 20.3, 31, point)[0])
    np.testing.assert_allclose(fit.curves()["residual"], published.rates[0] - formula(AGES + 2.5, *point))


def test_keys_keep_their_types_and_survive_a_clash(said):
    frame = pd.DataFrame([KERALA] * 2, columns=[f"{a}-{a + 4}" for a in AGES])
    table = fastfert.fit(frame.assign(location=["b", "a"], year=np.int16(2005))).to_pandas()
    assert list(table.columns[:8]) == [
        "key_location",
        "year",
        "model",
        "status",
        "level",
        "location",
        "scale",
        "skew",
    ]
    assert list(table.key_location) == ["b", "a"] and table.year.dtype == np.int16
    assert "'key_location'" in said()


@pytest.mark.jax
def test_a_curve_of_ones_own_gets_everything(counts, tmp_path):
    import jax.numpy as jnp

    @fastfert.curve(area=(0, 20), mu=(1, 4), sigma=(0.05, 2))
    def lognormal(x, area, mu, sigma):
        density = jnp.exp(-((jnp.log(x - 18) - mu) ** 2) / (2 * sigma**2)) / (x - 18) / sigma
        return jnp.where(x > 18, area * density / jnp.sqrt(2 * jnp.pi), 0)

    rates = 2 * stats.lognorm.pdf(AGES + 2.5, 0.5, 18, np.exp(2.2))
    schedules = Schedules.from_counts([rates * 1000], 1000, AGES)
    fit = fastfert.fit(schedules, lognormal, age_rule="midpoint")
    np.testing.assert_allclose(fit.parameters[0], [2, 2.2, 0.5], rtol=1e-6)
    assert fit["peak_age"][0] == pytest.approx(18 + np.exp(2.2 - 0.25), abs=1e-3)
    intervals = fastfert.bootstrap(schedules, lognormal, age_rule="midpoint", replicates=400)
    assert intervals["mu_se"][0] == pytest.approx(fit["mu_se"][0], rel=0.15)
    fit.write(tmp_path / "own.parquet")
    assert (fastfert.load(tmp_path / "own.parquet", model=lognormal).predict() == fit.predict()).all()
    with pytest.raises(InputError, match="model="):
        fastfert.load(tmp_path / "own.parquet")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"age_rule": "middle"}, "Choose from: mean"),
        ({"loss": "poisson"}, "needs counts"),
        ({"fixed": {"skwe": 1}}, "Did you mean 'skew'"),
        ({"bounds": {"skew": (3, 1)}}, "in order"),
        ({"weights": [1, 2]}, "one per age"),
        pytest.param({"device": "tpu"}, "not available", marks=pytest.mark.jax),
        ({"age_range": (60, 70)}, "None of the ages"),
        ({"agerule": "mean"}, "Did you mean 'age_rule'"),
    ],
)
def test_bad_options_are_explained(published, options, message):
    with pytest.raises(InputError, match=message):
        fastfert.fit(published, **options)


def test_results_print_with_keys_as_text():
    fit = fastfert.fit(Schedules.from_arrays([KERALA], AGES, keys=["<b>\x1b[1m"]))
    assert "1 converged" in repr(fit) and "\x1b" not in repr(fit)
    assert "&lt;b&gt;" in fit._repr_html_()


def test_a_spike_between_the_ages_is_announced(published, said):
    fastfert.fit(published, age_rule="midpoint")
    assert "tfr_observed" not in said()
    # A peak held narrow and between two midpoints must tower to reach them.
    fit = fastfert.fit(published, age_rule="midpoint", fixed={"location": 25, "scale": 0.6, "skew": 0})
    assert (fit["tfr"] > 1.5 * fit["tfr_observed"]).all() and "tfr_observed" in said()
