"""Functions that users write with NumPy or SciPy, made to take dual numbers."""

import types
from collections.abc import Callable, Sequence

import numpy as np

from .. import dual
from ..dual import by_differences, plain
from ..ops import Array

Function = Callable[..., Array]


def with_duals(function: Function, samples: np.ndarray) -> Function:
    """`function` in the quickest form that gives its answers on `samples` (arguments, cases)."""
    function = _frozen(function)
    one_by_one = np.vectorize(_undefined_as_nan(function), otypes=[float])
    with np.errstate(all="ignore"):
        expected = one_by_one(*samples)

        def agrees(arguments: Sequence[Array]) -> bool:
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
