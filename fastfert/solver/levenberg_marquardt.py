"""Levenberg–Marquardt within box bounds, as pure `init` and `step` functions over lanes."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from ..compute.fusion import fold_rows, together
from . import cholesky

RUNNING, CONVERGED, FAILED = 0.0, 1.0, 2.0
TOLERANCE = 1e-10  # on the reduction still to be had, relative to the cost
FIRST_DAMPING, LEAST_DAMPING, MOST_DAMPING = 1e-2, 1e-13, 1e9
FIRST_GROWTH = 3.0


class Box(NamedTuple):
    """One entry per unknown. Equal bounds fix it."""

    lower: Any
    upper: Any
    stride: Any  # a modest change; limits steps along unknowns that the residuals barely feel
    pivot: Any  # steps scale the distance from this value, which straightens valleys; inf for plain steps


class Quadratic(NamedTuple):
    """cost + 2·gradient·step + step·curvature·step approximates the cost nearby."""

    cost: Array
    gradient: list[Array]
    curvature: cholesky.Triangle


class State(NamedTuple):
    point: list[Array]
    local: Quadratic
    damping: Array
    growth: Array
    iterations: Array
    trial: list[Array]
    promised: Array
    status: Array


def normal_equations(jacobian: Sequence[Array], residual: Array, costs: Array | None = None) -> Quadratic:
    """From arrays (residuals, lanes). `costs` replaces the squared residuals for other likelihoods."""
    size = len(jacobian)

    def terms(*columns: Array) -> list[Array]:
        return [*cholesky.products(columns[: size + 1]), *columns[size + 1 :]]

    sums = fold_rows(terms, together([*jacobian, residual] + ([] if costs is None else [costs])))
    *curvature, last = cholesky.triangle(sums, size + 1)
    return Quadratic(sums[-1], last[:-1], curvature)


def init(point: Sequence[Array], damping: Array, growth: Array, iterations: Array) -> State:
    """A state whose first step only evaluates `point`, so a paused lane resumes exactly where it was."""
    zero, size = jnp.zeros_like(damping), len(point)
    local = Quadratic(zero + jnp.inf, [zero] * size, [[zero] * (i + 1) for i in range(size)])
    return State(list(point), local, damping, growth, iterations, list(point), zero, zero + RUNNING)


def step(
    linearise: Callable[[list[Array]], Quadratic],
    box_at: Callable[[list[Array]], Box],
    noise: Array,
    state: State,
    live: Array,
) -> State:
    """Judge the `live` lanes' trial point and propose the next. `noise` is the cost's rounding error."""
    found = linearise(state.trial)
    finite = jnp.isfinite(found.cost + sum(row[-1] for row in found.curvature))
    accepted = live & finite & (found.cost < state.local.cost)
    judged = live & (state.local.cost < jnp.inf)

    # Nielsen's rule: relax the damping as far as the promise was kept.
    kept = 2 * (state.local.cost - found.cost) / state.promised - 1
    relaxed = jnp.maximum(state.damping * jnp.clip(1 - kept * kept * kept, 0.1, 2.0), LEAST_DAMPING)
    damping = jnp.where(judged, jnp.where(accepted, relaxed, state.damping * state.growth), state.damping)
    growth = jnp.where(judged, jnp.where(accepted, FIRST_GROWTH, 2 * state.growth), state.growth)
    point, local = jax.tree.map(
        lambda new, old: jnp.where(accepted, new, old), (state.trial, found), (state.point, state.local)
    )
    point, local, damping, growth, iterations, ended = together(
        (point, local, damping, growth, state.iterations + judged, jnp.where(live, -1.0, state.status))
    )

    trial, promised, available = _propose(point, local, damping, box_at(point))
    # At the damping's cap no step, however short, descends: a minimum at a kink or at rounding level.
    settled = (available * (1 + damping) <= TOLERANCE * local.cost + noise) | (damping > MOST_DAMPING)
    status = jnp.where(local.cost < jnp.inf, jnp.where(settled, CONVERGED, RUNNING), FAILED)
    # The whole state leaves one loop that reads none of the old, so XLA need not copy it field by field.
    status = jnp.where(ended < 0, status, ended)
    return together(State(point, local, damping, growth, iterations, trial, promised, status))


def _propose(
    point: list[Array], local: Quadratic, damping: Array, box: Box
) -> tuple[list[Array], Array, Array]:
    """The next trial point, the reduction it promises, and the reduction available if no bound is met."""
    cost, gradient, curvature = local
    unknowns = range(len(point))
    lower, upper = list(box.lower), list(box.upper)
    added = [damping * (curvature[i][i] + cost * (1 / box.stride**2)[i]) for i in unknowns]
    held = [
        ((point[i] <= lower[i]) & (gradient[i] >= 0)) | ((point[i] >= upper[i]) & (gradient[i] <= 0))
        for i in unknowns
    ]
    bend = [1 / (point[i] - box.pivot[i] + 1e-30) for i in unknowns]

    def stretch(i: int, change: Array) -> Array:
        t = jnp.clip(change * bend[i], -1.5, 1.5)
        return 1 + t * (0.5 + t * (1 / 6))  # (exp(t) - 1) / t

    free = cholesky.solve(cholesky.factorise(curvature, added, held), [-g for g in gradient])
    available = -sum((g * change for g, change in zip(gradient, free)), jnp.zeros_like(cost))

    # Clipping alone would throw the point out of a narrow valley: pin what meets a bound, then solve again.
    stretches = [stretch(i, free[i]) for i in unknowns]
    aimed = [point[i] + free[i] * stretches[i] for i in unknowns]
    clipped = [jnp.clip(aimed[i], lower[i], upper[i]) for i in unknowns]
    pinned = [held[i] | (aimed[i] != clipped[i]) for i in unknowns]
    forced = [jnp.where(pinned[i], (clipped[i] - point[i]) / stretches[i], 0.0) for i in unknowns]
    right = [
        -gradient[i] - sum(curvature[max(i, j)][min(i, j)] * forced[j] for j in unknowns) for i in unknowns
    ]
    rest = cholesky.solve(cholesky.factorise(curvature, added, pinned), right)
    change = [a + b for a, b in zip(forced, rest)]
    trial = [
        jnp.where(
            pinned[i], clipped[i], jnp.clip(point[i] + rest[i] * stretch(i, rest[i]), lower[i], upper[i])
        )
        for i in unknowns
    ]
    promised = -2 * sum(g * c for g, c in zip(gradient, change)) - cholesky.quadratic_form(curvature, change)
    return trial, jnp.maximum(promised, 1e-300), available
