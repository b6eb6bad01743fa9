"""Each area's recent schedules, as shares of their totals."""

from typing import NamedTuple

import numpy as np

from ...schedules.ages import AgeGrid

YEARS_USED = 20
LEAST_TIMES_USED = 4  # however long ago, for periods and censuses
MANY_BIRTHS = 1e7  # as good as no noise


class History(NamedTuple):
    """Arrays that begin with the axes (areas, times). Each area's last time is in the last place."""

    times: np.ndarray  # an area with fewer repeats its first
    shares: np.ndarray  # by age: they sum to one, or are all zero where nothing is known
    births: np.ndarray  # as many as would give the shares' precision; zero where nothing is known

    def take(self, areas: slice | np.ndarray) -> "History":
        return History(*(array[areas] for array in self))


class Latest(NamedTuple):
    """One entry for each area."""

    tfr: np.ndarray
    ages_known: np.ndarray  # (areas, ages)
    shares: np.ndarray
    births: np.ndarray  # NaN without counts
    patched: np.ndarray  # its last schedule lacks a rate, which was taken from another year


def recent_rows(areas: np.ndarray, times: np.ndarray) -> np.ndarray:
    """(areas, times): the rows of each area's recent schedules in order of time, after -1 for none."""
    order = np.lexsort((times, areas))
    owners, lasts = areas[order], np.cumsum(np.bincount(areas)) - 1
    steps_back = lasts[owners] - np.arange(len(order))
    years_back = times[order[lasts]][owners] - times[order]
    used = (years_back < YEARS_USED) | (steps_back < LEAST_TIMES_USED)
    rows = np.full((len(lasts), steps_back[used].max() + 1), -1)
    rows[owners[used], -1 - steps_back[used]] = order[used]
    return rows


def gather(
    rows: np.ndarray, times: np.ndarray, rates: np.ndarray, exposure: np.ndarray | None, grid: AgeGrid
) -> tuple[History, Latest]:
    """The history of the areas whose `recent_rows` are given."""
    own = rates[rows]
    known = (own >= 0) & (own < np.inf) & (rows >= 0)[..., None]
    observed, ages_known = known.any(axis=2), known.any(axis=1)
    own[~known] = 0
    counted = None if exposure is None else np.where(known, own * exposure[rows], 0).sum(axis=2)

    gapped = np.flatnonzero((known != ages_known[:, None]).any(axis=(1, 2), where=(rows >= 0)[..., None]))
    own[gapped] = _from_nearest_time(own[gapped], known[gapped])
    own *= grid.widths
    totals = own.sum(axis=2)
    usable = observed & (totals > 0)
    own *= (usable / np.where(usable, totals, 1))[..., None]

    births = _births_by_jaggedness(own, usable)[:, None] if counted is None else counted
    earliest = np.where(rows >= 0, times[rows], np.inf).min(axis=1, keepdims=True)
    history = History(np.where(rows >= 0, times[rows], earliest), own, usable * births)
    tfr = np.where(ages_known.any(axis=1), totals[:, -1], np.nan)
    last_births = np.full(len(rows), np.nan) if counted is None else counted[:, -1]
    patched = (ages_known & ~known[:, -1]).any(axis=1)
    return history, Latest(tfr, ages_known, own[:, -1], last_births, patched)


def _from_nearest_time(rates: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Each unknown rate from the last time that has it, or else from the first."""
    last_known = np.maximum.accumulate(np.where(known, np.arange(known.shape[1])[:, None], -1), axis=1)
    sources = np.where(last_known >= 0, last_known, known.argmax(axis=1, keepdims=True))
    return np.take_along_axis(rates, sources, axis=1)


def _births_by_jaggedness(shares: np.ndarray, usable: np.ndarray) -> np.ndarray:
    """Without counts, noise shows as change from year to year that is jagged over age.

    The root of a share has the variance 1/(4·births). A difference over time doubles that, and a third
    difference over age multiplies it by 20.
    """
    pairs = usable[:, 1:] & usable[:, :-1]
    squares = np.diff(np.diff(np.sqrt(shares), axis=1), 3, axis=2) ** 2
    weights = shares.sum(axis=1)[:, 1:-2]  # ages that have no births have no noise either
    jaggedness = np.einsum("at,atx,ax->a", pairs, squares, weights)
    expected_of_one_birth = 10 * pairs.sum(axis=1) * weights.sum(axis=1)
    with np.errstate(all="ignore"):
        return np.where(jaggedness > 0, expected_of_one_birth / jaggedness, MANY_BIRTHS).clip(1, MANY_BIRTHS)
