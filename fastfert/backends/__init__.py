"""Two ways to run array code over many independent rows. Nothing here knows of fertility.

Code is written once, in `ops`, `dual` and `Tiles`. A `Backend` runs it on NumPy or compiles it with JAX.
"""

import importlib.util
from collections.abc import Callable, Hashable
from typing import TYPE_CHECKING, Protocol, TypeVar

from ..errors import InputError

if TYPE_CHECKING:
    import numpy as np

    from .ops import Array

BACKENDS = ("auto", "numpy", "jax")
Tree = TypeVar("Tree")
Answer = TypeVar("Answer")


class Backend(Protocol):
    @property
    def breadth(self) -> int:
        """How many times as many rows as a CPU core it should be given at once."""

    def __hash__(self) -> int: ...

    def capacity(self, columns: int) -> int:
        """The most rows, of so many columns, that one call takes."""

    def share(self, constants: Tree) -> Tree:
        """Arrays that serve all rows, put where calls can read them."""

    def load(self, table: "np.ndarray | None", capacity: int) -> "Array":
        """A table (rows, columns), put where calls can read it. It may gain unused rows, up to `capacity`."""

    def call(
        self, program: Callable[..., Answer], static: Hashable, constants: object, count: int, *tables: object
    ) -> Answer:
        """`program(tiles, static, constants, count, *tables)`, for the first `count` rows of loaded tables.

        Its results may go into another call, or to `numpy.asarray`.
        """

    def prepare(
        self, program: Callable[..., object], static: Hashable, constants: object, *tables: object
    ) -> None:
        """Begin whatever must come before a call with such tables, without waiting for it."""

    def run_job(self, job: "Callable[[Backend], Answer]") -> Answer:
        """`job(backend)`, which is tried again with a smaller capacity if the device's memory runs out."""


def has_jax() -> bool:
    """Found without importing it, which takes a second."""
    try:
        return all(importlib.util.find_spec(name) for name in ("jax", "jaxlib"))
    except (ImportError, ValueError):
        return False


def require_jax() -> None:
    if not has_jax():
        raise InputError(
            "JAX is not installed; it has no build for some systems, such as Intel Macs and Windows on Arm. "
            "Drop --backend jax and --device to run on NumPy, or install jax."
        )


def backends_for(name: str, device: str | None = None) -> list[Backend]:
    """The back end `name`, once for each device that is to share the work."""
    if name == "numpy":
        from .numpy.runner import HOST

        return [HOST]
    require_jax()
    from .jax.runner import backends_on

    return list(backends_on(device))
