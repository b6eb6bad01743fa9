"""A user's model, made ready for one fit.

Its code may read variables that change between fits, so it is known to caches by what it computes now.
"""

import hashlib
import sys
import uuid
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..backends.numpy.functions import Function, with_duals
from ..errors import InputError
from ..models.catalogue import is_catalogued
from ..models.definition import Model
from ..models.hints import Rival, Rivals, RivalsByRow

SAMPLES = 24


class Prepared(NamedTuple):
    model: Model
    compiles: bool  # whether the JAX back end can run it


def prepare(model: Model, wanted_backend: str) -> Prepared:
    if is_catalogued(model):
        return Prepared(model, True)
    adapted: dict[str, Any] = {}
    fingerprints = []
    for field in ("function", "cumulative"):
        if (function := getattr(model, field)) is not None:
            adapted[field], fingerprint = _adapt(model, function, wanted_backend)
            fingerprints.append(fingerprint)
    rivals = model.hints.rivals
    if rivals is not None and not isinstance(rivals, Rivals):
        adapted["hints"] = model.hints._replace(rivals=_over_lanes(rivals))
        adapted["rivals"] = None
        fingerprints.append(None)
    compiles = None not in fingerprints
    details = [value for name, value in vars(model).items() if not callable(value) and name != "token"]
    token = (
        hashlib.sha256(repr((fingerprints, details)).encode()).hexdigest() if compiles else uuid.uuid4().hex
    )
    # dataclasses.replace carries these along from a built-in, whatever has become of its function.
    adapted |= {"integral": None, "flank": None, "built_in": False}
    return Prepared(replace(model, **adapted, token=f"#{token}"), compiles)


def _adapt(model: Model, function: Function, wanted_backend: str) -> tuple[Function, str | None]:
    """The function for dual numbers, and its fingerprint if JAX can trace it."""
    if sys.modules.get("jax") or wanted_backend == "jax":
        from ..backends.jax.functions import traced

        if (found := traced(function, 1 + len(model.parameters))) is not None:
            return found
    try:
        return with_duals(function, _samples(model)), None
    except Exception as error:
        raise InputError(
            f"The curve {model.name} fails with {type(error).__name__}: {error}. It must take an age and "
            f"{', '.join(model.names)}, and give one number."
        ) from error


def _over_lanes(by_row: RivalsByRow) -> Rivals:
    """A user's rivals in the search's form. They choose rows by value, which only NumPy can do."""

    def rivals(point: list[np.ndarray], ages: np.ndarray) -> list[Rival]:
        points, found = np.column_stack(point), []
        for rows, starts in by_row(points, ages):
            full = np.full_like(points, np.nan)
            full[rows] = starts
            found.append(Rival(~np.isnan(full[:, 0]), list(full.T)))
        return found or [Rival(np.zeros(len(points), bool), point)]

    return Rivals(rivals)


def _samples(model: Model) -> np.ndarray:
    """Ages and parameters (arguments, cases) on which to try a function."""
    ranges = [(10, 55), *(p.typical or (p.lower, p.upper) for p in model.parameters)]
    low, high = np.clip(ranges, -1e3, 1e3).T
    return np.random.default_rng(0).uniform(low, high, (SAMPLES, len(low))).T
