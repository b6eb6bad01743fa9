"""From a table's rows and their roles to schedules that wait, mostly on disk."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...errors import InputError
from ...schedules import arrays
from ...schedules.ages import AgeGrid
from ...schedules.collection import Schedules, rates_from_counts, unexposed_births, with_exposure
from ...schedules.provenance import Reading, listed
from ..check import suspects
from ..chunks import Chunk, Table
from ..options import Settings, as_number
from ..roles import units
from ..roles.layout import Layout
from .age_intervals import Arranger
from .exposure import ExposureFile, from_standard_errors
from .gathering import gather, pivot
from .records import RecordMaker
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
                keys, values = keys.take(arrays.from_numpy(rows)), values[:, rows]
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
            rates, weights = with_exposure(rates, weights), np.where(np.isfinite(weights), weights, 0).clip(0)
        keys = arrays.table({name: _typed(keys[name], self.types.get(name)) for name in keys.column_names})
        return Schedules(
            rates, self.grid, keys, exposure, weights, reading, unexposed, self.given_order, self.derived
        )


def assemble(
    table: Table,
    chunks: Iterable[Chunk],
    layout: Layout,
    options: Settings,
    scratch: Path,
    bare: bool = False,
) -> Assembled:
    """`bare` values, such as woman-years, are taken as they stand."""
    maker = RecordMaker(layout, table)
    gathered, notices = gather(map(maker, chunks), scratch), maker.notices()
    labels = list(maker.labels)
    if not maker.counts["rows"]:
        raise InputError("The input has totals but no rates by age.")
    arranger = Arranger(labels, options, notices, bare)
    has_births = "births" in layout.quantities
    quantities = [q for q in layout.quantities if not (has_births and q == "rate")]
    of_rates = quantities[0] == "rate" and not bare
    has_table_of_women = options.exposure is not None and np.isnan(as_number(options.exposure))
    blanks: Counter[str] = Counter()
    vote, used = units.UnitVote(), np.zeros(len(arranger.grid), bool)
    parts, count, names, misspelt = Spill[tuple[pa.Table, np.ndarray]](scratch), 0, list[str](), list[str]()
    not_integers = set(table.types)
    for records in gathered:
        keys, values = pivot(records, labels, table.place)
        if quantities != layout.quantities:
            values = _filled_from_rates(values, layout.spare_per, blanks)
        if of_rates and not count:
            keys, values = suspects.without_sum(keys, values, notices)
        if quantities == ["births", "exposure"] or (quantities == ["births"] and has_table_of_women):
            keys, values = suspects.with_sexes_added(keys, values, notices)
        if records.ages is not None and not misspelt:
            misspelt = suspects.split_by_spelling(keys, values[0])
        values = arranger.arrange(values)
        used[~used] = ~np.isnan(values[0][:, ~used]).all(axis=0)
        if of_rates and options.per is None:
            vote.add(values[0])
        names, count = keys.column_names, count + len(keys)
        not_integers |= {name for name in set(names) - not_integers if not _plain_integers(keys[name])}
        parts.append((keys, values))

    notices += [f"{number:,} {what}" for what, number in blanks.items() if number]
    ages = np.flatnonzero(used | ~used.any())
    per = vote.decide(notices, may_be_shares=not table.is_derived) if options.per is None else options.per
    types = dict(table.types) | {name: pa.int64() for name in names if name not in not_integers}
    notices = list(dict.fromkeys(notices + arranger.notices() + misspelt))
    result = Assembled(
        parts, quantities, arranger.grid.take(ages), ages, types, count, names, notices=notices
    )
    result.per = per if per == units.SHARES else float(per)
    result.given_order = arranger.given_order(layout.rows.age is None) if len(ages) == len(used) else None
    result.from_text = any("string" in str(table.types.get(c.column, "string")) for c in layout.cells)
    notices += _gaps(result.grid)
    if result.per == units.SHARES and "se" in layout.quantities:
        raise InputError("Standard errors need rates, and these values are shares of the TFR.")
    return result


def _filled_from_rates(values: np.ndarray, per: float, blanks: Counter[str]) -> np.ndarray:
    """From births, exposure, rates and any more quantities, to the same without the rates."""
    births, exposure, rates = values[:3]
    known = np.isfinite(rates)
    blank = np.isnan(births) & known & ~np.isnan(exposure)
    births[blank] = rates[blank] / per * exposure[blank]
    blanks["blank counts of births are worked out from the rate and the exposure."] += int(blank.sum())
    unexposed = (rates > 0) & np.isnan(exposure)
    blanks["rates have no exposure beside them, and count as missing."] += int(unexposed.sum())
    return np.delete(values, 2, axis=0)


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


def _gaps(grid: AgeGrid) -> list[str]:
    reached = np.maximum.accumulate(grid.ends)[:-1]
    gaps = [f"{a:g} to {b:g}" for a, b in zip(reached, grid.starts[1:]) if b > a + 1e-6]
    return [f"No schedule has values between the exact ages {listed(gaps)}."] if gaps else []


def _plain_integers(column: pa.ChunkedArray) -> bool:
    """Whether the text survives a round trip through integers, unlike 01003."""
    plain = r"^(0|[1-9]\d{0,14})$"
    return arrays.is_text(column.type) and bool(pc.all(pc.match_substring_regex(column, plain)).as_py())


def _typed(column: pa.ChunkedArray, kind: pa.DataType | None) -> pa.ChunkedArray:
    """Keys in their own type again. Views stay plain strings, since Arrow cannot take rows of them."""
    if kind is None or kind == column.type or "view" in str(kind):
        return column
    return (column.dictionary_encode() if pa.types.is_dictionary(kind) else column).cast(kind)
