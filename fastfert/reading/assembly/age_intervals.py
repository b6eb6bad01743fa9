"""What an input's age labels mean together, and one set of ages per schedule where they overlap."""

from collections.abc import Sequence

import numpy as np

from ...errors import InputError
from ...schedules.age_labels import Label
from ...schedules.ages import AgeGrid, interval_label
from ..faults import FaultError, Problem
from ..options import Settings

WIDEST_GROUP = 25  # anything wider, such as 15-49, is a total

Interval = tuple[float, float]  # start, width


def resolve(labels: Sequence[Label], options: Settings, notices: list[str]) -> dict[Label, Interval]:
    """The interval of each label. Totals are left out."""
    ranges = [label for label in labels if label.kind == "range"]
    found = {label: (label.low, label.high - label.low) for label in labels if label.kind == "interval"}
    found |= _ranges(ranges, notices)
    opens = {label: label for label in labels if label.kind in ("under", "over")}
    opens |= _ends_in_words(labels, found)
    points = sorted(label.low for label in labels if label.kind == "point" and label not in opens)
    intervals = _points(points, options.age_width, notices)
    found |= {Label("point", age): interval for age, interval in zip(points, intervals)}
    for label in [label for label, (_, width) in found.items() if width > WIDEST_GROUP]:
        notices.append(f"Set aside the ages {interval_label(*found.pop(label))} as a total.")
    closed = list(found.values())
    for label, (kind, low, high) in opens.items():
        start, width = found[label] = _open(opens[label], closed, *options.open_span)
        name = f"under {high:g}" if kind == "under" else f"{low:g} and over"
        advice = "" if options.open_ages else " If its women are of other ages, give --open-ages."
        notices.append(f"The open age group '{name}' is read as {interval_label(start, width)}.{advice}")
    is_fertile_only = all(start + width <= 55 for start, width in closed)
    for label in [label for label in opens if label.low >= 60 and is_fertile_only]:
        notices.append(f"Set aside the ages {interval_label(*found.pop(label))}, far beyond the others.")
    if options.open_ages and not opens:
        notices.append("--open-ages has no effect, since no age group is open.")
    if options.age_width and not points:
        notices.append("--age-width has no effect, since every age has its own width.")
    return found


def _ends_in_words(labels: Sequence[Label], groups: dict[Label, Interval]) -> dict[Label, Label]:
    """A lone age at either end of a run of groups is an open group, in words that we do not know."""
    points = [label for label in labels if label.kind == "point"]
    if len(points) > 2 or len(groups) < 3:
        return {}
    first = min(start for start, _ in groups.values())
    last = max(map(sum, groups.values()))
    ends = {first: Label("under", 0, first), last: Label("over", last)}
    if first >= 18:
        ends[first - 1] = ends[first]
    return {label: ends[label.low] for label in points if label.low in ends}


def _ranges(ranges: list[Label], notices: list[str]) -> dict[Label, Interval]:
    lows, highs = {r.low for r in ranges}, {r.high for r in ranges}
    chained = sum(r.high in lows for r in ranges) > sum(r.high + 1 in lows for r in ranges)
    found = {}
    for label in ranges:
        _, low, high = label
        end_is_out = chained
        if low % 5 == 0 and high % 5 in (0, 4):
            end_is_out = high % 5 == 0 and (high in lows or low in highs)
        width = round(high - low, 1) if high % 1 else high - low + (not end_is_out or high == low)
        found[label] = (low, width)
    if chained:
        notices.append("Each age group ends where the next begins, so 15-20 is read as 15-19.")
    return found


def _points(ages: list[float], width: float | None, notices: list[str]) -> list[Interval]:
    if not ages:
        return []
    gaps, stated = np.round(np.diff(ages), 6), width is not None
    if width is None and _start_uneven_groups(ages, gaps):
        notices.append(
            "Bare ages are read as the starts of groups that run to the next age; --age-width overrides."
        )
        return list(zip(ages, [*gaps.tolist(), float(gaps[-1])]))
    width = _usual_width(gaps) if width is None else width
    offsets = {0.0: "starts", width / 2: "mid-points"}
    if width > 1:
        offsets[(width - 1) / 2] = "middle years"
    for offset, meaning in offsets.items():
        step = 5 if width % 5 == 0 and not offset else width
        if np.allclose((np.array(ages) - offset + 1e-9) % step, 0, atol=1e-6):
            if offset or (width != 1 and not stated):
                notices.append(
                    f"Bare ages are read as the {meaning} of {width:g}-year groups; --age-width overrides."
                )
            return [(age - offset, float(width)) for age in ages]
    if not stated:
        raise FaultError(
            Problem.AGE_WIDTH,
            f"The ages {', '.join(f'{age:g}' for age in ages[:6])}, ... "
            "could be the starts or the middles of groups. Label them as ranges such as 15-19.",
        )
    return [(age, float(width)) for age in ages]


def _start_uneven_groups(ages: list[float], gaps: np.ndarray) -> bool:
    """As 15, 18, 20, 25, 30 do."""
    if len(gaps) < 2 or (gaps % 5 == 0).all() or any(age % 1 for age in ages):
        return False
    return bool(gaps.min() > 1 or (gaps[-2:] == 5).all())


def _usual_width(gaps: np.ndarray) -> float:
    if len(gaps) and (gaps % 5 == 0).all():
        return 5 if 5 in gaps or len(gaps) < 2 else gaps.min()
    return gaps.min(initial=1)


def _open(label: Label, closed: list[Interval], first: float, last: float) -> Interval:
    """Open groups run to `first` or `last`. One that lies outside those ages is as wide as its neighbour."""
    if label.kind == "under":
        starts = {start for start, _ in closed}
        end = label.high - (label.high not in starts and label.high - 1 in starts)  # -20 before 20-24
        neighbour = max((w for s, w in closed if s == end), default=5)
        start = first if end > first else max(end - neighbour, 0)
        return start, end - start
    neighbour = max((w for s, w in closed if s + w == label.low), default=5)
    return label.low, last - label.low if label.low < last else neighbour


class Arranger:
    """Moves values from one column per label to one per interval, counting no age twice."""

    def __init__(self, labels: list[Label], options: Settings, notices: list[str], bare: bool) -> None:
        """`bare` values, such as woman-years, keep groups that overlap."""
        found, self.bare = resolve(labels, options, notices), bare
        if bare:  # "45+" must not stand in for 45-49 where that is given too
            closed = {found[label] for label in found if label.kind not in ("under", "over")}
            found = {k: v for k, v in found.items() if k.kind not in ("under", "over") or v not in closed}
        if not found:
            raise InputError("The input has totals but no rates by age.")
        self.routes = [(i, found[label]) for i, label in enumerate(labels) if label in found]
        # Among single years, a schedule that has only 15, 20, 25, ... is one of five-year groups.
        singles = [i for i, (_, width) in self.routes if labels[i].kind == "point" and width == 1]
        years = singles if options.age_width is None else []
        self.fifths = {i: (labels[i].low, 5.0) for i in years if labels[i].low % 5 == 0}
        self.others = [i for i in years if i not in self.fifths]
        if len(self.fifths) < 3 or not self.others:
            self.fifths = {}
        self.intervals = sorted({interval for _, interval in self.routes} | set(self.fifths.values()))
        self.grid = AgeGrid.of(*zip(*self.intervals))
        self.prefer, self.mixed, self.regrouped = options.prefer, 0, 0

    def arrange(self, values: np.ndarray) -> np.ndarray:
        """From (kinds, schedules, labels) to (kinds, schedules, intervals)."""
        in_order = [interval for _, interval in self.routes] == self.intervals
        arranged = values if in_order and len(self.routes) == values.shape[2] else self._route(values)
        overlaps = self.grid.overlaps()
        return self._choose(arranged.copy(), overlaps) if overlaps.any() and not self.bare else arranged

    def _route(self, values: np.ndarray) -> np.ndarray:
        present = ~np.isnan(values[0])
        grouped = (present[:, list(self.fifths)].sum(axis=1) >= 3) & ~present[:, self.others].any(axis=1)
        self.regrouped += int(grouped.sum())
        arranged = np.full((*values.shape[:2], len(self.intervals)), np.nan)
        moves = [(i, to, present[:, i] & ~(grouped & (i in self.fifths))) for i, to in self.routes]
        moves += [(i, to, present[:, i] & grouped) for i, to in self.fifths.items()]
        for source, interval, rows in moves:
            column = arranged[:, :, self.intervals.index(interval)]
            if not np.isnan(column[0, rows]).all():
                raise InputError(
                    f"A schedule gives the ages {interval_label(*interval)} under two labels. Keep one."
                )
            np.copyto(column, values[:, :, source], where=rows)
        return arranged

    def _choose(self, values: np.ndarray, overlaps: np.ndarray) -> np.ndarray:
        present = ~np.isnan(values).any(axis=0)
        mixed = np.zeros(values.shape[1], bool)
        starts = np.array(self.grid.starts)
        widths = np.array(self.grid.widths)
        ends = self.grid.ends
        for group in np.argsort(widths, kind="stable"):
            inside = overlaps[group] & (starts >= starts[group]) & (ends <= ends[group])
            covered = np.einsum("na,a->n", present[:, inside], widths[inside]) * present[:, group]
            finer_wins = (covered >= widths[group]) & (self.prefer == "single")
            mixed |= covered > 0
            present[finer_wins, group] = False
            present[np.ix_((covered > 0) & ~finer_wins, inside)] = False
        for first, second in np.argwhere(np.triu(overlaps)):
            if (present[:, first] & present[:, second]).any():
                raise InputError(
                    f"A schedule has both the ages {self.grid.labels[first]} and {self.grid.labels[second]}, "
                    "which overlap. Correct the labels."
                )
        self.mixed += int(mixed.sum())
        values[:, ~present] = np.nan
        return values

    def given_order(self, across: bool) -> tuple[int, ...] | None:
        """Where each interval stood among the labels, if that is another order and no mere accident."""
        given = [interval for _, interval in self.routes]
        is_reordered = given != self.intervals and sorted(given) == self.intervals
        is_meant = across or given[::-1] == self.intervals
        return tuple(map(given.index, self.intervals)) if is_reordered and is_meant else None

    def notices(self) -> list[str]:
        said = []
        if self.mixed:
            used, other = ("single years", "groups") if self.prefer == "single" else ("groups", "single")
            said.append(
                f"{self.mixed:,} schedules give some ages both as single years and in groups: "
                f"the {used} are used. --prefer {other} takes the others."
            )
        elif self.prefer != "single":
            said.append("--prefer has no effect, since no schedule has both single years and groups.")
        if self.regrouped:
            said.append(
                f"{self.regrouped:,} schedules have only the ages 15, 20, 25, ...: read as five-year groups."
            )
        return said
