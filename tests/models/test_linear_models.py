import numpy as np
import pytest
from scipy import interpolate, stats

import fastfert

X = np.arange(15.5, 50)
RATES = np.random.default_rng(0).poisson(4000 * 2 * stats.gamma.pdf(X, 8, 11, 2.1), (3, 35)) / 4000
RATES[1, [4, 20]] = np.nan
SCHEDULES = fastfert.Schedules.from_arrays(RATES, range(15, 50))
USED = ~np.isnan(RATES[1])


@pytest.mark.parametrize("degree", [1, 6])
def test_polynomials_agree_with_numpy(degree):
    fit = fastfert.fit(SCHEDULES, f"polynomial{degree}")
    expected = np.polynomial.Polynomial.fit(X[USED], RATES[1, USED], degree)
    np.testing.assert_allclose(fit.parameters[1], expected.convert().coef, rtol=1e-6)
    np.testing.assert_allclose(fit.predict()[1], expected(X), atol=1e-9)
    assert fit["has_negative"][1] == (expected(X[USED]) < 0).any()


def test_statistics_and_errors_agree_with_linregress():
    row, line = (
        fastfert.fit(SCHEDULES, "polynomial1").to_pandas().iloc[1],
        stats.linregress(X[USED], RATES[1, USED]),
    )
    found = [row.a0_se, row.a1_se, row.r2, row.f_pvalue]
    np.testing.assert_allclose(
        found, [line.intercept_stderr, line.stderr, line.rvalue**2, line.pvalue], rtol=1e-6
    )


def test_cubic_spline_agrees_with_scipy():
    fit = fastfert.fit(SCHEDULES, "cubic_spline", knots=[22, 31])
    spline = interpolate.make_lsq_spline(X[USED], RATES[1, USED], [15] * 4 + [22, 31] + [50] * 4)
    np.testing.assert_allclose(fit.parameters[1], spline.c, atol=1e-10)


def test_backward_running_sum(published):
    fit = fastfert.fit(published, "backward_cumulative_quadratic", age_rule="midpoint")
    sums = published.rates[0, ::-1].cumsum()[::-1]
    np.testing.assert_allclose(fit.parameters[0], np.polyfit(published.ages + 2.5, sums, 2)[::-1])


def test_negative_values_are_clipped_only_on_request(published):
    fit = fastfert.fit(published, "cubic", age_rule="midpoint")
    assert fit.curves()["rate"].min() < 0 == fit.curves(clip=True)["rate"].min()


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [("cubic", {"fixed": {"a0": 0}}, "solved directly"), ("cubic", {"loss": "poisson"}, "below zero")],
)
def test_unsuitable_options_are_refused(counts, model, options, message):
    with pytest.raises(fastfert.InputError, match=message):
        fastfert.fit(counts, model, **options)
