"""Users' curves, however they are written."""

import dataclasses
import math
import pickle

import numpy as np
import pytest
from scipy import integrate, special, stats
from scipy.optimize import curve_fit

import fastfert
from fastfert import InputError, Model, Parameter, Schedules
from fastfert.backends import has_jax
from tests.samples import AGES, BIRTHS, WOMEN

if has_jax():
    import jax.numpy as jnp

DISTRICT = Schedules.from_counts(BIRTHS, WOMEN, AGES)
BOUNDS = {"h": (0, 1), "m": (15, 40)}
WIDTH = 0.3


def in_numpy(x, h, m):
    return h * np.exp(-((np.log(x / m) / WIDTH) ** 2))


def in_jax(x, h, m):
    return h * jnp.exp(-((jnp.log(x / m) / WIDTH) ** 2))


def in_scipy(x, h, m):
    return h * special.exp2(-(special.xlogy(1, x / m) ** 2) / WIDTH**2 / np.log(2))


def in_stats(x, h, m):
    return h * stats.norm.pdf(np.log(x / m) / WIDTH * 2**0.5) * (2 * np.pi) ** 0.5


def in_math(x, h, m):
    return h * math.exp(-((math.log(x / m) / WIDTH) ** 2)) if x > 0 else 0.0


def best():
    return curve_fit(in_numpy, AGES + 2.5, BIRTHS / WOMEN, (0.2, 25), xtol=1e-13, ftol=1e-13)[0]


def fitted(model, **options):
    return fastfert.fit(DISTRICT, model, age_rule="midpoint", **options)


@pytest.mark.parametrize("function", [in_numpy, in_jax, in_scipy, in_stats, in_math])
def test_any_library_will_do(function):
    np.testing.assert_allclose(fitted(fastfert.curve(**BOUNDS)(function)).parameters[0], best(), rtol=1e-5)


@pytest.mark.jax
def test_a_numpy_curve_stays_on_numpy(said):
    assert fitted(fastfert.curve(**BOUNDS)(in_numpy), backend="jax").options["backend"] == "numpy"
    assert "jax.numpy" in said()


@pytest.mark.parametrize(("function", "backend"), [(in_numpy, "numpy"), (in_jax, "numpy"), (in_jax, "jax")])
def test_a_changed_global_changes_the_fit_but_not_an_earlier_one(function, backend, monkeypatch):
    model = fastfert.curve(**BOUNDS)(function)
    first = fitted(model, backend=backend)
    before = first.predict()
    monkeypatch.setitem(globals(), "WIDTH", 0.5)
    np.testing.assert_allclose(fitted(model, backend=backend).parameters[0], best(), rtol=1e-4)
    assert (first.predict() == before).all()


@pytest.mark.jax
def test_a_model_is_not_known_by_its_name():
    parameters = (Parameter("h", 0, 1), Parameter("m", 15, 40))
    hadwiger = fastfert.find_model("hadwiger")
    fitted(hadwiger)
    built = Model("hadwiger", in_jax, parameters, "formula", "source", (), (4, 8), kinked=True)
    assert built != hadwiger and built.starts == built.hints.starts == (4, 8) and built.kinked
    np.testing.assert_allclose(fitted(built).parameters[0], best(), rtol=1e-5)
    halved = dataclasses.replace(hadwiger, function=lambda x, *p: hadwiger.function(x, *p) / 2)
    levels = [fastfert.fit(DISTRICT, model)["level"][0] for model in (hadwiger, halved)]
    assert levels[1] == pytest.approx(2 * levels[0], rel=1e-3)


def test_a_steep_curve_gets_true_group_means():
    def step(x, h, start, fall):
        return h * special.expit((x - start) / 0.1) * np.exp(-(x - start) / fall)

    rates = [integrate.quad(step, a, a + 5, (0.3, 18.6, 9))[0] / 5 for a in AGES]
    fit = fastfert.fit(
        Schedules.from_arrays(rates, AGES), fastfert.curve(h=(0, 1), start=(15, 25), fall=(3, 30))(step)
    )
    np.testing.assert_allclose(fit.parameters[0], [0.3, 18.6, 9], rtol=2e-3)


@pytest.mark.parametrize("function", [in_numpy, in_jax])
def test_fits_can_be_pickled(function):
    fit = fitted(fastfert.curve(**BOUNDS)(lambda x, h, m: function(x, h, m)), progress=lambda _: None)
    again = pickle.loads(pickle.dumps(fit))
    assert again.to_arrow().equals(fit.to_arrow()) and (again.predict() == fit.predict()).all()


def test_two_curves_of_one_name_are_both_compared(said):
    def make(width):
        return fastfert.curve(**BOUNDS)(lambda x, h, m: h * np.exp(-((np.log(x / m) / width) ** 2)))

    ranking = fastfert.compare(DISTRICT, [make(0.6), make(0.3)])
    assert list(ranking["rank"]) == [2, 1] and len(set(ranking["model"])) == 2 and "Two different" in said()


def test_mistakes_are_explained():
    with pytest.raises(InputError, match="@fastfert.curve"):
        fastfert.fit(DISTRICT, in_numpy)
    with pytest.raises(InputError, match="NameError"):
        fitted(fastfert.curve(**BOUNDS)(lambda x, h, m: eval("misspelt")))
    for fixed in (None, "two", np.nan, (1, 2)):
        with pytest.raises(InputError, match="one finite number"):
            fastfert.fit(DISTRICT, fixed={"skew": fixed})
    with pytest.raises(InputError, match="outside its bounds 0 to 3"):
        fastfert.fit(DISTRICT, fixed={"skew": 5}, bounds={"skew": (0, 3)})
