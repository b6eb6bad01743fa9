"""`special`, imported at first use, so that listing the catalogue does not wait for JAX."""

import importlib
from typing import TYPE_CHECKING, Any

__all__ = ["Array", "special"]

if TYPE_CHECKING:
    from jax import Array

    from . import special
else:

    class _Special:
        def __getattr__(self, name: str) -> Any:
            if name.startswith("_"):
                raise AttributeError(name)
            return getattr(importlib.import_module("fastfert.models.special"), name)

    Array = Any
    special = _Special()
