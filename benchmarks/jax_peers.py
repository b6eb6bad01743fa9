"""The skew-logistic under `vmap` of jaxopt's and optimistix's Levenberg–Marquardt.

A vmapped loop runs until its slowest member ends, so both get small chunks, a cap on iterations,
and a thread per core. These settings were the fastest that kept their share of best fits.
"""

import functools
import os
import warnings
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from .scipy_loops import TOLERANCE

CHUNK = 128
MOST_ITERATIONS = 40
PER_THOUSAND = 1000.0  # their tolerances and damping are absolute, and suit residuals near one


def _residuals(point: jax.Array, data: tuple[jax.Array, jax.Array]) -> jax.Array:
    (level, location, scale, skew), (ages, rates) = point, data
    z = (ages - location) / scale
    s = jax.nn.sigmoid(z)
    return PER_THOUSAND * (2 * level / scale * s * (1 - s) * jax.nn.sigmoid(skew * z) - rates)


def _jaxopt(start: jax.Array, data: Any) -> jax.Array:
    with warnings.catch_warnings(action="ignore"):
        from jaxopt import LevenbergMarquardt
    solver = LevenbergMarquardt(
        _residuals,
        maxiter=MOST_ITERATIONS,
        tol=1e-3,  # on the gradient; leaves about TOLERANCE of the sum of squares
        damping_parameter=1e-4,
        solver="cholesky",
        materialize_jac=True,
        implicit_diff=False,
        unroll=False,
    )
    return solver.run(start, data).params


def _optimistix(start: jax.Array, data: Any) -> jax.Array:
    import lineax
    import optimistix

    solver: Any = optimistix.LevenbergMarquardt(
        rtol=TOLERANCE**0.5, atol=TOLERANCE**0.5, linear_solver=lineax.Normal(lineax.Cholesky())
    )
    return optimistix.least_squares(
        _residuals, solver, start, data, max_steps=MOST_ITERATIONS, throw=False
    ).value


@functools.cache
def _batched(solve: Callable[..., jax.Array]) -> Callable[..., jax.Array]:
    def one(start: jax.Array, rates: jax.Array, ages: jax.Array) -> jax.Array:
        point = solve(start, (ages, rates))
        return jnp.append(point, jnp.sum((_residuals(point, (ages, rates)) / PER_THOUSAND) ** 2))

    return jax.jit(jax.vmap(one, (0, 0, None)))


def _fit(
    solve: Callable[..., jax.Array], rates: np.ndarray, ages: np.ndarray, starts: np.ndarray
) -> np.ndarray:
    def chunk(first: int) -> np.ndarray:
        rows = np.arange(first, first + CHUNK) % len(rates)
        with jax.enable_x64(True):
            return np.asarray(_batched(solve)(starts[rows], rates[rows], ages))

    first, *others = range(0, len(rates), CHUNK)
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        return np.vstack([chunk(first), *pool.map(chunk, others)])[: len(rates)]


with_jaxopt = functools.partial(_fit, _jaxopt)
with_optimistix = functools.partial(_fit, _optimistix)
