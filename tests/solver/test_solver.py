"""The solver on problems that are not about fertility, and beside its peers on some that are."""

from typing import NamedTuple

import numpy as np
import pytest
from scipy.optimize import least_squares

import fastfert
from benchmarks import scipy_loops
from benchmarks.formulas import on_intervals
from fastfert.backends import backends_for, ops
from fastfert.solver import batch
from fastfert.solver import levenberg_marquardt as lm


def descend(tiles, objective, box, count, table, data):
    problems = batch.Problems(objective, None, 0, [data], box, 2)
    return batch.advance(tiles, problems, table, tiles.first(count, len(table)), 200, batch.Effort(0.0, 0.0))


def solve(backend, objective, box, starts, data):
    """Each problem's descent from its start, and the effort."""
    count, fresh = len(starts), batch.Descent.begin(starts.T, np.arange(len(starts)))
    tables = (
        backend.load(table, count) for table in (np.column_stack(np.broadcast_arrays(*fresh.columns())), data)
    )
    table, effort = backend.call(descend, objective, box, count, *tables)
    return batch.Descent.read(np.asarray(table), np.arange(count)), batch.Effort(*map(float, effort))


class Rosenbrock(NamedTuple):
    def box_at(self, constants, box, point):
        return box

    def linearise(self, constants, target, point):
        x, y = point
        jacobian = [ops.stack([-20 * x, 0 * x - 1]), ops.stack([0 * x + 10, 0 * x])]
        return lm.normal_equations(jacobian, ops.stack([10 * (y - x * x), target[0] - x]))

    def prepare(self, target):
        return target, 1e-26


@pytest.mark.parametrize("backend", ["numpy", "jax"])
def test_bounded_rosenbrock(backend):
    targets = np.linspace(-1, 3, 5000)[:, None]
    box = lm.Box(np.array([-2.0, -9]), np.array([2.0, 9]), np.ones(2), np.full(2, np.inf))
    starts = np.tile([-1.2, 1], (5000, 1))
    starts[7, 0] = np.nan
    found, effort = solve(backends_for(backend)[0], Rosenbrock(), box, starts, targets)
    others, x = np.arange(5000) != 7, targets[:, 0].clip(-2, 2)
    assert found.status[7] == lm.FAILED
    assert (found.status[others] == lm.SETTLED).all()
    np.testing.assert_allclose(np.array(found.point)[:, others], np.array([x, x * x])[:, others], atol=1e-5)
    assert effort.spent > effort.useful >= found.iterations.sum() + 5000  # a start is evaluated too
    assert effort.useful > 0.6 * effort.spent


def with_jaxopt(*arguments):
    from benchmarks import jax_peers

    return jax_peers.with_jaxopt(*arguments)


@pytest.mark.parametrize("peer", [scipy_loops.reference, with_jaxopt])
def test_peers_find_the_same_optimum_or_a_worse_one(noisy, peer):
    ages, fit = noisy.ages + 2.5, fastfert.fit(noisy, age_rule="midpoint")
    theirs = peer(noisy.rates, ages, scipy_loops.moment_starts(noisy.rates, ages, 5))
    inside = np.abs(theirs[:, 3]) < 20
    inside &= fit["status"] == "converged"
    assert (fit["sse"] <= theirs[:, 4] * (1 + 1e-7))[inside].all()
    assert np.isclose(fit.parameters, theirs[:, :4], atol=2e-3).all(axis=1).mean() > 0.9


def test_the_reference_jacobian_is_right():
    point, ages = np.array([2.0, 21, 5, 2]), np.arange(17.5, 50, 5)
    nudged = [scipy_loops._residuals(point + step, ages, 0) for step in np.eye(4) * 1e-7]
    slopes = (np.array(nudged) - scipy_loops._residuals(point, ages, 0)).T / 1e-7
    np.testing.assert_allclose(scipy_loops._jacobian(point, ages, 0), slopes, atol=1e-7)


def test_tiny_districts_reach_the_best_of_many_scipy_starts():
    schedules = fastfert.simulate("gamma", 12, seed=3, births=30)
    fit = fastfert.fit(fastfert.Schedules.from_arrays(schedules.rates, schedules.ages), age_rule="midpoint")
    formula = on_intervals("skew_logistic", schedules.ages, schedules.widths)
    bounds = ([1e-10, 0, 0.5, -20], [40, 60, 40, 20])
    starts = np.random.default_rng(0).uniform([1, 15, 2, -15], [7, 42, 12, 15], (10, 4))
    for rates, sse in zip(schedules.rates, fit["sse"]):
        found = (
            least_squares(lambda p, y=rates: formula(*p) - y, s, bounds=bounds, max_nfev=60) for s in starts
        )
        assert sse <= 2.002 * min(result.cost for result in found)


def test_nearly_symmetric_schedules_get_the_better_side_of_zero_skew():
    rng, x = np.random.default_rng(0), np.arange(17.5, 50, 5)
    rates = (
        0.12
        * np.exp(-(np.abs((x - rng.uniform(28, 33, (60, 1))) / 8.5) ** 2.5))
        * rng.normal(1, 0.03, (60, 7))
    )
    sides = [
        scipy_loops.reference(rates, x, np.tile([2, 30 - 4 * k, 4, k], (60, 1)))[:, 4] for k in (-0.7, 0.7)
    ]
    assert (np.abs(sides[0] / sides[1] - 1) > 0.01).sum() > 5
    fit = fastfert.fit(fastfert.Schedules.from_arrays(rates, x - 2.5), age_rule="midpoint")
    assert (fit["sse"] <= np.minimum(*sides) * (1 + 1e-6)).all()


class LargeResidual(NamedTuple):
    """Residuals (x + 1, bend·x² + x − 1).

    At the minimum, x = 0, each step of Gauss–Newton leaves the share `bend` of the error.
    """

    def box_at(self, constants, box, point):
        return box

    def prepare(self, bends):
        return bends, 1e-26

    def linearise(self, constants, bends, point):
        (x,), (bend,) = point, bends
        slopes, residuals = [0 * x + 1, 2 * bend * x + 1], [x + 1, bend * x * x + x - 1]
        return lm.normal_equations([ops.stack(slopes)], ops.stack(residuals))


def test_large_residuals_take_under_half_the_steps_of_gauss_newton():
    bends, start = np.array([[-0.8], [-0.6], [0.6], [0.7]]), 0.05
    box = lm.Box(np.array([-9.0]), np.array([9.0]), np.ones(1), np.full(1, np.inf))
    descents, _ = solve(backends_for("numpy")[0], LargeResidual(), box, np.full((4, 1), start), bends)
    assert (descents.status == lm.SETTLED).all()
    np.testing.assert_allclose(descents.point, 0, atol=5e-5)
    plain_steps = np.log(5e-5 / start) / np.log(np.abs(bends[:, 0]))
    assert (descents.iterations < plain_steps / 2).all()
