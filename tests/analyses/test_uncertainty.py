import numpy as np
import pyarrow.parquet as pq
import pytest
from scipy import optimize, special, stats

import fastfert
from benchmarks.formulas import flexible_skew_logistic as formula
from benchmarks.formulas import hadwiger
from fastfert import Schedules

AGES = np.arange(15, 50, 5)
BIRTHS = np.array([31.5, 140, 122, 61, 19.25, 4, 0])
YEARS = np.array([900, 850, 800, 700, 600, 500, 400.0])
DISTRICT = Schedules.from_counts([BIRTHS], YEARS, AGES)


def jacobian(function, point):
    return np.array([(function(point + h) - function(point - h)) / 2e-6 for h in np.eye(len(point)) * 1e-6]).T


def test_poisson_agrees_with_scipys_maximum_likelihood():
    def means(point):
        return YEARS * formula(AGES + 2.5, *point)

    def minus_log_likelihood(point):
        return -(special.xlogy(BIRTHS, means(point)) - means(point) - special.gammaln(BIRTHS + 1)).sum()

    tight = {"xatol": 1e-9, "fatol": 1e-12, "maxfev": 5000, "maxiter": 5000}
    best = optimize.minimize(minus_log_likelihood, [2, 22, 4, 1], method="Nelder-Mead", options=tight)
    fit, mu = fastfert.fit(DISTRICT, loss="poisson", age_rule="midpoint"), means(best.x)
    np.testing.assert_allclose(fit.parameters[0], best.x, rtol=1e-4)
    assert fit["aic"][0] == pytest.approx(2 * best.fun + 8)
    assert fit["deviance"][0] == pytest.approx(2 * special.kl_div(BIRTHS, mu).sum())
    assert fit["dispersion"][0] == pytest.approx(((BIRTHS - mu) ** 2 / mu).sum() / 3, rel=1e-3)
    slopes = jacobian(means, best.x)
    np.testing.assert_allclose(fit.covariance()[0], np.linalg.inv(slopes.T / mu @ slopes), rtol=1e-3)


def test_zero_exposure_is_a_missing_age():
    schedules = Schedules.from_counts([BIRTHS], [*YEARS[:6], 0], AGES)
    assert fastfert.fit(schedules, loss="poisson", age_rule="midpoint")["n_points"][0] == 6


def test_a_curve_that_rules_out_observed_births_is_not_called_converged():
    fixed = {"location": 45, "scale": 0.5, "skew": 20}
    fit = fastfert.fit(DISTRICT, loss="poisson", age_rule="midpoint", fixed=fixed)
    assert fit["status"][0] == "not_converged" and np.isnan(fit["deviance"][0])


def test_least_squares_on_counts_uses_the_sandwich():
    fit = fastfert.fit(DISTRICT, age_rule="midpoint", design_effect=2, covariance=True)
    point, x = fit.parameters[0], np.linspace(15, 50, 7001)
    influence = np.linalg.pinv(jacobian(lambda p: formula(AGES + 2.5, *p), point))
    expected = 2 * (influence * BIRTHS / YEARS**2) @ influence.T
    np.testing.assert_allclose(fit.covariance()[0], expected, rtol=1e-5)
    assert fit["cov_level_skew"][0] == pytest.approx(expected[0, 3], rel=1e-5)

    def measures(p):
        tfr = np.trapezoid(formula(x, *p), x)
        return np.array([tfr, np.trapezoid(x * formula(x, *p), x) / tfr])

    slopes = jacobian(measures, point)
    errors = np.sqrt(np.diag(slopes @ expected @ slopes.T))
    np.testing.assert_allclose([fit["tfr_se"][0], fit["mean_age_se"][0]], errors, rtol=1e-4)


def test_unidentified_parameters_have_no_error():
    one_hump = Schedules.from_arrays([hadwiger(np.arange(15.5, 50), 2, 3.5, 28)], range(15, 50))
    same = {"shape1": 3.5, "shape2": 3.5, "center1": 28, "center2": 28}
    fit = fastfert.fit(one_hump, "hadwiger_mixture", fixed=same)
    assert fit["level1"][0] + fit["level2"][0] == pytest.approx(2)
    assert np.isnan([fit["level1_se"][0], fit["level2_se"][0]]).all()


def test_intervals_cover_the_truth():
    simulated = fastfert.simulate(n=600, seed=5, births=1000)
    fit, intervals = fastfert.fit(simulated), fastfert.bootstrap(simulated, replicates=199)
    for name in ("tfr", "mean_age"):
        truth = simulated.truth[f"true_{name}"]
        assert 0.92 < (np.abs(fit[name] - truth) < 1.96 * fit[f"{name}_se"]).mean() < 0.98
        assert 0.92 < ((intervals[f"{name}_low"] < truth) & (truth < intervals[f"{name}_high"])).mean() < 0.98


def test_one_seed_gives_one_answer(counts):
    def run(schedules=counts[:40], seed=3, **options):
        return fastfert.bootstrap(schedules, replicates=50, seed=seed, **options).to_arrow()

    assert run().equals(run(chunk_size=7, threads=1))
    assert run()[30:].equals(run(counts[30:40]))
    assert run()["tfr_low"] != run(seed=4)["tfr_low"]


def test_intervals_summarise_the_replicates_and_failures_are_counted(tmp_path):
    schedules = Schedules.from_counts([BIRTHS, [0, 1, 1, 0, 0, 0, 0], [0] * 7], YEARS, AGES)
    result = fastfert.bootstrap(schedules, replicates=199, level=0.9, replicates_to=tmp_path / "all.parquet")
    replicates = pq.read_table(tmp_path / "all.parquet").to_pandas()
    tfr = np.sort(replicates.tfr[replicates.id == 0])
    found = [result[f"tfr_{part}"][0] for part in ("low", "high", "se")]
    np.testing.assert_allclose(found, [tfr[9], tfr[189], tfr.std(ddof=1)])
    assert list(result["replicates_ok"] + result["replicates_failed"]) == [199, 199, 0]
    empty = (replicates.status[replicates.id == 1] == "no_births").sum()
    assert result["replicates_failed"][1] >= empty and empty == pytest.approx(199 * np.exp(-2), abs=15)
    assert result["replicates_at_bound"][1] > 0


def test_design_effect_and_bands():
    plain, survey = (fastfert.bootstrap(DISTRICT, replicates=2000, design_effect=d) for d in (1, 4))
    assert survey["tfr_se"][0] / plain["tfr_se"][0] == pytest.approx(2, rel=0.1)
    bands, limits = plain.curves(range(23, 35)), fastfert.fit(DISTRICT).curves(range(23, 35), level=0.95)
    np.testing.assert_allclose(bands["rate_high"], limits["rate_high"], rtol=0.06)


def test_bare_rates_get_a_residual_bootstrap_and_a_warning(said):
    x = np.arange(15.5, 50)
    rates = 0.3 - 0.003 * x + np.random.default_rng(0).normal(0, 0.01, 35)
    result = fastfert.bootstrap(Schedules.from_arrays([rates], x - 0.5), "polynomial1", replicates=4000)
    student = stats.linregress(x, rates).stderr * stats.t.std(len(x) - 2)
    assert result["a1_se"][0] == pytest.approx(student, rel=0.04)
    assert "tells very little" in said()


@pytest.mark.parametrize("with_counts", [True, False])
def test_replicates_do_not_depend_on_the_pieces_that_they_are_refitted_in(
    counts, noisy, with_counts, monkeypatch
):
    def run():
        return fastfert.bootstrap(
            (counts if with_counts else noisy)[:2], "cubic", replicates=45, seed=1, ages=[20, 30]
        )

    whole = run()
    monkeypatch.setattr("fastfert.engine.resampling.replicates.REPLICATES_AT_ONCE", 14)
    monkeypatch.setattr("fastfert.engine.resampling.replicates.CURVE_CELLS_AT_ONCE", 1)
    pieces = run()
    np.testing.assert_allclose(pieces["tfr_low"], whole["tfr_low"], rtol=1e-9)
    np.testing.assert_allclose(pieces.bands["rate_se"], whole.bands["rate_se"], rtol=1e-9)


def test_mixture_labels_do_not_switch():
    x, parts = np.arange(15.5, 50), []
    rates = (hadwiger(x, 1, 5, 25) + hadwiger(x, 1, 5, 29)) * np.random.default_rng(0).normal(1, 0.1, 35)
    schedules = Schedules.from_arrays([rates], x - 0.5)
    fastfert.bootstrap(schedules, "hadwiger_mixture", replicates=200, replicates_to=parts.append)
    assert (parts[0]["center1"].to_numpy() <= parts[0]["center2"].to_numpy()).all()


def test_simulated_counts_are_poisson_around_the_curve():
    parameters = {"level": 2, "location": 22, "scale": 4, "skew": 1}
    simulated = fastfert.simulate(n=20_000, parameters=parameters, exposure=YEARS, age_rule="midpoint")
    expected = YEARS * formula(AGES + 2.5, **parameters)
    assert (np.abs(simulated.births.mean(axis=0) - expected) < 4 * np.sqrt(expected / 20_000)).all()
    np.testing.assert_allclose(simulated.births.var(axis=0), expected, rtol=0.06)


@pytest.mark.parametrize("name", ["simulated.parquet", "simulated.csv"])
def test_a_simulation_reads_back(counts, tmp_path, name):
    counts.write(tmp_path / name)
    again = fastfert.read(tmp_path / name)
    assert again.keys.equals(counts.keys)
    np.testing.assert_allclose(again.rates, counts.rates)
    assert counts.truth["true_tfr"].min() > 1 and counts.truth["true_tfr"].max() < 7.1
