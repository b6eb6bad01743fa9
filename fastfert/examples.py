"""The published schedules that come with the package."""

from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .schedules import Schedules


def example_path() -> Path:
    """The CSV file of eight schedules from India and Nepal."""
    package = Path(__file__).parent
    installed = package / "data" / "published.csv"
    return installed if installed.exists() else package.parent / "data" / "published.csv"


def example() -> "Schedules":
    """Eight schedules from India and Nepal, keyed by `state` and `period`."""
    from .io.scanning import read

    return read(example_path())
