"""Year, age and cohort: any two of them give the third, which is then no key."""

import itertools
import re

import numpy as np
import pyarrow as pa

from ...errors import InputError
from ...schedules.keys import combine, encode, group_codes, group_count

SLACK = 6  # years, since a group of ages spans several cohorts


def implied_by_age(sample: pa.Table, ages: np.ndarray, age_codes: np.ndarray) -> str | None:
    """The column of years that follows from another and the age. `ages` starts each row's interval."""
    years = {name: found for name in sample.column_names[:30] if (found := _years(sample[name])) is not None}
    for period, cohort in itertools.permutations(years, 2):
        gaps = years[period] - years[cohort] - ages
        gaps = gaps[~np.isnan(gaps)]
        if len(gaps) < 3 or np.ptp(ages) == 0 or np.abs(gaps).max() > SLACK:
            continue
        implied = max((cohort, period), key=lambda name: len(encode(sample[name])[1]))
        cells = combine(group_codes(sample.drop_columns(implied).columns, len(sample)), age_codes)
        if group_count(cells) < 0.7 * len(sample) and len(np.unique(gaps)) == 2:
            raise InputError(
                "This is a file of Lexis triangles: each year and age has two cohorts. Use the file by year "
                "and age, which the Human Fertility Database marks RR, such as asfrRR.txt."
            )
        return implied
    return None


def _years(column: pa.ChunkedArray) -> np.ndarray | None:
    codes, distinct = encode(column)
    if len(distinct) > 500:
        return None
    matches = [re.match(r"(1[6-9]|2[01])\d\d(?!\d)", str(value)) for value in distinct.to_pylist()]
    years = np.array([float(match[0]) if match else np.nan for match in matches])
    return years[codes] if len(years) and np.isnan(years).mean() < 0.3 else None
