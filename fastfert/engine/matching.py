"""Which of many ready-made curves is closest to each schedule. Single precision is plenty for ranking."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .losses import masked
from .observations import Observations

ROWS_PER_PRODUCT = 32  # one shape for every product, so that a schedule's match does not depend on its place
SCORES_AT_ONCE = 1 << 17
HALVINGS, NEIGHBOURS = 6, 64  # a large stratum has 2⁶ hubs, each with so many curves around it

Score = Callable[..., np.ndarray]
# What to maximise, by (Poisson loss, level in closed form), from a curve's agreement with the data
# and its size.
_SCORES: dict[tuple[bool, bool], Score] = {
    (False, True): lambda agreement, size: agreement / np.sqrt(size),
    (False, False): lambda agreement, size: 2 * agreement - size,
    (True, True): lambda agreement, size: agreement - np.log(size),
    (True, False): lambda agreement, size: agreement - size,
}


class Candidates(NamedTuple):
    curves: np.ndarray  # (strata, draws, ages)
    poisson: bool  # or else least squares judges them
    scalable: bool  # whether a curve's level is free
    neighbourhoods: np.ndarray | None = None  # of a lone stratum, to be searched in two steps


class Matches(NamedTuple):
    """Arrays (schedules, strata)."""

    draws: np.ndarray
    levels: np.ndarray  # the factor that brings the curve nearest to the schedule


def closest(candidates: Candidates, data: Observations) -> Matches:
    if candidates.poisson or data.weights is not None or not candidates.scalable:
        return _by_cost(candidates, data)
    draws, levels = _by_angle(candidates, data.target)
    if len(gapped := np.flatnonzero(np.isnan(levels[:, 0]))):
        draws[gapped], levels[gapped] = _by_cost(candidates, data.take(gapped))
    return Matches(draws, levels)


def chosen(table: np.ndarray, draws: np.ndarray) -> np.ndarray:
    """(schedules, strata, columns) from a table (strata, draws, columns)."""
    strata, each, columns = table.shape
    return table.reshape(-1, columns).take(draws + each * np.arange(strata), axis=0)


def closer(candidates: Candidates, data: Observations, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Whether each schedule's curve in `first` (schedules, ages) is closer to it than that in `second`."""
    sides, score = _data_factors(candidates, data), _SCORES[candidates.poisson, candidates.scalable]

    def scores(curves: np.ndarray) -> np.ndarray:
        tables = _curve_factors(candidates, curves)
        return score(*(np.einsum("na,na->n", side, table) for side, table in zip(sides, tables)))

    with np.errstate(all="ignore"):
        return np.asarray(scores(first) > scores(second))


def find_neighbourhoods(curves: np.ndarray) -> np.ndarray:
    """(hubs, neighbours) among curves (draws, ages). The hubs are spread evenly, and each leads its row."""
    shapes = _unit_length(curves)
    cells = np.arange(len(shapes) >> HALVINGS << HALVINGS)[None]
    for _ in range(HALVINGS):
        members = shapes[cells]
        most_varied = members[np.arange(len(cells)), :, members.var(axis=1).argmax(axis=1)]
        cells = np.take_along_axis(cells, most_varied.argsort(axis=1), axis=1).reshape(2 * len(cells), -1)
    likeness = np.einsum("ha,na->hn", shapes[cells].mean(axis=1), shapes)
    return np.argpartition(-likeness, (0, NEIGHBOURS), axis=1)[:, :NEIGHBOURS]


def _unit_length(curves: np.ndarray) -> np.ndarray:
    with np.errstate(over="ignore"):
        return curves / np.sqrt(np.einsum("...a,...a->...", curves, curves) + 1e-300)[..., None]


def _by_angle(candidates: Candidates, observed: np.ndarray) -> Matches:
    """Without gaps or weights, the closest curve is the one at the smallest angle."""
    curves = candidates.curves
    draws = _best([observed], [_unit_length(curves)], lambda cosine: cosine, candidates.neighbourhoods)
    squares = np.einsum("sda,sda->sd", curves, curves)[:, :, None] + 1e-300
    return Matches(draws, np.einsum("nsa,na->ns", chosen(curves / squares, draws), observed))


def _by_cost(candidates: Candidates, data: Observations) -> Matches:
    sides, tables = _data_factors(candidates, data), _curve_factors(candidates, candidates.curves)
    score = _SCORES[candidates.poisson, candidates.scalable]
    draws = _best(sides, tables, score, candidates.neighbourhoods)
    agreement, size = (np.einsum("nsa,na->ns", chosen(t, draws), side) for side, t in zip(sides, tables))
    return Matches(draws, (1 if candidates.poisson else agreement) / (size + 1e-300))


def _data_factors(candidates: Candidates, data: Observations) -> list[np.ndarray]:
    """Their products with `_curve_factors`, summed over ages, are the agreement and the size."""
    observed, weight = masked(*data)
    weighted = weight * observed
    if not candidates.poisson:
        return [weighted, weight]
    births = np.maximum(weighted.sum(axis=1, keepdims=True), 1e-30)
    return [weighted / births, weight / births]


def _curve_factors(candidates: Candidates, curves: np.ndarray) -> list[np.ndarray]:
    if not candidates.poisson:
        return [curves, curves**2 + 1e-30]
    positive = np.maximum(curves, 1e-30)
    return [np.log(positive), positive]


@np.errstate(all="ignore")
def _best(
    sides: list[np.ndarray], tables: list[np.ndarray], score: Score, neighbourhoods: np.ndarray | None
) -> np.ndarray:
    """The draw (schedules, strata) with the highest score of the products of each side with its table."""
    if neighbourhoods is None:
        return _best_of_all(sides, tables, score)
    hubs = _best_of_all(sides, [table[:, neighbourhoods[:, 0]] for table in tables], score)[:, 0]
    places = _best_nearby(sides, [table[0, neighbourhoods] for table in tables], score, hubs)
    return neighbourhoods[hubs, places][:, None]


def _best_of_all(sides: list[np.ndarray], tables: list[np.ndarray], score: Score) -> np.ndarray:
    count, (strata, draws, _) = len(sides[0]), tables[0].shape
    blocks, rights = -(-count // ROWS_PER_PRODUCT), _transposed(tables)
    lefts = [_in_blocks(side, slice(count), blocks)[:, None] for side in sides]
    winners = np.empty((blocks, strata, ROWS_PER_PRODUCT), np.intp)
    for part in _parts(blocks, strata * draws):
        winners[part] = score(*(left[part] @ right for left, right in zip(lefts, rights))).argmax(axis=3)
    return winners.swapaxes(1, 2).reshape(-1, strata)[:count]


def _best_nearby(
    sides: list[np.ndarray], tables: list[np.ndarray], score: Score, hubs: np.ndarray
) -> np.ndarray:
    """Each schedule's place in its hub's row of the tables. Schedules that share a hub share products."""
    sizes = np.bincount(hubs)
    blocks = -(-sizes // ROWS_PER_PRODUCT)
    padding = blocks * ROWS_PER_PRODUCT - sizes
    seats = np.empty_like(hubs)
    order = hubs.astype(np.uint8).argsort(kind="stable")  # bytes are sorted in one pass
    seats[order] = np.arange(len(hubs)) + (padding.cumsum() - padding).repeat(sizes)

    owners, rights = np.arange(len(sizes)).repeat(blocks), _transposed(tables)
    lefts = [_in_blocks(side, seats, len(owners)) for side in sides]
    winners = np.empty((len(owners), ROWS_PER_PRODUCT), np.intp)
    for part in _parts(len(owners), NEIGHBOURS):
        products = (left[part] @ right[owners[part]] for left, right in zip(lefts, rights))
        winners[part] = score(*products).argmax(axis=2)
    return winners.ravel()[seats]


def _in_blocks(side: np.ndarray, seats: slice | np.ndarray, blocks: int) -> np.ndarray:
    padded = np.zeros((blocks * ROWS_PER_PRODUCT, side.shape[1]), np.float32)
    padded[seats] = side
    return padded.reshape(blocks, ROWS_PER_PRODUCT, side.shape[1])


def _transposed(tables: list[np.ndarray]) -> list[np.ndarray]:
    return [np.ascontiguousarray(table.swapaxes(1, 2), np.float32) for table in tables]


def _parts(blocks: int, scores_per_row: int) -> list[slice]:
    step = max(SCORES_AT_ONCE // (ROWS_PER_PRODUCT * scores_per_row), 1)
    return [slice(first, first + step) for first in range(0, blocks, step)]
