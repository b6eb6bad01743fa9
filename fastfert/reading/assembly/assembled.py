"""Schedules that wait, mostly on disk, until their units and their exposure are known."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from ...errors import InputError
from ...schedules import arrays
from ...schedules.ages import AgeGrid
from ...schedules.collection import Schedules, rates_from_counts, unexposed_births, with_exposure
from ...schedules.provenance import Reading
from ..roles import units
from .exposure import ExposureFile, from_standard_errors
from .spill import Spill


@dataclass
class Assembled:
    parts: Spill[tuple[pa.Table, np.ndarray]]  # of keys and values (quantities, schedules, all ages)
    quantities: list[str]
    grid: AgeGrid
    used_ages: np.ndarray
    types: dict[str, pa.DataType]
    count: int = 0
    keys: list[str] = field(default_factory=list)
    per: float | str = 1
    outside: ExposureFile | float | None = None
    given_order: tuple[int, ...] | None = None
    notices: list[str] = field(default_factory=list)
    derived: str | None = None
    from_text: bool = True  # whether any value was parsed

    def batches(self, reading: Reading | None = None, most: int | None = None) -> Iterator[Schedules]:
        """`most` thins each batch to about so many schedules."""
        for keys, values in self.parts:
            if most and len(keys) > most:
                rows = np.linspace(0, len(keys) - 1, most).astype(int)
                keys, values = arrays.take(keys, rows), values[:, rows]
            if len(self.used_ages) < values.shape[2]:
                values = values[:, :, self.used_ages]
            yield self._schedules(keys, dict(zip(self.quantities, values)), reading)

    def _schedules(
        self, keys: pa.Table, matrices: dict[str, np.ndarray], reading: Reading | None
    ) -> Schedules:
        exposure, unexposed = matrices.get("exposure"), None
        if isinstance(self.outside, ExposureFile):
            exposure = self.outside.for_keys(keys)
        elif self.outside is not None:
            exposure = np.full((len(keys), len(self.grid)), self.outside)
        if exposure is not None and "births" in matrices:
            rates = rates_from_counts(matrices["births"], exposure)
            unexposed = unexposed_births(matrices["births"], exposure)
        else:
            rates = units.to_rates(matrices["rate"], self.per, np.array(self.grid.widths))
        if "se" in matrices:
            exposure = from_standard_errors(rates, matrices["se"] / float(self.per), self.grid)
        if exposure is not None:
            rates = with_exposure(rates, exposure)
        if (weights := matrices.get("weight")) is not None:
            rates = with_exposure(rates, weights)
            weights = np.where(np.isfinite(weights), weights, 0).clip(0)
        keys = arrays.table({name: _typed(keys[name], self.types.get(name)) for name in keys.column_names})
        return Schedules(
            rates, self.grid, keys, exposure, weights, reading, unexposed, self.given_order, self.derived
        )


def with_outside_exposure(assembled: Assembled, outside: Schedules | float | None) -> Assembled:
    if not isinstance(outside, Schedules):
        assembled.outside = outside
        return assembled
    first_keys, _ = next(iter(assembled.parts))
    file = assembled.outside = ExposureFile(outside, first_keys, assembled.grid, assembled.notices)
    lacking = sum(int(np.isnan(file.for_keys(keys)).all(axis=1).sum()) for keys, _ in assembled.parts)
    if lacking == assembled.count:
        raise InputError("No schedule has a match in the exposure. Check that both spell their keys alike.")
    if lacking:
        assembled.notices.append(f"{lacking:,} schedules have no exposure, and so no rates.")
    return assembled


def _typed(column: pa.ChunkedArray, kind: pa.DataType | None) -> pa.ChunkedArray:
    """Keys in their own type again. Views stay plain strings, since Arrow cannot take rows of them."""
    if kind is None or kind == column.type or "view" in str(kind):
        return column
    return (column.dictionary_encode() if pa.types.is_dictionary(kind) else column).cast(kind)
