"""Curves and fits as JAX functions, for use inside your own `jit`, `vmap` and `grad`.

Importing this module changes no JAX setting.
"""

from ..backends import has_jax

if not has_jax():
    raise ImportError("fastfert.jax needs JAX, which is not installed. fastfert.fit works without it.")

from ..schedules.statuses import STATUSES
from .curves import density
from .fits import Found, fitter

__all__ = ["STATUSES", "Found", "density", "fitter"]
