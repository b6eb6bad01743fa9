"""Quadrature rules for a curve's area and moments between two ages, from short to very fine."""

import functools
from typing import NamedTuple

import numpy as np

from ..backends.ops import Array
from ..schedules.ages import OLDEST_AGE, gauss_legendre

CENTRE = 28.0  # moments are taken about this age
SPLIT = 35.0
SHORT_RULE = (24, 12)  # nodes before and after the split
NODES_PER_YEAR = (4, 16)  # in the long rules
PER_SET = sum(SHORT_RULE)
MOST_SETS = -(-(OLDEST_AGE + 2) * NODES_PER_YEAR[-1] // PER_SET)


class Quadrature(NamedTuple):
    """Of one shape for all rules, so that one compiled kernel serves them all."""

    ages: Array  # (sets, nodes)
    weights: Array  # (sets, nodes, 6): area, two moments, area before 35, two highest Legendre coefficients
    used: Array  # the sets that count
    first: Array
    split: Array
    last: Array
    gap: Array  # the widest between nodes
    steps: Array  # towards the peak


@functools.lru_cache(maxsize=256)
def quadrature(first: float, last: float, fineness: int) -> Quadrature:
    """The long rules, of fineness 1 and 2, break at birthdays, where yearly tables step."""
    split = SPLIT if first < SPLIT < last else first + (last - first) * 2 / 3
    if fineness == 0:
        panels = list(zip((first, split), (split, last), SHORT_RULE))
    else:
        breaks = np.union1d([first, split, last], np.arange(np.ceil(first), last))
        panels = [(start, end, NODES_PER_YEAR[fineness - 1]) for start, end in zip(breaks, breaks[1:])]
    ages, weights, *tails = np.hstack([_panel(*panel) for panel in panels])
    offsets = ages - CENTRE
    table = np.column_stack(
        [weights, weights * offsets, weights * offsets**2, weights * (ages < SPLIT), *tails]
    )
    spare = MOST_SETS * PER_SET - len(ages)
    return Quadrature(
        np.pad(ages, (0, spare), mode="edge").reshape(MOST_SETS, PER_SET),
        np.pad(table, ((0, spare), (0, 0))).reshape(MOST_SETS, PER_SET, -1),
        np.int32(-(-len(ages) // PER_SET)),
        *map(np.float64, (first, split, last, np.diff(ages).max(), 14 if fineness else 4)),
    )


def _panel(start: float, end: float, count: int) -> np.ndarray:
    """Rows of ages, of weights, and of the weights that show whether the rule has caught the curve."""
    places, weights = gauss_legendre(count)
    return np.vstack([start + (end - start) * places, (end - start) * weights * _tests(count)])


@functools.cache
def _tests(count: int) -> np.ndarray:
    places, _ = gauss_legendre(count)
    highest = np.polynomial.legendre.legvander(2 * places - 1, count - 1).T[-2:] * (2 * count - 1)
    return np.vstack([np.ones(count), highest])
