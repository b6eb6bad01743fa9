"""`project`: future schedules, from each area's past ones and an assumed TFR."""

from collections.abc import Sequence
from typing import NamedTuple, Unpack

import numpy as np
import pyarrow as pa

from ...backends.workers import ordered_map, worker_count
from ...engine.measures.warnings import ENOUGH_BIRTHS, HIGHEST_RATE
from ...engine.projection.areas import has_one_schedule, outlook_of_all
from ...engine.projection.history import History, Latest, gather, recent_rows
from ...engine.projection.patterns import with_mean_age
from ...errors import InputError, notices, unknown, whole_number
from ...reading.formats.sources import source_paths
from ...reading.options import Data, ReadOptions
from ...schedules import arrays, warning_codes
from ...schedules.ages import AgeGrid
from ...schedules.collection import Schedules
from ...schedules.keys import codes_of, combine, describe_row, encode
from ...writing.saved import Described
from ..inputs import input_paths, read_data
from ..results import announce_warnings
from .assumption_table import Assumptions, no_assumptions, one_assumption, read_assumptions
from .calendar import Periods, steps_to_project
from .matching import Matches, match_rows
from .result import Projection
from .targets import Areas, mean_age_paths, tfr_paths

RATES_AT_ONCE = 65_536
MOST_CELLS = 1_000_000_000


def project(
    history: Schedules | Data,
    *,
    over: str = "year",
    to: int | None = None,
    assume: Data | None = None,
    tfr: float | None = None,
    within: str | Sequence[str] | None = None,
    threads: int | None = None,
    **options: Unpack[ReadOptions],
) -> Projection:
    """Rates by age for the years after each area's last, which meet an assumed TFR and mean age exactly.

    The age pattern continues its recent change, damped. The TFR is never forecast.

    Parameters
    ----------
    history
        `Schedules`, a pooled result, or anything that `read` takes. Schedules that agree in every key
        but `over` are one area's past.
    over
        The key that holds years, or periods such as 2010-2015.
    to
        The last year to project. By default that of the assumptions.
    assume
        A table or file with the year, any of the other keys, and `tfr`, `tfr_ratio` or `mean_age`.
        A row without an area's key holds for all areas. Years between rows are interpolated.
    tfr
        In place of `assume`: the TFR that every area reaches in the year `to`.
    within
        The keys of a group, such as a state. An area with few births then leans on that group alone.
    threads
        By default one for each core.
    **options
        Those of `read`.

    Returns
    -------
    Projection
        `Schedules` with a row for each area and year, and each one's `warnings`.

    Examples
    --------
    >>> import fastfert
    >>> rates = [[0.04, 0.12, 0.12, 0.07, 0.03, 0.01, 0.001], [0.03, 0.11, 0.12, 0.08, 0.035, 0.01, 0.001]]
    >>> past = fastfert.Schedules.from_arrays(rates, range(15, 50, 5), keys={"year": [2015, 2020]})
    >>> future = fastfert.project(past, assume={"year": [2030], "tfr": [1.5]})
    >>> len(future), round(float(future.tfr[-1]), 6)
    (10, 1.5)
    """
    to = None if to is None else whole_number("--to", to, 1)
    workers = worker_count(threads)
    past = _with_data(read_data(history, options))
    over = _key_named(over, past.keys, "--over")
    area_names = [name for name in past.keys.column_names if name != over]
    group_names = [_key_named(name, past.keys, "--within") for name in _listed(within) if name != over]
    assumptions = _assumptions(assume, tfr, to, over, area_names)

    spans = _spans(past.keys, over)
    rows = recent_rows(_area_codes(past.keys, area_names, spans), spans.middle)
    last_keys = arrays.take(past.keys, rows[:, -1])
    last_spans = spans.take(rows[:, -1])
    matches = match_rows(assumptions, last_keys, last_spans)
    ahead = _rows_ahead(steps_to_project(last_spans, assumptions.spans, to), last_spans, past.grid)

    recent, latest = gather(rows, spans.middle, past.rates, past.exposure, past.grid)
    outlook = outlook_of_all(recent, latest, codes_of(last_keys, group_names), past.grid)
    areas = Areas(last_keys.select(area_names), last_spans, latest, outlook)
    rates, too_high = _rates(areas, past.grid, _targets(past, assumptions, matches, areas, ahead), workers)

    described: Described = {"method": "project", "over": over, "within": group_names}
    future = Projection(
        rates,
        past.grid,
        _future_keys(last_keys, over, spans, ahead),
        reading=past.reading,
        warning_bits=_warnings(recent, latest)[ahead.areas] | warning_codes.HIGH_PEAK * too_high,
        options=described | {"ages": past.grid.starts, "widths": past.grid.widths},
        history=past,
        inputs=[*input_paths(past, {}), *source_paths(assume)],
    )
    announce_warnings(future.warning_counts(), len(future), "projected schedules")
    return future


class _Ahead(NamedTuple):
    """The schedules to project."""

    periods: Periods
    areas: np.ndarray  # each schedule's
    steps: np.ndarray  # each schedule's place among the periods


class _Targets(NamedTuple):
    """An entry for each projected schedule."""

    areas: np.ndarray
    years_on: np.ndarray
    tfr: np.ndarray
    mean_age: np.ndarray  # NaN where none is assumed


def _listed(names: str | Sequence[str] | None) -> Sequence[str]:
    return [names] if isinstance(names, str) else names or ()


def _key_named(name: str, keys: pa.Table, option: str) -> str:
    matching = [key for key in keys.column_names if key.casefold() == str(name).casefold()]
    if name not in matching and len(matching) != 1:
        raise unknown(f"key for {option}", name, keys.column_names)
    return name if name in matching else matching[0]


def _with_data(past: Schedules) -> Schedules:
    """Without the schedules that have no valid rate, such as the empty columns of years to come."""
    if past.grid.overlaps().any() or min(past.grid.widths) <= 0:
        raise InputError("To be projected, the ages must be intervals that do not overlap. Choose one set.")
    has_data = ((past.rates >= 0) & (past.rates < np.inf)).any(axis=1)
    if not has_data.any():
        raise InputError("No schedule has a valid rate, so there is nothing to project. Check the input.")
    if has_data.all():
        return past
    notices.warning(
        f"Schedules that have no valid rate are left out: {(~has_data).sum():,}, "
        f"such as {describe_row(past.keys, int(has_data.argmin()))}."
    )
    return past[np.flatnonzero(has_data)]


def _assumptions(
    assume: Data | None, tfr: float | None, to: int | None, over: str, area_names: list[str]
) -> Assumptions:
    if tfr is None:
        return no_assumptions() if assume is None else read_assumptions(assume, over, area_names)
    if assume is not None:
        raise InputError("--tfr and --assume cannot be combined. Put that TFR in a row of the assumptions.")
    if to is None:
        raise InputError("--tfr is the TFR of the year --to. Give that too.")
    return one_assumption(to, tfr)


def _spans(keys: pa.Table, over: str) -> Periods:
    spans = Periods.of(keys[over])
    if np.isnan(spans.first).any():
        row = np.isnan(spans.first).argmax()
        raise InputError(
            f"The key {over!r} holds {keys[over][row].as_py()!r}, which is no year or period. "
            "Give --over a key of years such as 2020, or of periods such as 2015-2020."
        )
    return spans


def _area_codes(keys: pa.Table, names: list[str], spans: Periods) -> np.ndarray:
    areas = codes_of(keys, names)
    slots = combine(areas, encode(arrays.from_numpy(spans.middle))[0])
    if (repeated := np.bincount(slots)[slots] > 1).any():
        row = int(repeated.argmax())
        raise InputError(f"Another schedule falls at the same time as {describe_row(keys, row)}. Keep one.")
    return areas


def _rows_ahead(steps: Periods, past: Periods, grid: AgeGrid) -> _Ahead:
    cells = len(steps.first) * len(past.first) * len(grid)
    if cells > MOST_CELLS:
        raise InputError(
            f"That is {cells:,} rates, over the limit of {MOST_CELLS:,}. Project the areas in parts."
        )
    ahead = steps.follow(Periods(past.first[:, None], past.last[:, None]))
    if behind := int((~ahead.any(axis=1)).sum()):
        notices.warning(
            f"The data of {behind:,} areas already reach the last year, so those are not projected."
        )
    return _Ahead(steps, *np.nonzero(ahead))


def _future_keys(last_keys: pa.Table, over: str, past: Periods, ahead: _Ahead) -> pa.Table:
    of_years = bool((past.first == past.last).all())
    labels = ahead.periods.labels(arrays.decoded(last_keys[over]).type, of_years)
    keys = arrays.take(last_keys, ahead.areas)
    return keys.set_column(keys.column_names.index(over), over, arrays.take(labels, ahead.steps))


def _targets(
    past: Schedules, assumptions: Assumptions, matches: Matches, areas: Areas, ahead: _Ahead
) -> _Targets:
    is_shares = past.reading is not None and past.reading.has_shares
    tfr = tfr_paths(assumptions, matches, areas, ahead.periods, is_shares)
    mean_age = mean_age_paths(assumptions, matches, areas, ahead.periods, past.grid.centres("midpoint"))
    years_on = ahead.periods.middle[ahead.steps] - areas.past.middle[ahead.areas]
    return _Targets(ahead.areas, years_on, tfr[ahead.areas, ahead.steps], mean_age[ahead.areas, ahead.steps])


def _rates(areas: Areas, grid: AgeGrid, targets: _Targets, workers: int) -> tuple[np.ndarray, np.ndarray]:
    """And which schedules peak higher than any population's."""
    count = len(targets.areas)
    rates = np.empty((count, len(grid)))
    too_high = np.empty(count, bool)
    per_year = np.where(areas.latest.ages_known, 1 / np.array(grid.widths), np.nan)

    def fill(rows: slice) -> None:
        own = _Targets(*(values[rows] for values in targets))
        shares = areas.outlook.after(own.areas, own.years_on)
        aimed = ~np.isnan(own.mean_age)
        shares[aimed] = with_mean_age(shares[aimed], grid.centres("midpoint"), own.mean_age[aimed])
        rates[rows] = shares * per_year[own.areas] * own.tfr[:, None]
        too_high[rows] = (rates[rows] > HIGHEST_RATE).any(axis=1)

    size = RATES_AT_ONCE // len(grid)
    list(ordered_map(fill, (slice(first, first + size) for first in range(0, count, size)), workers))
    return rates, too_high


def _warnings(recent: History, latest: Latest) -> np.ndarray:
    found = warning_codes.ONE_YEAR * has_one_schedule(recent) | warning_codes.LAST_INCOMPLETE * latest.patched
    return found | warning_codes.FEW_BIRTHS * (latest.births < ENOUGH_BIRTHS)
