"""Age labels sorted into families by their other words, as "Births 15-19" and "Women 15-19" are."""

import itertools
from collections.abc import Iterable

from ...schedules.age_labels import Label, Parsed
from ..vocabulary import quantity_of

FEWEST_MEMBERS = 3
Family = list[tuple[str, Parsed]]  # each label as written, and as parsed


def families(labels: Iterable[tuple[str, Parsed]]) -> dict[str, Family]:
    """Words that differ from age to age, as plurals and the words for open groups do, part no family."""
    by_words: dict[str, Family] = {}
    for text, parsed in labels:
        by_words.setdefault(parsed.rest, []).append((text, parsed))
    found: dict[str, Family] = {}
    for rest, members in sorted(by_words.items(), key=lambda entry: -len(entry[1])):
        nearest = sorted(
            itertools.islice(found, 20), key=lambda name: -len({*name.split()} & {*rest.split()})
        )
        home = next((name for name in nearest if _belongs(rest, members, name, found[name])), rest)
        found[home] = found.get(home, []) + members
    return {rest: found[rest] for rest in by_words if rest in found}


def _belongs(rest: str, members: Family, name: str, family: Family) -> bool:
    if quantity_of(rest) not in (None, quantity_of(name)):
        return False
    own, theirs = ([parsed.label for _, parsed in side] for side in (members, family))
    if not rest and len(own) < FEWEST_MEMBERS and _are_groups(own):
        return True  # a spreadsheet's date has lost its prefix
    for years, groups in ((own, theirs), (theirs, own)):
        if len(own) >= FEWEST_MEMBERS and _are_single_years(years) and _are_groups(groups):
            return True
    first = min(label.low for label in theirs)
    last = max(max(label[1:]) for label in theirs)
    adjoins = any(max(label[1:]) >= first - 1 and label.low <= last + 1 for label in own)
    return adjoins and not overlap(own, theirs)


def _are_single_years(labels: list[Label]) -> bool:
    years = {label.low for label in labels if label.kind == "point"}
    return any(year + 1 in years for year in years)


def _are_groups(labels: list[Label]) -> bool:
    return all(label.kind != "point" for label in labels)


def overlap(first: list[Label], second: list[Label]) -> bool:
    if set(first) & set(second):
        return True
    groups = [[label for label in side if label.high] for side in (first, second)]
    return any(a.low < b.high and b.low < a.high for a, b in itertools.product(*groups))


def runs(members: Family) -> list[Family]:
    """Cut where the ages start again."""
    lows = [parsed.label.low for _, parsed in members]
    breaks = [i for i in range(1, len(lows)) if lows[i] < lows[i - 1]]
    return [members[start:end] for start, end in itertools.pairwise([0, *breaks, len(members)])]
