"""Users' own curves."""

import inspect
import math
import uuid
from collections.abc import Callable
from dataclasses import replace

from ..errors import InputError
from .definition import Model, Parameter
from .special import Array

RESULT_COLUMNS = (
    "model", "status", "tfr", "mean_age", "sd_age", "peak_age", "peak_rate", "share_before_35",
    "tfr_observed", "sse", "rmse", "r2", "adj_r2", "f_stat", "f_pvalue", "cvpp", "shrinkage", "aic", "aicc",
    "bic", "relative_error", "deviance", "dispersion", "log_likelihood", "has_negative", "age_from",
    "age_to", "n_points", "iterations", "replicate", "residual", "warnings",
)  # fmt: skip


def curve(**bounds: tuple[float, float] | Parameter) -> Callable[[Callable[..., Array]], Model]:
    """Turn a function `f(age, *parameters)` into a model, given each parameter's bounds.

    Write it with NumPy and scipy.special, or with jax.numpy, which also runs on the JAX back end.

    >>> import fastfert, numpy as np
    >>> @fastfert.curve(height=(0, 2), mode=(10, 50), width=(0.5, 40))
    ... def bell(x, height, mode, width):
    ...     return height * np.exp(-(((x - mode) / width) ** 2))
    """

    def define(function: Callable[..., Array]) -> Model:
        names = list(inspect.signature(function).parameters)[1:]
        if not names or sorted(names) != sorted(bounds):
            raise InputError(
                f"{function.__name__} takes the parameters {names} after age, but bounds were given for "
                f"{list(bounds)}. Give name=(lower, upper) for each."
            )
        if taken := [
            name for name in names if name in RESULT_COLUMNS or name.endswith(("_se", "_low", "_high"))
        ]:
            raise InputError(f"Results have their own column {taken[0]!r}. Give that parameter another name.")
        return Model(
            function.__name__,
            function,
            tuple(_parameter(name, bounds[name]) for name in names),
            formula=inspect.getdoc(function) or "",
            token="#" + uuid.uuid4().hex,
            built_in=False,
        )

    return define


def _parameter(name: str, given: tuple[float, float] | Parameter) -> Parameter:
    parameter = replace(given, name=name) if isinstance(given, Parameter) else Parameter(name, *given)
    if not parameter.lower < parameter.upper:
        raise InputError(f"The bounds of {name} must be (lower, upper) with lower < upper.")
    if parameter.typical is None and not math.isfinite(parameter.upper - parameter.lower):
        raise InputError(
            f"Starts for {name} are drawn within its bounds, so give finite ones, or "
            f"fastfert.Parameter({name!r}, lower, upper, typical=(low, high))."
        )
    return parameter
