"""A second process takes as long to start as a file takes to read, so the two can go side by side."""

from ..backends.processes import start_early
from ..backends.workers import worker_count


def expect_fits() -> None:
    """Say that a second or more of fitting on NumPy is to come, as the command does before it reads."""
    if worker_count() > 1:
        start_early(["fastfert.engine.block"])
