"""`density`: a curve that JAX can differentiate."""

import functools
from collections.abc import Callable, Mapping

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike

from ..errors import InputError
from ..models.catalogue import find_model, is_catalogued
from ..models.definition import LinearModel, Model

Density = Callable[[ArrayLike, Mapping[str, ArrayLike]], jax.Array]


def density(model: str | Model) -> Density:
    """A curve as a function `curve(x, parameters)`, giving births per woman-year at the exact ages `x`.

    Parameters
    ----------
    model
        A model or its name. A `cubic_spline` takes its knots from the data, so pass the fit's `model`.

    Returns
    -------
    A pure function. `parameters` maps each name to its values as `fit` reports them; other entries are
    ignored. The ages and all parameters broadcast against one another.

    Examples
    --------
    >>> import fastfert.jax
    >>> curve = fastfert.jax.density("peristera_kostaki")
    >>> print(curve(27.0, {"height": 0.125, "mode": 27.0, "left": 6.0, "right": 9.0}))
    0.125
    """
    chosen = find_model(model)
    formula = jax.jit(functools.partial(_evaluate, chosen)) if is_catalogued(chosen) else _own_formula(chosen)

    def curve(x: ArrayLike, parameters: Mapping[str, ArrayLike]) -> jax.Array:
        arrays = [jnp.asarray(value) for value in (x, *_in_order(chosen, parameters))]
        try:
            np.broadcast_shapes(*(array.shape for array in arrays))
        except ValueError:
            shapes = ", ".join(f"{name} {array.shape}" for name, array in zip(["x", *chosen.names], arrays))
            raise InputError(
                f"The ages and parameters must broadcast, but their shapes are {shapes}. "
                "For many schedules, give each parameter a last axis of length one: values[:, None]."
            ) from None
        with jax.numpy_rank_promotion("allow"), jax.numpy_dtype_promotion("standard"):
            precision = jnp.result_type(*arrays, 1.0)
            return formula(*(array.astype(precision) for array in arrays))

    return curve


def _in_order(model: Model, parameters: Mapping[str, ArrayLike]) -> list[ArrayLike]:
    if not hasattr(parameters, "keys"):
        raise InputError(f"Give the parameters of {model.name} as a dict with {', '.join(model.names)}.")
    missing = [name for name in model.names if name not in parameters]
    surplus = isinstance(model, LinearModel) and f"a{len(model.names)}" in parameters
    if missing or surplus:
        given = ", ".join(map(str, parameters.keys()))
        hint = " Pass the model of the fit, which has its knots." if model.name == "cubic_spline" else ""
        raise InputError(f"{model.name} takes {', '.join(model.names)}, but was given {given}.{hint}")
    values = [parameters[name] for name in model.names]
    return [np.asarray(value) if hasattr(value, "iloc") else value for value in values]


def _evaluate(model: Model, x: jax.Array, *parameters: jax.Array) -> jax.Array:
    missing = functools.reduce(jnp.logical_or, map(jnp.isnan, (x, *parameters)))
    if isinstance(model, LinearModel):
        to_solved = np.linalg.inv(model.reporting).tolist()
        parameters = tuple(sum(w * a for w, a in zip(row, parameters)) for row in to_solved)  # type: ignore[misc]
    # A curve is zero beyond its support, and must not pass a missing number off as that.
    return jnp.where(missing, jnp.nan, model.function(x, *parameters))


def _own_formula(model: Model) -> Callable[..., jax.Array]:
    try:
        jax.eval_shape(model.function, *[jnp.float32(1)] * (1 + len(model.names)))
    except Exception:  # NumPy and SciPy refuse JAX's tracers in many ways
        raise untraceable(model) from None
    return jnp.vectorize(model.function)


def untraceable(model: Model) -> InputError:
    return InputError(
        f"JAX cannot trace {model.name}. Write it with jax.numpy in place of numpy or math, "
        "and with jnp.where in place of if."
    )
