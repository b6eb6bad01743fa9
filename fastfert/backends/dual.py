"""Dual numbers: arrays that carry their derivatives, exact even at an edge or a kink.

They hold NumPy's arrays or JAX's alike. The functions here also take plain arrays.
"""

import functools
import operator
from collections.abc import Callable, Sequence

import numpy as np

from . import ops
from .ops import Array

_ONE = 1.0  # multiplying by this very object is skipped


class Dual:
    """`slopes` has the derivative by each variable that the value depends on, by the variable's number."""

    __slots__ = ("slopes", "value")

    def __init__(self, value: Array, slopes: dict[int, Array]) -> None:
        self.value, self.slopes = value, slopes

    def __add__(self, other: Array) -> "Dual":
        return chain(self.value + plain(other), (self, _ONE), (other, _ONE))

    def __sub__(self, other: Array) -> "Dual":
        if not isinstance(other, Dual):
            return Dual(self.value - other, self.slopes)
        slopes = dict(self.slopes)
        for i, slope in other.slopes.items():
            slopes[i] = slopes[i] - slope if i in slopes else -slope
        return Dual(self.value - other.value, slopes)

    def __rsub__(self, other: Array) -> "Dual":
        return Dual(other - self.value, {i: -slope for i, slope in self.slopes.items()})

    def __mul__(self, other: Array) -> "Dual":
        factor = 1.0 * other if getattr(other, "dtype", None) == np.bool_ else plain(other)
        return chain(self.value * factor, (self, factor), (other, self.value))

    def __truediv__(self, other: Array) -> "Dual":
        return self * inverse(other)

    def __rtruediv__(self, other: Array) -> "Dual":
        return inverse(self) * other

    def __pow__(self, power: Array) -> "Dual":
        if isinstance(power, Dual):
            return exp(power * log(self))
        return chain(self.value**power, (self, power * self.value ** (power - 1)))

    def __rpow__(self, base: Array) -> "Dual":
        value = base**self.value
        return chain(value, (self, value * ops.log(base)))

    def __neg__(self) -> "Dual":
        return Dual(-self.value, {i: -slope for i, slope in self.slopes.items()})

    def __abs__(self) -> "Dual":
        return chain(abs(self.value), (self, ops.where(self.value < 0, -1.0, 1.0)))

    def __lt__(self, other: Array) -> Array:
        return self.value < plain(other)

    def __le__(self, other: Array) -> Array:
        return self.value <= plain(other)

    def __gt__(self, other: Array) -> Array:
        return self.value > plain(other)

    def __ge__(self, other: Array) -> Array:
        return self.value >= plain(other)

    def __getitem__(self, index: int | slice) -> "Dual":
        return Dual(self.value[index], {i: slope[index] for i, slope in self.slopes.items()})

    __radd__, __rmul__ = __add__, __mul__

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *arguments: Array, **keywords: object) -> Array:
        return _apply_ufunc(ufunc, arguments) if method == "__call__" and not keywords else NotImplemented

    def __array_function__(
        self, function: Callable[..., Array], types: object, arguments: Sequence[Array], keywords: object
    ) -> Array:
        known: dict[str, Callable[..., Array]] = {"where": where, "clip": clip}
        return (
            NotImplemented
            if keywords or function.__name__ not in known
            else known[function.__name__](*arguments)
        )


def plain(x: Array) -> Array:
    return x.value if isinstance(x, Dual) else x


def variables(values: Sequence[Array]) -> list[Dual]:
    return [Dual(value, {i: _ONE}) for i, value in enumerate(values)]


def parts(x: Array, size: int) -> list[Array]:
    """The value, then the derivative by each of `size` variables. Those may be of smaller shapes."""
    slopes = x.slopes if isinstance(x, Dual) else {}
    return [plain(x), *(slopes.get(i, 0.0) for i in range(size))]


def from_parts(arrays: Sequence[Array]) -> Array:
    return Dual(arrays[0], dict(enumerate(arrays[1:]))) if len(arrays) > 1 else arrays[0]


def linear(function: Callable[[Array], Array], x: Array) -> Array:
    """Apply a linear map."""
    if not isinstance(x, Dual):
        return function(x)
    return Dual(function(x.value), {i: function(slope) for i, slope in x.slopes.items()})


def chain(value: Array, *partials: tuple[Array, Array]) -> Dual:
    """The chain rule, from a result and pairs of (argument, the result's derivative by it)."""
    slopes: dict[int, Array] = {}
    for argument, partial in partials:
        if isinstance(argument, Dual):
            for i, slope in argument.slopes.items():
                term = slope if partial is _ONE else partial if slope is _ONE else slope * partial
                slopes[i] = slopes[i] + term if i in slopes else term
    return Dual(value, slopes)


def with_slope(
    slope: Callable[[Array, Array], Array],
) -> Callable[[Callable[[Array], Array]], Callable[[Array], Array]]:
    """Let a function of one array take duals, given `slope(argument, result)`."""

    def decorate(function: Callable[[Array], Array]) -> Callable[[Array], Array]:
        @functools.wraps(function)
        def extended(x: Array) -> Array:
            if not isinstance(x, Dual):
                return function(x)
            value = function(x.value)
            return chain(value, (x, slope(x.value, value)))

        return extended

    return decorate


exp = with_slope(lambda x, value: value)(ops.exp)
log = with_slope(lambda x, value: 1 / x)(ops.log)
sqrt = with_slope(lambda x, value: 0.5 / value)(ops.sqrt)
inverse = with_slope(lambda x, value: -value * value)(lambda x: 1 / x)


def where(condition: Array, yes: Array, no: Array) -> Array:
    value = ops.where(condition, plain(yes), plain(no))
    if not isinstance(yes, Dual) and not isinstance(no, Dual):
        return value
    first, second = (x.slopes if isinstance(x, Dual) else {} for x in (yes, no))
    return Dual(
        value, {i: ops.where(condition, first.get(i, 0.0), second.get(i, 0.0)) for i in first | second}
    )


def maximum(a: Array, b: Array) -> Array:
    return where(a < b, b, a) if isinstance(a, Dual) or isinstance(b, Dual) else ops.maximum(a, b)


def minimum(a: Array, b: Array) -> Array:
    return where(a > b, b, a) if isinstance(a, Dual) or isinstance(b, Dual) else ops.minimum(a, b)


def clip(x: Array, low: Array, high: Array) -> Array:
    raised = x if low is None else maximum(x, low)
    return raised if high is None else minimum(raised, high)


def stage(function: Callable[..., Sequence[Array]]) -> Callable[..., list[Array]]:
    """`ops.stage` for a function whose results may be duals."""

    @functools.wraps(function)
    def staged(*arguments: object) -> list[Array]:
        return keep(function(*arguments))

    return staged


def keep(results: Sequence[Array]) -> list[Array]:
    slopes = [x.slopes if isinstance(x, Dual) else {} for x in results]
    kept = ops.keep([[plain(x), *own.values()] for x, own in zip(results, slopes)])
    return [Dual(value, dict(zip(own, rest))) if own else value for (value, *rest), own in zip(kept, slopes)]


def derivative(function: Callable[[Array], Array], x: Array) -> Array:
    """Of an elementwise function, whose other arguments must be plain."""
    result = function(*variables([x]))
    return ops.zeros_like(plain(result)) + parts(result, 1)[1]


DIFFERENCE_STEP = 6e-6  # the cube root of the rounding error, which suits central differences

# Each as Python's operator on the left argument, and on the right one.
_OPERATORS = {
    "add": ("__add__", "__radd__"),
    "subtract": ("__sub__", "__rsub__"),
    "multiply": ("__mul__", "__rmul__"),
    "divide": ("__truediv__", "__rtruediv__"),
    "power": ("__pow__", "__rpow__"),
}
_EXACT: dict[str, Callable[..., Array]] = {
    "negative": operator.neg,
    "absolute": abs,
    "fabs": abs,
    "square": lambda x: x * x,
    "exp": exp,
    "log": log,
    "sqrt": sqrt,
    "maximum": maximum,
    "minimum": minimum,
    "fmax": maximum,
    "fmin": minimum,
}
_STEPPED = ("floor", "ceil", "rint", "trunc", "sign", "heaviside")


def _apply_ufunc(ufunc: np.ufunc, arguments: Sequence[Array]) -> Array:
    name = ufunc.__name__
    if name in _OPERATORS:
        left, right = arguments
        forward, reflected = _OPERATORS[name]
        return getattr(left, forward)(right) if isinstance(left, Dual) else getattr(right, reflected)(left)
    if name in _EXACT:
        return _EXACT[name](*arguments)
    return ufunc(*map(plain, arguments)) if name in _STEPPED else by_differences(ufunc, arguments)


def by_differences(function: Callable[..., Array], arguments: Sequence[Array]) -> Array:
    """For smooth functions whose derivatives we do not know, such as those of scipy.special."""
    values = [plain(argument) for argument in arguments]
    result = np.asarray(function(*values))
    varying = [i for i, argument in enumerate(arguments) if isinstance(argument, Dual)]
    if not varying or result.dtype == bool:
        return result

    def partial(i: int) -> np.ndarray:
        step = DIFFERENCE_STEP * np.maximum(np.abs(values[i]), 1e-3)
        below, above = (function(*values[:i], values[i] + h, *values[i + 1 :]) for h in (-step, step))
        return np.subtract(above, below) / (2 * step)

    return chain(result, *((arguments[i], partial(i)) for i in varying))
