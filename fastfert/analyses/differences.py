"""`versus`: each row of a result minus its twin."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from ..engine.measures.curve_measures import MEASURES as MEASURES
from ..errors import InputError, notices
from ..schedules import arrays
from ..schedules.keys import codes_of, describe_row, group_count, matching_rows
from ..schedules.provenance import listed
from .results import Result, with_keys

Twin = Mapping[str, str | int | float]
NOTES = (
    "",
    "no twin",
    "no estimate for the row or its twin",
    "the two cover different ages",
    "no standard error for the row or its twin",
    "the row or its twin has a warning or did not converge",
)
_HARMLESS = {"", "weak_parameters"}  # to the measures


class Differences(Result):
    """A row for each of a result's rows that is not itself a twin."""

    kind = "differences"

    @staticmethod
    def check(keys: pa.Table, twin: Twin) -> None:
        """Refuse a twin that rows with these keys cannot have."""
        _find_twins(keys, twin)

    def headline_columns(self) -> list[str]:
        limits = ("", "_low", "_high")
        return [f"{name}_difference{end}" for name in ("tfr", "mean_age") for end in limits] + ["note"]


class Pairs(NamedTuple):
    rows: np.ndarray
    twins: np.ndarray

    def of(self, result: Result, column: str) -> np.ndarray:
        """(2, pairs): the column's values in the rows, and in their twins."""
        return arrays.to_numpy(result.to_arrow()[column])[np.array(self)]


class Spread(NamedTuple):
    """Of a difference: its standard error, and how far its limits lie below and above it."""

    error: np.ndarray
    below: np.ndarray
    above: np.ndarray


def versus(
    result: Result, twin: Twin, level: float, spreads: Callable[[Pairs], Mapping[str, Spread]]
) -> Differences:
    """`spreads` gives each measure's."""
    keys = result.key_table
    rows, twins = _find_twins(keys, twin)
    paired = twins >= 0
    pairs = Pairs(rows[paired], twins[paired])
    columns = {}
    for name, values in _differences(result, pairs, spreads(pairs)).items():
        columns[name] = np.full(len(rows), np.nan)
        columns[name][paired] = values
    notes = np.ones(len(rows), np.int8)
    notes[paired] = _notes(result, pairs, columns["tfr_difference_se"][paired])
    if not paired.all():
        notices.warning(
            f"{(~paired).sum():,} of {len(rows):,} rows have no twin, such as "
            f"{describe_row(keys, int(rows[paired.argmin()]))}. Their differences are empty."
        )
    table = arrays.table(columns | {"note": arrays.from_codes(notes, NOTES)})
    options = {
        "versus": {name: str(value) for name, value in twin.items()},
        "level": level,
        "of": result.kind,
    }
    return Differences(with_keys(arrays.take(keys, rows), table), result.keys, options, result._inputs)


def _differences(result: Result, pairs: Pairs, spreads: Mapping[str, Spread]) -> dict[str, np.ndarray]:
    columns: dict[str, np.ndarray] = {}
    for measure, spread in spreads.items():
        own, other = pairs.of(result, measure)
        name, change = f"{measure}_difference", own - other
        columns |= {name: change, f"{name}_se": spread.error}
        columns |= {f"{name}_low": change - spread.below, f"{name}_high": change + spread.above}
    return columns


def _are_twins(keys: pa.Table, twin: Twin) -> np.ndarray:
    if not isinstance(twin, Mapping) or not twin:
        raise InputError('Name the twin by its keys, as in --versus year=2015, or {"year": 2015} in Python.')
    is_twin = matching_rows(keys, twin)
    for name, value in twin.items():
        values = arrays.decoded(keys[name])
        if len(values.filter(arrays.from_numpy(is_twin)).unique()) != 1:
            choices = listed([str(choice) for choice in values.unique().to_pylist()])
            raise InputError(f"{name}={value} must pick one value that the rows have. They have {choices}.")
    return is_twin


def _find_twins(keys: pa.Table, twin: Twin) -> tuple[np.ndarray, np.ndarray]:
    """The rows that are not twins, and the twin of each, or -1."""
    is_twin = _are_twins(keys, twin)
    families = codes_of(keys, [name for name in keys.column_names if name not in twin])
    counts = np.bincount(families[is_twin], minlength=group_count(families))
    if (repeated := is_twin & (counts[families] > 1)).any():
        row = int(repeated.argmax())
        raise InputError(
            f"Several rows have the keys {describe_row(keys, row)}, so the twin is unclear. Keep one."
        )
    twins = np.full(len(counts), -1)
    twins[families[is_twin]] = np.flatnonzero(is_twin)
    rows = np.flatnonzero(~is_twin)
    if not (twins[families[rows]] >= 0).any():
        raise InputError(
            f"No row has a twin: none differs from one in {', '.join(twin)} alone. "
            "Name the other keys of the twin too, or leave those keys out with --id."
        )
    return rows, twins[families[rows]]


def _notes(result: Result, pairs: Pairs, tfr_errors: np.ndarray) -> np.ndarray:
    table = result.to_arrow()
    own_columns = result.column_names[len(result.keys) :]
    spans = [pairs.of(result, name) for name in ("age_from", "age_to") if name in own_columns]
    other_ages = np.any([own != other for own, other in spans] or [np.zeros(len(pairs.rows), bool)], axis=0)
    doubtful = np.array(table["status"].to_pylist()) == "not_converged"
    if "warnings" in own_columns:
        doubtful |= np.array(
            [bool(set((text or "").split(",")) - _HARMLESS) for text in table["warnings"].to_pylist()]
        )
    faults = [np.isnan(pairs.of(result, "tfr")).any(axis=0), other_ages, np.isnan(tfr_errors)]
    return np.select([*faults, doubtful[np.array(pairs)].any(axis=0)], range(2, len(NOTES)), 0)


def from_errors(result: Result, measure: str, pairs: Pairs, level: float, spare: np.ndarray | None) -> Spread:
    """For independent rows. Errors that rest on `spare` (2, pairs) degrees of freedom get Welch's t."""
    from scipy.special import ndtri, stdtrit

    variances = pairs.of(result, f"{measure}_se") ** 2
    total = variances.sum(axis=0)
    multiple = ndtri(0.5 + level / 2)
    if spare is not None:
        with np.errstate(all="ignore"):
            freedom = np.where(total > 0, total**2 / (variances**2 / spare).sum(axis=0), 1)
        multiple = stdtrit(freedom, 0.5 + level / 2)
    error = np.sqrt(total)
    return Spread(error, multiple * error, multiple * error)


def from_limits(result: Result, measure: str, pairs: Pairs) -> Spread:
    """For independent rows whose limits may be lopsided, by Zou and Donner's recovery of variances."""
    value, error, low, high = (pairs.of(result, measure + end) for end in ("", "_se", "_low", "_high"))
    below, above = np.abs(value - low), np.abs(high - value)
    return Spread(np.hypot(*error), np.hypot(below[0], above[1]), np.hypot(above[0], below[1]))
