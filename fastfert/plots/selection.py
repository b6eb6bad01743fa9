"""Which schedules a figure shows."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pyarrow as pa

from ..analyses.compare import Comparison, compare
from ..analyses.fit_result import Fit
from ..analyses.inputs import in_batches
from ..errors import InputError, notices
from ..models.definition import Model
from ..schedules.collection import Schedules
from ..schedules.keys import matching_rows
from .style import key_labels

Where = Mapping[str, Any]


def worst_rows(fit: Fit, count: int) -> np.ndarray:
    """Positions of the largest relative errors, largest first."""
    errors = fit["relative_error"]
    return np.argsort(-errors, kind="stable")[: min(count, np.count_nonzero(~np.isnan(errors)))]


def chosen_rows(keys: pa.Table, where: Where, first: int | None) -> np.ndarray:
    rows = np.flatnonzero(matching_rows(keys, where))
    _check_matches(len(rows), first, where, keys)
    return rows[:first]


def chosen_fits(
    data: Any, models: Any, where: Where, first: int | None, worst: int | None, options: dict[str, Any]
) -> list[Fit]:
    given = (
        list(data.fits.values())
        if isinstance(data, Comparison)
        else [data]
        if isinstance(data, Fit)
        else data
    )
    if isinstance(given, list | tuple) and given and all(isinstance(fit, Fit) for fit in given):
        if any(not fit.key_table.equals(given[0].key_table) for fit in given):
            raise InputError("Fits drawn together must be of the same schedules.")
        rows = chosen_rows(given[0].key_table, where, first)
        rows = rows[worst_rows(given[0].take(rows), worst)] if worst else rows
        _require_fit(len(rows))
        return [fit.take(rows) for fit in given]
    listed = [models] if isinstance(models, str | Model) else list(models)
    schedules, options = chosen_schedules(data, where, first, options, worst, listed[0])
    _require_fit(len(schedules))
    return list(compare(schedules, listed, by="sse", **options).fits.values())


def chosen_schedules(
    data: Any,
    where: Where,
    first: int | None,
    options: dict[str, Any],
    worst: int | None = None,
    model: Any = None,
) -> tuple[Schedules, dict[str, Any]]:
    """From an input of any size; and the options that are not for reading it."""
    with in_batches(data, options) as (batches, options):
        kept, total = list[Schedules](), 0
        for batch in batches:
            matched = batch.where(where) if where else batch
            total += len(matched)
            kept = [Schedules.concatenate([*kept, matched])[:first]]
            if worst and len(kept[0]):
                ranked = next(iter(compare(kept[0], [model], by="sse", **options).fits.values()))
                kept = [kept[0][worst_rows(ranked, worst)]]
        _check_matches(total, first, where, batch.keys)
    return kept[0], options


def _check_matches(count: int, shown: int | None, where: Where, keys: pa.Table) -> None:
    if not count:
        examples = "; ".join(dict.fromkeys(key_labels(keys.select(list(where))[:1000], 60)).keys())[:200]
        raise InputError(f"No schedule has {dict(where)}. The keys look like: {examples}")
    if shown and count > shown:
        notices.warning(
            f"Showing the first {shown} of {count:,} schedules. Choose with --where, --worst or --panels."
        )


def _require_fit(count: int) -> None:
    if not count:
        raise InputError("No schedule could be fitted, so none is the worst. Run fastfert fit to see why.")
