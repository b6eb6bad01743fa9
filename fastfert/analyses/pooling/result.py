"""`Pooled`: the table of pooled estimates, and the rates behind it."""

import copy
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

import numpy as np
import pyarrow as pa

from ...engine.graduation.block import Graduator
from ...engine.pooling.differences import difference_errors
from ...engine.pooling.estimates import Estimates, SavedArrays
from ...engine.pooling.summaries import (
    averaging_onto,
    measure_columns,
    normal_multiple,
    rate_limits,
    with_estimates,
)
from ...errors import InputError, notices
from ...schedules import arrays
from ...schedules.ages import AgeGrid
from ...schedules.collection import Schedules
from ...schedules.keys import key_hashes, matching_rows
from ...schedules.kinds import Numbers, Where
from ...schedules.provenance import marked
from ...writing.atomic import PathLike
from ...writing.saved import Described, with_state
from ..differences import Differences, Pairs, Spread, Twin, versus
from ..fit_result import check_level, long_table
from ..inputs import input_paths
from ..results import Result, Rows, split_keys, with_keys
from .structure import Keys, key_names
from .table import pooled_table, with_rates
from .totals import group_totals, require_women

_PLAIN_FORMATS = (".csv", ".tsv", ".xlsx")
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
        options: Described,
        keys: Sequence[str],
        rates: tuple[Schedules, Estimates] | None,
        inputs: Iterable[Path] = (),
    ) -> None:
        """`rates` holds the data and the estimates. A file may lack them."""
        super().__init__(table, keys, options, [*inputs, *(input_paths(rates[0], {}) if rates else ())])
        self._rates = rates

    @property
    def has_rates(self) -> bool:
        """False for a table that was saved without them, which gives no curves, totals or differences."""
        return self._rates is not None

    def _required_rates(self) -> tuple[Schedules, Estimates]:
        if self._rates is None:
            raise InputError("This pooled table was saved without its rates. Pool the data again.")
        return self._rates

    @property
    def observed(self) -> Schedules:
        return self._required_rates()[0]

    @property
    def _estimates(self) -> Estimates:
        return self._required_rates()[1]

    @property
    def schedules(self) -> Schedules:
        return self._as_schedules(self._estimates.rates)

    @property
    def group_schedules(self) -> Schedules:
        return self._as_schedules(self._estimates.group_rates)

    def _as_schedules(self, rates: np.ndarray) -> Schedules:
        observed = self.observed
        return Schedules(rates, observed.grid, observed.keys, reading=observed.reading, derived="pooled")

    def as_input(self) -> Schedules:
        return self.schedules

    def for_file(self, path: PathLike | None) -> "Pooled":
        """With the state in its table's description, if the file is of a format that `load` opens."""
        saved = copy.copy(self)
        if self.has_rates and Path(str(path)).suffix.lower() not in _PLAIN_FORMATS and path is not None:
            saved._table = with_state(self._table, self.state())
        return saved

    def write(self, path: PathLike) -> None:
        """Save as .parquet, .arrow, .csv, .tsv or .xlsx, whole or not at all. `load` opens the first two."""
        Result.write(self.for_file(path), path)

    def headline_columns(self) -> list[str]:
        if parameters := self.options.get("parameters"):
            return ["births", "tfr", *parameters, "model_status", "status"]
        return ["births", "tfr_observed", "tfr", "tfr_low", "tfr_high", "mean_age", "own_share", "status"]

    def status_counts(self) -> Counter[str]:
        """A pool has a status of its own, `no_data`."""
        return Counter(self._table["status"].to_pylist())

    def take(self, rows: Rows) -> "Pooled":
        """The schedules at the given positions, slice or mask."""
        rows = np.atleast_1d(np.arange(len(self))[rows])
        table = arrays.take(self._table, rows)
        rates = (self.observed[rows], self._estimates.take(rows)) if self.has_rates else None
        return Pooled(table, self.options, self.keys, rates, self._inputs)

    def where(self, conditions: Where) -> "Pooled":
        """The schedules whose keys read as the given value, or as one of a list."""
        return self.take(matching_rows(self.key_table, conditions))

    def curves(
        self, ages: Numbers | None = None, widths: Numbers = 1, *, level: float | None = None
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

        Parameters
        ----------
        by
            The keys that a group's schedules share. Without any, all form one group.

        Returns
        -------
        Pooled
            A row for each group, whose limits allow for what its areas' errors share.

        Examples
        --------
        >>> import fastfert
        >>> districts = fastfert.simulate(n=12, states=3, years=range(2020, 2024), births=40)
        >>> pooled = fastfert.pool(districts, within="state", over="year")
        >>> len(pooled.totals(by=["state", "year"]))
        12
        """
        names = key_names(by, self.observed.keys, "the totals")
        require_women(self.options["women_known"], "A total")
        observed, found = group_totals(self.observed, self._estimates, names)
        table = pooled_table(observed, found, self.options["level"])
        table = with_keys(observed.keys, with_rates(table, observed.grid, found.rates))
        options = {name: value for name, value in self.options.items() if name not in _OF_THE_CURVE}
        return Pooled(
            table, options | {"totals_by": names}, observed.keys.column_names, (observed, found), self._inputs
        )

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

    def versus(self, twin: Twin, *, level: float | None = None) -> Differences:
        """Each row's measures minus those of its twin, such as {"year": 2015}, with errors and limits."""
        level = self.options["level"] if level is None else level
        check_level(level)
        multiple = normal_multiple(level)

        def spreads(pairs: Pairs) -> dict[str, Spread]:
            errors = self.difference_errors(*pairs)
            return {name: Spread(error, multiple * error, multiple * error) for name, error in errors.items()}

        return versus(self, twin, level, spreads)

    def state(self) -> SavedArrays:
        """All that `from_state` needs beside the table and the options."""
        observed = {"observed": self.observed.rates, "exposure": np.asarray(self.observed.exposure)}
        return observed | {"key_hashes": key_hashes(self.key_table)} | self._estimates.state()

    @classmethod
    def from_state(
        cls,
        table: pa.Table,
        keys: Sequence[str],
        options: Described,
        state: Mapping[str, np.ndarray] | None,
        inputs: Iterable[Path] = (),
    ) -> "Pooled":
        """`keys` names the table's first columns. Without a `state` only the table is there."""
        if state is None:
            return cls(table, dict(options), keys, None, inputs)
        key_table, _ = split_keys(table, keys)
        grid = AgeGrid.of(options["ages"], options["widths"])
        found = Estimates.from_state(state)
        # A program may have sorted or filtered the rows and kept the description.
        if not np.array_equal(key_hashes(key_table), state["key_hashes"]):
            notices.warning("The rows of this pooled table were changed after pooling, so it has no rates.")
            return cls(table, dict(options), keys, None, inputs)
        observed = Schedules(state["observed"], grid, key_table, state["exposure"])
        return cls(table, dict(options), keys, (observed, found), inputs)


def _on_intervals(schedules: Schedules, grid: AgeGrid) -> np.ndarray:
    """Rates on other intervals of whole years, by way of single years that keep each group's total."""
    if grid == schedules.grid:
        return schedules.rates
    if (np.array(grid.starts) % 1).any() or (grid.ends % 1).any() or min(grid.widths) < 1:
        raise InputError("Pooled rates come in whole years of age. Give ages such as 15:49 or 15:49:5.")
    return Graduator(schedules.grid, grid.years)(schedules.rates).rates @ averaging_onto(grid, grid.years)
