"""Graduate one block of schedules, whatever groups each has."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...schedules.ages import AgeGrid
from ...schedules.statuses import CONVERGED, NO_BIRTHS
from ..observations import statuses_of
from .kriging import Splitter
from .prior import FIRST_AGE, LAST_AGE, Prior, learnt_prior
from .warnings import shape_warnings

CELLS_AT_ONCE = 32_768  # small enough for the cache, and for BLAS to stay on its caller's thread
LARGEST_RATE = 1e100  # far short of where its square would overflow
FEWEST_FOR_NOISE = 15  # single years, from whose roughness the noise can be judged


class Graduated(NamedTuple):
    rates: np.ndarray  # (schedules, ages)
    filled: np.ndarray  # where an age lies in none of the schedule's groups
    status: np.ndarray
    warnings: np.ndarray  # a bit for each code that the single years deserve

    @classmethod
    def blank(cls, count: int, ages: int) -> "Graduated":
        by_age = np.empty((count, ages)), np.zeros((count, ages), bool)
        return cls(*by_age, np.zeros(count, np.int8), np.zeros(count, np.int16))


class Graduator:
    """From the intervals of `grid` to the single years `ages`."""

    def __init__(self, grid: AgeGrid, ages: np.ndarray, prior: Prior | None = None) -> None:
        starts, ends = np.array(grid.starts), grid.ends
        if broken := [label for label, a, b in zip(grid.labels, starts, ends) if a % 1 or b % 1]:
            raise InputError(
                f"The ages {broken[0]} do not run from one birthday to another, so they cannot be split into "
                "single years. Fit a curve with fastfert curves instead."
            )
        first = int(min(FIRST_AGE, starts.min(), ages.min()))
        last = int(max(LAST_AGE, ends.max(), ages.max() + 1))
        self._ages, self._wanted = np.arange(first, last), ages - first
        self._spanned = grid.years - first
        self._members = grid.holds(self._ages)
        self._prior = prior or learnt_prior()
        self._splitters = dict[bytes, Splitter]()

    def __call__(
        self,
        rates: np.ndarray,
        exposure: np.ndarray | None = None,
        smooth: bool = False,
        women: np.ndarray | None = None,
    ) -> Graduated:
        """`women` is (schedules, `grid.years`). With it a group keeps its births, and not its mean rate."""
        status = statuses_of(rates, LARGEST_RATE)
        result = Graduated.blank(len(rates), len(self._wanted))._replace(status=status)
        usable = (status == CONVERGED) | (status == NO_BIRTHS)
        result.rates[~usable] = np.nan
        for present, rows in by_pattern(~np.isnan(rates), np.flatnonzero(usable)):
            splitter = self._splitter(present)
            if (filled := splitter.filled[self._wanted]).any():
                result.filled[rows] = filled
            step = max(CELLS_AT_ONCE // max(len(self._ages), smooth * present.sum() ** 2), 1)
            for part in (rows[i : i + step] for i in range(0, len(rows), step)):
                own = rates[part][:, present]
                own_exposure = None if exposure is None else exposure[part][:, present]
                own_women = None if women is None else self._on_all_ages(women[part], splitter)
                single = _single_years(splitter, own, own_exposure, smooth, own_women)
                result.rates[part] = single[:, self._wanted]
                result.warnings[part] = shape_warnings(single, splitter, self._wanted)
        return result

    def _on_all_ages(self, women: np.ndarray, splitter: Splitter) -> np.ndarray:
        """Zero outside the schedules' groups."""
        spread = np.zeros((len(women), len(self._ages)))
        spread[:, self._spanned] = women
        return np.where(splitter.filled, 0, spread)

    def _splitter(self, present: np.ndarray) -> Splitter:
        if (found := self._splitters.get(key := present.tobytes())) is None:
            found = Splitter(self._prior, self._ages, self._members[present])
            if len(self._splitters) < 256:
                self._splitters[key] = found
        return found


def _single_years(
    splitter: Splitter, rates: np.ndarray, exposure: np.ndarray | None, smooth: bool, women: np.ndarray | None
) -> np.ndarray:
    if smooth and exposure is None:
        exposure = _from_roughness(rates, splitter)
    if not smooth or exposure is None:
        return splitter.split(rates, women)
    if women is None:
        return splitter.smooth(rates, exposure)
    exact = splitter.split(rates, women)
    smoothed = splitter.smooth(exact @ splitter.averaging.T, exposure)
    births, smoothed_births = (exact * women).sum(axis=1), (smoothed * women).sum(axis=1)
    scale = np.divide(births, smoothed_births, out=np.ones(len(rates)), where=smoothed_births > 0)
    return smoothed * scale[:, None]


def by_pattern(present: np.ndarray, rows: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Each set of ages that some of `rows` have, with those rows."""
    if not len(rows):
        return
    if present.all():
        yield present[0], rows
        return
    packed = np.ascontiguousarray(np.packbits(present[rows], axis=1))
    codes = np.unique(packed.view(f"V{packed.shape[1]}")[:, 0], return_inverse=True)[1]
    order = np.argsort(codes, kind="stable")
    for same in np.split(rows[order], np.flatnonzero(np.diff(codes[order])) + 1):
        yield present[same[0]], same


def _from_roughness(rates: np.ndarray, splitter: Splitter) -> np.ndarray | None:
    """The woman-years that would make single years as jagged as they are. None for groups."""
    single = splitter.widths == 1
    if single.sum() < FEWEST_FOR_NOISE:
        return None
    fourth_differences = np.diff(np.sqrt(rates[:, single]), 4)  # they have 70 times the variance of the noise
    variance = (fourth_differences**2).mean(axis=1, keepdims=True) / 70
    return splitter.widths / (4 * variance + 1e-12)
