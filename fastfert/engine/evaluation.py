"""A model's values and derivatives: traced inside kernels, or as NumPy arrays at any ages."""

from collections.abc import Callable, Sequence
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from ..ages import AgeGrid, Nodes
from ..compute import kernel
from ..compute.fusion import together
from ..models import special
from ..models.definition import LinearModel, Model

AGES_PER_CALL = 48


def with_jacobian(
    model: Model, ages: Array, point: Sequence[Array], function: Callable[..., Array] | None = None
) -> list[Array]:
    """The curve at `ages` (k, 1) or (k, lanes), then its derivative by each parameter."""
    curve = function or model.function
    shape = np.broadcast_shapes(ages.shape, point[0].shape)
    columns = [
        special.slope(lambda value, i=i: curve(ages, *point[:i], value, *point[i + 1 :]), point[i])
        for i in range(len(point))
    ]
    if not model.built_in:
        # A masked `where` around a log or a root gives NaN derivatives where the curve is simply zero.
        columns = [jnp.where(jnp.isfinite(column), column, 0.0) for column in columns]
    return [jnp.broadcast_to(array, shape) for array in (curve(ages, *point), *columns)]


def basis(model: Model, ages: Array) -> list[Array]:
    """A linear model's derivatives at `ages` (k, 1)."""
    return together(with_jacobian(model, ages, [jnp.zeros(1)] * len(model.parameters))[1:])


def over_intervals(model: Model, nodes: Nodes, point: Sequence[Array]) -> list[Array]:
    """`with_jacobian` for each age interval, under the age rule that `nodes` express."""
    if isinstance(model, LinearModel):
        columns = interval_basis(model, nodes)
        return list(jnp.broadcast_arrays(combined(columns, point), *columns))
    return _over_intervals(model, nodes, point)


def interval_basis(model: Model, nodes: Nodes) -> list[Array]:
    """A linear model's derivatives for each interval, which are the same in every lane."""
    return together(_over_intervals(model, nodes, [jnp.zeros(1)] * len(model.parameters))[1:])


def combined(columns: Sequence[Array], point: Sequence[Array]) -> Array:
    return sum((column * value for column, value in zip(columns[1:], point[1:])), columns[0] * point[0])


def _over_intervals(model: Model, nodes: Nodes, point: Sequence[Array]) -> list[Array]:
    per_interval, count = nodes.ages.shape
    arrays = with_jacobian(model, nodes.ages.reshape(-1, 1), point, model.cumulative)
    if per_interval == 1:
        return arrays
    weights = [nodes.weights[q][:, None] for q in range(per_interval)]
    return [
        sum(
            (w * array[q * count : (q + 1) * count] for q, w in enumerate(weights[1:], 1)),
            weights[0] * array[:count],
        )
        for array in together(arrays)
    ]


def _at_ages(model: Model, what: str, cumulative: bool, ages: Array, point: Array) -> Array:
    function = model.cumulative if cumulative and model.cumulative else model.function
    x = ages[:, None]
    if what == "jacobian":
        return jnp.concatenate(together(with_jacobian(model, x, list(point), function)[1:]))
    value = function(x, *point) if what == "value" else special.slope(lambda age: function(age, *point), x)
    return jnp.broadcast_to(value, (len(ages), point.shape[1]))


def at_ages(
    model: Model,
    points: np.ndarray,
    ages: np.ndarray,
    device: Any,
    what: str = "value",
    cumulative: bool = False,
) -> np.ndarray:
    """The value or velocity (ages, schedules), or the jacobian (parameters, ages, schedules)."""
    parts = []
    for first in range(0, max(len(ages), 1), AGES_PER_CALL):
        some = ages[first : first + AGES_PER_CALL].astype(float)
        padded = np.resize(some, AGES_PER_CALL)
        result = kernel.run(
            _at_ages, (model, what, cumulative), padded, [points], rows=AGES_PER_CALL, device=device
        )
        parts.append(result.reshape(len(result) // AGES_PER_CALL, AGES_PER_CALL, len(points))[:, : len(some)])
    joined = np.concatenate(parts, axis=1)
    joined[..., np.isnan(points).any(axis=1)] = np.nan
    return joined if what == "jacobian" else joined[0]


def on_grid(
    model: Model, points: np.ndarray, grid: AgeGrid, rule: str, device: Any, what: str = "value"
) -> np.ndarray:
    """`at_ages` for intervals under an age rule."""
    differenced = model.cumulative is not None and min(grid.widths) > 0
    nodes = grid.differences() if differenced else grid.nodes(rule)
    values = at_ages(model, points, nodes.ages.ravel(), device, what, differenced)
    return np.einsum(
        "...qan,qa->...an", values.reshape(*values.shape[:-2], *nodes.ages.shape, len(points)), nodes.weights
    )
