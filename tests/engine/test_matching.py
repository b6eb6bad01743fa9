"""The closest of many curves, beside a plain search."""

import numpy as np
import pytest
from scipy import stats

from fastfert.engine.matching import Candidates, closer, closest, find_neighbourhoods
from fastfert.engine.observations import Observations

AGES = np.arange(17.5, 50, 5)


def bells(seed, count):
    rng = np.random.default_rng(seed)
    return stats.norm.pdf(AGES, rng.uniform(22, 34, (count, 1)), rng.uniform(4, 8, (count, 1)))


def misfits(rates, curves, poisson):
    """Of (schedules, ages) from (schedules or 1, curves, ages), each curve at its best level."""
    rates = rates[:, None]
    curves = np.where(np.isnan(rates), np.nan, curves)
    if poisson:
        fitted = curves * (np.nansum(rates, axis=2) / np.nansum(curves, axis=2))[:, :, None]
        return np.nansum(rates * np.log(rates / fitted), axis=2)
    levels = np.nansum(rates * curves, axis=2) / np.nansum(curves**2, axis=2)
    return np.nansum((rates - levels[:, :, None] * curves) ** 2, axis=2)


@pytest.fixture(params=[False, True], ids=["least_squares", "poisson"])
def poisson(request):
    return request.param


@pytest.fixture
def data(poisson):
    rates = 2 * bells(1, 300) * np.random.default_rng(2).uniform(0.9, 1.1, (300, 7))
    rates[::5, 0] = np.nan
    return Observations(rates, None, np.ones_like(rates) if poisson else None)


def test_each_stratum_gives_its_closest_curve(data, poisson):
    curves = bells(0, 120).reshape(3, 40, 7)
    draws = closest(Candidates(curves, poisson, True), data).draws
    for stratum, found in zip(curves, draws.T):
        plain = misfits(data.target, stratum[None], poisson)
        np.testing.assert_allclose(plain[np.arange(300), found], plain.min(axis=1), atol=1e-6)


def test_two_steps_come_close_whatever_the_other_schedules(data, poisson):
    curves = bells(0, 1000)
    candidates = Candidates(curves[None], poisson, True, find_neighbourhoods(curves))
    found = closest(candidates, data).draws[:, 0]
    plain = misfits(data.target, curves[None], poisson)
    beaten_by = (plain < plain[np.arange(300), found, None]).sum(axis=1)
    assert (beaten_by == 0).mean() > 0.9 and beaten_by.max() < 50
    for rows in (np.arange(0), np.array([7]), np.arange(299, 0, -3)):
        np.testing.assert_array_equal(closest(candidates, data.take(rows)).draws[:, 0], found[rows])


def test_the_closer_of_two(data, poisson):
    first, second = bells(3, 300), bells(4, 300)
    plain = misfits(data.target, np.stack([first, second], axis=1), poisson)
    found = closer(Candidates(first[None], poisson, True), data, first, second)
    np.testing.assert_array_equal(found, plain[:, 0] < plain[:, 1])
