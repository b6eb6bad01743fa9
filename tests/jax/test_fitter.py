"""`fastfert.jax.fitter` beside `fit`, independent formulas and differences of refits."""

import functools
import os
import subprocess
import sys

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest

import fastfert
from benchmarks.formulas import group_means
from fastfert.jax import STATUSES, fitter
from tests.samples import AGES, GROUPS

BAD = {
    "invalid_data": [0.1, -1, 0.1, 0.1, 0, 0, 0],
    "no_births": [0.0] * 7,
    "too_few_points": [0.1] + [np.nan] * 6,
}


def columns(found):
    return jnp.stack([*found.parameters.values(), found.sse, found.tfr, found.mean_age], axis=-1)


def slopes_and_differences(fit, tables, which):
    """The fits, their derivatives (schedules, ages, results) by one table, and central differences."""
    count, ages = tables[0].shape
    steps = (
        2e-4
        * np.nanmax(tables[which], axis=1)[:, None, None, None]
        * np.eye(ages)[:, None]
        * [[-1], [1], [0]]
    )
    wide = [np.broadcast_to(table[:, None, None], steps.shape) for table in tables]
    wide[which] = wide[which] + steps
    directions = [
        np.broadcast_to(np.eye(ages)[:, None] * (i == which), steps.shape) for i in range(len(tables))
    ]
    with jax.enable_x64(True):
        values, slopes = map(
            np.asarray, jax.jit(functools.partial(jax.jvp, lambda *t: columns(fit(*t))))(wide, directions)
        )
    return (
        values[:, 0, 2],
        slopes[:, :, 2],
        (values[:, :, 1] - values[:, :, 0]) / (2 * steps.max(axis=(2, 3))[..., None]),
    )


def assert_agree(slopes, differences):
    scale = np.abs(differences).max(axis=1, keepdims=True)
    assert (np.abs(slopes - differences) <= 0.01 * scale + 1e-12).all()


def test_least_squares_has_fits_optimum_and_the_derivatives_of_refits(published):
    bounds = {"skew": (-4, 4)}
    published = fastfert.Schedules.from_arrays(published.rates + 0.001, AGES)  # a zero cannot be lowered
    fit = fitter("skew_logistic", published.ages, published.widths, bounds=bounds)
    values, slopes, differences = slopes_and_differences(fit, [published.rates], 0)
    means = np.array([group_means("skew_logistic", AGES, np.full(7, 5), point) for point in values[:, :4]])
    np.testing.assert_allclose(values[:, 4], np.nansum((means - published.rates) ** 2, axis=1), rtol=1e-3)
    np.testing.assert_allclose(values[:, 4], fastfert.fit(published, bounds=bounds)["sse"], rtol=1e-6)
    assert_agree(slopes, differences)
    on_bound = values[:, 3] == 4
    assert on_bound.any() and (slopes[on_bound, :, 3] == 0).all()


def test_poisson_fits_move_with_exposure_as_refits_do(counts):
    fit = fitter("shifted_hadwiger", AGES, 5, loss="poisson", fixed={"shift": 5}, starts=3)
    some = counts[:4]
    values, slopes, differences = slopes_and_differences(fit, [some.rates, some.exposure], 1)
    expected = fastfert.fit(some, "shifted_hadwiger", loss="poisson", fixed={"shift": 5})
    np.testing.assert_allclose(values[:, :4], expected.parameters, rtol=1e-4)
    assert_agree(slopes, differences)


def test_a_linear_model_is_numpys_polynomial_with_labels_matched(published):
    fit = fitter("cubic", AGES[::-1], 5, age_rule="midpoint")
    rates = published.rates[:2]
    with jax.enable_x64(True):
        found = fit(pd.DataFrame(rates, columns=GROUPS))
    expected = np.polynomial.polynomial.polyfit(AGES + 2.5, rates.T, 3)
    np.testing.assert_allclose(list(found.parameters.values()), expected, rtol=1e-8)


def test_bad_schedules_get_a_status_and_spoil_no_gradient_in_single_precision(published):
    @fastfert.curve(height=(0, 1), mode=(15, 40), width=(2, 20))
    def bell(x, height, mode, width):
        return height * jnp.exp(-(((x - mode) / width) ** 2))

    fit = fitter(bell, AGES, 5, age_rule="midpoint")

    def loss(factor, rates):
        found = jax.vmap(fit)(jnp.where(jnp.isnan(rates), jnp.nan, factor * jnp.nan_to_num(rates)))
        return jnp.nansum(found.tfr**2), found

    rates = np.vstack([published.rates, *BAD.values()])
    slope, found = jax.jit(jax.grad(loss, has_aux=True))(1.0, rates)
    tfr = fastfert.fit(published, bell, age_rule="midpoint")["tfr"]
    assert [STATUSES[code] for code in found.status] == ["converged"] * 8 + list(BAD)
    assert found.tfr.dtype == np.float32 and np.isnan(found.tfr[8:]).all()
    np.testing.assert_allclose(found.tfr[:8], tfr, rtol=2e-3)
    np.testing.assert_allclose(slope, 2 * (tfr**2).sum(), rtol=2e-3)  # a fit scales with its rates


def test_devices_share_the_schedules_and_call_nothing_on_the_host():
    code = """
import jax, numpy as np, fastfert, fastfert.jax
from jax.sharding import AxisType, NamedSharding, PartitionSpec
settings = dict(jax.config.values)
data = fastfert.example()
fit = fastfert.jax.fitter("polynomial2", data.ages, data.widths)
expected = fastfert.fit(data, "polynomial2")["tfr"]
for kind in (AxisType.Auto, AxisType.Explicit):
    rows = NamedSharding(jax.make_mesh((2,), ("rows",), axis_types=(kind,)), PartitionSpec("rows"))
    rates = jax.device_put(data.rates, rows)
    program = jax.jit(lambda rates: fit(rates).tfr).lower(rates).compile()
    assert "all-gather" not in program.as_text() and "callback" not in program.as_text()
    np.testing.assert_allclose(program(rates), expected, rtol=1e-4)
assert settings == jax.config.values
"""
    environment = os.environ | {"JAX_NUM_CPU_DEVICES": "2", "JAX_PLATFORMS": "cpu"}
    done = subprocess.run([sys.executable, "-c", code], env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_mistakes_are_explained_while_tracing():
    fit, rates = fitter("hadwiger", AGES, 5, loss="poisson"), np.zeros((3, 7))
    for arguments, message in [
        ((rates.T, 1.0), r"shape \(7, 3\).*7 ages"),
        ((rates,), "woman-years"),
        ((rates, np.ones(3)), "does not broadcast"),
    ]:
        with pytest.raises(fastfert.InputError, match=message):
            jax.eval_shape(fit, *arguments)
    for options, message in [({"starts": 0}, "whole number"), ({"loss": "huber"}, "Unknown loss")]:
        with pytest.raises(fastfert.InputError, match=message):
            fitter("hadwiger", AGES, 5, **options)
    with pytest.raises(fastfert.InputError, match="plain numbers"):
        jax.eval_shape(lambda ages: fitter("hadwiger", ages, 5), AGES)
