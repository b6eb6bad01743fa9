"""Every curve, against formulas written apart from it."""

import pickle

import numpy as np
import pytest
from scipy import integrate, special, stats

import fastfert
from benchmarks.formulas import FORMULAS, on_intervals
from fastfert.backends import dual
from fastfert.engine.quadrature.evaluation import at_ages
from fastfert.models import special as own
from fastfert.models.definition import LinearModel
from tests.samples import PARAMETERS

DENSITIES = {
    "skew_logistic": lambda x, m, s, k: 2 * stats.logistic.pdf(x, m, s) * stats.logistic.cdf(k * (x - m) / s),
    "skew_normal": lambda x, m, s, k: stats.skewnorm.pdf(x, k, m, s),
    "skew_log_logistic": lambda x, c, s, m: 2 * stats.fisk.pdf(x, c, m, s) * stats.fisk.cdf(x, c, m, s),
    "hadwiger": lambda x, b, c: stats.invgauss.pdf(x, 1 / (2 * b * b), 0, 2 * b * b * c),
    "shifted_hadwiger": lambda x, b, c, m: stats.invgauss.pdf(x, 1 / (2 * b * b), m, 2 * b * b * c),
    "gamma": lambda x, a, s, m: stats.gamma.pdf(x, a, m, s),
    "beta": lambda x, a, b, start, end: stats.beta.pdf(x, a, b, start, end - start),
    "gompertz": stats.gumbel_r.pdf,
    "brass": lambda x, start, span: stats.beta.pdf(x, 2, 3, start, span),
}
YEARS = np.arange(15.0, 50)


def curve(name, x, parameters=None):
    return fastfert.find_model(name).function(x, *map(np.float64, parameters or PARAMETERS[name]))


def test_the_catalogue_is_complete():
    linear = {name for name, model in fastfert.catalogue().items() if isinstance(model, LinearModel)}
    assert set(fastfert.catalogue()) - linear == set(PARAMETERS)
    assert len(linear) == 14
    assert all(model.formula and model.source for model in fastfert.catalogue().values())


def test_aliases_and_suggestions():
    aliases = ("inverse_gaussian", "Pearson3", "pearson1")
    assert [fastfert.find_model(alias).name for alias in aliases] == ["hadwiger", "gamma", "beta"]
    with pytest.raises(fastfert.InputError, match="Did you mean 'hadwiger'"):
        fastfert.find_model("hadwigger")


def test_models_survive_pickling():
    assert all(pickle.loads(pickle.dumps(model)) == model for model in fastfert.catalogue().values())


@pytest.mark.parametrize("name", FORMULAS)
def test_formula(name):
    x = np.linspace(5.01, 60, 150)
    np.testing.assert_allclose(curve(name, x), FORMULAS[name](x, *PARAMETERS[name]), rtol=1e-7, atol=1e-11)
    if name in DENSITIES:
        level, *shape = PARAMETERS[name]
        np.testing.assert_allclose(curve(name, x), level * DENSITIES[name](x, *shape), rtol=1e-10, atol=1e-15)


@pytest.mark.parametrize("name", PARAMETERS)
def test_area_is_level(name):
    names, x = fastfert.find_model(name).names, np.linspace(-100, 600, 140_001)
    level = sum(value for key, value in zip(names, PARAMETERS[name]) if key.startswith("level"))
    expected = {"quadratic_spline": 12.1924 * 0.14, "peristera_kostaki": 0.15 * 8 * np.pi**0.5}.get(
        name, level
    )
    if name == "makeham":
        x = np.linspace(0, 50, 10_001)
        expected = level * np.exp(-np.exp(-26 / 5))
    if not expected:
        expected = integrate.trapezoid(FORMULAS[name](x[22_000:32_000], *PARAMETERS[name]), x[22_000:32_000])
    assert integrate.trapezoid(curve(name, x), x) == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("name", PARAMETERS)
def test_gradients_are_finite_at_the_edges_of_support_and_bounds(name):
    model, rng = fastfert.find_model(name), np.random.default_rng(0)
    choices = [
        [p.lower, min(p.upper, 100), own_value] for p, own_value in zip(model.parameters, PARAMETERS[name])
    ]
    points = np.array([rng.choice(three, 200) for three in choices])
    ages = np.unique([*range(5, 61, 5), 11, 49, *(v for v in np.ravel(choices) if 5 <= v <= 60)])
    with np.errstate(over="ignore"):
        arrays = at_ages(model, ages[:, None], list(points), slopes=True)
    assert np.isfinite(arrays).all()


@pytest.mark.parametrize("name", PARAMETERS)
def test_fit_recovers_parameters_and_reports_them_as_in_the_formula(name):
    ages, widths = (YEARS, np.ones(35))
    formula = on_intervals(name, ages, widths)
    exact = formula(*PARAMETERS[name])
    rough = np.random.default_rng(0).poisson(np.maximum(exact, 0) * 3000) / 3000
    fit = fastfert.fit(fastfert.Schedules.from_arrays([np.maximum(exact, 0), rough], ages), name)
    np.testing.assert_allclose(fit.parameters[0], PARAMETERS[name], rtol=1e-5)
    reproduced = formula(*fit.parameters[1])
    assert fit["sse"][1] == pytest.approx(((reproduced - rough) ** 2).sum(), rel=1e-6)
    assert fit["sse"][1] <= ((exact - rough) ** 2).sum()

    x = np.linspace(15, 50, 350_001)
    values = curve(name, x)
    tfr = integrate.trapezoid(values, x)
    mean = integrate.trapezoid(x * values, x) / tfr
    spread = np.sqrt(integrate.trapezoid((x - mean) ** 2 * values, x) / tfr)
    share = integrate.trapezoid(values[:200_001], x[:200_001]) / tfr
    found = [fit[measure][0] for measure in ("tfr", "mean_age", "sd_age", "share_before_35", "peak_rate")]
    np.testing.assert_allclose(found, [tfr, mean, spread, share, values.max()], rtol=2e-4)
    assert fit["peak_age"][0] == pytest.approx(x[values.argmax()], abs=0.01)


def test_special_functions_are_accurate():
    x, shapes = np.linspace(-36, 36, 5001), np.geomspace(0.5, 400, 500)
    np.testing.assert_allclose(own.normal_distribution(x), special.ndtr(x), rtol=1e-12)
    far = np.geomspace(1e-3, 1e4, 500)
    np.testing.assert_allclose(
        own.mills_ratio(far), special.erfcx(far / 2**0.5) * (np.pi / 2) ** 0.5, rtol=1e-12
    )
    np.testing.assert_allclose(own.log_gamma(shapes), special.gammaln(shapes), rtol=1e-13, atol=1e-13)
    np.testing.assert_allclose(dual.derivative(own.log_gamma, shapes), special.digamma(shapes), atol=1e-12)
