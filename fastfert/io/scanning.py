"""Read an input from end to end, and hand out its schedules batch by batch."""

import contextlib
import dataclasses
import itertools
import math
import os
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from .. import arrays
from ..errors import InputError, notices, unknown
from ..reading import Reading, listed
from ..schedules import Schedules, rates_from_counts, with_exposure
from . import suspects, units
from .age_intervals import Arranger
from .assembly import gather, pivot
from .column_names import require_column, suggests, value_kind
from .grouping import group_codes
from .keys import infer_keys
from .layout import detect_layout, distinct_texts, holds_numbers, names_a_column
from .numbers import decimal_mark, is_numeric, is_text
from .options import ReadOptions, as_number
from .records import RecordMaker
from .sources import open_source, source_name
from .spill import Spill
from .tidying import Tidier

SAMPLE_ROWS = 50_000


class Scan:
    """An input that has been checked whole and now waits, mostly on disk. Iterate over it for `Schedules`."""

    def __init__(self, source: Any, options: ReadOptions, bare_values: bool = False) -> None:
        self.reading = Reading(source_name(source))
        self._folder = tempfile.TemporaryDirectory(prefix="fastfert-")
        self._options, self._bare_values = options, bare_values
        self._exposure: Schedules | float | None = None
        try:
            self._read(source, Path(self._folder.name))
        except BaseException as error:
            self.close()
            if isinstance(error, InputError):
                raise InputError(f"{self.reading.source}: {error}") from None
            if isinstance(error, pa.ArrowException | OSError):
                raise InputError(f"{self.reading.source} cannot be read: {error}. Check the file.") from None
            raise

    def _read(self, given: Any, scratch: Path) -> None:
        reading, options = self.reading, self._options
        source = open_source(given, options, scratch, reading)
        tidier = Tidier(source)
        chunks = (chunk for chunk in map(tidier, source.chunks) if len(chunk.lines))
        head = list(itertools.islice(chunks, 2))
        if not head:
            raise InputError("The table has no rows of data.")
        sample = pa.concat_tables(chunk.table for chunk in head)
        maker = self._record_maker(
            sample[:SAMPLE_ROWS], len(head) == 1 and len(sample) <= SAMPLE_ROWS, tidier
        )
        del sample
        parts = gather(map(maker, itertools.chain(iter(head), chunks)), scratch)
        head.clear()
        reading.notices += maker.notices()

        labels = list(maker.labels)
        arranger = Arranger(labels, options.age_width, options.prefer, reading.notices)
        self._kinds, self._spill, self._types = maker.layout.kinds, Spill(scratch), tidier.types
        vote, used = units.UnitVote(), np.zeros(len(arranger.grid), bool)
        voting = self._kinds[0] == "rate" and options.per is None and not self._bare_values
        integers: list[str] | None = None
        misspelt: list[str] = []
        for records in parts:
            keys, values = pivot(records, labels, source.place)
            if self._kinds[0] == "rate" and not self._bare_values and not reading.schedules:
                keys, values = suspects.without_sum(keys, values, reading.notices)
            if records.ages is not None and not misspelt:
                misspelt = suspects.split_by_spelling(keys, values[0])
            values = arranger.arrange(values)
            used[~used] = ~np.isnan(values[0][:, ~used]).all(axis=0)
            if voting:
                vote.add(values[0])
            if integers is None:
                integers = [name for name in keys.column_names if name not in tidier.types]
            integers = [name for name in integers if _plain_integers(keys[name])]
            self._spill.append((keys, values))
            reading.schedules += len(keys)
            reading.keys = keys.column_names
        self._types |= dict.fromkeys(integers or (), pa.int64())
        self._used = np.flatnonzero(used | ~used.any())
        self.grid = arranger.grid.take(self._used)
        self._per = vote.decide(reading.notices) if voting else options.per or 1
        self._per = self._per if self._per == units.SHARES else float(self._per)

        reading.format, reading.layout, reading.ages = source.format, str(maker.layout), self.grid.labels
        reading.units = (
            units.describe(self._per, reading.notices) if "rate" in self._kinds else "births and woman-years"
        )
        reading.notices += arranger.notices() + misspelt
        reached = np.maximum.accumulate(self.grid.ends)[:-1]
        if gaps := [f"{a:g} to {b:g}" for a, b in zip(reached, self.grid.starts[1:]) if b > a + 1e-6]:
            reading.notices.append(f"No schedule has values between the exact ages {listed(gaps)}.")
        if isinstance(self._exposure, Schedules):
            self._check_second_input(self._exposure)

    def _record_maker(self, sample: pa.Table, whole: bool, tidier: Tidier) -> RecordMaker:
        options, reading = self._options, self.reading
        elsewhere = options.exposure is not None and not names_a_column(options.exposure, sample)
        if elsewhere:
            self._exposure = self._second_input(options.exposure, sample.column_names)
        if self._bare_values and not options.rate:
            named = [
                n for n in sample.column_names if value_kind(n) == "exposure" and holds_numbers(sample[n])
            ]
            neutral = {name: f"rate {name}" for name in named if not suggests(name, "identifier")}
            sample = sample.rename_columns([neutral.get(name, name) for name in sample.column_names])
        else:
            neutral = {}
        if isinstance(self._exposure, float) and not options.births:
            with contextlib.suppress(InputError):  # with a stated exposure, unnamed values are still rates
                detect_layout(sample, dataclasses.replace(options, exposure=None), False, [])
                options, elsewhere = dataclasses.replace(options, exposure=None), False
        layout = detect_layout(sample, options, elsewhere, reading.notices)
        keys = [require_column(name, sample.column_names) for name in options.ids]
        keys = [n for n in sample.column_names if n in keys] or infer_keys(sample, layout, whole)
        used = {*keys, layout.age, layout.age_end, *(cell.column for cell in layout.cells)}
        if unused := [name for name in sample.column_names if name not in used]:
            reading.notices.append(f"Set aside the columns {listed(unused)}. Choose keys with --id.")
        reading.values = "; ".join(
            f"{kind} in {listed([c.column for c in layout.cells if c.kind == kind], 3)}"
            for kind in layout.kinds
        )
        columns = [
            sample[cell.column] for cell in layout.cells[:100] if not is_numeric(sample[cell.column].type)
        ]
        cells = (text for column in columns for text in distinct_texts(column, 3000 // len(columns)))
        decimal = options.decimal or decimal_mark(
            cells, tidier.source.delimiter, self._bare_values or layout.kinds != ["rate"]
        )
        original = {new: old for old, new in neutral.items()}
        layout = layout._replace(
            cells=[c._replace(column=original.get(c.column, c.column)) for c in layout.cells]
        )
        return RecordMaker(layout, list(dict.fromkeys(keys)), decimal, tidier)

    def _second_input(self, exposure: Any, columns: list[str]) -> Schedules | float:
        if not math.isnan(years := as_number(exposure)):
            if not 0 < years < math.inf:
                raise InputError(f"A stated exposure must be above zero, not {exposure}.")
            return years
        if isinstance(exposure, str) and not os.path.exists(exposure):
            raise unknown("--exposure file or column", exposure, columns)
        options = dataclasses.replace(
            self._options, exposure=None, rate=None, births=None, weight=None, per=None
        )
        with Scan(exposure, options, bare_values=True) as second:
            self.reading.paths += second.reading.paths
            self.reading.notices += [
                f"{second.reading.source}: {notice}" for notice in second.reading.notices
            ]
            return Schedules.concatenate(list(second))

    def _check_second_input(self, exposure: Schedules) -> None:
        theirs = exposure.keys.column_names
        if not {name.lower() for name in theirs} <= {name.lower() for name in self.reading.keys}:
            raise InputError(
                f"The keys are {self.reading.keys}, but the exposure's are {theirs}. Match them with --id."
            )
        if absent := [label for label in self.grid.labels if label not in exposure.grid.labels]:
            if len(absent) > len(self.grid) / 2:
                raise InputError(
                    f"The exposure lacks the ages {listed(absent)}. Give both with the same age groups."
                )
            self.reading.notices.append(
                f"The exposure lacks the ages {listed(absent)}, which count as missing."
            )
        lacking = sum(
            int(np.isnan(self._matched(keys, exposure)).all(axis=1).sum()) for keys, _ in self._spill
        )
        if lacking == self.reading.schedules:
            raise InputError(
                "No schedule has a match in the exposure. Check that both spell their keys alike."
            )
        if lacking:
            self.reading.notices.append(f"{lacking:,} schedules have no exposure, and so no rates.")

    def _matched(self, keys: pa.Table, exposure: Schedules) -> np.ndarray:
        pairs = [
            (exposure.keys[n], keys[require_column(n, keys.column_names)]) for n in exposure.keys.column_names
        ]
        columns = [
            pa.chunked_array([c for side in pair for c in side.cast(pa.string()).chunks]) for pair in pairs
        ]
        rows = group_codes(columns, len(exposure) + len(keys))[len(exposure) :]
        labels = exposure.grid.labels
        ages = [labels.index(label) if label in labels else len(labels) for label in self.grid.labels]
        return np.pad(exposure.rates, (0, 1), constant_values=np.nan)[np.minimum(rows, len(exposure))][
            :, ages
        ]

    def __iter__(self) -> Iterator[Schedules]:
        for keys, values in self._spill:
            matrices = dict(
                zip(self._kinds, values if len(self._used) == values.shape[2] else values[:, :, self._used])
            )
            exposure = matrices.get("exposure")
            if isinstance(self._exposure, Schedules):
                exposure = self._matched(keys, self._exposure)
            elif self._exposure is not None:
                exposure = np.full((len(keys), len(self.grid)), self._exposure)
            if exposure is not None and "births" in matrices:
                rates = rates_from_counts(matrices["births"], exposure)
            else:
                rates = units.to_rates(matrices["rate"], self._per, np.array(self.grid.widths))
            if exposure is not None:
                rates = with_exposure(rates, exposure)
            if (weights := matrices.get("weight")) is not None:
                rates, weights = (
                    with_exposure(rates, weights),
                    np.where(np.isfinite(weights), weights, 0).clip(0),
                )
            keys = arrays.table(
                {name: _typed(keys[name], self._types.get(name)) for name in keys.column_names}
            )
            yield Schedules(rates, self.grid, keys, exposure, weights, self.reading)

    def close(self) -> None:
        self._folder.cleanup()

    def __enter__(self) -> "Scan":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def _plain_integers(column: pa.ChunkedArray) -> bool:
    """Whether the text survives a round trip through integers, unlike 01003."""
    return is_text(column.type) and bool(
        pc.all(pc.match_substring_regex(column, r"^(0|[1-9]\d{0,14})$")).as_py()
    )


def _typed(column: pa.ChunkedArray, kind: pa.DataType | None) -> pa.ChunkedArray:
    """Keys in their own type again. Views stay plain strings, since Arrow cannot take rows of them."""
    if kind is None or kind == column.type or "view" in str(kind):
        return column
    return (column.dictionary_encode() if pa.types.is_dictionary(kind) else column).cast(kind)


def scan(source: Any, *, announce: bool = True, **options: Any) -> Scan:
    """Like `read`, for inputs too large for memory: use it in a `with` block and iterate over batches."""
    known = [field.name for field in dataclasses.fields(ReadOptions)]
    for name in options.keys() - set(known):
        raise unknown("option", name, known)
    opened = Scan(source, ReadOptions(**options))
    if announce:
        notices.info(opened.reading.line())
        for notice in opened.reading.notices:
            notices.warning(notice)
    return opened


def read(source: Any, **options: Any) -> Schedules:
    """Read schedules from a path, an open file, a DataFrame, or anything that offers an Arrow stream.

    Options: id, age, rate, births, exposure, weight, per, age_width, sheet, prefer, decimal, encoding.
    The result's `reading` tells how the input was understood.
    """
    with scan(source, **options) as opened:
        return Schedules.concatenate(list(opened))
