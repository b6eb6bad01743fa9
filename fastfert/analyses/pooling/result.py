"""`Pooled`: the table of pooled estimates, and the rates behind it."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import ArrayLike

from ...engine.graduation.block import Graduator
from ...engine.pooling.differences import difference_errors
from ...engine.pooling.estimates import Estimates, State
from ...engine.pooling.summaries import averaging_onto, measure_columns, rate_limits, with_estimates
from ...errors import InputError
from ...schedules import arrays
from ...schedules.ages import AgeGrid
from ...schedules.collection import Schedules
from ...schedules.provenance import marked
from ..fit_result import check_level, long_table
from ..inputs import input_paths
from ..results import Result, with_keys
from .structure import Keys, key_names
from .table import STATUSES, pooled_table
from .totals import group_totals, require_women

Rows = int | slice | Sequence[int] | np.ndarray
_OF_THE_CURVE = ("fit", "parameters", "replicates", "seed")


class Pooled(Result):
    """One row per schedule, in the input's order; or, from `totals`, one per group.

    `schedules` holds the pooled rates, `observed` the data, and `group_schedules` what each area's groups
    alone would lead one to expect.
    """

    kind = "pool"

    def __init__(
        self,
        table: pa.Table,
        options: dict[str, Any],
        observed: Schedules,
        estimates: Estimates,
        inputs: Iterable[Path] = (),
    ) -> None:
        super().__init__(table, observed.keys.column_names, options, [*inputs, *input_paths(observed, {})])
        self.observed, self._estimates = observed, estimates
        self.schedules, self.group_schedules = (
            Schedules(rates, observed.grid, observed.keys, reading=observed.reading, derived="pooled")
            for rates in (estimates.rates, estimates.group_rates)
        )

    def headline_columns(self) -> list[str]:
        if parameters := self.options.get("parameters"):
            return ["births", "tfr", *parameters, "model_status", "status"]
        return ["births", "tfr_observed", "tfr", "tfr_low", "tfr_high", "mean_age", "own_share", "status"]

    def status_counts(self) -> Counter[str]:
        found = Counter(self._table.column(len(self.keys)).to_pylist())
        return Counter({status: found[status] for status in STATUSES if status in found})

    def take(self, rows: Rows) -> "Pooled":
        """The schedules at the given positions, slice or mask."""
        rows = np.atleast_1d(np.arange(len(self))[rows])
        table = self._table.take(arrays.from_numpy(rows))
        return Pooled(table, self.options, self.observed[rows], self._estimates.take(rows), self._inputs)

    def curves(
        self, ages: ArrayLike | None = None, widths: ArrayLike = 1, *, level: float | None = None
    ) -> Result:
        """A long table of the pooled rates with their limits, on the data's ages or on those given."""
        level = self.options["level"] if level is None else level
        check_level(level)
        own, found = self.schedules.grid, self._estimates
        grid = own if ages is None else AgeGrid.of(ages, widths)
        rates, groups = (_on_intervals(part, grid) for part in (self.schedules, self.group_schedules))
        low, high = rate_limits(own, found.posterior, found.cover, grid, level)
        columns = {"rate": rates, "rate_low": np.minimum(low, rates), "rate_high": np.maximum(high, rates)}
        columns["group_rate"] = groups
        if ages is None:
            columns["observed"] = self.observed.rates
        values = arrays.table({name: matrix.ravel() for name, matrix in columns.items()})
        table = long_table(self.observed.keys, self._table.select(["status"]), grid, marked(values, "pooled"))
        return Result(table, self.keys, self.options, self._inputs)

    def totals(self, by: Keys = ()) -> "Pooled":
        """The areas added up, weighted by their women at each age.

        Parameters:
            by: the keys that a group's schedules share. Without any, all form one group.

        Returns a `Pooled` with a row for each group, whose limits allow for what its areas' errors share.

        >>> import fastfert
        >>> districts = fastfert.simulate(n=12, states=3, years=range(2020, 2024), births=40)
        >>> pooled = fastfert.pool(districts, within="state", over="year")
        >>> len(pooled.totals(by=["state", "year"]))
        12
        """
        names = key_names(by, self.observed.keys, "the totals")
        require_women(self.options["women_known"], "A total")
        observed, found = group_totals(self.observed, self._estimates, names)
        table = with_keys(observed.keys, pooled_table(observed, found, self.options["level"]))
        options = {name: value for name, value in self.options.items() if name not in _OF_THE_CURVE}
        return Pooled(table, options | {"totals_by": names}, observed, found, self._inputs)

    def limits(self, measure: str, level: float | None = None) -> tuple[np.ndarray, np.ndarray]:
        """A column's lower and upper limits, at the result's own level or at another."""
        if level is None or level == self.options["level"]:
            return self[f"{measure}_low"], self[f"{measure}_high"]
        check_level(level)
        found = self._estimates
        columns = measure_columns(self.observed.grid, found.posterior, found.cover, level)
        if measure not in columns:
            raise InputError(
                f"The limits of {measure} are at the level of the pool. Pool at {level:g} instead."
            )
        columns = with_estimates(columns, {measure: self[measure]})
        return columns[f"{measure}_low"], columns[f"{measure}_high"]

    def difference_errors(self, rows: np.ndarray, twins: np.ndarray) -> dict[str, np.ndarray]:
        """For each measure, the standard error of measure[rows] − measure[twins].

        It allows for what the two share, such as an area in two years or a state.
        """
        return difference_errors(self.observed.grid, self._estimates, np.asarray(rows), np.asarray(twins))

    def state(self) -> State:
        """All that `from_state` needs beside the table and the options."""
        observed = {"observed": self.observed.rates, "exposure": np.asarray(self.observed.exposure)}
        return observed | self._estimates.state()

    @classmethod
    def from_state(
        cls, table: pa.Table, keys: Sequence[str], options: Mapping[str, Any], state: Mapping[str, np.ndarray]
    ) -> "Pooled":
        """`keys` names the table's first columns."""
        key_table = pa.Table.from_arrays(table.columns[: len(keys)], list(keys))
        grid = AgeGrid.of(options["ages"], options["widths"])
        observed = Schedules(state["observed"], grid, key_table, state["exposure"])
        return cls(table, dict(options), observed, Estimates.from_state(state))


def _on_intervals(schedules: Schedules, grid: AgeGrid) -> np.ndarray:
    """Rates on other intervals of whole years, by way of single years that keep each group's total."""
    if grid == schedules.grid:
        return schedules.rates
    if (np.array(grid.starts) % 1).any() or (grid.ends % 1).any() or min(grid.widths) < 1:
        raise InputError("Pooled rates come in whole years of age. Give ages such as 15:49 or 15:49:5.")
    return Graduator(schedules.grid, grid.years)(schedules.rates).rates @ averaging_onto(grid, grid.years)
