"""Rates to take sampling noise from, where there are only a handful of births.

An age at which none happened to fall is not an age at which none could.
"""

import numpy as np

from ...schedules.ages import AgeGrid

SPARSE_BELOW = 50.0
BORROWED_BIRTHS = 2.0
TYPICAL_AGE, TYPICAL_SPREAD = 29.0, 8.0


def plausible_rates(grid: AgeGrid, rates: np.ndarray, exposure: np.ndarray) -> np.ndarray:
    """`rates`, with the weight of up to two births moved to a broad age pattern. Expected births stay."""
    births = np.nansum(rates * exposure, axis=1)
    rows = np.flatnonzero(births < SPARSE_BELOW)
    if not len(rows):
        return rates
    few = births[rows, None]
    years = np.where(np.isnan(rates[rows]), 0, exposure[rows])
    pattern = np.exp(-0.5 * ((grid.centres("midpoint") - TYPICAL_AGE) / TYPICAL_SPREAD) ** 2)
    broad = pattern * few / np.maximum((pattern * years).sum(axis=1, keepdims=True), 1e-300)
    borrowed = BORROWED_BIRTHS * (1 - few / SPARSE_BELOW)
    blended = rates.copy()
    blended[rows] = (few * rates[rows] + borrowed * broad) / (few + borrowed)
    return blended
