"""Saying why a table was not read, and how it was understood."""

import shlex
from collections.abc import Mapping, Sequence

import numpy as np

from ...display import cell_text, plain_table
from ...errors import InputError
from ...schedules.collection import Schedules
from ..chunks import Chunk
from ..faults import Fault, Problem
from ..roles.layout import Layout

FIRST_ROWS, FIRST_COLUMNS = 4, 10


_WITHOUT_REMEDY = {
    Problem.DUPLICATES: "No choice of --id tells them apart. Remove the repeats, or add a column that does.",
    Problem.COUNTS_AS_RATES: "Births give rates only with their woman-years: add them, or give --exposure.",
}


def refusal(
    faults: list[Fault],
    head: Chunk,
    layout: Layout | None = None,
    result: Schedules | None = None,
    remedies: Sequence[Mapping[str, object]] = (),
) -> InputError:
    """`remedies` are options with which the table passes the check."""
    cause = " ".join(fault.text for fault in faults)
    lines = [cause, "The first rows were understood as:", _understood(head, layout)]
    if result is not None and len(result):
        lines.append(_first_schedule(result))
    if remedies:
        lines.append(f"It reads as fertility with: {'; or '.join(map(as_flags, remedies))}")
    else:
        general = (
            "Correct the table. If it is right, state its columns and units in options, which are obeyed."
        )
        lines.append(next((_WITHOUT_REMEDY[p] for p, _ in faults if p in _WITHOUT_REMEDY), general))
    return InputError("\n".join(lines))


def as_flags(options: Mapping[str, object]) -> str:
    flags = []
    for name, value in options.items():
        values = [f"{k}={v}" for k, v in value.items()] if isinstance(value, dict) else value
        for each in values if isinstance(values, list) else [values]:
            flags.append(f"--{name.replace('_', '-')} {shlex.quote(str(each))}")
    return " ".join(flags)


def _understood(head: Chunk, layout: Layout | None) -> str:
    roles = layout.roles if layout else {}
    table = head.table[:FIRST_ROWS]
    names = table.column_names[:FIRST_COLUMNS]
    columns = [[name, f"[{roles.get(name, 'set aside')}]", *table[name].to_pylist()] for name in names]
    rows = [[cell_text(cell)[:24] for cell in row] for row in zip(*columns)]
    return "\n".join(f"  {line}" for line in plain_table(rows).split("\n"))


def _first_schedule(result: Schedules) -> str:
    ages = np.flatnonzero(~np.isnan(result.rates[0]))[:FIRST_COLUMNS]
    rates = ", ".join(f"{result.grid.labels[age]}: {result.rates[0, age]:.3g}" for age in ages)
    return f"That gives the first schedule these births per woman-year: {rates or 'none'}."
