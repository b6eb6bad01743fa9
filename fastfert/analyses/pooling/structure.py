"""Who borrows from whom: the groupings, areas and times that the keys and the options give."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from ...engine.pooling.hierarchy import Panel
from ...engine.pooling.timeline import Timeline, timeline
from ...errors import InputError, notices, require_known
from ...schedules import arrays
from ...schedules.keys import codes_of, combine, describe_row, encode, first_rows, group_count
from .times import is_dated, times_of

Keys = str | Sequence[str]
Within = str | Sequence[Keys] | None
MOST_TIMES = 600
MOST_SLOTS, MOST_SLOTS_EACH = 200_000, 20  # areas × times: in all, or else for each schedule


def key_names(given: Keys, keys: pa.Table, option: str) -> list[str]:
    names = list(dict.fromkeys(given)) if isinstance(given, list | tuple) else [given]
    require_known(f"key for {option}", names, keys.column_names)
    return [str(name) for name in names]


def named_groupings(within: Within, keys: pa.Table) -> list[list[str]]:
    given = [within] if isinstance(within, str) else within or ()
    return [key_names(grouping, keys, "--within") for grouping in given]


def without_namesakes(names: list[str], keys: pa.Table) -> list[str]:
    """The grouping, with any key added that tells apart a few groups of one name, as a state does districts.

    Such a key is coarser than the grouping, is not a time, and has one value in most of its groups.
    """
    for other in keys.column_names:
        codes, outer = codes_of(keys, names), codes_of(keys, [other])
        parts = combine(codes, outer)
        part_rows = first_rows(parts)
        spans = np.bincount(codes[part_rows])  # how many values of the other key each group has
        is_coarser = group_count(outer) < len(spans) and group_count(parts) < len(keys)
        if not is_coarser or spans.max() == 1 or is_dated(keys[other]):
            continue
        shared = describe_row(keys.select(names), int(np.argmax(spans[codes] > 1)))
        if np.mean(spans > 1) < 0.5:
            notices.warning(f"{shared} occurs in more than one {other}. Such namesakes are pooled apart.")
            names = [other, *names]
        elif not any(is_dated(keys[name]) for name in names):
            notices.warning(
                f"--within {','.join(names)} makes one group of {shared} in every {other}. "
                f"If those are different places, write --within {','.join([other, *names])}."
            )
    return names


def groupings_of(keys: pa.Table, groupings: list[list[str]], unit: str = "schedules") -> list[np.ndarray]:
    """The codes of those groupings that have an effect, from the finest to the coarsest."""
    distinct: dict[bytes, np.ndarray] = {}
    for names in groupings:
        codes = codes_of(keys, names)
        if 1 < group_count(codes) < len(codes):
            distinct[codes.tobytes()] = codes
        else:
            kind = "all in one group" if group_count(codes) == 1 else "each in a group by itself"
            notices.warning(f"--within {','.join(names)} has no effect: it puts the {unit} {kind}.")
    return sorted(distinct.values(), key=group_count, reverse=True)


def panel_of(keys: pa.Table, groupings: list[list[str]], over: str) -> tuple[Panel, Timeline]:
    """Areas are numbered in the order of their keys, so that the order of the rows changes nothing."""
    distinct, times = np.unique(times_of(keys[over], over), return_inverse=True)
    area_names = [name for name in keys.column_names if name != over]
    areas, area_rows = _sorted_codes(keys, area_names)
    _check_series(keys, over, areas, times)

    area_keys = arrays.take(keys, area_rows)
    lasting = [[name for name in names if name != over] for names in groupings]
    # The whole and each area have a series anyway, so naming them is no mistake.
    between = [
        names for names in lasting if names and group_count(codes_of(area_keys, names)) < len(area_rows)
    ]
    levels = [np.arange(len(area_rows)), *groupings_of(area_keys, between, "areas")]
    if len(area_rows) > 1:
        levels.append(np.zeros(len(area_rows), int))
    line = timeline(distinct)
    return Panel(areas, times, line.courses, np.array(levels)), line


def _sorted_codes(keys: pa.Table, names: list[str]) -> tuple[np.ndarray, np.ndarray]:
    """Each row's group, and a row of each group."""
    ranks = np.zeros(len(keys), np.int64)
    for name in names:
        codes, values = encode(arrays.decoded(keys[name]))
        own = np.argsort(np.argsort(np.array([str(value) for value in values.to_pylist()], object)))
        ranks = np.unique(ranks * len(values) + own[codes], return_inverse=True)[1]
    return ranks, np.unique(ranks, return_index=True)[1]


def _check_series(keys: pa.Table, over: str, areas: np.ndarray, times: np.ndarray) -> None:
    area_count, time_count = group_count(areas), group_count(times)
    if time_count == 1:
        raise InputError(f"Every schedule has the same {over}, so there is no series. Drop --over.")
    if area_count == len(keys):
        raise InputError(
            f"No two schedules agree in every key but {over}, so no area has a series. "
            f"Leave out the keys that change with the {over}: name the others with --id."
        )
    if time_count > MOST_TIMES or area_count * time_count > max(MOST_SLOTS, MOST_SLOTS_EACH * len(keys)):
        raise InputError(
            f"The key {over!r} has {time_count:,} values, too many for {len(keys):,} schedules of "
            f"{area_count:,} areas. Round it, to years for example."
        )
    slots = combine(areas, times)
    if group_count(slots) < len(keys):
        repeated = int(np.argmax(np.bincount(slots)[slots] > 1))
        raise InputError(
            f"Another schedule of the same area falls at the same time as {describe_row(keys, repeated)}. "
            "Keep one of them."
        )
