"""Quadrature rules for a curve's area and moments, from short to very fine."""

import functools
import itertools
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ...backends.ops import Array
from ...models.definition import Model
from ...schedules.ages import OLDEST_AGE, AgeGrid, gauss_legendre

CENTRE = 28.0  # moments are taken about this age
SPLIT = 35.0
SHORT_RULE = (24, 12)  # nodes before and after the split
LONG_NODES_PER_YEAR = (4, 16)  # in the long rules
STRETCHED_RULES = ((16, 8), (32, 16), (72, 36))  # for curves with a flank, on a scale that suits each
PEAK_STEPS = (4, 14, 14)
RULES = 1 + len(LONG_NODES_PER_YEAR)
PER_SET = 12  # nodes, which are summed in one unrolled pass
ROOM_FOR_SETS = 206  # enough for whole years up to the oldest age, so that one program serves all such grids


class Span(NamedTuple):
    """The exact ages between which each lane's curve is measured."""

    first: Array
    last: Array


class Panels(NamedTuple):
    """Each node belongs to a panel of ages, of which a lane uses the part within its span."""

    panel_start: Array
    panel_end: Array
    place: Array  # from 0 to 1
    weight: Array
    # These give the panel's two highest Legendre coefficients, which show if the rule is too coarse.
    high_weight: Array
    highest_weight: Array


class Quadrature(NamedTuple):
    """All rules, one after another. Their other fields have an entry for each, until `at` picks one."""

    nodes: Panels  # arrays (sets, nodes, 1)
    first_set: Array
    last_set: Array
    gap: Array  # the farthest that the peak can be from the highest node
    steps: Array  # towards the peak

    def at(self, fineness: Array) -> "Quadrature":
        return Quadrature(self.nodes, *(values[fineness] for values in self[1:]))


def quadrature(model: Model, grid: AgeGrid) -> Quadrature:
    return _by_age(grid) if model.flank is None else _stretched()


@functools.lru_cache(maxsize=256)
def _by_age(grid: AgeGrid) -> Quadrature:
    """The long rules break at birthdays, where yearly tables step, and wherever a span can end."""
    first, last = min(grid.starts), grid.ends.max()
    inner = [age for age in (SPLIT, *range(OLDEST_AGE)) if first < age < last]
    breaks = np.unique([*grid.starts, *grid.ends, *inner])
    rules = [_rule([first, np.clip(SPLIT, first, last), last], SHORT_RULE)]
    rules += [_rule(breaks, [count] * (len(breaks) - 1)) for count in LONG_NODES_PER_YEAR]
    gaps = [np.diff(start + (end - start) * place).max() for start, end, place, *_ in rules]
    return _in_sets(rules, gaps, first)


@functools.cache
def _stretched() -> Quadrature:
    """A curve with a flank has one peak, which may be looked for at any age."""
    rules = [_rule([0, SPLIT, OLDEST_AGE], counts) for counts in STRETCHED_RULES]
    return _in_sets(rules, [float(OLDEST_AGE)] * RULES, 0)


def _rule(breaks: Iterable[float], counts: Iterable[int]) -> np.ndarray:
    return np.hstack([_panel(*ends, count) for ends, count in zip(itertools.pairwise(breaks), counts)])


def _in_sets(rules: list[np.ndarray], gaps: list[float], youngest: float) -> Quadrature:
    """Nodes of an empty panel fill up each rule's last set, and the table."""
    rules = [
        np.pad(rule, ((0, 0), (0, -rule.shape[1] % PER_SET)), constant_values=youngest) for rule in rules
    ]
    bounds = np.cumsum([0, *(rule.shape[1] // PER_SET for rule in rules)], dtype=np.int32)
    table = np.pad(np.hstack(rules), ((0, 0), (0, -bounds[-1] % ROOM_FOR_SETS * PER_SET)))
    nodes = Panels(*table.reshape(len(table), -1, PER_SET, 1))
    return Quadrature(nodes, bounds[:-1], bounds[1:], np.array(gaps), np.array(PEAK_STEPS, np.int32))


def _panel(start: float, end: float, count: int) -> np.ndarray:
    """The fields of `Panels`, as rows."""
    return np.vstack([np.full(count, start), np.full(count, end), _unit_panel(count)])


@functools.cache
def _unit_panel(count: int) -> np.ndarray:
    places, weights = gauss_legendre(count)
    highest = np.polynomial.legendre.legvander(2 * places - 1, count - 1).T[-2:] * (2 * count - 1)
    return np.vstack([places, weights, weights * highest])
