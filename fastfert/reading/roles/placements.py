"""Where a table may have its ages, and what its columns then measure."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from ...errors import InputError
from ...schedules.age_labels import is_age, is_group, is_total, parse_age
from ...schedules.keys import combine, encode, group_count
from ...schedules.provenance import listed
from .. import vocabulary
from ..chunks import distinct_texts
from ..numbers import are_codes, holds_numbers, is_number
from ..options import Settings
from ..vocabulary import quantity_of, require_column, says_age, says_identifier, says_statistic, words
from .families import FEWEST_MEMBERS, Family, families, overlap, runs
from .layout import Cells, Measure, Placement, RowLabels
from .prefixes import shared_length

_ID_ADVICE = "A key that stands in the header, as years may, is kept without --id."


def placements(sample: pa.Table, options: Settings, descriptions: Mapping[str, str]) -> list[Placement]:
    """The likeliest first."""
    names = sample.column_names
    ids = {require_column(name, names, _ID_ADVICE) for name in options.ids}
    names = [name for name in names if name not in ids]
    if options.age:
        return [_down(sample, names, require_column(options.age, names), descriptions)]
    columns = _age_columns(sample, names)
    down = [_down(sample, names, age, descriptions) for age in columns[:3]]
    across = list(_across(names))
    found = down + across if columns and says_age(columns[0]) else across + down
    if not found:
        raise InputError(
            f"Found no ages in the header, and none of the columns {listed(sample.column_names)} would serve "
            "as --age. Label ages like 15-19."
        )
    return found


def _ends_ages(name: str) -> bool:
    return vocabulary.says_age_end(name) or vocabulary.says_age_width(name)


def _age_columns(sample: pa.Table, names: list[str]) -> list[str]:
    """The likeliest first, and of equally likely ones the leftmost."""
    merits = {
        name: _as_ages(name, sample[name], name == names[0]) for name in names[:200] if not _ends_ages(name)
    }
    likely = {name: merit for name, merit in merits.items() if merit is not None}
    return sorted(likely, key=likely.__getitem__, reverse=True)


class _Merit(NamedTuple):
    """What speaks for a column of ages, the weightiest first."""

    named_and_grouped: bool
    just_age: bool
    named: bool
    grouped: bool
    ages: int


def _as_ages(name: str, column: pa.ChunkedArray, is_first: bool) -> _Merit | None:
    texts = [text for text in distinct_texts(column) if text and not is_total(text)]
    ages = [parsed.label for text in texts if is_age(text) and (parsed := parse_age(text))]
    groups = sum(label.kind != "point" for label in ages)
    among_indicators = groups >= 5
    if not ages or (2 * len(ages) < len(texts) and not among_indicators):
        return None
    grouped = 2 * groups > len(ages) > 1
    if is_age(name) and not says_age(name) and not grouped:
        return None
    named = says_age(name) and not is_age(name, 10) and not says_statistic(name) and len(ages) > 1
    lows = sorted(label.low for label in ages)
    regular = len(ages) > 3 and set(np.diff(lows)) in ({1}, {5}) and not says_identifier(name)
    fertile = regular and (is_first or (lows[0] <= 20 and lows[-1] >= 35))
    just_age = words(name) == "age"
    if (named and quantity_of(name) in (None, "other")) or grouped or fertile or just_age:
        return _Merit(named and grouped, just_age, named, grouped, len(ages))
    return None


def _down(sample: pa.Table, names: list[str], age: str, descriptions: Mapping[str, str]) -> Placement:
    bare = not any(map(is_group, distinct_texts(sample[age])))
    end = next((name for name in names if bare and name != age and _ends_ages(name)), None)
    measures, ages = [], encode(sample[age])[0]
    for name in (name for name in names if name not in (age, end)):
        quantity = quantity_of(name) or quantity_of(descriptions.get(name, ""))
        is_named = quantity not in (None, "other")
        offered = holds_numbers(sample[name]) and (is_named or _varies_by_age(name, sample[name], ages))
        measures.append(Measure(name, quantity, [Cells(name)], offered))
    return Placement(RowLabels(age, end), measures)


def _varies_by_age(name: str, column: pa.ChunkedArray, ages: np.ndarray) -> bool:
    """Keys repeat down a schedule's rows. Values do not."""
    if (re.search(r"\d{4}", name) and not says_statistic(name)) or words(name) == "total":
        return True
    numbers_rows = re.fullmatch(r"column_1|_*index.*|Unnamed.*", name)
    if numbers_rows or says_age(name) or vocabulary.says_remark(name) or says_statistic(name):
        return False
    numbers = [text for text in distinct_texts(column) if is_number(text)]
    codes = encode(column)[0]
    changes_often = 2 * np.count_nonzero(np.diff(codes)) >= len(column) - 1
    at_every_age = group_count(combine(codes, ages)) == group_count(codes) * group_count(ages)
    if (at_every_age and group_count(ages) > 2) or are_codes(numbers) or not numbers:
        return False
    if not all(re.fullmatch(r"-?\d+(\.0)?", text) for text in numbers):
        are_periods = all(map(vocabulary.period_of, numbers))
        return not are_periods and bool(changes_often or not says_identifier(name))
    if says_identifier(name):
        return False
    steps = np.diff(sorted(map(float, numbers)))
    are_years = len(steps) > 2 and (steps == 1).all() and min(map(float, numbers)) > 1800
    return bool(changes_often and not are_years)


def _across(names: list[str]) -> Iterator[Placement]:
    """The blocks as their words divide them; then also where the ages start again."""
    blocks = _blocks(names)
    restarts = {rest: [run for run in runs(members) if len(run) > 2] for rest, members in blocks.items()}
    if blocks and not any(map(_are_two_things, restarts.values())):
        yield Placement(RowLabels(), [_block(rest, members) for rest, members in blocks.items()])
    if any(len(runs(members)) > 1 for members in blocks.values()):
        apart = [_block(f"{rest} {run[0][0]}".strip(), run) for rest, own in restarts.items() for run in own]
        yield Placement(RowLabels(), apart)


def _are_two_things(parts: list[Family]) -> bool:
    """Single years and then their groups are one schedule twice. Groups and then other groups are not."""
    groups = [[p.label for _, p in part if p.label.kind == "range"] for part in parts if is_group(part[1][0])]
    return len(groups) > 1 and overlap(groups[0], groups[1])


def _blocks(names: list[str]) -> dict[str, Family]:
    labels = {name: parsed for name in names if is_age(name) and (parsed := parse_age(name))}
    beside_another = {a for pair in zip(names, names[1:]) if {*pair} <= labels.keys() for a in pair}
    sharing = Counter(parsed.rest for parsed in labels.values())
    # A number in a name that stands apart, as in NUTS16, is no age.
    found = families(
        (name, parsed)
        for name, parsed in labels.items()
        if parsed.label.kind != "point" or name in beside_another or sharing[parsed.rest] > 1
    )
    largest = max(found.values(), key=len, default=[])
    return {
        rest: members
        for rest, members in found.items()
        if len(members) >= FEWEST_MEMBERS or (members is largest and all(is_group(n) for n, _ in members))
    }


def _block(rest: str, members: Family) -> Measure:
    """Named by the words above it as they were typed, if it has such."""
    headings = [column for column, _ in members]
    above = headings[0][: shared_length(headings)].rpartition(" ")[0]
    name = above if (parsed := parse_age(f"{above} 15-19")) and parsed.rest == rest != "" else rest
    cells = [Cells(column, age=own.label) for column, own in members]
    offered = not vocabulary.says_remark(rest) and not says_statistic(rest)
    return Measure(name, quantity_of(rest), cells, offered)


def names_a_measure(exposure: object, sample: pa.Table) -> bool:
    """Whether --exposure means a column, a block of columns or an item, rather than a file."""
    if not isinstance(exposure, str):
        return False
    names = sample.column_names
    labels = [*names, *(text for column in sample.columns[:20] for text in distinct_texts(column))]
    rests = {parsed.rest for label in labels if (parsed := parse_age(label))} - {""}
    texts = {label.lower() for label in labels if not is_number(label)} | {name.lower() for name in names}
    return exposure.strip().lower() in texts or words(exposure) in rests
