"""What the search should know about a model. Hints change how fast the best fit is found, not what it is."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from ..backends import ops
from ..backends.ops import Array

# Rivals as a user writes them, in NumPy: from fits (schedules, parameters) and the sorted ages, sets of
# (rows, starts).
RivalsByRow = Callable[[np.ndarray, np.ndarray], Iterable[tuple[np.ndarray, np.ndarray]]]


class Rival(NamedTuple):
    """A start that may lead to a better optimum than the fit that it was made from."""

    worthwhile: Array
    point: list[Array]

    def or_else(self, other: "Rival") -> "Rival":
        point = [ops.where(self.worthwhile, own, others) for own, others in zip(self.point, other.point)]
        return Rival(self.worthwhile | other.worthwhile, point)


class Rivals(NamedTuple):
    of: Callable[[list[Array], Array], list[Rival]]  # from a tile of fits and the sorted ages

    def __repr__(self) -> str:
        return f"Rivals({self.of.__name__})"


class Niche:
    """A corner of the bounds where rival optima hide: ranges by name. Starts spread along the first."""

    def __init__(self, starts: int, **ranges: tuple[float, float]) -> None:
        self.starts, self.ranges = starts, ranges

    def __repr__(self) -> str:
        return f"Niche({self.starts}, **{self.ranges})"


class SearchHints(NamedTuple):
    starts: tuple[int, int] = (32, 32)  # for every schedule, and again for doubtful fits
    niches: tuple[Niche, ...] = ()
    rivals: Rivals | RivalsByRow | None = None
    kinked: bool = False  # the cost has small pits as an end of the support passes each age, so all fits jump
    niches_for_all: bool = False  # the niches hold optima of smooth schedules too, so all fits try them
    patient: bool = False  # the winning start often lags at first, so the race drops starts late
