"""A fit's options, checked and resolved against the model and the age grid."""

import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..errors import InputError, require_choice, whole_number
from ..models.catalogue import find_model, is_catalogued
from ..models.cubic_spline import cubic_spline, default_knots
from ..models.definition import SMALLEST_AMPLITUDE, LinearModel, Model
from ..schedules.ages import AGE_RULES, AgeGrid
from .own_models import prepare

LOSSES = ("least_squares", "poisson")
SEARCHES = ("none", "fast", "normal", "thorough")
MOST_KNOTS = 20


@dataclass(frozen=True)
class Plan:
    model: Model
    grid: AgeGrid
    age_rule: str
    loss: str
    lower: tuple[float, ...]
    upper: tuple[float, ...]
    search: str
    design_effect: float
    given_model: Model = field(compare=False)  # a user's model as it was, before it was made ready
    compiles: bool = field(compare=False)

    def __reduce__(self) -> tuple[object, ...]:
        """A model that has been made ready does not travel, so it is made ready again on arrival."""
        settings = (
            self.grid,
            self.age_rule,
            self.loss,
            self.lower,
            self.upper,
            self.search,
            self.design_effect,
        )
        return _assemble, (self.given_model, "jax" if self.compiles else "numpy", *settings)

    @property
    def free(self) -> np.ndarray:
        return np.less(self.lower, self.upper)

    @property
    def running_sum(self) -> int:
        return self.model.running_sum if isinstance(self.model, LinearModel) else 0

    @property
    def reporting(self) -> np.ndarray:
        """The matrix that takes the solver's parameters to the reported ones."""
        return self.model.reporting if isinstance(self.model, LinearModel) else np.eye(len(self.lower))

    def reported(self, points: np.ndarray) -> np.ndarray:
        """(parameters, schedules) as users see them, from the solver's (schedules, parameters)."""
        columns = points.T.copy()
        return (
            np.einsum("ij,jn->in", self.reporting, columns)
            if isinstance(self.model, LinearModel)
            else columns
        )

    def from_reported(self, parameters: np.ndarray) -> np.ndarray:
        """The solver's parameters (schedules, parameters) behind reported ones."""
        points, matrix = np.array(parameters), self.reporting
        for i in reversed(range(len(matrix))):  # the matrix is upper triangular
            points[:, i] = (
                points[:, i] - np.einsum("nj,j->n", points[:, i + 1 :], matrix[i, i + 1 :])
            ) / matrix[i, i]
        return points


def make_plan(
    model: str | Model,
    grid: AgeGrid,
    *,
    age_rule: str = "mean",
    loss: str = "least_squares",
    fixed: Mapping[str, float] | None = None,
    bounds: Mapping[str, Sequence[float | None]] | None = None,
    search: str = "normal",
    knots: int | Sequence[float] | None = None,
    design_effect: float = 1.0,
    backend: str = "auto",
) -> Plan:
    chosen = find_model(model)
    loss = {"ls": "least_squares", "least-squares": "least_squares"}.get(loss, loss)
    require_choice("age rule", age_rule, AGE_RULES)
    require_choice("loss", loss, LOSSES)
    require_choice("search", search, SEARCHES)
    check_design_effect(design_effect)
    if loss == "poisson" and chosen.can_be_negative:
        raise InputError(
            f"{chosen.name} can go below zero, where a Poisson likelihood does not exist. "
            "Use least squares, or a curve that stays positive."
        )
    if chosen.name == "cubic_spline" and is_catalogued(chosen):
        chosen = cubic_spline(_knots(knots, grid))
    elif knots is not None:
        raise InputError(f"Only cubic_spline has knots, not {chosen.name}.")
    if isinstance(chosen, LinearModel) and (fixed or bounds):
        raise InputError(
            f"{chosen.name} is solved directly, without bounds or fixed values. "
            "Choose a lower degree, or write it as your own curve with fastfert.curve."
        )
    lower, upper = _bounds(chosen, fixed or {}, bounds or {})
    return _assemble(chosen, backend, grid, age_rule, loss, lower, upper, search, float(design_effect))


def check_design_effect(design_effect: float) -> None:
    if not 0 < design_effect < math.inf:
        raise InputError(f"The design effect must be above zero, not {design_effect}.")


def _assemble(model: Model, backend: str, *settings: Any) -> Plan:
    ready, compiles = prepare(model, backend)
    return Plan(ready, *settings, given_model=model, compiles=compiles)  # type: ignore[misc]


def _knots(given: int | Sequence[float] | None, grid: AgeGrid) -> tuple[float, ...]:
    first, last = min(grid.starts), float(grid.ends.max())
    refusal = InputError(
        f"Give at most {MOST_KNOTS} different knots, strictly between ages {first:g} and {last:g}."
    )
    if given is None:
        inner = list(default_knots(grid.centres("midpoint")))
    elif isinstance(given, Iterable) and not isinstance(given, str):
        inner = sorted(itertools.islice(given, MOST_KNOTS + 1))
    elif (count := whole_number("The number of knots", given, 0)) <= MOST_KNOTS:
        inner = np.linspace(first, last, count + 2)[1:-1].tolist()
    else:
        raise refusal
    if len(inner) > MOST_KNOTS or not (np.diff([first, *inner, last]) > 0).all():
        raise refusal
    return tuple(map(float, [first, *inner, last]))


def _bounds(
    model: Model, fixed: Mapping[str, float], bounds: Mapping[str, Sequence[float | None]]
) -> tuple[tuple[float, ...], ...]:
    limits = {p.name: [float(p.lower), float(p.upper)] for p in model.parameters}
    for name, pair in bounds.items():
        require_choice(f"{model.name} parameter", name, model.names)
        try:
            low, high = (
                float(old if new is None else new) for new, old in zip(pair, limits[name], strict=True)
            )
        except (TypeError, ValueError):
            low = high = math.nan
        if not low <= high or (low == high and math.isinf(low)):
            raise InputError(f"{name} needs bounds (lower, upper) in order; got {pair}.")
        limits[name] = [SMALLEST_AMPLITUDE if low == 0 < high and limits[name][0] > 0 else low, high]
    for name, value in fixed.items():
        require_choice(f"{model.name} parameter", name, model.names)
        limits[name] = [_fixed_value(name, value, limits[name] if name in bounds else None)] * 2
    pairs = list(zip(model.ordered, model.ordered[1:]))
    for before, after in pairs + pairs[::-1]:
        limits[after][0] = max(limits[after][0], limits[before][0] + model.least_gap)
        limits[before][1] = min(limits[before][1], limits[after][1] - model.least_gap)
    if any(low > high for low, high in limits.values()):
        raise InputError(f"{model.name} needs {' < '.join(model.ordered)}, which these bounds rule out.")
    return tuple(zip(*limits.values()))


def _fixed_value(name: str, given: float, stated_bounds: list[float] | None) -> float:
    try:
        value = float(given) if not np.ndim(given) else math.nan
    except (TypeError, ValueError):
        value = math.nan
    if not math.isfinite(value):
        raise InputError(
            f"{name} cannot be fixed at {given!r}. Give one finite number, such as fixed={{{name!r}: 2}}; "
            "for a range use bounds=."
        )
    if stated_bounds and not stated_bounds[0] <= value <= stated_bounds[1]:
        raise InputError(
            f"{name} is fixed at {value:g}, outside its bounds {stated_bounds[0]:g} to {stated_bounds[1]:g}. "
            "Change the value, or drop or widen the bounds."
        )
    return value
