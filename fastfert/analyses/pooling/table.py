"""The columns of a pooled result."""

import numpy as np
import pyarrow as pa

from ...engine.measures.warnings import HIGHEST_RATE, impossible_counts
from ...engine.pooling.estimates import Estimates
from ...engine.pooling.summaries import measure_columns, point_estimates, with_estimates
from ...schedules import arrays, warning_codes
from ...schedules.advice import POOLED_ADVICE
from ...schedules.ages import AgeGrid
from ...schedules.collection import Schedules
from ...schedules.provenance import marked

POOLED_STATUSES = tuple(POOLED_ADVICE)


def pooled_table(observed: Schedules, found: Estimates, level: float) -> pa.Table:
    grid, cover = observed.grid, found.cover
    is_valid = cover.any(axis=1)
    is_informed = found.posterior.information.any(axis=1)
    status = np.select([~is_valid, ~is_informed], [2, 1]).astype(np.int8)

    with np.errstate(invalid="ignore"):
        births = np.nansum(np.asarray(observed.births), axis=1)
        tfr_observed = np.nansum(observed.rates * observed.widths, axis=1)
    has_counts = is_valid & ~np.isnan(observed.rates).all(axis=1)
    numbers = {"births": births, "tfr_observed": tfr_observed}
    numbers = {name: np.where(has_counts, values, np.nan) for name, values in numbers.items()}
    numbers |= measure_columns(grid, found.posterior, cover, level)
    if found.is_scaled:
        numbers = with_estimates(numbers, point_estimates(grid, found.rates))
    with np.errstate(invalid="ignore"):
        numbers["own_share"] = found.posterior.own_share(observed.widths * cover)

    warnings = warning_codes.HIGH_PEAK * (numbers["peak_rate"] > HIGHEST_RATE)
    warnings |= warning_codes.IMPOSSIBLE_COUNTS * impossible_counts(observed.rates, observed.unexposed_births)
    labels = {"status": arrays.from_codes(status, POOLED_STATUSES)}
    return arrays.table(labels | numbers | {"warnings": warning_codes.as_text(warnings)})


def with_rates(table: pa.Table, grid: AgeGrid, rates: np.ndarray) -> pa.Table:
    """A column for each age, such as asfr_15_19, so that any verb reads the table as schedules."""
    for label, column in zip(grid.labels, rates.T):
        table = table.append_column(f"asfr_{label.replace('-', '_')}", arrays.from_numpy(column))
    return marked(table, "pooled")
