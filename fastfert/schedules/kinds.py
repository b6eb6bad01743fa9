"""The types of what users pass in."""

from collections.abc import Mapping, Sequence
from typing import Any, Protocol, TypeAlias

import numpy as np


class ArrowStream(Protocol):
    """An Arrow table, a polars frame or a DuckDB result."""

    def __arrow_c_stream__(self) -> object: ...


class PandasObject(Protocol):
    @property
    def iloc(self) -> object: ...


Numbers: TypeAlias = (
    float | Sequence[float | None] | Sequence[Sequence[float | None]] | np.ndarray | PandasObject
)
Cells: TypeAlias = Any  # numbers by age or schedule in whatever holds them: told apart by their attributes
Rows: TypeAlias = int | slice | Sequence[int] | np.ndarray  # positions, or a mask
KeyValue: TypeAlias = str | int | float
Column: TypeAlias = Sequence[KeyValue | None] | np.ndarray | PandasObject
Where: TypeAlias = Mapping[str, KeyValue | Sequence[KeyValue]]
