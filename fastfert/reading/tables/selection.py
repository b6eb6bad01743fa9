"""The rows that the user asks for, and the column in which fastfert marks its own estimates."""

import dataclasses
import re
from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from ...errors import InputError
from ...schedules.keys import matching_rows
from ...schedules.provenance import DERIVATIONS, DERIVED_COLUMN, listed
from ..chunks import Chunk, distinct_texts
from ..options import Settings
from ..vocabulary import require_column


def only_rows(chunks: Iterable[Chunk], wanted: Mapping[str, object]) -> Iterator[Chunk]:
    seen: dict[str, dict[str, None]] = {}
    kept = 0
    for chunk in chunks:
        conditions = {require_column(name, chunk.table.column_names): value for name, value in wanted.items()}
        for name in () if kept else conditions:
            seen.setdefault(name, {}).update(dict.fromkeys(distinct_texts(chunk.table[name])))
        rows = np.flatnonzero(matching_rows(chunk.table, conditions))
        kept += len(rows)
        yield chunk.take(rows)
    if not kept:
        choices = "; ".join(f"{name} has {listed(list(values), 30)}" for name, values in seen.items())
        raise InputError(f"No row matches --rows. Choose from the table's values: {choices}.")


def without_derivation(chunks: Iterable[Chunk], found: list[str]) -> Iterator[Chunk]:
    """Moves the column `derived` into `found`, unless it holds words of the user's own."""
    is_ours = None
    for chunk in chunks:
        if len(chunk.lines) and is_ours is not False and DERIVED_COLUMN in chunk.table.column_names:
            marks = [text for text in distinct_texts(chunk.table[DERIVED_COLUMN]) if text]
            is_ours = is_ours or set(marks) <= set(DERIVATIONS)
            if is_ours:
                found += [mark for mark in marks if mark in DERIVATIONS]
                chunk = chunk._replace(table=chunk.table.drop_columns(DERIVED_COLUMN))
        yield chunk


def own_layout(names: list[str], options: Settings) -> Settings:
    """In the tables that fastfert writes, the keys are what stands before `age`, whatever they hold.

    A pooled table has its rates across, after its status and measures.
    """
    first_own = "age" if "age" in names else "status"
    if first_own == "status" and options.rate is None:
        options = dataclasses.replace(options, rate="asfr_")
    before = names[: names.index(first_own)] if first_own in names else []
    keys = [name for name in before if not re.fullmatch(r"column_1|Unnamed: 0", name)]  # row numbers
    return options if options.ids else dataclasses.replace(options, id=keys)
