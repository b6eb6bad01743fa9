"""Age intervals, and the points at which a curve is read for each."""

import functools
from collections.abc import Sized
from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from .kinds import Rows

AGE_RULES = ("mean", "midpoint", "completed")
OLDEST_AGE = 120
MOST_AGES = 1000  # of a schedule
MOST_CURVE_AGES = 100_000  # at which a curve is read


@functools.cache
def gauss_legendre(count: int) -> tuple[np.ndarray, np.ndarray]:
    """Nodes and weights for the mean over [0, 1]."""
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return (nodes + 1) / 2, weights / 2


@dataclass(frozen=True)
class AgeGrid:
    """The intervals [start, start + width). A width of zero is an exact age."""

    starts: tuple[float, ...]
    widths: tuple[float, ...]

    @classmethod
    def of(cls, ages: object, widths: object) -> "AgeGrid":
        if _too_many(ages) or _too_many(widths):
            raise InputError(f"Give at most {MOST_CURVE_AGES:,} ages, such as range(15, 50).")
        try:
            starts = np.atleast_1d(np.array(ages, dtype=float))
            spans = np.broadcast_to(np.array(widths, dtype=float), starts.shape)
        except (TypeError, ValueError):
            raise InputError(
                "Give ages as numbers, the start of each interval, and widths as one number or one per age."
            ) from None
        if starts.ndim != 1 or not len(starts):
            raise InputError("Give ages as a flat, non-empty list of numbers.")
        if not ((starts >= 0) & (spans >= 0) & (starts + spans <= OLDEST_AGE)).all():
            raise InputError(f"Age intervals must have no negative width and lie within 0 to {OLDEST_AGE}.")
        return cls(tuple(starts.tolist()), tuple(spans.tolist()))

    def __len__(self) -> int:
        return len(self.starts)

    @property
    def ends(self) -> np.ndarray:
        return np.round(np.add(self.starts, self.widths), 9)

    @property
    def years(self) -> np.ndarray:
        """The single years of age from the first start up to the last end."""
        return np.arange(int(min(self.starts)), int(self.ends.max()))

    @property
    def labels(self) -> list[str]:
        return [interval_label(start, width) for start, width in zip(self.starts, self.widths)]

    def take(self, positions: Rows) -> "AgeGrid":
        return AgeGrid.of(np.array(self.starts)[positions], np.array(self.widths)[positions])

    def overlaps(self) -> np.ndarray:
        """Which pairs of different intervals share some ages."""
        reaches = self.ends[:, None] > np.array(self.starts)
        return reaches & reaches.T & ~np.eye(len(self), dtype=bool)

    def holds(self, ages: np.ndarray) -> np.ndarray:
        """(intervals, ages): whether each age lies in each interval."""
        return (ages >= np.array(self.starts)[:, None]) & (ages < self.ends[:, None])

    def centres(self, rule: str) -> np.ndarray:
        widths = np.array(self.widths)
        return np.array(self.starts) + (np.maximum(widths - 1, 0) if rule == "completed" else widths) / 2


def _too_many(values: object) -> bool:
    """Judged before they are copied, since a range takes no room however long it is."""
    if isinstance(values, range):
        return bool(values[MOST_CURVE_AGES:])
    return isinstance(values, Sized) and getattr(values, "ndim", 1) > 0 and len(values) > MOST_CURVE_AGES


def interval_label(start: float, width: float) -> str:
    if start % 1 or width % 1 or not width:
        return f"[{start:g},{start + width:g})"
    return f"{start:g}" if width == 1 else f"{start:g}-{start + width - 1:g}"
