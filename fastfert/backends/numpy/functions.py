"""Functions that users write with NumPy or SciPy, made to take dual numbers."""

import operator
import types
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .. import dual
from ..dual import Dual, plain

Function = Callable[..., Any]
STEP = 6e-6  # the cube root of the rounding error, which suits central differences

# Each as Python's operator on the left argument, and on the right one.
_OPERATORS = {
    "add": ("__add__", "__radd__"),
    "subtract": ("__sub__", "__rsub__"),
    "multiply": ("__mul__", "__rmul__"),
    "divide": ("__truediv__", "__rtruediv__"),
    "power": ("__pow__", "__rpow__"),
}
_EXACT: dict[str, Function] = {
    "negative": operator.neg,
    "absolute": abs,
    "fabs": abs,
    "square": lambda x: x * x,
    "exp": dual.exp,
    "log": dual.log,
    "sqrt": dual.sqrt,
    "maximum": dual.maximum,
    "minimum": dual.minimum,
    "fmax": dual.maximum,
    "fmin": dual.minimum,
}
_STEPPED = ("floor", "ceil", "rint", "trunc", "sign", "heaviside")


def apply_ufunc(ufunc: np.ufunc, arguments: Sequence[Any]) -> Any:
    name = ufunc.__name__
    if name in _OPERATORS:
        (left, right), (forward, reflected) = arguments, _OPERATORS[name]
        return getattr(left, forward)(right) if isinstance(left, Dual) else getattr(right, reflected)(left)
    if name in _EXACT:
        return _EXACT[name](*arguments)
    return ufunc(*map(plain, arguments)) if name in _STEPPED else by_differences(ufunc, arguments)


def by_differences(function: Function, arguments: Sequence[Any]) -> Any:
    """For smooth functions whose derivatives we do not know, such as those of scipy.special."""
    values = [plain(argument) for argument in arguments]
    result = np.asarray(function(*values))
    varying = [i for i, argument in enumerate(arguments) if isinstance(argument, Dual)]
    if not varying or result.dtype == bool:
        return result

    def partial(i: int) -> np.ndarray:
        step = STEP * np.maximum(np.abs(values[i]), 1e-3)
        below, above = (function(*values[:i], values[i] + h, *values[i + 1 :]) for h in (-step, step))
        return np.subtract(above, below) / (2 * step)

    return dual.chain(result, *((arguments[i], partial(i)) for i in varying))


def with_duals(function: Function, samples: np.ndarray) -> Function:
    """`function` in the quickest form that gives its answers on `samples` (arguments, cases)."""
    function = _frozen(function)
    one_by_one = np.vectorize(_undefined_as_nan(function), otypes=[float])
    with np.errstate(all="ignore"):
        expected = one_by_one(*samples)

        def agrees(arguments: Sequence[Any]) -> bool:
            try:
                return np.allclose(plain(function(*arguments)), expected, rtol=1e-9, equal_nan=True)
            except Exception:  # whatever the user's code raises, it cannot take these arguments
                return False

        if agrees(dual.variables(list(samples))):
            return function
        on_arrays = function if agrees(list(samples)) else one_by_one
    return lambda *arguments: by_differences(lambda *a: on_arrays(*np.broadcast_arrays(*a)), arguments)


def _undefined_as_nan(function: Function) -> Function:
    """The math module raises where NumPy gives NaN."""

    def tolerant(*arguments: float) -> float:
        try:
            return function(*map(np.float64, arguments))
        except (ArithmeticError, ValueError):
            return np.nan

    return tolerant


def _frozen(function: Function) -> Function:
    """A copy that keeps the present values of the outer variables that it reads."""
    if not isinstance(function, types.FunctionType):
        return function
    cells = tuple(types.CellType(cell.cell_contents) for cell in function.__closure__ or ())
    copy = types.FunctionType(
        function.__code__, dict(function.__globals__), None, function.__defaults__, cells
    )
    copy.__kwdefaults__ = function.__kwdefaults__
    return copy
