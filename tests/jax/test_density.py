"""`fastfert.jax.density` beside independent formulas, and its derivatives beside differences."""

import jax
import numpy as np
import pytest

import fastfert
import fastfert.jax
from benchmarks.formulas import FORMULAS
from fastfert.models.definition import LinearModel
from tests.samples import PARAMETERS

X = np.arange(10.25, 55, 1.5)
LINEAR = [name for name, model in fastfert.catalogue().items() if isinstance(model, LinearModel)]


def of_vector(name, x=X):
    curve, names = fastfert.jax.density(name), fastfert.find_model(name).names
    return lambda point: curve(x, dict(zip(names, point)))


def differences(function, point, step=1e-5):
    nudges = np.diag(step * np.maximum(np.abs(point), 0.1))
    return np.stack([(function(point + h) - function(point - h)) / (2 * h.sum()) for h in nudges], axis=-1)


def special_points(name):
    """A usual point, and those at which a formula changes its branch."""
    usual, names = np.array(PARAMETERS[name], float), fastfert.find_model(name).names
    points = [usual]
    if "skew" in names:
        points += [
            np.where(["skew" in n for n in names], 0, usual),
            np.where(np.equal(names, "location"), X[9], usual),
        ]
    return points


@pytest.mark.parametrize("name", PARAMETERS)
def test_values_and_two_derivatives_in_both_modes(name):
    with jax.enable_x64(True):
        curve = of_vector(name)
        both = jax.jit(
            lambda p: (jax.jacfwd(curve)(p), jax.jacrev(curve)(p), jax.jacfwd(jax.jacrev(curve))(p))
        )
        for point in special_points(name):
            forward, reverse, second = map(np.asarray, both(point))
            if name in FORMULAS:
                np.testing.assert_allclose(curve(point), FORMULAS[name](X, *point), rtol=1e-6, atol=1e-12)
            np.testing.assert_allclose(forward, differences(curve, point), rtol=1e-4, atol=1e-8)
            np.testing.assert_allclose(reverse, forward, rtol=1e-9, atol=1e-14)
            np.testing.assert_allclose(second, differences(lambda p: both(p)[1], point), rtol=1e-3, atol=1e-7)


@pytest.mark.parametrize("name", PARAMETERS)
def test_single_precision_stays_finite_all_over_the_bounds(name):
    model, rng = fastfert.find_model(name), np.random.default_rng(0)
    low, high = np.clip(model.bounds, -100, 200)
    shares = rng.choice([0, 1e-3, 0.3, 0.7, 0.999, 1], (400, len(low))) ** rng.uniform(
        0.5, 2, (400, len(low))
    )
    points = low + (high - low) * shares
    ordered = [model.names.index(name) for name in model.ordered]
    points[:, ordered] = np.sort(points[:, ordered], axis=1) + 0.5 * np.arange(len(ordered))
    curve = of_vector(name, np.arange(0, 81, 0.5))
    second = jax.jit(jax.vmap(jax.jacfwd(jax.value_and_grad(lambda p: curve(p).sum()))))(points)
    assert all(part.dtype == np.float32 and np.isfinite(part).all() for part in second)


@pytest.mark.parametrize("name", LINEAR)
def test_a_linear_model_is_given_back_from_its_reported_parameters(name):
    schedules = fastfert.simulate(n=3, ages=range(15, 50))
    fit = fastfert.fit(schedules, name)
    with jax.enable_x64(True):
        found = fastfert.jax.density(fit.model)(
            schedules.ages + 0.5, {n: fit[n][:, None] for n in fit.model.names}
        )
    residuals = np.asarray(found) - fit.observed()
    np.testing.assert_allclose((residuals**2).sum(axis=1), fit["sse"], rtol=1e-6)


def test_a_missing_parameter_gives_a_missing_rate():
    found = of_vector("gamma")(np.array([2, 8, 2, np.nan]))
    assert np.isnan(found).all()


def test_mistakes_are_explained():
    curve = fastfert.jax.density("gompertz")
    with pytest.raises(fastfert.InputError, match="takes level, mode, scale, but was given level, mode"):
        curve(X, {"level": 2, "mode": 25})
    with pytest.raises(fastfert.InputError, match=r"level \(3,\).*\[:, None\]"):
        curve(X, {"level": np.ones(3), "mode": 25, "scale": 5})
    with pytest.raises(fastfert.InputError, match="has its knots"):
        fastfert.jax.density("cubic_spline")(X, {f"a{i}": 1.0 for i in range(9)})
    with pytest.raises(fastfert.InputError, match="jax.numpy"):
        fastfert.jax.density(fastfert.curve(a=(0, 1))(lambda x, a: np.exp(-a * x)))
