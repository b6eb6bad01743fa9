"""Which ready-made curve is closest to each schedule. Single precision is plenty for choosing."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from ...backends import ops
from ...backends.ops import Array
from ..losses import masked
from ..observations import Observations
from .templates import GROUP_SIZE, TO_NEIGHBOURS, TO_NEXT, Templates, curve_factors, in_bands


class Closest(NamedTuple):
    point: list[Array]  # at the schedule's level
    misfit: Array  # comparable between the matches of one schedule


class _Factors(NamedTuple):
    """A curve's agreement with a schedule and its size are sums over ages of these times the curve's."""

    of_agreement: Array
    of_size: Array
    perfect: Array  # what makes the misfit of an exact match zero


def closest(loss: str, templates: Templates, data: Observations, groups: Array, steps: Array) -> Closest:
    """For a tile of schedules, each from its own group on, for so many `steps`."""
    factors = _factors(loss, data)
    scalable = templates.amplitudes.any()

    banded = [in_bands(factor, templates.for_size.shape[1]) for factor in factors[:2]]

    perfect = factors.perfect.astype("float32")[:, None]

    def step(_: Array, state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        groups, winners, least = state
        sums = ops.group_products(banded, [templates.for_agreement, templates.for_size], groups)
        draws, misfits = ops.least_in_rows(_misfit(loss, scalable, perfect, sums))
        leads = ops.take(templates.leads, groups)
        following = groups + ops.where(leads == TO_NEIGHBOURS, 1 + draws, leads == TO_NEXT)
        closer = ~(misfits >= least)
        return ops.keep(
            (
                following,
                ops.where(closer, groups * GROUP_SIZE + draws, winners),
                ops.where(closer, misfits, least),
            )
        )

    _, winners, _ = ops.fori_loop(0, steps, step, (groups, 0 * groups, abs(perfect[:, 0]) + math.inf))

    # Once more for the winners, in full precision, so that back ends agree on their starts.
    curves = ops.take(templates.rates, winners)
    agreement, size = ops.fold_rows(
        lambda curve, *own: [a * b for a, b in zip(curve_factors(loss, curve), own)], [curves, *factors[:2]]
    )
    level = (1 if loss == "poisson" else agreement) / size
    chosen = ops.take_columns(templates.points, winners)
    point = [ops.where(scales, value * level, value) for value, scales in zip(chosen, templates.amplitudes)]
    return Closest(point, _misfit(loss, scalable, factors.perfect, [agreement, size]))


def _factors(loss: str, data: Observations) -> _Factors:
    observed, weight = masked(*data)
    if loss == "poisson":
        births, entropy = ops.fold_rows(
            lambda y, w: [w * y, w * y * ops.log(ops.where(y > 0, y, 1.0))], [observed, weight]
        )
        share = weight / births
        return _Factors(share * observed, share, entropy / births)
    total, squares = ops.fold_rows(lambda y, w: [w, w * y * y], [observed, weight])
    share = weight / total
    return _Factors(share * observed, share, squares / total)


def _misfit(loss: str, scalable: Array, perfect: Array, sums: Sequence[Array]) -> Array:
    """The cost in units of its own, with the curve at its best level if it is `scalable`."""
    agreement, size = sums
    if loss == "poisson":
        return abs(perfect - agreement + ops.where(scalable, ops.log(size), size - 1))
    return abs(perfect - ops.where(scalable, agreement * abs(agreement) / size, 2 * agreement - size))
