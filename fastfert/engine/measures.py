"""TFR, mean age, spread, peak and share before 35 of fitted curves, with delta-method errors."""

import functools
from collections.abc import Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..ages import gauss_legendre, yearly_panels
from ..compute import kernel
from ..compute.fusion import fold_rows, together
from ..models.definition import LinearModel, Model
from ..solver import cholesky
from .evaluation import basis, combined, with_jacobian
from .plan import Plan

MEASURES = ("tfr", "mean_age", "sd_age", "peak_age", "peak_rate", "share_before_35")
CENTRE = 28.0
SHORT_RULE = (24, 12)  # nodes before and after age 35
NODES_PER_YEAR = 4
MOST_ROUGHNESS = 3e-3  # keeps the short rule's relative error below about 1e-6
NUDGE = 1e-3  # years, for differences around the peak
LAST_MOVE = 1e-3  # years; what a Newton step this short leaves is about its square


class Rule(NamedTuple):
    ages: Any
    weights: Any  # rows: area, two moments, area before 35, two highest Legendre coefficients
    limits: Any  # first age, last age, widest gap between nodes, steps towards the peak


def measure(
    plan: Plan, points: np.ndarray, covariance: np.ndarray | None, spans: Sequence[np.ndarray], device: Any
) -> np.ndarray:
    """The measures (6, schedules) over each schedule's ages; then their errors, given a covariance."""
    result = np.full((len(MEASURES) * (1 if covariance is None else 2), len(points)), np.nan)
    if plan.running_sum or not len(points):
        return result
    lanes = [points, None if covariance is None else np.ascontiguousarray(covariance.T)]

    def apply(rule: Rule, rows: Any) -> np.ndarray:
        chosen = [None if array is None else array[rows] for array in lanes]
        output = kernel.run(_measures, (plan.model,), rule, chosen, rows=len(rule.ages), device=device)
        result[:, rows] = output[1:]
        return output[0] > 0

    codes = spans[0] * 1e6 + spans[1]
    groups = (
        [slice(None)]
        if codes.min() == codes.max()
        else [np.flatnonzero(codes == c) for c in np.unique(codes)]
    )
    for rows in groups:
        first, last = float(spans[0][rows][0]), float(spans[1][rows][0])
        if plan.model.smooth:
            rows = np.arange(len(points))[rows][apply(_short_rule(first, last), rows)]
            if not len(rows):
                continue
        apply(_long_rule(first, last, int(plan.grid.ends.max() - plan.grid.starts[0]) + 2), rows)
    return result


def _rule(
    ages: np.ndarray, weights: np.ndarray, tails: np.ndarray, first: float, last: float, steps: int
) -> Rule:
    rows = [weights, weights * (ages - CENTRE), weights * (ages - CENTRE) ** 2, weights * (ages < 35), *tails]
    return Rule(ages, np.array(rows), np.array([first, last, np.diff(np.sort(ages)).max(), steps]))


@functools.lru_cache(maxsize=1024)
def _short_rule(first: float, last: float) -> Rule:
    split = 35.0 if first < 35 < last else first + (last - first) * 2 / 3
    parts = []
    for count, start, end in zip(SHORT_RULE, (first, split), (split, last)):
        places, weights = gauss_legendre(count)
        highest = np.polynomial.legendre.legvander(2 * places - 1, count - 1).T[-2:] * (2 * count - 1)
        parts.append(
            np.array(
                [
                    start + (end - start) * places,
                    *((end - start) * weights * np.vstack([places * 0 + 1, highest])),
                ]
            )
        )
    ages, weights, *tails = np.hstack(parts)
    return _rule(ages, weights, np.array(tails), first, last, 4)


@functools.lru_cache(maxsize=1024)
def _long_rule(first: float, last: float, most_panels: int) -> Rule:
    """Exact at the steps of yearly tables, and padded so that every span on a grid shares one kernel."""
    _, ages, weights = yearly_panels([first, last], NODES_PER_YEAR)
    padding = (0, most_panels * NODES_PER_YEAR - ages.size)
    ages, weights = np.pad(ages.ravel(), padding, mode="edge"), np.pad(weights.ravel(), padding)
    return _rule(ages, weights, np.zeros((2, len(ages))), first, last, 14)


def _measures(model: Model, rule: Rule, points: Array, covariance: Array | None) -> list[Array]:
    point = list(points)

    def evaluate(ages: Array) -> list[Array]:
        arrays = with_jacobian(model, ages, point)
        return together(arrays[:1] if covariance is None else arrays)

    ages = rule.ages[:, None]
    if isinstance(model, LinearModel):  # its derivatives are the same in every lane
        jacobian = basis(model, ages)
        values = together(combined(jacobian, point))
    else:
        values, *jacobian = evaluate(ages)
    area, first, second, young, tail, last_tail = rule.weights @ values
    peak, (before, at, after), settled = _peak(model, rule, point, values, evaluate)
    per_area = 1 / area
    mean, share = first * per_area, young * per_area
    spread = jnp.sqrt(second * per_area - mean * mean)
    rough = (jnp.abs(tail) + jnp.abs(last_tail) > MOST_ROUGHNESS * jnp.abs(area)) | ~settled
    rows = [rough * 1.0, area, CENTRE + mean, spread, peak, at[0], share]
    if covariance is None:
        return together(rows)

    curvature = before[0] - 2 * at[0] + after[0]
    smooth_top = settled & (peak > rule.limits[0]) & (peak < rule.limits[1])
    peak_response, per_spread = jnp.where(smooth_top, -0.5 * NUDGE / curvature, jnp.nan), 0.5 / spread
    gradients = []
    for i in range(len(point)):
        d_area, d_first, d_second, d_young = rule.weights[:4] @ jacobian[i]
        d_mean = (d_first - mean * d_area) * per_area
        d_spread = ((d_second - second * per_area * d_area) * per_area - 2 * mean * d_mean) * per_spread
        d_peak = (after[i + 1] - before[i + 1]) * peak_response
        gradients.append([d_area, d_mean, d_spread, d_peak, at[i + 1], (d_young - share * d_area) * per_area])
    matrix = cholesky.triangle(list(covariance), len(point))
    variances = [cholesky.quadratic_form(matrix, gradient) for gradient in zip(*together(gradients))]
    return together(rows + [jnp.where(v > 0, jnp.sqrt(v), jnp.nan) for v in variances])


def _peak(
    model: Model, rule: Rule, point: list[Array], values: Array, evaluate: Any
) -> tuple[Array, Any, Array]:
    """Newton's method from the highest node, kept in a bracket. Also the curve around the result."""
    first, last, gap, steps = rule.limits
    (highest,) = fold_rows(lambda f: [f], [values], jnp.maximum)
    (start,) = fold_rows(
        lambda f, x: [jnp.where(f == highest, x, 0.0)], [values, rule.ages[:, None]], jnp.maximum
    )
    around = np.array([[-NUDGE], [0.0], [NUDGE]])

    def improve(state: tuple[Array, ...]) -> tuple[Array, ...]:
        step, age, low, high, moving = state
        before, at, after = together(jnp.broadcast_to(model.function(age + around, *point), (3, len(age))))
        # Below the highest node yet sloping away from it: the curve has stepped down in between.
        past = (at < highest) & ((after - before) * (age - start) > 0)
        rise = jnp.where(past, before - after, after - before)
        curvature = jnp.where(past, 0.0, before - 2 * at + after)
        low, high = jnp.where(rise > 0, age, low), jnp.where(rise > 0, high, age)
        aim = jnp.where(
            curvature < 0, age - 0.5 * NUDGE * rise / curvature, jnp.where(rise > 0, jnp.inf, -jnp.inf)
        )
        inside = jnp.clip(aim, low, high)
        to_edge = (step == 0) & ((inside == first) | (inside == last))
        new = jnp.where((jnp.abs(aim - inside) < 1e-6) | to_edge, inside, 0.5 * (low + high))
        # A lane that has arrived stays put, so that its answer does not depend on its neighbours.
        new = jnp.where(moving > 0, new, age)
        return step + 1, *together((new, low, high, (jnp.abs(new - age) > LAST_MOVE) * 1.0))

    bracket = (jnp.maximum(start - gap, first), jnp.minimum(start + gap, last))
    begun: tuple[Array, ...] = (0 * steps, start, *bracket, jnp.ones_like(start))
    age = lax.while_loop(lambda state: (state[0] < steps) & (state[-1].sum() > 0), improve, begun)[1]
    before, at, after = zip(*evaluate(age + around))
    rise, curvature = after[0] - before[0], before[0] - 2 * at[0] + after[0]
    settled = (jnp.abs(rise) * NUDGE < -2e-4 * curvature) | jnp.where(rise > 0, age == last, age == first)
    lost = at[0] < highest
    at = (jnp.where(lost, highest, at[0]), *at[1:])
    return jnp.where(lost, start, age), (before, at, after), settled & ~lost
