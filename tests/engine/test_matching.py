"""The closest of many curves, beside a plain search."""

import numpy as np
import pytest
from scipy import stats

import fastfert
from fastfert.engine.observations import Observations
from fastfert.engine.plan import make_plan
from fastfert.engine.search.matching import closest
from fastfert.engine.search.templates import GROUP_SIZE, Source, gather_templates
from fastfert.schedules.ages import AgeGrid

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


@fastfert.curve(level=(0, 10), mode=(22, 34), width=(4, 8))
def bell(x, level, mode, width):
    return level * np.exp(-0.5 * ((x - mode) / width) ** 2)


def match(data, poisson, starts, group):
    """The closest points in a group, and all the templates' curves."""
    loss = "poisson" if poisson else "least_squares"
    plan = make_plan(bell, AgeGrid.of(AGES - 2.5, 5), age_rule="midpoint", loss=loss, backend="numpy")
    templates, _ = gather_templates(plan, [Source(starts)])
    places = np.arange(len(data.target))
    found = closest(loss, templates, data.tile(places), np.full(len(places), group), 2)
    return np.array(found.point).T, bell.function(AGES, *templates.points.T[:, :, None])


def test_a_group_gives_its_closest_curve_at_the_best_level(data, poisson):
    points, curves = match(data, poisson, starts=4, group=2)
    found = bell.function(AGES, *points.T[:, :, None])
    best = misfits(data.target, curves[None, 2 * GROUP_SIZE : 3 * GROUP_SIZE], poisson).min(axis=1)
    terms = (
        data.target * np.log(data.target / found) - data.target + found
        if poisson
        else (data.target - found) ** 2
    )
    np.testing.assert_allclose(np.nansum(terms, axis=1), best, atol=1e-6)


def test_two_steps_come_close_whatever_the_other_schedules(data, poisson):
    points, curves = match(data, poisson, starts=1, group=0)
    found = misfits(data.target, bell.function(AGES, *points.T[:, :, None])[:, None], poisson)
    beaten_by = (misfits(data.target, np.unique(curves, axis=0)[None], poisson) < found - 1e-9).sum(axis=1)
    assert (beaten_by == 0).mean() > 0.9 and beaten_by.max() < 50
    for rows in (np.array([7, 7]), np.arange(299, 0, -3)):
        some = Observations(*(None if table is None else table[rows] for table in data))
        np.testing.assert_array_equal(match(some, poisson, starts=1, group=0)[0], points[rows])
