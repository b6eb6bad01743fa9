"""Which schedules a figure shows."""

import os
from collections.abc import Sequence
from typing import NamedTuple, cast

import numpy as np
import pyarrow as pa

from ..analyses.compare import Comparison, compare
from ..analyses.fit_result import Fit
from ..analyses.inputs import in_batches
from ..analyses.load import load, saved_kind
from ..analyses.options import Input, Keywords
from ..analyses.pooling.result import Pooled
from ..analyses.projection.result import Projection
from ..analyses.results import WITHOUT_RATES, Result
from ..errors import InputError, notices
from ..models.catalogue import DEFAULT_MODEL
from ..models.definition import Model
from ..schedules import arrays
from ..schedules.collection import Schedules
from ..schedules.keys import matching_rows
from ..schedules.kinds import Where as Where
from .layout import Arrangement
from .style import key_labels

Shown = Input | Sequence[Fit]
Models = str | Model | Sequence[str | Model]


class Choice(NamedTuple):
    """The schedules that match `where`, and of those what so many `panels` can show, or the `worst`."""

    where: Where
    panels: int | None
    worst: int | None = None
    arrangement: Arrangement = Arrangement()

    @property
    def first(self) -> int | None:
        """How many matches will do, if that is known before all are seen."""
        return None if self.worst or self.arrangement.overlay else self.panels

    def overlaid(self, keys: pa.Table) -> np.ndarray:
        if not self.arrangement.overlay or self.panels is None:
            return np.arange(len(keys))
        return self.arrangement.fitting_in(keys, self.panels)


def worst_rows(fit: Fit, count: int) -> np.ndarray:
    """Positions of the largest relative errors, largest first."""
    errors = fit["relative_error"]
    return np.argsort(-errors, kind="stable")[: min(count, np.count_nonzero(~np.isnan(errors)))]


def chosen_rows(keys: pa.Table, choice: Choice, noun: str = "schedules") -> np.ndarray:
    rows = np.flatnonzero(matching_rows(keys, choice.where))
    _check_matches(len(rows), choice.first, choice.where, keys, noun)
    rows = rows[: choice.first]
    return rows[choice.overlaid(arrays.take(keys, rows))]


def reopened(data: Shown, options: Keywords) -> Shown:
    """A file's result, if that is shown as it stands. A table of rates is left to be fitted."""
    if options or not isinstance(data, str | os.PathLike):
        return data
    return load(data) if saved_kind(data) in (*WITHOUT_RATES, Pooled.kind, Projection.kind) else data


def has_no_curves(data: Shown) -> bool:
    """Whether it is a result of estimates alone."""
    if isinstance(data, Comparison | Pooled):
        return not (data.has_fits if isinstance(data, Comparison) else data.has_rates)
    return isinstance(data, Result) and data.kind in WITHOUT_RATES and not isinstance(data, Fit)


def given_fits(data: object) -> list[Fit]:
    """Empty unless `data` is a fit, a list of fits or a comparison."""
    if isinstance(data, Comparison):
        return list(data.fits.values())
    listed = list(data) if isinstance(data, list | tuple) else [data]
    fits = [fit for fit in listed if isinstance(fit, Fit)]
    return fits if len(fits) == len(listed) else []


def chosen_fits(data: Shown, models: Models, choice: Choice, options: Keywords) -> list[Fit]:
    if given := given_fits(data):
        if any(not fit.key_table.equals(given[0].key_table) for fit in given):
            raise InputError("Fits drawn together must be of the same schedules.")
        rows = chosen_rows(given[0].key_table, choice)
        rows = rows[worst_rows(given[0].take(rows), choice.worst)] if choice.worst else rows
        _require_fit(len(rows))
        return [fit.take(rows) for fit in given]
    listed = [models] if isinstance(models, str | Model) else list(models)
    schedules, options = chosen_schedules(data, choice, options, listed[0])
    _require_fit(len(schedules))
    return list(compare(schedules, listed, by="sse", **options).fits.values())


def chosen_schedules(
    data: Shown, choice: Choice, options: Keywords, model: str | Model = DEFAULT_MODEL
) -> tuple[Schedules, Keywords]:
    """From an input of any size; and the options that are not for reading it."""
    with in_batches(cast(Input, data), options) as (batches, options):
        kept, total = list[Schedules](), 0
        for batch in batches:
            matched = batch.where(choice.where) if choice.where else batch
            total += len(matched)
            kept = [Schedules.concatenate([*kept, matched])[: choice.first]]
            if choice.worst and len(kept[0]):
                ranked = next(iter(compare(kept[0], [model], by="sse", **options).fits.values()))
                kept = [kept[0][worst_rows(ranked, choice.worst)]]
        _check_matches(total, choice.first, choice.where, batch.keys, "schedules")
    return kept[0][choice.overlaid(kept[0].keys)], options


def _check_matches(count: int, shown: int | None, where: Where, keys: pa.Table, noun: str) -> None:
    if not count:
        examples = "; ".join(dict.fromkeys(key_labels(keys.select(list(where))[:1000], 200)).keys())[:200]
        raise InputError(f"No schedule has {dict(where)}. The keys look like: {examples}")
    if shown and count > shown:
        notices.warning(
            f"Showing the first {shown} of {count:,} {noun}. Choose with --where, --worst or --panels."
        )


def _require_fit(count: int) -> None:
    if not count:
        raise InputError("No schedule could be fitted, so none is the worst. Run fastfert fit to see why.")
