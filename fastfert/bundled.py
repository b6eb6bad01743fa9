"""The files of the data folder, which a wheel holds inside the package."""

from pathlib import Path


def bundled(name: str) -> Path:
    package = Path(__file__).parent
    installed = package / "data" / name
    return installed if installed.exists() else package.parent / "data" / name
