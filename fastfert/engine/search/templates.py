"""Ready-made curves on a fit's own ages, in groups. A start is a schedule's closest curve in one group."""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...backends import ops
from ...backends.ops import Array
from ..plan import Plan
from ..quadrature.predictions import by_rule, rule_of
from .library import Library, find_amplitudes, learnt_points, library

GROUP_SIZE = 64
# A match ends with its group, goes on to the next, or from hub i to the (i + 1)th group after the hubs.
NOWHERE, TO_NEXT, TO_NEIGHBOURS = range(3)
MOST_BANDS = 9
HALVINGS = 6  # of a large pool of curves, which give a group of hubs


class Source(NamedTuple):
    """Part of the library, with one start from each of its strata."""

    starts: int
    niche: int | None = None
    learnt: str | None = None  # the kind of schedule from whose optima the starts come
    merged: bool = False  # its strata give one start between them: the closest of all


class Templates(NamedTuple):
    points: Array  # (groups × GROUP_SIZE, parameters)
    rates: Array  # (groups × GROUP_SIZE, ages)
    for_agreement: Array  # `curve_factors` as (groups, bands of ages, GROUP_SIZE), in single precision
    for_size: Array
    leads: Array  # where the match goes on after each group
    amplitudes: Array  # the parameters that scale the curve, and so are set in closed form


def learnt_sources(plan: Plan, kind: str) -> list[Source]:
    """None where the fit has bounds of its own, which learnt starts know nothing of."""
    points = learnt_points(plan.model, kind) if (plan.lower, plan.upper) == plan.model.bounds else None
    return [] if points is None else [Source(len(points), learnt=kind)]


def gather_templates(plan: Plan, sources: Sequence[Source]) -> tuple[Templates, dict[Source, np.ndarray]]:
    """All the sources' templates, and for each source the group of each of its starts."""
    parts = {source: _templates(plan, source) for source in sources}
    firsts = np.cumsum([0, *(len(part.leads) for part in parts.values())])
    groups = {
        source: first + np.arange(1 if source.merged else source.starts)
        for source, first in zip(parts, firsts)
    }
    *tables, amplitudes = zip(*parts.values())
    return Templates(*map(np.concatenate, tables), amplitudes[0]), groups  # type: ignore[call-arg]


def matching_steps(plan: Plan, source: Source) -> int:
    """The groups that a start is looked for in."""
    return 1 + int(np.count_nonzero(_templates(plan, source).leads))


@functools.lru_cache(maxsize=64)
def _templates(plan: Plan, source: Source) -> Templates:
    pool, amplitudes = _pool(plan, source)
    points = pool.reshape(-1, pool.shape[-1]).clip(plan.lower, plan.upper)
    curves = np.nan_to_num(by_rule(plan.model, rule_of(plan), points).T, posinf=0, neginf=0).clip(-1e15, 1e15)
    members, leads = _groups(source, curves, len(pool))
    sums, sizes = (in_bands(values, _bands(plan)).T for values in (curves.T, np.ones((len(plan.grid), 1))))
    for_agreement, for_size = (
        _single(factor[members].swapaxes(1, 2)) for factor in curve_factors(plan.loss, sums / sizes)
    )
    return Templates(
        points[members.ravel()], curves[members.ravel()], for_agreement, for_size, leads, amplitudes
    )


def _pool(plan: Plan, source: Source) -> Library:
    learnt = learnt_points(plan.model, source.learnt) if source.learnt else None
    if learnt is not None and source.starts > 1:
        return Library(learnt, find_amplitudes(plan.model, learnt[0, :8], plan.free))
    drawn = library(plan.model, plan.lower, plan.upper, source.starts, source.niche)
    # A lone start should be a close one, so it is picked from both kinds.
    return drawn if learnt is None else drawn._replace(points=np.hstack([drawn.points, learnt]))


def _groups(source: Source, curves: np.ndarray, strata: int) -> tuple[np.ndarray, np.ndarray]:
    """Each group's members among the `curves`, and where a match goes on after it."""
    if source.merged:
        members = np.resize(np.arange(len(curves)), (-(-len(curves) // GROUP_SIZE), GROUP_SIZE))
        return members, np.array([TO_NEXT] * (len(members) - 1) + [NOWHERE], np.int32)
    if source.starts == 1:
        members = _hubs_and_neighbours(curves)
        return members, np.array([TO_NEIGHBOURS] + [NOWHERE] * (len(members) - 1), np.int32)
    draws = len(curves) // strata
    members = draws * np.arange(strata)[:, None] + np.arange(GROUP_SIZE) % draws
    return members, np.full(strata, NOWHERE, np.int32)


def _bands(plan: Plan) -> int:
    """A smooth curve is known well enough by its means over a few bands of ages, which match sooner."""
    ages = len(plan.grid)
    return -(-ages // -(-ages // MOST_BANDS)) if plan.model.smooth else ages


def in_bands(tile: Array, bands: int) -> Array:
    """The sums of a tile (ages, lanes) over so many runs of ages."""
    size = -(-len(tile) // bands)
    if size == 1:
        return tile
    sums = [sum(tile[first + 1 : first + size], tile[first]) for first in range(0, len(tile), size)]
    return ops.stack(sums)


def curve_factors(loss: str, curves: Array) -> list[Array]:
    """What a schedule's own factors multiply, to give a curve's agreement with it and its size."""
    if loss != "poisson":
        return [curves, curves * curves + 1e-30]
    positive = ops.maximum(curves, 1e-30)
    return [ops.log(positive), positive]


def _single(values: np.ndarray) -> np.ndarray:
    """Without the tiniest numbers, on which processors are slow."""
    return np.where(np.abs(values) < 1e-30, 0, values).astype(np.float32, order="C")


def _hubs_and_neighbours(curves: np.ndarray) -> np.ndarray:
    """Groups from a pool of curves (draws, ages): evenly spread hubs, and then each one's nearest."""
    shapes = curves / np.sqrt(np.einsum("na,na->n", curves, curves) + 1e-300)[:, None]
    cells = np.arange(len(shapes) >> HALVINGS << HALVINGS)[None]
    for _ in range(HALVINGS):
        members = shapes[cells]
        most_varied = members[np.arange(len(cells)), :, members.var(axis=1).argmax(axis=1)]
        cells = np.take_along_axis(cells, most_varied.argsort(axis=1), axis=1).reshape(2 * len(cells), -1)
    likeness = np.einsum("ha,na->hn", shapes[cells].mean(axis=1), shapes)
    neighbours = np.argpartition(-likeness, (0, GROUP_SIZE), axis=1)[:, :GROUP_SIZE]
    return np.vstack([neighbours[:, 0], neighbours])
