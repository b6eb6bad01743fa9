"""From a table's rows and their roles to `Assembled` schedules."""

from collections import Counter
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...errors import InputError
from ...schedules import arrays
from ...schedules.age_labels import Label
from ...schedules.ages import AgeGrid
from ...schedules.provenance import listed
from ..check import suspects
from ..chunks import Chunk, Table
from ..options import Settings, as_number
from ..roles import units
from ..roles.layout import Layout
from .age_intervals import Arranger
from .assembled import Assembled
from .gathering import gather, pivot
from .records import RecordMaker, Records
from .spill import Spill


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
    gathered = gather(map(maker, chunks), scratch)
    if not maker.counts["rows"]:
        raise InputError("The input has totals but no rates by age.")
    assembler = _Assembler(table, layout, options, list(maker.labels), maker.notices(), bare)
    parts = Spill[tuple[pa.Table, np.ndarray]](scratch)
    for records in gathered:
        parts.append(assembler.schedules_of(records))
    return assembler.result(parts)


class _Assembler:
    """Makes schedules of one part after another, and keeps what must be judged over them all."""

    def __init__(
        self,
        table: Table,
        layout: Layout,
        options: Settings,
        labels: list[Label],
        notices: list[str],
        bare: bool,
    ) -> None:
        self.table, self.layout, self.options = table, layout, options
        self.labels, self.notices = labels, notices
        self.arranger = Arranger(labels, options, notices, bare)
        has_births = "births" in layout.quantities
        self.quantities = [name for name in layout.quantities if not (has_births and name == "rate")]
        self.are_rates = self.quantities[0] == "rate" and not bare
        self.count = 0
        self.key_names: list[str] = []
        self.not_integers = set(table.types)
        self.used_ages = np.zeros(len(self.arranger.grid), bool)
        self.gaps_by_age = np.zeros(len(self.arranger.grid), int)  # in births
        self.vote = units.UnitVote()
        self.blanks: Counter[str] = Counter()
        self.misspelt: list[str] = []

    def schedules_of(self, records: Records) -> tuple[pa.Table, np.ndarray]:
        keys, values = pivot(records, self.labels, self.table.place)
        if self.quantities != self.layout.quantities:
            values = _filled_from_rates(values, self.layout.spare_per, self.blanks)
        if self.are_rates and not self.count:
            keys, values = suspects.without_sum(keys, values, self.notices)
        if self._are_births_and_women():
            keys, values = suspects.with_sexes_added(keys, values, self.notices)
        if records.ages is not None and not self.misspelt:
            self.misspelt = suspects.split_by_spelling(keys, values[0])
        values = self.arranger.arrange(values)
        self._take_note(keys, values[0])
        return keys, values

    def _are_births_and_women(self) -> bool:
        exposure = self.options.exposure
        has_table_of_women = exposure is not None and bool(np.isnan(as_number(exposure)))
        return self.quantities == ["births", "exposure"] or (
            self.quantities == ["births"] and has_table_of_women
        )

    def _take_note(self, keys: pa.Table, values: np.ndarray) -> None:
        unused = ~self.used_ages
        self.used_ages[unused] = ~np.isnan(values[:, unused]).all(axis=0)
        if self.are_rates and self.options.per is None:
            self.vote.add(values)
        if self._are_births_and_women():
            is_missing = np.isnan(values)
            self.gaps_by_age += is_missing[~is_missing.all(axis=1)].sum(axis=0)
        self.key_names = keys.column_names
        self.count += len(keys)
        undecided = set(self.key_names) - self.not_integers
        self.not_integers |= {name for name in undecided if not _plain_integers(keys[name])}

    def result(self, parts: Spill[tuple[pa.Table, np.ndarray]]) -> Assembled:
        self.notices += [f"{number:,} {what}" for what, number in self.blanks.items() if number]
        per, types = self._units(), self.table.types
        ages = np.flatnonzero(self.used_ages | ~self.used_ages.any())
        grid = self.arranger.grid.take(ages)
        if (gaps := self.gaps_by_age[ages].sum()) and not grid.overlaps().any():
            self.notices.append(
                f"Counts of births that are missing, wholly or for one sex: {gaps:,}. They are taken as "
                "unknown. If the file leaves out its zeros, write them in."
            )
        has_all_ages = len(ages) == len(self.used_ages)
        integers = {name: pa.int64() for name in self.key_names if name not in self.not_integers}
        return Assembled(
            parts,
            self.quantities,
            grid,
            ages,
            types=dict(types) | integers,
            count=self.count,
            keys=self.key_names,
            per=per,
            given_order=self.arranger.given_order(self.layout.rows.age is None) if has_all_ages else None,
            notices=[*dict.fromkeys(self.notices + self.arranger.notices() + self.misspelt), *_gaps(grid)],
            from_text=any("string" in str(types.get(cells.column, "string")) for cells in self.layout.cells),
        )

    def _units(self) -> float | str:
        per = self.options.per
        if per is None:
            per = self.vote.decide(self.notices, may_be_shares=not self.table.is_derived)
        if per == units.SHARES and "se" in self.layout.quantities:
            raise InputError("Standard errors need rates, and these values are shares of the TFR.")
        return per if per == units.SHARES else float(per)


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


def _gaps(grid: AgeGrid) -> list[str]:
    reached = np.maximum.accumulate(grid.ends)[:-1]
    gaps = [f"{a:g} to {b:g}" for a, b in zip(reached, grid.starts[1:]) if b > a + 1e-6]
    return [f"No schedule has values between the exact ages {listed(gaps)}."] if gaps else []


def _plain_integers(column: pa.ChunkedArray) -> bool:
    """Whether the text survives a round trip through integers, unlike 01003."""
    plain = r"^(0|[1-9]\d{0,14})$"
    return arrays.is_text(column.type) and bool(pc.all(pc.match_substring_regex(column, plain)).as_py())
