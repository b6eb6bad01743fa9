"""Curves and fits as JAX functions, for use inside your own `jit`, `vmap` and `grad`.

Importing this module changes no JAX setting.
"""

from ..schedules.statuses import STATUSES
from .curves import density
from .fits import Found, fitter

__all__ = ["STATUSES", "Found", "density", "fitter"]
