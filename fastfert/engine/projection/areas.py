"""The outlook of every area, group by group and block by block."""

import numpy as np

from ...schedules.ages import AgeGrid
from .history import History, Latest
from .neighbours import common_course
from .outlook import Course, Outlook

AREAS_AT_ONCE = 2048
AREAS_TO_LEARN_FROM = 500


def outlook_of_all(history: History, latest: Latest, groups: np.ndarray, grid: AgeGrid) -> Outlook:
    """An area with one schedule keeps that pattern. Areas of one group are neighbours."""
    whole = Outlook(*np.zeros((2, *latest.shares.shape)))
    for members in np.split(np.argsort(groups, kind="stable"), np.cumsum(np.bincount(groups))[:-1]):
        own = history if len(members) == len(groups) else history.take(members)
        whole.shares[members], whole.bend[members] = _of_group(own, latest.ages_known[members], grid)
    held = has_one_schedule(history) & latest.shares.any(axis=1)
    whole.shares[held], whole.bend[held] = latest.shares[held], 0
    return whole


def has_one_schedule(history: History) -> np.ndarray:
    return history.times[:, 0] == history.times[:, -1]


def _of_group(history: History, ages_known: np.ndarray, grid: AgeGrid) -> Outlook:
    neighbours, count = common_course(history), len(ages_known)

    def course(areas: slice | np.ndarray) -> Course:
        own = history.take(areas)
        return Course.of(own, neighbours.beside(own), ages_known[areas], grid)

    # Spread evenly by size, so that the order of the rows does not choose them.
    by_size = np.lexsort((history.shares[:, -1] @ grid.starts, history.births.sum(axis=1)))
    vigours = course(by_size[:: count // AREAS_TO_LEARN_FROM + 1]).vigours()
    blocks = (slice(first, first + AREAS_AT_ONCE) for first in range(0, count, AREAS_AT_ONCE))
    parts = [course(block).outlook(vigours, grid) for block in blocks]
    return Outlook(*map(np.concatenate, zip(*parts)))
