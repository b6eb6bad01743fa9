"""Fit fertility curves to thousands or millions of age-specific fertility schedules at once."""

import importlib
from typing import TYPE_CHECKING, Any

from .errors import InputError
from .version import __version__

if TYPE_CHECKING:
    from .comparison import Comparison, compare
    from .examples import example, example_path
    from .fit_result import Fit
    from .fitting import fit
    from .io.atomic import atomic_file
    from .io.scanning import read, scan
    from .io.writing import table_writer
    from .loading import is_saved_fit, load
    from .models.catalogue import catalogue, find_model
    from .models.custom import curve
    from .models.definition import Model, Parameter
    from .plots.figures import plot
    from .plots.report import Report, report
    from .resampling import Bootstrap, bootstrap
    from .results import Result
    from .schedules import Schedules
    from .simulation import Simulation, simulate, simulate_batches

# Imported at first use, since JAX alone takes most of a second.
_MODULES = {
    "comparison": ("Comparison", "compare"),
    "examples": ("example", "example_path"),
    "fit_result": ("Fit",),
    "fitting": ("fit",),
    "io.atomic": ("atomic_file",),
    "io.scanning": ("read", "scan"),
    "io.writing": ("table_writer",),
    "loading": ("is_saved_fit", "load"),
    "models.catalogue": ("catalogue", "find_model"),
    "models.custom": ("curve",),
    "models.definition": ("Model", "Parameter"),
    "plots.figures": ("plot",),
    "plots.report": ("Report", "report"),
    "resampling": ("Bootstrap", "bootstrap"),
    "results": ("Result",),
    "schedules": ("Schedules",),
    "simulation": ("Simulation", "simulate", "simulate_batches"),
}
__all__ = [
    "Bootstrap", "Comparison", "Fit", "InputError", "Model", "Parameter", "Report", "Result", "Schedules",
    "Simulation", "__version__", "atomic_file", "bootstrap", "catalogue", "compare", "curve", "example",
    "example_path", "find_model", "fit", "is_saved_fit", "load", "plot", "read", "report", "scan", "simulate",
    "simulate_batches", "table_writer",
]  # fmt: skip


def __getattr__(name: str) -> Any:
    for module, names in _MODULES.items():
        if name in names:
            return getattr(importlib.import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module 'fastfert' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
