"""What the values of a table's head say about its columns, whatever they are called."""

import functools
import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from ...schedules.age_labels import is_age, is_group, is_total
from ...schedules.keys import encode
from ..chunks import Table, distinct_texts
from ..numbers import decimal_mark, is_numeric, to_numbers
from ..vocabulary import sex_of, suggests, words
from .placements import Measure, Placement

PROBED_ROWS = 2000
AGREEMENT = 0.05  # between a printed rate and births over exposure, beyond its rounding


class Match(NamedTuple):
    agrees: bool
    per: float


class Evidence:
    def __init__(
        self, sample: pa.Table, table: Table, placement: Placement, stated_decimal: str | None
    ) -> None:
        self.sample, self.table, self.placement = sample[:PROBED_ROWS], table, placement
        self._stated_decimal = stated_decimal
        self._column = functools.cache(self._read_column)
        self._is_aged = self._rows_where(lambda text: is_age(text, 0))

    def decimal(self, columns: list[str], counts: bool) -> str:
        return self._decimal(columns, self.table.delimiter, counts)

    def _decimal(self, columns: list[str], delimiter: str, counts: bool) -> str:
        texts = [self.sample[name] for name in columns[:100] if not is_numeric(self.sample[name].type)]
        cells = (text for column in texts for text in distinct_texts(column, 1000 // len(texts)))
        return self._stated_decimal or decimal_mark(cells, delimiter, counts)

    @functools.cached_property
    def _mark(self) -> str:
        """A first guess, which never fails."""
        measures = [measure for measure in self.placement.measures if measure.offered]
        return self._decimal([cell.column for measure in measures for cell in measure.cells], "", False)

    def _read_column(self, name: str) -> np.ndarray:
        numbers = to_numbers(self.sample[name].combine_chunks(), self._mark)[0]
        return np.where(np.isfinite(numbers), numbers, np.nan)

    def _rows_where(self, test: Callable[[str], bool]) -> np.ndarray:
        if self.placement.age is None:
            return np.ones(len(self.sample), bool)
        codes, texts = encode(self.sample[self.placement.age])
        return np.array([test(str(text)) for text in texts.to_pylist()], bool)[codes]

    def values(self, measure: Measure) -> np.ndarray:
        """(ages or columns, rows). Columns for the same age and series are added."""
        sums: dict[tuple[object, ...], np.ndarray] = {}
        for cell in measure.cells:
            sums[cell[2:]] = sums.get(cell[2:], 0) + self._column(cell.column)[self._is_aged]
        return np.array([sums[key] for key in sorted(sums, key=str)])

    def whole(self, measure: Measure) -> bool:
        return not np.nansum(self.values(measure) % 1)

    def below(self, births: Measure, exposure: Measure) -> bool:
        if not alike(births, exposure):
            return False
        return bool(0 < np.nansum(self.values(births)) < 0.6 * np.nansum(self.values(exposure)))

    def match(self, rate: Measure, births: Measure, exposure: Measure) -> Match | None:
        """Whether the rate is births over exposure, times a power of ten. None where that cannot be told."""
        if not (alike(rate, births) and alike(births, exposure)):
            return None
        with np.errstate(all="ignore"):
            printed, worked = self.values(rate), self.values(births) / self.values(exposure)
        known = (printed > 0) & (worked > 0) & np.isfinite(worked)
        if known.sum() < 3:
            return None
        printed, worked = printed[known], worked[known]
        per = 10 ** round(float(np.median(np.log10(printed / worked))))
        close = np.abs(printed - per * worked) <= AGREEMENT * printed + 0.004 * printed.max()
        return Match(close.mean() > 0.8 and per >= 1, per)

    def lacks(self, measure: Measure, beside: Measure) -> bool:
        """Whether it is blank somewhere that the other has a value above zero."""
        return alike(measure, beside) and bool(
            (np.isnan(self.values(measure)) & (self.values(beside) > 0)).any()
        )

    def with_sexes_added(self, measures: list[Measure]) -> list[Measure]:
        """Births of boys and of girls give way to their total, which is made if the table has none."""
        for boys, girls in itertools.permutations([m for m in measures if sex_of(m.name)], 2):
            if (sex_of(boys.name), sex_of(girls.name)) != ("male", "female") or not alike(boys, girls):
                continue
            sizes = [np.nansum(self.values(measure)) for measure in (boys, girls)]
            both = Measure(f"{boys.name} + {girls.name}", "births", boys.cells + girls.cells)
            others = [measure for measure in measures if measure not in (boys, girls)]
            if (
                not 0.6 * sizes[1] < sizes[0] < 1.6 * sizes[1]
                or "rate" in (boys.kind, girls.kind)
                or not self._humped(both)
            ):
                continue
            totals = [
                m
                for m in others
                if self.whole(m) and 0.97 <= np.nansum(self.values(m)) / sum(sizes) < 1.3 and self._humped(m)
            ]
            return [m._replace(kind="births") if m in totals[:1] else m for m in others] + [both] * (
                not totals
            )
        return measures

    def _humped(self, measure: Measure) -> bool:
        """Births vary with age far more than women do."""
        values = self.values(measure)
        return self.whole(measure) and bool(np.nanmin(values) < 0.3 * np.nanmean(values))

    def why_counts(self, measure: Measure) -> str | None:
        """What shows that whole numbers, which could be rates per 1,000, are counts."""
        if not self.whole(measure) or suggests(measure.name, "rates"):
            return None
        constants = (
            texts[0] for column in self.sample.columns[:20] if len(texts := distinct_texts(column, 2)) == 1
        )
        caption = " ".join([self.table.caption, *constants])
        if suggests(caption, "counts") and not suggests(caption, "rates") and "‰" not in caption:
            return "the table's title or header speaks of numbers of births"
        total = np.nansum(self.values(measure))
        if any(0.99 * total <= stated <= 1.03 * total for stated in self._totals(measure)) and total:
            return "its groups add up to its total"
        return None

    def _totals(self, measure: Measure) -> list[float]:
        age = self.placement.age
        if age is None:
            grouped = any(cell.age and cell.age.kind == "range" for cell in measure.cells)
            names = [
                name
                for name in self.sample.column_names
                if grouped and is_total(name) and "tfr" not in words(name)
            ]
            return [float(np.nansum(self._column(name))) for name in names]
        rows = self._rows_where(is_total) & self._rows_where(is_group).any()
        return [float(sum(np.nansum(self._column(cell.column)[rows]) for cell in measure.cells))]


def alike(first: Measure, second: Measure) -> bool:
    """Whether they cover the same ages and series."""
    return {cell[2:] for cell in first.cells} == {cell[2:] for cell in second.cells}
