"""What a graduation and a projection share: they are schedules, and also a long table."""

from abc import ABC, abstractmethod
from collections import Counter
from typing import Any, ClassVar, Self

import numpy as np
import pyarrow as pa

from ..schedules import warning_codes
from ..schedules.collection import Schedules
from ..writing.atomic import PathLike
from .results import SHOWN_ROWS, Result, Rows, Summary


class DerivedSchedules(Schedules, ABC):
    """Positions and masks count schedules. A column's name gives that column of the long table."""

    kind: ClassVar[str]

    @abstractmethod
    def take(self, rows: Rows) -> Self:
        """The schedules at the given positions, slice or mask."""

    @abstractmethod
    def table(self) -> Result:
        """A row for each schedule and age."""

    @abstractmethod
    def _warning_texts(self) -> pa.Array: ...

    @abstractmethod
    def _overview(self) -> pa.Table:
        """A row for each schedule, to be shown on a screen."""

    @property
    def warnings(self) -> np.ndarray:
        """Each schedule's codes, separated by commas."""
        return np.array(self._warning_texts().to_pylist(), str)

    def warning_counts(self) -> Counter[str]:
        """How many schedules carry each code."""
        return warning_codes.count_codes(self._warning_texts())

    def __getitem__(self, rows: Rows | str) -> Any:
        return self.table()[rows] if isinstance(rows, str) else self.take(rows)

    def to_arrow(self) -> pa.Table:
        return self.table().to_arrow()

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        return self.to_arrow().__arrow_c_stream__(requested_schema)

    def write(self, path: PathLike) -> None:
        """Save as a long table that every verb reads as it stands."""
        self.table().write(path)

    def _caption(self) -> str:
        labels = self.grid.labels
        ages = f"{len(labels)} ages ({labels[0]} to {labels[-1]})"
        return f"{type(self).__name__}: {len(self):,} schedules × {ages}"

    def _preview(self) -> Result:
        head = self.take(slice(SHOWN_ROWS + 1))
        return Summary(head._overview(), self.keys.column_names, self._caption())

    def __repr__(self) -> str:
        return repr(self._preview())

    def _repr_html_(self) -> str:
        return self._preview()._repr_html_()
