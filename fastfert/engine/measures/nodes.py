"""Where a quadrature's nodes stand for each curve."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

from ...backends import dual, ops
from ...backends.ops import Array
from ...models.definition import Flank, Model
from ..quadrature.evaluation import support
from .rules import SPLIT, Panels, Span

CROWDED_WIDTHS = 3.0  # nodes are evenly spaced within about so many widths of a flank, and thin out beyond


class Placed(NamedTuple):
    ages: Array
    years: Array  # of each node's panel that count, or what stands for them on a stretched scale


def placement(model: Model, span: Span, parameters: Sequence[Array]) -> Callable[[Panels], Placed]:
    if model.flank is not None:
        return _Stretched.around(model.flank(*map(dual.plain, parameters)), span).place
    if model.edges:  # no panel may straddle one
        return partial(_within, *(dual.clip(edge, *span) for edge in support(model, parameters)))
    span = Span(*map(ops.shared, span))  # so that what depends on age alone is computed once
    return partial(_within, *span) if model.smooth else partial(_whole_panels, span)


def _within(first: Array, last: Array, nodes: Panels) -> Placed:
    low, high = (dual.clip(age, nodes.panel_start, nodes.panel_end) for age in (first, last))
    return Placed(low + (high - low) * nodes.place, high - low)


def _whole_panels(span: Span, nodes: Panels) -> Placed:
    """The panels of the long rules count whole or not at all, so all lanes share their ages."""
    start, end = nodes.panel_start, nodes.panel_end
    inside = (start >= span.first) & (end <= span.last)
    return Placed(start + (end - start) * nodes.place, ops.where(inside, end - start, 0.0))


class _Stretched(NamedTuple):
    """The scale v of age = centre + unit · sinh(v), on which even a cliff is a gentle curve."""

    centre: Array
    unit: Array
    first: Array  # these three are values of v
    split: Array
    last: Array

    @classmethod
    def around(cls, flank: Flank, span: Span) -> "_Stretched":
        unit = CROWDED_WIDTHS * flank.width
        ages = (span.first, ops.clip(SPLIT, span.first, span.last), span.last)
        return ops.keep(cls(flank.age, unit, *(_arcsinh((age - flank.age) / unit) for age in ages)))

    def place(self, nodes: Panels) -> Placed:
        is_young = nodes.panel_end <= SPLIT
        start, end = ops.where(is_young, self.first, self.split), ops.where(is_young, self.split, self.last)
        rising = ops.keep(ops.exp(start + (end - start) * nodes.place))
        falling, half_unit = 1 / rising, 0.5 * self.unit
        ages = self.centre + half_unit * (rising - falling)
        return ops.keep(Placed(ages, half_unit * (rising + falling) * (end - start)))


def _arcsinh(x: Array) -> Array:
    size = ops.log(abs(x) + ops.sqrt(x * x + 1))
    return ops.where(x < 0, -size, size)
