"""Functions that users write with jax.numpy, made to take dual numbers on either back end."""

import functools
import hashlib
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.core import jaxpr_as_fun

from .. import dual
from ..forks import require_unforked
from ..trees import Array
from .devices import own_settings

Function = Callable[..., Array]
CELLS_PER_CALL = 2048
_compiled: dict[str, Function] = {}


def traced(function: Function, arguments: int) -> tuple[Function, str] | None:
    """`function` as it stands now, and a fingerprint of what it computes. None if JAX cannot trace it."""

    def with_partials(*values: jax.Array) -> list[jax.Array]:
        def by(i: int) -> jax.Array:
            return jax.jvp(
                lambda v: one(*values[:i], v, *values[i + 1 :]), (values[i],), (jnp.ones_like(values[i]),)
            )[1]

        return [one(*values), *map(by, range(arguments))]

    def one(*values: jax.Array) -> jax.Array:
        return jnp.asarray(function(*values), float).reshape(())

    with own_settings():
        scalars = [np.float64(1)] * arguments
        try:
            frozen = jaxpr_as_fun(jax.make_jaxpr(with_partials)(*scalars))
        except Exception:  # NumPy and SciPy refuse JAX's tracers in many ways
            return None
        require_unforked()
        fingerprint = hashlib.sha256(jax.jit(frozen).lower(*scalars).as_text().encode()).hexdigest()
    elementwise = jnp.vectorize(lambda *values: tuple(frozen(*values)))
    in_single = jnp.vectorize(
        lambda *values: tuple(part.astype(np.float32) for part in with_partials(*values))
    )
    on_host = functools.partial(_on_host, _compiled.setdefault(fingerprint, jax.jit(elementwise)))

    def extended(*given: Array) -> Array:
        values = [dual.plain(argument) for argument in given]
        inside_kernel = any(isinstance(value, jax.Array) for value in values)
        single = inside_kernel and jnp.result_type(*values) == np.float32
        value, *partials = (in_single if single else elementwise if inside_kernel else on_host)(*values)
        varies = any(isinstance(argument, dual.Dual) for argument in given)
        return dual.chain(value, *zip(given, partials)) if varies else value

    return extended, fingerprint


def _host_device() -> jax.Device | None:
    """Tables of starts and predictions are the host's work, whichever device does the fits. Left to JAX's
    default, they would claim the memory of a card that was not asked for."""
    try:
        return jax.local_devices(backend="cpu")[0]
    except RuntimeError:  # JAX_PLATFORMS rules the CPU out
        return None


def _on_host(compiled: Function, *values: np.ndarray) -> list[np.ndarray]:
    """In calls of one shape, so that it compiles once."""
    require_unforked()
    shape = np.broadcast_shapes(*map(np.shape, values))
    size = int(np.prod(shape))
    calls = -(-size // CELLS_PER_CALL)
    table = np.ones((len(values), calls * CELLS_PER_CALL))
    for row, value in zip(table, values):
        row[:size] = np.broadcast_to(value, shape).ravel()
    results = np.empty((1 + len(values), table.shape[1]))
    with own_settings(), jax.default_device(_host_device()):
        for first in range(0, size, CELLS_PER_CALL):
            cells = slice(first, first + CELLS_PER_CALL)
            results[:, cells] = compiled(*table[:, cells])
    return list(results[:, :size].reshape(len(results), *shape))
