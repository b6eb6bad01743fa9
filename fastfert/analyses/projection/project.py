"""`project`: future schedules, from each area's past ones and an assumed TFR."""

from collections.abc import Sequence
from typing import Unpack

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
from ...schedules.advice import WARNING_ADVICE
from ...schedules.ages import AgeGrid
from ...schedules.collection import Schedules
from ...schedules.keys import codes_of, combine, describe_row, encode
from ..inputs import input_paths, read_data
from .assumption_table import Assumptions, no_assumptions, one_assumption, read_assumptions
from .calendar import Periods, steps_to_project
from .matching import match_rows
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
    workers, past = worker_count(threads), _with_data(read_data(history, options))
    over = _key_named(over, past.keys, "--over")
    area_names = [name for name in past.keys.column_names if name != over]
    group_names = [_key_named(name, past.keys, "--within") for name in _listed(within) if name != over]
    assumptions = _assumptions(assume, tfr, to, over, area_names)

    spans = _spans(past.keys, over)
    rows = recent_rows(_area_codes(past.keys, area_names, spans), spans.middle)
    last_keys, last_spans = past.keys.take(arrays.from_numpy(rows[:, -1])), spans.take(rows[:, -1])
    matches = match_rows(assumptions, last_keys, last_spans)
    steps = steps_to_project(last_spans, assumptions.spans, to)
    owners, places = _rows_ahead(steps, last_spans, past.grid)

    recent, latest = gather(rows, spans.middle, past.rates, past.exposure, past.grid)
    groups = codes_of(last_keys, group_names)
    outlook = outlook_of_all(recent, latest, groups, past.grid)
    areas = Areas(last_keys.select(area_names), last_spans, latest, outlook)
    is_shares = past.reading is not None and past.reading.has_shares
    totals = tfr_paths(assumptions, matches, areas, steps, is_shares)[owners, places]
    mean_ages = mean_age_paths(assumptions, matches, areas, steps, past.grid.centres("midpoint"))[
        owners, places
    ]
    years_on = steps.middle[places] - last_spans.middle[owners]
    rates, too_high = _rates(areas, past.grid, owners, years_on, totals, mean_ages, workers)

    of_years = bool((spans.first == spans.last).all())
    times = steps.labels(arrays.decoded(past.keys[over]).type, of_years).take(arrays.from_numpy(places))
    keys = last_keys.take(arrays.from_numpy(owners)).set_column(
        last_keys.column_names.index(over), over, times
    )
    described: dict[str, object] = {"method": "project", "over": over, "within": group_names}
    described |= {"ages": past.grid.starts, "widths": past.grid.widths}
    future = Projection(
        rates,
        past.grid,
        keys,
        reading=past.reading,
        warning_bits=_warnings(recent, latest)[owners] | warning_codes.HIGH_PEAK * too_high,
        options=described,
        history=past,
        inputs=[*input_paths(past, {}), *source_paths(assume)],
    )
    for code, count in future.warning_counts().items():
        text = f"{code} on {count:,} of {len(future):,} projected schedules. {WARNING_ADVICE[code]}"
        notices.warning(text, extra={"in_summary": True})
    return future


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
        f"{(~has_data).sum():,} schedules have no valid rate and are left out, "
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
    for row in np.flatnonzero(np.isnan(spans.first))[:1]:
        raise InputError(
            f"The key {over!r} holds {keys[over][row].as_py()!r}, which is no year or period. "
            "Give --over a key of years such as 2020, or of periods such as 2015-2020."
        )
    return spans


def _area_codes(keys: pa.Table, names: list[str], spans: Periods) -> np.ndarray:
    areas = codes_of(keys, names)
    slots = combine(areas, encode(arrays.from_numpy(spans.middle))[0])
    for row in np.flatnonzero(np.bincount(slots)[slots] > 1)[:1]:
        raise InputError(f"Another schedule falls at the same time as {describe_row(keys, row)}. Keep one.")
    return areas


def _rows_ahead(steps: Periods, past: Periods, grid: AgeGrid) -> tuple[np.ndarray, np.ndarray]:
    """The area and the step of each projected schedule."""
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
    owners, places = np.nonzero(ahead)
    return owners, places


def _rates(
    areas: Areas,
    grid: AgeGrid,
    owners: np.ndarray,
    years_on: np.ndarray,
    totals: np.ndarray,
    mean_ages: np.ndarray,
    workers: int,
) -> tuple[np.ndarray, np.ndarray]:
    """And which schedules peak higher than any population's."""
    rates, too_high = np.empty((len(owners), len(grid))), np.empty(len(owners), bool)
    per_year = np.where(areas.latest.ages_known, 1 / np.array(grid.widths), np.nan)

    def fill(rows: slice) -> None:
        shares, aimed = areas.outlook.after(owners[rows], years_on[rows]), ~np.isnan(mean_ages[rows])
        shares[aimed] = with_mean_age(shares[aimed], grid.centres("midpoint"), mean_ages[rows][aimed])
        rates[rows] = shares * per_year[owners[rows]] * totals[rows, None]
        too_high[rows] = (rates[rows] > HIGHEST_RATE).any(axis=1)

    size = RATES_AT_ONCE // len(grid)
    list(ordered_map(fill, (slice(first, first + size) for first in range(0, len(owners), size)), workers))
    return rates, too_high


def _warnings(recent: History, latest: Latest) -> np.ndarray:
    found = warning_codes.ONE_YEAR * has_one_schedule(recent) | warning_codes.LAST_INCOMPLETE * latest.patched
    return found | warning_codes.FEW_BIRTHS * (latest.births < ENOUGH_BIRTHS)
