"""Levenberg–Marquardt within box bounds, as pure `init` and `step` functions over lanes."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from ..backends import ops
from ..backends.ops import Array
from . import cholesky

MOVING, SETTLED, FAILED = 0.0, 1.0, 2.0
_UNDECIDED = -1.0
# These two are for double precision and for single.
COST_TOLERANCE = (1e-10, 1e-6)  # on the reduction still to be had, relative to the cost
LEAST_DAMPING = (1e-13, 1e-7)
FIRST_DAMPING, MOST_DAMPING = 1e-2, 1e9
FIRST_GROWTH = 3.0
CREEPING = 5e-3  # a step that gains less than this share of the cost sets the scale of the next
MOST_STEP_SCALE = 3.0
LONG_DESCENT = 25  # iterations


class Box(NamedTuple):
    """One entry per unknown. Equal bounds fix it."""

    lower: Array
    upper: Array
    stride: Array  # a modest change; limits steps along unknowns that the residuals barely feel
    pivot: Array  # steps scale the distance from this value, which straightens valleys; inf for plain steps


class Quadratic(NamedTuple):
    """cost + 2·gradient·step + step·curvature·step approximates the cost nearby."""

    cost: Array
    gradient: list[Array]
    curvature: cholesky.Triangle


class Position(NamedTuple):
    """The best point so far."""

    point: list[Array]
    local: Quadratic
    damping: Array
    growth: Array  # of the damping, at the next failure
    step_scale: Array  # the next step is this many times Gauss–Newton's
    iterations: Array
    status: Array


class State(NamedTuple):
    best: Position
    trial: list[Array]
    promised: Array  # the reduction in cost that the trial should bring


def normal_equations(jacobian: Sequence[Array], residual: Array, costs: Array | None = None) -> Quadratic:
    """From arrays (residuals, lanes). `costs` replaces the squared residuals for other likelihoods."""
    columns = [*jacobian, residual]
    sums = ops.sum_products(columns, [] if costs is None else [costs])
    *curvature, (*gradient, squares) = cholesky.triangle(sums, len(columns))
    return Quadratic(squares if costs is None else sums[-1], gradient, curvature)


def init(
    point: Sequence[Array], damping: Array, growth: Array, step_scale: Array, iterations: Array
) -> State:
    """A state whose first step only evaluates `point`, so a paused lane resumes exactly where it was."""
    zero, size = ops.zeros_like(damping), len(point)
    local = Quadratic(zero + math.inf, [zero] * size, [[zero] * (i + 1) for i in range(size)])
    best = Position(list(point), local, damping, growth, step_scale, iterations, zero + MOVING)
    return State(best, list(point), zero)


def step(
    linearise: Callable[[list[Array]], Quadratic],
    box_at: Callable[[list[Array]], Box],
    noise: Array,
    state: State,
    live: Array,
) -> State:
    """Judge the `live` lanes' trial point and propose the next. `noise` is the cost's rounding error."""
    best = _judge(state, linearise(state.trial), live)
    return _continue_from(best, box_at(best.point), noise)


@ops.stage
def _judge(state: State, found: Quadratic, live: Array) -> Position:
    old = state.best
    finite = ops.isfinite(sum((row[-1] for row in found.curvature), found.cost))
    accepted = live & finite & (found.cost < old.local.cost)
    judged = live & (old.local.cost < math.inf)

    # Nielsen's rule: relax the damping as far as the promise was kept.
    gain = old.local.cost - found.cost
    share = gain / state.promised
    kept = 2 * share - 1
    least = ops.by_precision(gain, *LEAST_DAMPING)
    relaxed = ops.maximum(old.damping * ops.clip(1 - kept * kept * kept, 0.1, 2.0), least)
    damping = ops.where(judged, ops.where(accepted, relaxed, old.damping * old.growth), old.damping)
    growth = ops.where(judged, ops.where(accepted, FIRST_GROWTH, 2 * old.growth), old.growth)
    step_scale = ops.where(judged, _next_step_scale(old, gain, share), old.step_scale)
    point, local = ops.choose(accepted, (state.trial, found), (old.point, old.local))
    status = ops.where(live, _UNDECIDED, old.status)
    return Position(point, local, damping, growth, step_scale, old.iterations + judged, status)


def _next_step_scale(old: Position, gain: Array, share: Array) -> Array:
    """The scale that would have suited a step that brought this `share` of its promise.

    Where residuals stay large, Gauss–Newton misjudges the curvature, and falls short or overshoots by the
    same factor step after step. Every other step makes up for that, as in Barzilai and Borwein's method.
    A long descent is in a narrow valley instead, which only plain steps keep to.
    """
    creeping = (gain > 0) & (gain < CREEPING * old.local.cost)
    due = (old.step_scale == 1) & (old.iterations < LONG_DESCENT)
    return ops.where(creeping & due, 1 / ops.clip(2 - share, 1 / MOST_STEP_SCALE, MOST_STEP_SCALE), 1.0)


@ops.stage
def _continue_from(best: Position, box: Box, noise: Array) -> State:
    trial, promised, available = _propose(best, box)
    # At the damping's cap no step, however short, descends: a minimum at a kink or at rounding level.
    negligible = ops.by_precision(available, *COST_TOLERANCE) * best.local.cost + noise
    exhausted = available * (1 + best.damping) <= negligible
    settled = exhausted | (best.damping > MOST_DAMPING)
    status = ops.where(best.local.cost < math.inf, ops.where(settled, SETTLED, MOVING), FAILED)
    return State(
        best._replace(status=ops.where(best.status == _UNDECIDED, status, best.status)), trial, promised
    )


def _propose(best: Position, box: Box) -> tuple[list[Array], Array, Array]:
    """The next trial point, the reduction it promises, and the reduction available if no bound is met."""
    point, (cost, gradient, curvature), step_scale = best.point, best.local, best.step_scale

    def prepare(value: Array, slope: Array, own_curvature: Array, *limits: Array) -> tuple[Array, ...]:
        lower, upper, stiffness, pivot = limits
        added = best.damping * (own_curvature + cost * stiffness)
        held = ((value <= lower) & (slope >= 0)) | ((value >= upper) & (slope <= 0))
        return added, held, -step_scale * slope, 1 / (value - pivot + 1e-30)

    diagonal = [row[-1] for row in curvature]
    bounds = (box.lower, box.upper)
    added, held, downhill, bend = ops.each(
        prepare, point, gradient, diagonal, *bounds, 1 / box.stride**2, box.pivot
    )
    free = cholesky.solve(cholesky.factorise(curvature, added, held), downhill)
    available = cholesky.dot(downhill, free) / (step_scale * step_scale)

    # Clipping alone would throw the point out of a narrow valley: pin what meets a bound, then solve again.
    clipped, meets, pinned, forced = ops.each(_meet_bounds, point, free, bend, held, *bounds)

    def solve_again() -> tuple[list[Array], list[Array]]:
        right = [
            downhill[i] - cholesky.dot(cholesky.full_row(curvature, i), forced) for i in range(len(point))
        ]
        rest = cholesky.solve(cholesky.factorise(curvature, added, pinned), right)
        trial, change = ops.each(_move_rest, point, rest, bend, pinned, clipped, forced, *bounds)
        return list(trial), list(change)

    trial, change = ops.redo_if(meets, solve_again, (list(clipped), free))
    promised = (2 * cholesky.dot(downhill, change) - cholesky.quadratic_form(curvature, change)) / step_scale
    return trial, ops.maximum(promised, ops.by_precision(promised, 1e-300, 1e-37)), available


def _stretch(change: Array, bend: Array) -> Array:
    t = ops.clip(change * bend, -1.5, 1.5)
    return 1 + t * (0.5 + t * (1 / 6))  # (exp(t) - 1) / t


def _meet_bounds(
    value: Array, change: Array, bend: Array, held: Array, lower: Array, upper: Array
) -> tuple[Array, ...]:
    """Where an unknown's change leads, whether it meets a bound, whether it is pinned, and by what step."""
    stretch = _stretch(change, bend)
    aimed = value + change * stretch
    clipped = ops.clip(aimed, lower, upper)
    meets = aimed != clipped
    pinned = held | meets
    return clipped, meets, pinned, ops.where(pinned, (clipped - value) / stretch, 0.0)


def _move_rest(
    value: Array, change: Array, bend: Array, pinned: Array, clipped: Array, forced: Array, *bounds: Array
) -> tuple[Array, Array]:
    moved = ops.clip(value + change * _stretch(change, bend), *bounds)
    return ops.where(pinned, clipped, moved), forced + change
