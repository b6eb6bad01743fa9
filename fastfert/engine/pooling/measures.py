"""The measures of pooled rates, and of draws of them."""

import numpy as np

from ...schedules.ages import AgeGrid
from .splitting import Split

Measures = dict[str, np.ndarray]
OF_GROUPS = ("tfr", "mean_age", "share_before_35")
TINY = 1e-30


def estimates(grid: AgeGrid, rates: np.ndarray, split: Split, single: np.ndarray) -> Measures:
    """As a demographer works them out from a table, where groups allow it; else from the single years."""
    from_table = _moments(grid, np.nan_to_num(rates))
    return of_single_years(split, single) | {name: from_table[name] for name in OF_GROUPS}


def of_single_years(split: Split, rates: np.ndarray) -> Measures:
    """The last axis of `rates` holds the years."""
    return _moments(AgeGrid.of(split.years, 1), rates * split.inside) | _peak(split.years, rates)


def _moments(grid: AgeGrid, rates: np.ndarray) -> Measures:
    """Each interval's births stand at its midpoint."""
    widths = np.array(grid.widths)
    centres = grid.centres("midpoint")
    offsets = centres - 30  # so that single precision will do for the variance
    young_years = np.clip(35 - np.array(grid.starts), 0, widths)
    weights = np.array([widths, widths * offsets, widths * offsets**2, young_years], rates.dtype)
    tfr, first, second, young = np.moveaxis(rates @ weights.T, -1, 0).astype(float)
    with np.errstate(invalid="ignore"):
        mean = first / tfr
        spread = np.sqrt(np.maximum(second / tfr - mean**2, 1e-12))
        return {"tfr": tfr, "mean_age": 30 + mean, "sd_age": spread, "share_before_35": young / tfr}


def _peak(years: np.ndarray, rates: np.ndarray) -> Measures:
    """The highest single year, and the top of the parabola through its log rate and its neighbours'."""
    highest = rates.argmax(axis=-1)[..., None]
    neighbours = np.take_along_axis(rates, (highest + [-1, 0, 1]).clip(0, len(years) - 1), -1).astype(float)
    before, at, after = np.moveaxis(np.log(np.maximum(neighbours, TINY)), -1, 0)
    shift = 0.5 * (after - before) / np.maximum(2 * at - before - after, 1e-12)
    top = neighbours[..., 1]
    return {"peak_age": np.where(top > 0, years[highest[..., 0]] + 0.5 + shift, np.nan), "peak_rate": top}
