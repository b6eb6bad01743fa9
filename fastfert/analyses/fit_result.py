"""`Fit`: the table of fits, and the curves behind it."""

import functools
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import pyarrow as pa

from ..engine.curves import areas, curve_columns, curve_errors
from ..engine.measures.assessment import full_matrices
from ..engine.measures.curve_measures import MEASURES
from ..engine.observations import observe
from ..engine.plan import Plan
from ..engine.quadrature.predictions import on_grid
from ..errors import InputError, notices
from ..models.definition import Model
from ..schedules import arrays
from ..schedules.ages import AgeGrid
from ..schedules.collection import Schedules
from ..schedules.kinds import Numbers
from ..writing.saved import Described
from .differences import Differences, Pairs, Spread, Twin, from_errors, versus
from .jobs import Job
from .results import Result, Rows, with_keys

CURVES_AT_ONCE = 8448


class Fit(Result):
    """One row per schedule, in the input's order."""

    kind = "fit"

    def __init__(
        self,
        table: pa.Table,
        keys: Sequence[str],
        options: Described,
        plan: Plan,
        job: Job | None,
        covariances: list[np.ndarray],
        inputs: Sequence[Path] = (),
    ) -> None:
        super().__init__(table, keys, options, [*inputs, *(job.inputs if job else ())])
        self._plan, self._job, self._covariances = plan, job, covariances

    @property
    def model(self) -> Model:
        return self._plan.given_model

    @property
    def schedules(self) -> Schedules | None:
        """The data on the fitted ages; None for a fit loaded without them."""
        return self._job.schedules if self._job else None

    @property
    def parameters(self) -> np.ndarray:
        """(schedules, parameters), in the order of `model.names`."""
        return np.column_stack([arrays.to_numpy(self._table[name]) for name in self.model.names])

    def headline_columns(self) -> list[str]:
        return ["status", *self.model.names, "tfr", "mean_age", "r2", *self._warned()]

    def take(self, rows: Rows) -> "Fit":
        """The fits at the given positions, slice or mask."""
        rows = np.atleast_1d(np.arange(len(self))[rows])
        job = self._job.take(rows) if self._job else None
        covariances = [self._triangles[:, rows]] if self._covariances else []
        table = arrays.take(self._table, rows)
        return Fit(table, self.keys, self.options, self._plan, job, covariances, self._inputs)

    def covariance(self) -> np.ndarray:
        """(schedules, parameters, parameters). NaN for a parameter that has no standard error."""
        reporting = self._plan.reporting
        matrices = reporting @ full_matrices(self._triangles, len(reporting)) @ reporting.T
        unknown = np.isnan(
            np.column_stack([arrays.to_numpy(self._table[f"{name}_se"]) for name in self.model.names])
        )
        matrices[unknown[:, :, None] | unknown[:, None, :]] = np.nan
        return matrices

    def predict(self, ages: Numbers | None = None, widths: Numbers = 1) -> np.ndarray:
        """Fitted values (schedules, ages), on the data's own ages by default."""
        grid = self._plan.grid if ages is None else AgeGrid.of(ages, widths)
        return np.vstack([on_grid(self._plan, self._points[rows], grid).T for rows in self._slices()])

    def observed(self) -> np.ndarray:
        """The values that were fitted (schedules, ages): the rates, or a cumulative model's running sums."""
        schedules = self._needs_data("Observed values")
        return observe(self._plan, schedules.rates).target

    def area(self, start: float, end: float) -> np.ndarray:
        """The area under each curve between two exact ages."""
        AgeGrid.of([start, end], 0)
        ends = np.array([float(end)])
        parts = (self._points[rows] for rows in self._slices())
        return np.concatenate([areas(self._plan, p, np.full(len(p), float(start)), ends)[0] for p in parts])

    def curves(
        self,
        ages: Numbers | None = None,
        widths: Numbers = 1,
        *,
        level: float | None = None,
        clip: bool = False,
    ) -> Result:
        """A long table of the curves on the intervals that start at `ages`; `widths=0` gives exact ages.

        Without `ages` it covers the data's own ages, with observed values and residuals.
        `level`, such as 0.95, adds confidence limits. `clip` raises negative rates to zero.
        """
        grid = self._plan.grid if ages is None else AgeGrid.of(ages, widths)
        observed = self.observed().T if ages is None and self._job else None
        if clip and level is None and self._plan.model.built_in and not self.model.can_be_negative:
            notices.warning(f"--clip has no effect on {self.model.name}, whose rates are never negative.")
        multiples = None if level is None else self._quantiles(level)
        name, parts = self._curve_name, []
        for rows in self._slices():
            columns = self._curve_columns(rows, grid, multiples)
            if clip:
                columns |= {
                    key: np.maximum(values, 0) for key, values in columns.items() if key.startswith(name)
                }
            if observed is not None:
                columns |= {"observed": observed[:, rows], "residual": observed[:, rows] - columns[name]}
            parts.append(arrays.table({key: values.T.ravel() for key, values in columns.items()}))
        table = long_table(
            self.key_table, self._table.select(["model", "status"]), grid, pa.concat_tables(parts)
        )
        return Result(table, self.keys, self.options, self._inputs)

    @property
    def _curve_name(self) -> str:
        return "running_sum" if self._plan.running_sum else "rate"

    def _curve_columns(
        self, rows: slice, grid: AgeGrid, multiples: np.ndarray | None
    ) -> dict[str, np.ndarray]:
        """With limits at those multiples of the standard error, if there are any."""
        points, name = self._points[rows], self._curve_name
        columns = curve_columns(self._plan, points, arrays.to_numpy(self._table["age_from"][rows]), grid)
        if multiples is None:
            return columns
        margin = multiples[rows] * curve_errors(self._plan, points, self._triangles[:, rows], grid)
        return columns | {f"{name}_low": columns[name] - margin, f"{name}_high": columns[name] + margin}

    def versus(self, twin: Twin, *, level: float = 0.95) -> Differences:
        """Each row's measures minus those of its twin, such as {"year": 2015}, with errors and limits."""
        check_level(level)
        from_counts = self.options.get("counts", self._plan.loss == "poisson") and not self._plan.running_sum

        def spreads(pairs: Pairs) -> dict[str, Spread]:
            spare = None if from_counts else pairs.of(self, "n_points") - self._plan.free.sum()
            return {name: from_errors(self, name, pairs, level, spare) for name in MEASURES}

        return versus(self, twin, level, spreads)

    def _quantiles(self, level: float) -> np.ndarray:
        """Student's t where the variance comes from the residuals; normal where it comes from counts."""
        from scipy.special import ndtri, stdtrit

        check_level(level)
        if self._needs_data("Confidence limits").exposure is not None and not self._plan.running_sum:
            return np.full(len(self), ndtri(0.5 + level / 2))
        spare, places = np.unique(
            arrays.to_numpy(self._table["n_points"]) - self._plan.free.sum(), return_inverse=True
        )
        return stdtrit(spare, 0.5 + level / 2)[places]

    def _needs_data(self, what: str) -> Schedules:
        if self.schedules is None:
            raise InputError(
                f"{what} need the data, which a saved fit does not hold. Load it with --data (data=)."
            )
        return self.schedules

    def _slices(self) -> Iterator[slice]:
        return (slice(first, first + CURVES_AT_ONCE) for first in range(0, max(len(self), 1), CURVES_AT_ONCE))

    @functools.cached_property
    def _points(self) -> np.ndarray:
        return self._plan.from_reported(self.parameters)

    @functools.cached_property
    def _triangles(self) -> np.ndarray:
        self._needs_data("Covariances")
        return np.concatenate(self._covariances, axis=1)


def check_level(level: float) -> None:
    if not 0 < level < 1:
        raise InputError(f"The confidence level must lie between 0 and 1, such as 0.95; got {level}.")


def long_table(keys: pa.Table, labels: pa.Table, grid: AgeGrid, values: pa.Table) -> pa.Table:
    """One row per schedule and age, with `values` already in that order."""
    rows = arrays.from_numpy(np.repeat(np.arange(len(keys)), len(grid)))
    ages = {"age": np.array(grid.starts), "width": np.array(grid.widths)}
    ages = {name: np.tile(a if (a % 1).any() else a.astype(np.int64), len(keys)) for name, a in ages.items()}
    columns = dict(zip(labels.column_names, labels.take(rows).columns)) | ages
    return with_keys(keys.take(rows), arrays.table(columns | dict(zip(values.column_names, values.columns))))
