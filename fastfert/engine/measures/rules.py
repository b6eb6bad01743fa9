"""Quadrature rules for a curve's area and moments, from short to very fine."""

import functools
from typing import NamedTuple

import numpy as np

from ...backends.ops import Array
from ...schedules.ages import OLDEST_AGE, AgeGrid, gauss_legendre

CENTRE = 28.0  # moments are taken about this age
SPLIT = 35.0
SHORT_RULE = (24, 12)  # nodes before and after the split
LONG_NODES_PER_YEAR = (4, 16)  # in the long rules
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
    gap: Array  # the widest between nodes
    steps: Array  # towards the peak

    def at(self, fineness: Array) -> "Quadrature":
        return Quadrature(self.nodes, *(values[fineness] for values in self[1:]))


@functools.lru_cache(maxsize=256)
def quadrature(grid: AgeGrid) -> Quadrature:
    """The long rules break at birthdays, where yearly tables step, and wherever a span can end."""
    first, last = min(grid.starts), grid.ends.max()
    inner = [age for age in (SPLIT, *range(OLDEST_AGE)) if first < age < last]
    breaks, split = np.unique([*grid.starts, *grid.ends, *inner]), np.clip(SPLIT, first, last)
    panels = [[_panel(*panel) for panel in zip((first, split), (split, last), SHORT_RULE)]]
    panels += [
        [_panel(start, end, count) for start, end in zip(breaks, breaks[1:])] for count in LONG_NODES_PER_YEAR
    ]
    rules = [np.hstack(own) for own in panels]
    gaps = [np.diff(start + (end - start) * place).max() for start, end, place, *_ in rules]

    # Panels of an empty panel fill up each rule's last set, and the table.
    rules = [np.pad(rule, ((0, 0), (0, -rule.shape[1] % PER_SET)), constant_values=first) for rule in rules]
    bounds = np.cumsum([0, *(rule.shape[1] // PER_SET for rule in rules)], dtype=np.int32)
    table = np.pad(np.hstack(rules), ((0, 0), (0, -bounds[-1] % ROOM_FOR_SETS * PER_SET)))
    nodes = Panels(*table.reshape(len(table), -1, PER_SET, 1))
    return Quadrature(nodes, bounds[:-1], bounds[1:], np.array(gaps), np.array([4, 14, 14], np.int32))


def _panel(start: float, end: float, count: int) -> np.ndarray:
    """The fields of `Panels`, as rows."""
    return np.vstack([np.full(count, start), np.full(count, end), _unit_panel(count)])


@functools.cache
def _unit_panel(count: int) -> np.ndarray:
    places, weights = gauss_legendre(count)
    highest = np.polynomial.legendre.legvander(2 * places - 1, count - 1).T[-2:] * (2 * count - 1)
    return np.vstack([places, weights, weights * highest])
