"""Why a row's numbers may not be what they seem: a bit for each code."""

from collections import Counter

import numpy as np
import pyarrow as pa

from . import arrays
from .advice import WARNING_ADVICE

HIGH_PEAK, TOTAL_MISMATCH, CLIFF, FEW_BIRTHS, IMPOSSIBLE_COUNTS, WEAK_PARAMETERS = (
    np.int8(1 << i) for i in range(6)
)
_TEXTS = [
    ",".join(code for i, code in enumerate(WARNING_ADVICE) if bits >> i & 1)
    for bits in range(1 << len(WARNING_ADVICE))
]


def as_text(bits: np.ndarray) -> pa.Array:
    return arrays.from_codes(bits, _TEXTS)


def count_codes(column: pa.ChunkedArray) -> Counter[str]:
    found = Counter[str]()
    for row in column.value_counts().to_pylist():
        found.update(dict.fromkeys((row["values"] or "").split(","), row["counts"]))
    return Counter({code: found[code] for code in WARNING_ADVICE if found[code]})
