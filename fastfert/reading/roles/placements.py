"""Where a table may have its ages, and which sets of values then go with them."""

import itertools
import re
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from ...errors import InputError
from ...schedules.age_labels import Parsed, is_age, is_group, is_total, parse_age
from ...schedules.keys import encode
from ...schedules.provenance import listed
from ..chunks import distinct_texts
from ..numbers import is_missing, is_number, is_numeric
from ..options import Settings
from ..vocabulary import require_column, suggests, value_kind, words
from .layout import Cell

Family = list[tuple[str, Parsed]]


class Measure(NamedTuple):
    """One quantity at every age: a column where ages run down, a block of columns where they run across."""

    name: str
    kind: str | None  # as its name suggests
    cells: list[Cell]
    offered: bool = True  # False for what is used only if an option names it


class Placement(NamedTuple):
    measures: list[Measure]
    age: str | None = None
    age_end: str | None = None


def holds_numbers(column: pa.ChunkedArray) -> bool:
    if is_numeric(column.type):
        return True
    texts = distinct_texts(column)
    given = [text for text in texts if not is_missing(text)]
    return 2 * sum(map(is_number, given)) >= len(given) and any(texts)


def placements(sample: pa.Table, options: Settings) -> list[Placement]:
    """The likeliest first."""
    ids = [require_column(name, sample.column_names) for name in options.ids]
    names = [name for name in sample.column_names if name not in ids]
    if options.age:
        return [_down(sample, names, require_column(options.age, names))]
    columns = _age_columns(sample, names)
    down, across = [_down(sample, names, age) for age in columns[:3]], list(_across(names))
    found = down + across if columns and suggests(columns[0], "age") else across + down
    if not found:
        raise InputError(
            f"Found no ages in the header, and none of the columns {listed(sample.column_names)} would serve "
            "as --age. Label ages like 15-19."
        )
    return found


def _age_columns(sample: pa.Table, names: list[str]) -> list[str]:
    scores = {}
    for position, name in enumerate(names[:200]):
        if (
            (is_age(name) and not suggests(name, "age"))
            or suggests(name, "age_end")
            or suggests(name, "age_width")
        ):
            continue
        texts = [text for text in distinct_texts(sample[name]) if text and not is_total(text)]
        ages = [parsed.label for text in texts if is_age(text) and (parsed := parse_age(text))]
        if not ages or 2 * len(ages) < len(texts):
            continue
        ranges = 2 * sum(label.kind != "point" for label in ages) > len(ages) > 1
        named = (
            suggests(name, "age") and not is_age(name, 10) and not suggests(name, "measure") and len(ages) > 1
        )
        lows = sorted(label.low for label in ages)
        regular = len(ages) > 3 and set(np.diff(lows)) in ({1}, {5}) and not suggests(name, "identifier")
        fertile = regular and (position == 0 or (lows[0] <= 20 and lows[-1] >= 35))
        if (named and (ranges or value_kind(name) is None)) or ranges or fertile or words(name) == "age":
            scores[name] = (named and ranges, words(name) == "age", named, ranges, len(ages), -position)
    return sorted(scores, key=scores.__getitem__, reverse=True)


def _down(sample: pa.Table, names: list[str], age: str) -> Placement:
    others = [name for name in names if name != age]
    bare = not any(map(is_group, distinct_texts(sample[age])))
    end = next((n for n in others if bare and (suggests(n, "age_end") or suggests(n, "age_width"))), None)
    measures = []
    for name in (name for name in others if name != end):
        kind = value_kind(name)
        offered = holds_numbers(sample[name]) and (
            kind is not None or _varies_by_age(name, sample[name], sample[age])
        )
        measures.append(Measure(name, kind, [Cell(name)], offered))
    return Placement(measures, age, end)


def _varies_by_age(name: str, column: pa.ChunkedArray, ages: pa.ChunkedArray) -> bool:
    """Keys repeat down a schedule's rows. Values do not."""
    if (re.search(r"\d{4}", name) and not suggests(name, "measure")) or words(name) == "total":
        return True
    if any(suggests(name, role) for role in ("age", "remark", "measure")) or re.fullmatch(
        r"column_1|_*index.*|Unnamed.*", name
    ):
        return False
    numbers = [text for text in distinct_texts(column) if is_number(text)]
    if not all(re.fullmatch(r"\d+(\.0)?", text) for text in numbers):
        return True
    if suggests(name, "identifier") or not numbers:
        return False
    steps = np.diff(sorted(map(float, numbers)))
    counted = len(steps) > 2 and (steps == 1).all() and min(map(float, numbers)) > 1800  # years
    return bool(not counted and 2 * np.count_nonzero(np.diff(encode(column)[0])) >= len(column) - 1)


def _across(names: list[str]) -> Iterator[Placement]:
    """The blocks as their prefixes divide them; then also where the ages start again."""
    if not (families := _families(names)):
        return
    runs = {rest: _runs(members) for rest, members in families.items()}
    together = Placement([_block(rest, members) for rest, members in families.items()])
    apart = [
        _block(f"{rest} {run[0][0]}".strip(), run)
        for rest, own in runs.items()
        for run in own
        if len(run) > 2
    ]
    # Single years and then their groups are one schedule twice. Groups and then other groups are two things.
    grouped = [
        [run for run in own if len(run) > 2 and run[1][1].label.kind != "point"] for own in runs.values()
    ]
    if not any(len(own) > 1 and _overlap(*own[:2]) for own in grouped):
        yield together
    if any(len(own) > 1 for own in runs.values()):
        yield Placement(apart)


def _overlap(first: Family, second: Family) -> bool:
    ranges = [[parsed.label for _, parsed in run if parsed.label.kind == "range"] for run in (first, second)]
    return any(a.low < b.high and b.low < a.high for a, b in itertools.product(*ranges))


def _block(name: str, members: Family) -> Measure:
    cells = [Cell(column, age=parsed.label) for column, parsed in members]
    offered = not suggests(name, "remark") and not suggests(name, "measure")
    return Measure(name, value_kind(name), cells, offered)


def _families(names: list[str]) -> dict[str, Family]:
    families: dict[str, Family] = defaultdict(list)
    for name in names:
        if is_age(name) and (parsed := parse_age(name)):
            families[parsed.rest].append((name, parsed))
    largest = max(families.values(), key=len, default=[])
    # Excel's date lacks the others' prefix, and an open group has words of its own.
    for members in [members for members in families.values() if len(members) < 3 and len(largest) > 2]:
        largest += [member for member in members if _continues(member, largest, names)]
    return {
        rest: members
        for rest, members in families.items()
        if len(members) >= 3
        or (members is largest and all(parsed.label.kind != "point" for _, parsed in members))
    }


def _continues(member: tuple[str, Parsed], block: Family, names: list[str]) -> bool:
    """Whether a column stands right beside a block, and takes up its ages where they stop."""
    name, (label, rest, _) = member
    if not rest and label.kind != "point":
        return True
    places = [names.index(column) for column, _ in block]
    first, last = min(p.label.low for _, p in block), max(max(p.label[1:]) for _, p in block)
    before = names.index(name) == min(places) - 1 and first - 1 <= max(label[1:]) <= first
    after = names.index(name) == max(places) + 1 and last <= label.low <= last + 1
    return (before or after) and not suggests(rest, "measure")


def _runs(members: Family) -> list[Family]:
    breaks = [i for i, (a, b) in enumerate(itertools.pairwise(members), 1) if b[1].label.low < a[1].label.low]
    return [members[start:end] for start, end in itertools.pairwise([0, *breaks, len(members)])]


def names_a_column(exposure: object, sample: pa.Table) -> bool:
    """Whether --exposure means a column, or a set of columns with ages across."""
    if not isinstance(exposure, str):
        return False
    prefixes = {parsed.rest for name in sample.column_names if (parsed := parse_age(name))} - {""}
    return exposure.strip().lower() in map(str.lower, sample.column_names) or words(exposure) in prefixes
