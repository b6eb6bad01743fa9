"""What the numbers of a table's head say about its measures, whatever they are called."""

import functools
import itertools
import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from ...schedules import arrays
from ...schedules.age_labels import is_age, is_group, is_total, parse_age
from ...schedules.keys import encode, group_codes, group_count
from ..chunks import Table, distinct_texts
from ..numbers import decimal_mark, is_numeric, to_numbers
from ..vocabulary import says_counts, says_rates, sex_of, words
from .keys import shared_columns
from .layout import Cells, Measure, Placement

AGREEMENT = 0.05  # between a printed rate and births over exposure, beyond its rounding


class Match(NamedTuple):
    agrees: bool
    per: float


class Evidence:
    def __init__(self, sample: pa.Table, table: Table, placement: Placement, decimal: str | None) -> None:
        self.sample, self.table, self.placement, self._stated_decimal = sample, table, placement, decimal
        self._numbers: dict[str, np.ndarray] = {}
        self.aged = self._rows_where(lambda text: is_age(text, 0))

    def under(self, placement: Placement) -> "Evidence":
        return Evidence(self.sample, self.table, placement, self._stated_decimal)

    def _rows_where(self, test: Callable[[str], bool]) -> pa.Table:
        if self.placement.rows.age is None:
            return self.sample
        codes, texts = encode(self.sample[self.placement.rows.age])
        chosen = np.array([test(str(text)) for text in texts.to_pylist()], bool)[codes]
        return self.sample if chosen.all() else self.sample.filter(arrays.from_numpy(chosen))

    def decimal(self, cells: list[Cells], counts: bool, guess: bool = False) -> str:
        """A `guess` never fails."""
        names = list(dict.fromkeys(part.column for part in cells))[:100]
        texts = [self.sample[name] for name in names if not is_numeric(self.sample[name].type)]
        found = (text for column in texts for text in distinct_texts(column, 1000 // len(texts)))
        return self._stated_decimal or decimal_mark(found, "" if guess else self.table.delimiter, counts)

    @functools.cached_property
    def _mark(self) -> str:
        return self.decimal([c for m in self.placement.measures if m.offered for c in m.cells], False, True)

    def _parsed(self, column: pa.ChunkedArray) -> np.ndarray:
        numbers = to_numbers(column.combine_chunks(), self._mark)[0]
        return np.where(np.isfinite(numbers), numbers, np.nan)

    def numbers(self, column: str) -> np.ndarray:
        """For each row that has an age."""
        if column not in self._numbers:
            self._numbers[column] = self._parsed(self.aged[column])
        return self._numbers[column]

    @functools.cached_property
    def _slots(self) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        """For each row a number that rows of the same keys and age share; and the rows of each item."""
        rows, table = self.placement.rows, self.aged
        codes, items = rows.items(table)
        by_item = {item: np.flatnonzero(codes == code) for code, item in enumerate(items)}
        offered = [m for m in self.placement.measures if m.offered] or self.placement.measures
        taken = {rows.age, rows.age_end, *rows.item_columns, *(part.column for part in offered[0].cells)}
        labels = [name for name in table.column_names if name not in taken]
        parts = [by_item[measure.cells[0].item] for measure in offered]
        columns = [table[name] for name in shared_columns(table, labels, parts)]
        if rows.age:
            age_codes, texts = encode(table[rows.age])
            ages = [str(parsed and parsed.label) for parsed in map(parse_age, map(str, texts.to_pylist()))]
            columns.append(arrays.from_codes(age_codes, ages))
        return group_codes(columns, len(table)), by_item

    def _aligned(self, cells: Cells) -> np.ndarray:
        if not self.placement.rows.has_items:
            return self.numbers(cells.column)
        slots, by_item = self._slots
        values = np.full(group_count(slots), np.nan)
        values[slots[by_item[cells.item]]] = self.numbers(cells.column)[by_item[cells.item]]
        return values

    def values(self, measure: Measure) -> np.ndarray:
        """Arranged so that measures which are `alike` match value by value."""
        sums: dict[object, np.ndarray] = {}
        for cells in measure.cells:
            sums[cells.place] = sums.get(cells.place, 0) + self._aligned(cells)
        return np.array([sums[place] for place in sorted(sums, key=str)])

    def total(self, measure: Measure) -> float:
        return float(np.nansum(self.values(measure)))

    def whole(self, measure: Measure) -> bool:
        return not np.nansum(self.values(measure) % 1)

    def below(self, births: Measure, exposure: Measure) -> bool:
        return alike(births, exposure) and 0 < self.total(births) < 0.6 * self.total(exposure)

    def match(self, rate: Measure, births: Measure, exposure: Measure) -> Match | None:
        """Whether the rate is births over exposure, times a power of ten. None where that cannot be told."""
        if not (alike(rate, births) and alike(births, exposure)):
            return None
        with np.errstate(all="ignore"):
            printed = self.values(rate)
            worked = self.values(births) / self.values(exposure)
            known = (printed > 0) & (worked > 0) & np.isfinite(worked * printed / worked**2)
        if known.sum() < 3:
            return None
        printed, worked = printed[known], worked[known]
        per = 10.0 ** round(float(np.median(np.log10(printed) - np.log10(worked)).clip(-9, 9)))
        close = np.abs(printed - per * worked) <= AGREEMENT * printed + 0.004 * printed.max()
        return Match(close.mean() > 0.8 and per >= 1, per)

    def lacks(self, measure: Measure, beside: Measure) -> bool:
        """Whether it is blank somewhere that the other has a value above zero."""
        return alike(measure, beside) and bool(
            (np.isnan(self.values(measure)) & (self.values(beside) > 0)).any()
        )

    def with_sexes_added(self, measures: list[Measure]) -> list[Measure]:
        """Births of boys and of girls give way to their total, which is made if the table has none."""
        counts = [measure for measure in measures if measure.quantity != "rate"]
        sexes = [[m for m in counts if sex_of(m.name) == sex] for sex in ("male", "female")]
        for boys, girls in itertools.product(*sexes):
            both = Measure(f"{boys.name} + {girls.name}", "births", boys.cells + girls.cells)
            male, female = self.total(boys), self.total(girls)
            if not (alike(boys, girls) and 0.6 * female < male < 1.6 * female and self._humped(both)):
                continue
            others = [measure for measure in measures if measure not in (boys, girls)]
            totals = [m for m in others if 0.97 <= self.total(m) / (male + female) < 1.3 and self._humped(m)]
            if not totals:
                return [*others, both]
            return [m._replace(quantity="births") if m is totals[0] else m for m in others]
        return measures

    def _humped(self, measure: Measure) -> bool:
        """Births vary with age far more than women do."""
        values = self.values(measure)
        return self.whole(measure) and bool(np.nanmin(values) < 0.3 * np.nanmean(values))

    @functools.cached_property
    def caption(self) -> str:
        """All that is said of the whole table: its titles, constant columns, and the words of its ages."""
        distinct = (distinct_texts(column, 2) for column in self.aged.columns[:20])
        said = [self.table.caption, *(texts[0] for texts in distinct if len(texts) == 1)]
        if (age := self.placement.rows.age) and not self.placement.rows.families:
            said += [parsed.rest for text in distinct_texts(self.aged[age], 3) if (parsed := parse_age(text))]
        return " ".join(said)

    @functools.cached_property
    def speaks_of_rates(self) -> bool:
        return "‰" in self.caption or any(map(says_rates, self.caption.split()))

    @functools.cached_property
    def speaks_of_counts(self) -> bool:
        pairs = map(" ".join, itertools.pairwise([*self.caption.split()[:2000], ""]))
        return not self.speaks_of_rates and any(map(says_counts, pairs))

    def why_counts(self, measure: Measure) -> str | None:
        """What shows that numbers which could be rates per 1,000 are counts."""
        in_thousands = self.speaks_of_counts and re.search("thousands|milliers", self.caption)
        if not (in_thousands or self.whole(measure)) or says_rates(measure.name):
            return None
        if self.speaks_of_counts:
            return "the table's title or header speaks of numbers of births"
        total = self.total(measure)
        if total and any(0.99 * total <= stated <= 1.03 * total for stated in self._totals(measure)):
            return "its groups add up to its total"
        return None

    def _totals(self, measure: Measure) -> list[float]:
        if self.placement.rows.age is None:
            grouped = any(cells.age and cells.age.kind == "range" for cells in measure.cells)
            names = [n for n in self.sample.column_names if grouped and is_total(n) and "tfr" not in words(n)]
            return [float(np.nansum(self.numbers(name))) for name in names]
        if not len(self._rows_where(is_group)):
            return []
        totals = self._rows_where(is_total)
        return [float(sum(np.nansum(self._parsed(totals[cells.column])) for cells in measure.cells))]


def alike(first: Measure, second: Measure) -> bool:
    """Whether they cover the same ages and series."""
    return {cells.place for cells in first.cells} == {cells.place for cells in second.cells}
