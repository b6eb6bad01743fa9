"""Why a row's numbers may not be what they seem: a bit for each code."""

from collections import Counter

import numpy as np
import pyarrow as pa

from . import arrays
from .advice import WARNING_ADVICE

_BITS = {code: np.int16(1 << place) for place, code in enumerate(WARNING_ADVICE)}
HIGH_PEAK, TOTAL_MISMATCH, CLIFF = _BITS["high_peak"], _BITS["total_mismatch"], _BITS["cliff"]
FEW_BIRTHS, IMPOSSIBLE_COUNTS = _BITS["few_births"], _BITS["impossible_counts"]
WEAK_PARAMETERS = _BITS["weak_parameters"]
ODD_SHAPE, MUCH_FILLED = _BITS["odd_shape"], _BITS["much_filled"]
DERIVED_RATES, ONE_YEAR, LAST_INCOMPLETE = _BITS["derived_rates"], _BITS["one_year"], _BITS["last_incomplete"]


def as_coded(bits: np.ndarray) -> pa.DictionaryArray:
    """Each row's codes, separated by commas. Only the texts that occur are in the dictionary."""
    occurs = np.bincount(bits) > 0
    texts = [",".join(code for code, bit in _BITS.items() if found & bit) for found in np.flatnonzero(occurs)]
    places = (np.cumsum(occurs) - 1).astype(np.int32)
    return arrays.coded(places[bits], texts)


def as_text(bits: np.ndarray) -> pa.Array:
    return as_coded(bits).dictionary_decode()


def as_bits(column: pa.ChunkedArray) -> np.ndarray:
    texts = column.to_pylist()
    bits = {text: sum(int(_BITS.get(code, 0)) for code in (text or "").split(",")) for text in set(texts)}
    return np.array([bits[text] for text in texts], np.int16)


def count_codes(column: pa.Array | pa.ChunkedArray) -> Counter[str]:
    found = Counter[str]()
    for row in column.value_counts().to_pylist():
        found.update(dict.fromkeys((row["values"] or "").split(","), row["counts"]))
    return Counter({code: found[code] for code in WARNING_ADVICE if found[code]})
