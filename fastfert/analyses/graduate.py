"""`graduate`: single years from age groups, keeping each group's total."""

from collections.abc import Sequence
from typing import Literal, Unpack

import numpy as np

from ..backends import BACKENDS
from ..backends.workers import ordered_map, worker_count
from ..engine.graduation.block import FEWEST_FOR_NOISE, Graduated, Graduator
from ..engine.graduation.warnings import count_warnings
from ..engine.plan import check_design_effect
from ..errors import InputError, notices, require_choice
from ..reading.options import Data, ReadOptions
from ..schedules.ages import AgeGrid
from ..schedules.collection import Schedules
from ..schedules.kinds import Numbers
from .graduation_result import Graduation
from .results import announce_warnings
from .women import groups_and_women

__all__ = ["Graduation", "graduate"]
BLOCK = 16_384


def graduate(
    data: Schedules | Data,
    *,
    ages: Sequence[int] | np.ndarray | None = None,
    smooth: bool = False,
    women: Schedules | Data | Numbers | None = None,
    design_effect: float = 1.0,
    backend: Literal["auto", "numpy", "jax"] = "auto",
    threads: int | None = None,
    **options: Unpack[ReadOptions],
) -> Graduation:
    """Single-year rates that average to each group's rate, are never negative and have no steps.

    Parameters
    ----------
    data
        `Schedules`, a result that holds some, or anything that `read` takes.
    ages
        The single years wanted, such as range(15, 50). By default those that the data span.
    smooth
        Treat the rates as noisy, by their counts where known, and keep only the TFR.
    women
        Women by single year of age: a table, or numbers for the ages that the data span. Each group then
        keeps its births, and `smooth` keeps their sum. An `exposure` by single year does the same.
    design_effect
        Multiplies the variance of the counts.
    backend
        Graduation always runs on NumPy.
    threads
        By default one for each core.
    **options
        Those of `read`.

    Returns
    -------
    Graduation
        `Schedules` of single years, with each one's `status` and `warnings`.

    Examples
    --------
    >>> import fastfert
    >>> rates = [0.03, 0.11, 0.13, 0.08, 0.03, 0.008, 0.001]
    >>> groups = fastfert.Schedules.from_arrays(rates, range(15, 50, 5))
    >>> single = fastfert.graduate(groups)
    >>> single.rates.shape
    (1, 35)
    >>> print(f"{single.rates[0, 5:10].mean():.3f}")  # ages 20 to 24
    0.110
    """
    require_choice("back end", backend, BACKENDS)
    check_design_effect(design_effect)
    workers = worker_count(threads)
    groups, women_by_year = groups_and_women(data, women, options)
    years = _single_years(groups.grid, ages)
    _note_idle_options(groups, smooth, design_effect, backend)
    whole = _graduate_all(groups, years, women_by_year, smooth, design_effect, workers)
    described = {
        "method": "graduate",
        "smooth": bool(smooth),
        "design_effect": float(design_effect),
        "backend": "numpy",
        "women": women_by_year is not None,
        "ages": years.tolist(),
        "group_ages": list(groups.grid.starts),
        "group_widths": list(groups.grid.widths),
    }
    single = Graduation(
        whole.rates,
        AgeGrid.of(years, 1),
        groups.keys,
        reading=groups.reading,
        filled=whole.filled,
        status_codes=whole.status,
        groups=groups,
        options=described,
        warning_bits=whole.warnings,
    )
    announce_warnings(single.warning_counts(), len(single), "graduated schedules")
    return single


def _graduate_all(
    groups: Schedules,
    years: np.ndarray,
    women: np.ndarray | None,
    smooth: bool,
    design_effect: float,
    workers: int,
) -> Graduated:
    graduator = Graduator(groups.grid, years)

    def one_block(rows: slice) -> Graduated:
        some = groups[rows]
        exposure = None if some.exposure is None else some.exposure / design_effect
        part = graduator(some.rates, exposure, smooth, None if women is None else women[rows])
        if exposure is None:
            return part
        return part._replace(
            warnings=part.warnings | count_warnings(some.rates, exposure, some.unexposed_births)
        )

    blocks = [slice(first, first + BLOCK) for first in range(0, max(len(groups), 1), BLOCK)]
    whole = Graduated.blank(len(groups), len(years))
    for rows, part in zip(blocks, ordered_map(one_block, blocks, workers)):
        for target, values in zip(whole, part):
            target[rows] = values
    return whole


def _single_years(grid: AgeGrid, ages: Sequence[int] | np.ndarray | None) -> np.ndarray:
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
        notices.warning("--design-effect has no effect on the rates without --smooth and counts.")
    if groups.weights is not None:
        notices.warning("--weight has no effect on graduation, except that zero leaves an age out.")
    if backend == "jax":
        notices.warning("--backend jax has no effect: graduate has nothing to compile.")
