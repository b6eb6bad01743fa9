"""`graduate`: single years from age groups, keeping each group's total."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa

from ..backends.workers import ordered_map, worker_count
from ..engine.graduation.block import FEWEST_FOR_NOISE, Graduated, Graduator
from ..engine.plan import check_design_effect
from ..errors import InputError, notices
from ..schedules import arrays
from ..schedules.ages import AgeGrid
from ..schedules.collection import Schedules
from ..schedules.statuses import STATUSES
from ..writing.atomic import PathLike
from .choice import check_backend
from .inputs import input_paths, read_data
from .results import Result, with_keys

BLOCK = 16_384


@dataclass(frozen=True, eq=False, repr=False)
class Graduation(Schedules):
    """Single-year rates. `filled` marks the ages that lie in none of a schedule's groups."""

    filled: np.ndarray = field(kw_only=True)
    status_codes: np.ndarray = field(kw_only=True)
    groups: Schedules = field(kw_only=True)  # what was graduated
    options: dict[str, Any] = field(kw_only=True)

    @property
    def status(self) -> np.ndarray:
        return np.array(STATUSES)[self.status_codes]

    def status_counts(self) -> Counter[str]:
        return +Counter(dict(zip(STATUSES, np.bincount(self.status_codes).tolist())))

    def warning_counts(self) -> Counter[str]:
        return Counter()

    def table(self) -> Result:
        """A row for each schedule and age: keys, `age`, `asfr`, `status` and `filled`."""
        count, ages = self.rates.shape
        columns = {
            "age": np.tile(self.ages.astype(np.int16), count),
            "asfr": self.rates.ravel(),
            "status": arrays.coded(self.status_codes.repeat(ages), STATUSES),
            "filled": self.filled.ravel(),
        }
        keys = self.keys.take(arrays.from_numpy(np.arange(count, dtype=np.int32).repeat(ages)))
        table = with_keys(keys, arrays.table(columns))
        return Result(table, self.keys.column_names, self.options, input_paths(self, {}))

    def to_arrow(self) -> pa.Table:
        return self.table().to_arrow()

    def write(self, path: PathLike) -> None:
        """Save as a long table that `fit` reads as it stands."""
        self.table().write(path)


def graduate(
    data: Any,
    *,
    ages: Any = None,
    smooth: bool = False,
    design_effect: float = 1.0,
    backend: str = "auto",
    threads: int | None = None,
    **options: Any,
) -> Graduation:
    """Single-year rates that average to each group's rate, are never negative and have no steps.

    ages: the single years wanted, such as range(15, 50); by default those that the data span.
    smooth: treat the rates as noisy, by their counts where known, and keep only the TFR.
    design_effect: multiplies the variance of the counts. Other options go to `read`.
    """
    check_backend(backend, None)
    check_design_effect(design_effect)
    groups = read_data(data, options)
    years = _single_years(groups.grid, ages)
    _note_idle_options(groups, smooth, design_effect, backend)
    graduator = Graduator(groups.grid, years)

    def run(rows: slice) -> Graduated:
        exposure = None if groups.exposure is None else groups.exposure[rows] / design_effect
        return graduator(groups.rates[rows], exposure, smooth)

    blocks = [slice(first, first + BLOCK) for first in range(0, max(len(groups), 1), BLOCK)]
    shape = (len(groups), len(years))
    whole = Graduated(np.empty(shape), np.empty(shape, bool), np.empty(len(groups), np.int8))
    for rows, part in zip(blocks, ordered_map(run, blocks, worker_count(threads))):
        for target, values in zip(whole, part):
            target[rows] = values
    described = {"method": "graduate", "smooth": smooth, "design_effect": design_effect, "backend": "numpy"}
    return Graduation(
        whole.rates,
        AgeGrid.of(years, 1),
        groups.keys,
        reading=groups.reading,
        filled=whole.filled,
        status_codes=whole.status,
        groups=groups,
        options=described,
    )


def _single_years(grid: AgeGrid, ages: Any) -> np.ndarray:
    if ages is None:
        return grid.years
    years = np.array(AgeGrid.of(ages, 1).starts)
    if (years % 1).any() or (np.diff(years) <= 0).any():
        raise InputError(
            "Give the ages as whole years in rising order, such as 15:49, or range(15, 50) in Python."
        )
    return years.astype(int)


def _note_idle_options(groups: Schedules, smooth: bool, design_effect: float, backend: str) -> None:
    if smooth and groups.exposure is None and (groups.widths == 1).sum() < FEWEST_FOR_NOISE:
        notices.warning("--smooth has no effect on groups without counts. Give births and exposure, or --se.")
    if design_effect != 1 and not (smooth and groups.exposure is not None):
        notices.warning("--design-effect has no effect without --smooth and counts.")
    if backend == "jax":
        notices.warning("--backend jax has no effect: graduate has nothing to compile.")
