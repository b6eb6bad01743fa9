"""Fit fertility curves to thousands or millions of age-specific fertility schedules at once."""

import importlib
from typing import TYPE_CHECKING, Any

from .backends import forks as _forks  # noqa: F401  (it must see every fork)
from .errors import InputError
from .version import __version__

if TYPE_CHECKING:
    from .analyses.bootstrap import Bootstrap, bootstrap
    from .analyses.compare import Comparison, compare
    from .analyses.differences import Differences
    from .analyses.fit import fit
    from .analyses.fit_result import Fit
    from .analyses.graduate import Graduation, graduate
    from .analyses.load import is_saved_fit, load, load_batches, saved_kind
    from .analyses.pooling.pool import pool
    from .analyses.pooling.result import Pooled
    from .analyses.projection.project import project
    from .analyses.projection.result import Projection
    from .analyses.results import Result
    from .analyses.simulate import Simulation, simulate, simulate_batches
    from .engine.head_start import expect_fits
    from .models.catalogue import catalogue, find_model
    from .models.custom import curve
    from .models.definition import Model, Parameter
    from .plots.figures import plot
    from .plots.report import Report, report
    from .reading.examples import example, example_path
    from .reading.scanning import read, scan
    from .schedules.collection import Schedules
    from .writing.atomic import atomic_file, check_outputs
    from .writing.tables import TableWriter, table_writer

# Imported at first use, so that a run loads only what it needs.
_MODULES = {
    "analyses.bootstrap": ("Bootstrap", "bootstrap"),
    "analyses.compare": ("Comparison", "compare"),
    "analyses.differences": ("Differences",),
    "analyses.fit": ("fit",),
    "analyses.fit_result": ("Fit",),
    "analyses.graduate": ("Graduation", "graduate"),
    "engine.head_start": ("expect_fits",),
    "analyses.load": ("is_saved_fit", "load", "load_batches", "saved_kind"),
    "analyses.pooling.pool": ("pool",),
    "analyses.pooling.result": ("Pooled",),
    "analyses.projection.project": ("project",),
    "analyses.projection.result": ("Projection",),
    "analyses.results": ("Result",),
    "analyses.simulate": ("Simulation", "simulate", "simulate_batches"),
    "models.catalogue": ("catalogue", "find_model"),
    "models.custom": ("curve",),
    "models.definition": ("Model", "Parameter"),
    "plots.figures": ("plot",),
    "plots.report": ("Report", "report"),
    "reading.examples": ("example", "example_path"),
    "reading.scanning": ("read", "scan"),
    "schedules.collection": ("Schedules",),
    "writing.atomic": ("atomic_file", "check_outputs"),
    "writing.tables": ("TableWriter", "table_writer"),
}
__all__ = [
    "Bootstrap", "Comparison", "Differences", "Fit", "Graduation", "InputError", "Model", "Parameter",
    "Pooled", "Projection", "Report", "Result", "Schedules", "Simulation", "TableWriter", "__version__",
    "atomic_file", "bootstrap", "catalogue", "check_outputs", "compare", "curve", "example", "example_path",
    "expect_fits", "find_model", "fit", "graduate", "is_saved_fit", "load", "load_batches", "plot", "pool",
    "project", "read", "report", "saved_kind", "scan", "simulate", "simulate_batches", "table_writer",
]  # fmt: skip


def __getattr__(name: str) -> Any:
    for module, names in _MODULES.items():
        if name in names:
            return getattr(importlib.import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module 'fastfert' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
