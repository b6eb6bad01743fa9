"""The published schedules that come with the package."""

from pathlib import Path
from typing import TYPE_CHECKING

from ..bundled import bundled

if TYPE_CHECKING:
    from ..schedules.collection import Schedules


def example_path() -> Path:
    """The CSV file of eight schedules from India and Nepal."""
    return bundled("published.csv")


def example() -> "Schedules":
    """Eight schedules from India and Nepal, keyed by `state` and `period`."""
    from .scanning import read

    return read(example_path())
