"""A second process takes as long to start as a file takes to read, so the two can go side by side."""

from ..backends.processes import RESERVE
from ..backends.workers import worker_count


def expect_fits() -> None:
    """Say that half a second or more of fitting on NumPy is to come, as the command does before it reads."""
    if worker_count() > 1:
        RESERVE.start(["fastfert.engine.block"])
