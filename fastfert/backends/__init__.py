"""Two ways to run array code over many independent lanes. Nothing here knows of fertility.

Code is written once, in `ops` and `dual`. A `Backend` runs it on NumPy arrays or compiles it with JAX.
"""

from collections.abc import Callable, Hashable, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, Protocol

if TYPE_CHECKING:
    import numpy as np

BACKENDS = ("auto", "numpy", "jax")


class Backend(Protocol):
    straggler_share: ClassVar[float]  # of a tile's lanes, at which packing them anew beats stepping on

    def run(
        self,
        function: Callable[..., Any],
        static: tuple[Hashable, ...],
        shared: Any,
        lanes: "Sequence[np.ndarray | None]",
        *,
        rows: int,
    ) -> "np.ndarray":
        """Evaluate `function(*static, shared, *tiles)` for every lane, giving an array (outputs, lanes).

        Each of `lanes` is (lanes, k) and reaches the function as a tile (k, width); None stays None.
        The function returns rows of that width. `rows` is the height of its working arrays.
        A lane's answer does not depend on its neighbours.
        """


def backends_for(name: str, device: str | None = None) -> list[Backend]:
    """The back end `name`, once for each device that is to share the work."""
    if name == "numpy":
        from .numpy.runner import NumpyBackend

        return [NumpyBackend()]
    from .jax.devices import find_devices
    from .jax.runner import JaxBackend

    return [JaxBackend(found) for found in find_devices(device)]
