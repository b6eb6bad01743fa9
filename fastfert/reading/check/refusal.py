"""Saying why a table was not read, and how it was understood."""

import shlex
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ...display import cell_text, plain_table
from ...errors import InputError
from ...schedules.collection import Schedules
from ..chunks import Chunk
from ..roles.layout import Layout

SHOWN_ROWS, SHOWN_COLUMNS = 4, 10


def refusal(
    cause: str,
    head: Chunk,
    layout: Layout | None,
    result: Schedules | None,
    remedies: Sequence[Mapping[str, Any]],
) -> InputError:
    """`remedies` are options with which the table passes the check."""
    lines = [cause, "The first rows were understood as:", _understood(head, layout)]
    if result is not None and len(result):
        lines.append(_first_schedule(result))
    if remedies:
        lines.append(f"It reads as fertility with: {'; or '.join(map(as_flags, remedies))}")
    else:
        lines.append(
            "Correct the table. If it is right, state its columns and units in options, which are obeyed."
        )
    return InputError("\n".join(lines))


def as_flags(options: Mapping[str, Any]) -> str:
    pairs = [
        (name, v) for name, value in options.items() for v in (value if isinstance(value, list) else [value])
    ]
    return " ".join(f"--{name.replace('_', '-')} {shlex.quote(str(value))}" for name, value in pairs)


def _understood(head: Chunk, layout: Layout | None) -> str:
    roles: dict[str | None, str] = {}
    if layout is not None:
        roles = {cell.column: cell.kind for cell in layout.cells}
        roles.update((key, "key") for key in layout.keys)
        roles |= {layout.age: "age", layout.age_end: "age"}
    table = head.table[:SHOWN_ROWS]
    columns = [
        [
            cell_text(text)[:24]
            for text in (name, f"[{roles.get(name, 'set aside')}]", *table[name].to_pylist())
        ]
        for name in table.column_names[:SHOWN_COLUMNS]
    ]
    return "\n".join(f"  {line}" for line in plain_table([list(row) for row in zip(*columns)]).split("\n"))


def _first_schedule(result: Schedules) -> str:
    ages = np.flatnonzero(~np.isnan(result.rates[0]))[:SHOWN_COLUMNS]
    rates = ", ".join(f"{result.grid.labels[age]}: {result.rates[0, age]:.3g}" for age in ages)
    return f"That gives the first schedule these births per woman-year: {rates or 'none'}."
