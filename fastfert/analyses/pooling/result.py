"""`Pooled`: the table of pooled estimates, and the rates behind it."""

import copy
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from ...engine.graduation.block import Graduator
from ...engine.pooling.summaries import interpolation, normal_multiple
from ...errors import InputError
from ...schedules import arrays
from ...schedules.ages import AgeGrid
from ...schedules.collection import Schedules
from ..fit_result import check_level, long_table
from ..inputs import input_paths
from ..results import Result


class Pooled(Result):
    """One row per schedule, in the input's order.

    `schedules` holds the pooled rates, `observed` the data, and `group_schedules` what each area's groups
    alone would lead one to expect.
    """

    kind = "pool"

    def __init__(
        self,
        table: pa.Table,
        options: dict[str, Any],
        observed: Schedules,
        rates: Sequence[np.ndarray],
        log_errors: np.ndarray,
        inputs: Sequence[Any] = (),
    ) -> None:
        super().__init__(table, observed.keys.column_names, options, [*inputs, *input_paths(observed, {})])
        self.observed, self._log_errors = observed, log_errors
        self.schedules, self.group_schedules = (
            Schedules(r, observed.grid, observed.keys, reading=observed.reading) for r in rates
        )

    def headline_columns(self) -> list[str]:
        return ["births", "tfr_observed", "tfr", "tfr_low", "tfr_high", "mean_age", "own_share", "status"]

    def take(self, rows: Any) -> "Pooled":
        """The schedules at the given positions, slice or mask."""
        rows, part = np.atleast_1d(np.arange(len(self))[rows]), copy.copy(self)
        part._table, part._log_errors = self._table.take(arrays.from_numpy(rows)), self._log_errors[rows]
        part.observed, part.schedules, part.group_schedules = (
            self.observed[rows],
            self.schedules[rows],
            self.group_schedules[rows],
        )
        return part

    def curves(self, ages: Any = None, widths: Any = 1, *, level: float | None = None) -> Result:
        """A long table of the pooled rates with their limits, on the data's ages or on those given."""
        level = self.options["level"] if level is None else level
        check_level(level)
        own = self.schedules.grid
        grid = own if ages is None else AgeGrid.of(ages, widths)
        rates, groups = (
            on_intervals(schedules, grid) for schedules in (self.schedules, self.group_schedules)
        )
        errors = (
            self._log_errors
            if grid == own
            else self._log_errors @ interpolation(own, grid.centres("midpoint"))
        )
        # The rate is the mean of a lognormal, whose limits lie around its median.
        reach, median = normal_multiple(level) * errors, rates * np.exp(-(errors**2) / 2)
        low, high = np.minimum(median * np.exp(-reach), rates), np.maximum(median * np.exp(reach), rates)
        columns = {"rate": rates, "rate_low": low, "rate_high": high, "group_rate": groups}
        if ages is None:
            columns["observed"] = self.observed.rates
        values = arrays.table({name: matrix.ravel() for name, matrix in columns.items()})
        table = long_table(self.observed.keys, self._table.select(["status"]), grid, values)
        return Result(table, self.keys, self.options, self._inputs)


def on_intervals(schedules: Schedules, grid: AgeGrid) -> np.ndarray:
    """Rates on other intervals of whole years, by way of single years that keep each group's total."""
    if grid == schedules.grid:
        return schedules.rates
    starts, ends = np.array(grid.starts), grid.ends
    if (starts % 1).any() or (ends % 1).any() or min(grid.widths) < 1:
        raise InputError("Pooled rates come in whole years of age. Give ages such as 15:49 or 15:49:5.")
    years = grid.years
    members = (years >= starts[:, None]) & (years < ends[:, None])
    return Graduator(schedules.grid, years)(schedules.rates).rates @ (members.T / grid.widths)
