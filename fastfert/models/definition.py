"""What a model is: a function of age, and its named, bounded parameters."""

import math
import operator
from collections.abc import Callable
from dataclasses import InitVar, dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ..backends.ops import Array
from .hints import Niche, Rivals, RivalsByRow, SearchHints

SMALLEST_AMPLITUDE = 1e-10  # stands in for the open lower bound 0
FLANK_SLOPE = 0.8  # a curve changes by at most this share of its height within its flank's width
# They add up to a cumulative curve. Each is differenced by itself, so that a far tail is not lost
# in rounding.
Terms = tuple[Array, ...]


@dataclass(frozen=True)
class Parameter:
    """`typical` is where real schedules put the parameter; most starts are drawn there.

    With a `pivot` outside the bounds, the solver steps in the logarithm of the distance from it.
    """

    name: str
    lower: float = -math.inf
    upper: float = math.inf
    typical: tuple[float, float] | None = None
    pivot: float = math.inf

    def __str__(self) -> str:
        if math.isinf(self.lower) and math.isinf(self.upper):
            return self.name
        lower = "(0" if self.lower == SMALLEST_AMPLITUDE else f"[{self.lower:g}"
        return f"{self.name} {lower}, " + ("∞)" if math.isinf(self.upper) else f"{self.upper:g}]")


def level(name: str = "level") -> Parameter:
    return Parameter(name, SMALLEST_AMPLITUDE, 40, (0.2, 4))


def height(name: str = "height") -> Parameter:
    return Parameter(name, SMALLEST_AMPLITUDE, 2, (0.01, 0.25))


def shift() -> Parameter:
    # Along the valley where the mean age stays put, the other parameters are powers of (mean - shift).
    return Parameter("shift", -50, 25, (-10, 16), pivot=29)


class Edge(NamedTuple):
    """An end of the support, where the curve behaves as distance^(shape - 1)."""

    age: str
    shape: str
    inward: int  # 1 if the support lies above it, -1 if below


class Flank(NamedTuple):
    """The one place where a smooth curve with a single peak can be as steep as a cliff."""

    age: Array
    width: Array  # in years


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """`function(x, *parameters)` gives births per woman-year at exact age x, elementwise.

    `starts`, `niches`, `rivals` and `kinked` are shorthands for the fields of `hints`.
    """

    name: str
    function: Callable[..., Array]
    parameters: tuple[Parameter, ...]
    formula: str = ""
    source: str = ""
    aliases: tuple[str, ...] = ()
    starts: InitVar[tuple[int, int] | None] = None
    niches: InitVar[tuple[Niche, ...] | None] = None
    rivals: InitVar[Rivals | RivalsByRow | None] = None
    edges: tuple[Edge, ...] = ()
    kinked: InitVar[bool | None] = None
    smooth: bool = False  # no kinks and no narrow second hump, so that a short quadrature may do
    can_be_negative: bool = False
    cumulative: Callable[..., Array] | None = None  # intervals take its differences, under any age rule
    humps: tuple[tuple[str, ...], ...] = ()  # two interchangeable sets of parameters, position first
    ordered: tuple[str, ...] = ()  # parameters that must increase, by at least `least_gap`
    least_gap: float = 0.0
    token: str = ""  # tells apart models of one name, across processes
    built_in: bool = True
    integral: Callable[..., Terms] | None = field(default=None, kw_only=True)  # gives exact means over groups
    integral_is_exact: bool = field(default=True, kw_only=True)  # or else good to about a millionth
    stepped: bool = field(default=False, kw_only=True)  # the curve jumps at birthdays
    flank: Callable[..., Flank] | None = field(default=None, kw_only=True)  # from the parameters
    hints: SearchHints = field(default=SearchHints(), kw_only=True)

    def __post_init__(self, *shorthands: Any) -> None:
        given = {name: value for name, value in zip(SearchHints._fields, shorthands) if value is not None}
        object.__setattr__(self, "hints", self.hints._replace(**given))

    @property
    def names(self) -> list[str]:
        return [parameter.name for parameter in self.parameters]

    @property
    def bounds(self) -> tuple[tuple[float, ...], tuple[float, ...]]:
        """The default lower bounds, and the upper ones."""
        return tuple(p.lower for p in self.parameters), tuple(p.upper for p in self.parameters)

    def __repr__(self) -> str:
        return f"<model {self.name}{self.token}({', '.join(self.names)})>"

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Model) or (self.name, self.token) != (other.name, other.token):
            return False
        return bool(self.token) or self.function is other.function

    def __hash__(self) -> int:
        return hash((self.name, self.token))


for _hint in SearchHints._fields:
    setattr(Model, _hint, property(operator.attrgetter(f"hints.{_hint}")))


@dataclass(frozen=True, eq=False, repr=False)
class LinearModel(Model):
    """`function` takes the coefficients of a well-conditioned basis; `reporting` maps them to a0, a1, ..."""

    reporting: np.ndarray = field(default_factory=lambda: np.eye(0))
    running_sum: int = 0  # fitted to the running sum from the youngest (1) or oldest (-1) age
    knots: tuple[float, ...] = ()


def built_in(*parameters: Parameter, **details: Any) -> Callable[[Callable[..., Array]], Model]:
    """Define a catalogue curve. The function's docstring is its formula."""

    def define(function: Callable[..., Array]) -> Model:
        formula = " ".join((function.__doc__ or "").split())
        return Model(function.__name__, function, parameters, formula, **details)

    return define
