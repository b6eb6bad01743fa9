"""The options that every verb which fits a curve takes, and their types. `fit` explains them."""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

from ..backends.workers import Cluster as Cluster
from ..reading.options import Data
from ..reading.options import ReadOptions as ReadOptions
from ..schedules.collection import Schedules
from ..schedules.kinds import Numbers

Input: TypeAlias = Schedules | Data  # a result is an Arrow stream
AgeRule: TypeAlias = Literal["mean", "midpoint", "completed"]
Loss: TypeAlias = Literal["least_squares", "poisson"]
Search: TypeAlias = Literal["none", "fast", "normal", "thorough"]
BackendName: TypeAlias = Literal["auto", "numpy", "jax"]
Fixed: TypeAlias = Mapping[str, float]
Bounds: TypeAlias = Mapping[str, Sequence[float | None]]
Starts: TypeAlias = Mapping[str, Numbers]
Weights: TypeAlias = Numbers | Mapping[str | int, float] | Literal["exposure"]
Progress: TypeAlias = Callable[[int], object]
GivenOptions: TypeAlias = Mapping[str, Any]  # as a user passed them, and not yet checked
Keywords: TypeAlias = dict[str, Any]  # options on their way from one function to another


@dataclass(frozen=True)
class FitOptions:
    age_rule: str = "mean"
    loss: str = "least_squares"
    fixed: Fixed | None = None
    bounds: Bounds | None = None
    start: Starts | None = None
    weights: Weights | None = None
    age_range: Sequence[float] | None = None
    search: str = "normal"
    knots: int | Sequence[float] | None = None
    design_effect: float = 1.0
    device: str | None = None
    threads: int | None = None
    client: Cluster | None = None
    chunk_size: int | None = None
    progress: Progress | None = None
    backend: str = "auto"
    total: int | None = None  # schedules in all, where the data are one batch of many

    def __getstate__(self) -> dict[str, object]:
        """A client and a progress function belong to the process that made them."""
        return vars(self) | {"client": None, "progress": None}


def fitting_keywords(arguments: Keywords) -> Keywords:
    """From a verb's `locals()`: the fitting options that differ from their defaults, and its `**options`."""
    defaults = {field.name: field.default for field in dataclasses.fields(FitOptions)}
    chosen = {
        name: arguments[name]
        for name, default in defaults.items()
        if name in arguments and not (type(arguments[name]) is type(default) and arguments[name] == default)
    }
    return chosen | dict(arguments["options"])
