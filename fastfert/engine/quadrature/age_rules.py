"""How a curve becomes one value for each age interval, as tables that a back end can take."""

import functools
import math
from typing import NamedTuple

import numpy as np

from ...backends.ops import Array
from ...models.definition import Model
from ...schedules.ages import AgeGrid, gauss_legendre

NODES_PER_YEAR = 0.6
FINENESS = (1, 4, 16, 64)  # multiples of that density, for curves that prove too sharp for the one before


class Nodes(NamedTuple):
    """The sum of weights × curve(ages).

    The arrays are (sets, nodes, intervals), and hold the sets of every fineness in turn.
    """

    ages: Array
    weights: Array
    fineness: Array = 0

    @property
    def sets(self) -> tuple[Array, Array]:
        """The first set of this fineness, and the one after its last."""
        count = 1 << 2 * self.fineness
        return (count - 1) // 3, (count - 1) // 3 + count


class Spans(NamedTuple):
    """For curves that start or end: how far each interval may shrink, to keep its nodes on the curve."""

    starts: Array
    ends: Array
    slack: Array


class IntegralEnds(NamedTuple):
    """The cumulative curve at `ages`, differenced and scaled.

    `ages` holds the edges of intervals that follow one another, or else all starts and then all ends.
    """

    ages: Array
    per_year: Array


class Rule(NamedTuple):
    """An interval takes the differences where they have a scale, and otherwise the nodes."""

    nodes: Nodes | None = None
    spans: Spans | None = None
    differences: IntegralEnds | None = None
    basis: Array = None  # a linear model's (parameters, intervals)

    @property
    def approximate(self) -> bool:
        """Whether there are finer rules."""
        return self.nodes is not None and len(self.nodes.ages) > 1

    def at(self, fineness: Array) -> "Rule":
        if self.nodes is None or not self.approximate:
            return self
        return self._replace(nodes=self.nodes._replace(fineness=fineness))

    @property
    def height(self) -> int:
        """The rows of the arrays that it works on. An integral takes several arrays for each age."""
        if self.nodes is not None:
            return int(self.nodes.ages[0].size)
        return self.basis.shape[1] if self.differences is None else 3 * len(self.differences.ages)


def averaged(grid: AgeGrid, age_rule: str, yearly_data: bool) -> np.ndarray:
    """Which intervals take the curve's mean. A fit of single years reads single years at their midpoints."""
    return (np.array(grid.widths) > (1 if yearly_data else 0)) & (age_rule == "mean")


@functools.lru_cache(maxsize=512)
def make_rule(model: Model, grid: AgeGrid, age_rule: str, yearly_data: bool) -> Rule:
    widths = np.array(grid.widths)
    means = averaged(grid, age_rule, yearly_data)
    differenced = widths > 0 if model.cumulative else means & (model.integral is not None)
    differences = _differences(grid, differenced) if differenced.any() else None
    if differenced.all():
        return Rule(differences=differences)
    means, centres = means & ~differenced, grid.centres(age_rule)
    if not means.any():
        return Rule(Nodes(centres[None, None], np.ones((1, 1, len(grid)))), None, differences)
    spans = Spans(np.array(grid.starts), grid.ends, widths * means) if model.edges else None
    return Rule(_quadrature(grid, means, centres, model.stepped), spans, differences)


def _differences(grid: AgeGrid, chosen: np.ndarray) -> IntegralEnds:
    starts, ends = np.array(grid.starts), grid.ends
    adjoining = (starts[1:] == ends[:-1]).all()
    per_year = chosen / np.where(chosen, grid.widths, 1)
    return IntegralEnds(np.append(starts, ends[-1:] if adjoining else ends), per_year)


def _quadrature(grid: AgeGrid, means: np.ndarray, centres: np.ndarray, stepped: bool) -> Nodes:
    """Every fineness has sets of the same shape, so that one compiled loop serves them all."""
    ages, weights = zip(*(_sets(grid, means, centres, multiple, stepped) for multiple in FINENESS))
    return Nodes(np.concatenate(ages), np.concatenate(weights))


def _sets(
    grid: AgeGrid, means: np.ndarray, centres: np.ndarray, multiple: int, stepped: bool
) -> tuple[np.ndarray, np.ndarray]:
    rules = [
        _mean_rule(start, end, multiple, stepped) if mean else (np.array([centre]), np.ones(1))
        for start, end, centre, mean in zip(grid.starts, grid.ends, centres, means)
    ]
    ages = np.tile(centres, (max(len(own_ages) for own_ages, _ in rules), 1))
    weights = np.zeros_like(ages)
    for interval, (own_ages, own_weights) in enumerate(rules):
        ages[: len(own_ages), interval], weights[: len(own_ages), interval] = own_ages, own_weights
    return ages.reshape(multiple, -1, len(grid)), weights.reshape(multiple, -1, len(grid))


def _mean_rule(start: float, end: float, multiple: int, stepped: bool) -> tuple[np.ndarray, np.ndarray]:
    """Gauss–Legendre on panels of at most five years, or between birthdays for a curve that jumps at them."""
    if stepped:
        breaks = np.union1d([start, end], np.arange(math.ceil(start), end))
        count = 2
    else:
        breaks = np.linspace(start, end, math.ceil((end - start) / 5) + 1)
        count = max(math.ceil(NODES_PER_YEAR * (breaks[1] - start) - 1e-9), 2)
    places, weights = gauss_legendre(count * multiple)
    lengths = np.diff(breaks)[:, None]
    return (breaks[:-1, None] + lengths * places).ravel(), (lengths * weights).ravel() / (end - start)
