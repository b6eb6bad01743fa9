"""Try the ways to read a table on its head, and take the one whose result looks like fertility."""

import itertools
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..schedules.age_labels import is_total, parse_age
from ..schedules.collection import Schedules
from ..schedules.keys import group_codes, group_count
from ..schedules.provenance import listed
from .assembly.assembled import Assembled, with_outside_exposure
from .assembly.assembler import assemble
from .check.plausibility import BELIEVABLE, JUDGED, MOST_LEVELS, USUAL, faults, mixed_quantities
from .chunks import Chunk, Table
from .faults import Fault, Problem, fault_of
from .numbers import holds_numbers
from .roles.evidence import Evidence
from .roles.keys import choose_keys
from .roles.layout import Layout, Proposal
from .roles.placements import placements
from .roles.proposals import Tier, Wanted, nothing_to_read, tiers
from .roles.units import SHARES
from .tables.footnotes import keys_without_marks
from .vocabulary import YEAR

_UNUSUAL = {Problem.FEW_AGES, Problem.SIZE, Problem.SHAPE, Problem.COUNTS_AS_RATES, Problem.MIXED_QUANTITIES}
_PART_OF_AN_AGE = re.compile(
    r"(?i)\b(under|less than|below|over|or more)\W*\d?$|^\D{0,12}([1-4]\d|50)\D{0,12}$|"
    r"(?<!\d)[1-5][05] ?[-–] ?[1-5][49]"
)


class Head(NamedTuple):
    """The first rows of a table, and all else that a trial reading needs."""

    table: Table
    chunk: Chunk
    whole: bool  # whether they are all its rows
    wanted: Wanted
    outside: Schedules | float | None
    scratch: Path


class Trial(NamedTuple):
    evidence: Evidence
    proposal: Proposal
    faults: list[Fault]
    assembled: Assembled | None = None
    schedules: Schedules | None = None  # a sample of them


def passing(head: Head) -> tuple[list[Trial], Trial]:
    """The readings that pass in the first tier where any does; and the best founded, passing or not."""
    first: Trial | None = None
    for evidence, proposals in _tiers(head):
        trials = [_trial(head, evidence, proposal) for proposal in proposals]
        first = first or trials[0]
        if sound := [trial for trial in trials if not binding(head, trial, last_resort=False)]:
            usual = [trial for trial in sound if len(sound) > 1 and not judged(head, trial, USUAL)]
            return usual or sound, first
    assert first is not None
    return [] if binding(head, first, last_resort=True) else [first], first


def binding(head: Head, trial: Trial, last_resort: bool) -> list[Fault]:
    """The faults that the user's options and the table's own names do not overrule."""
    options = head.wanted.options
    waived = {Problem.SHAPE} if trial.proposal.named else set()
    if options.rate or options.births:
        waived |= _UNUSUAL
    if last_resort and (options.per is not None or options.exposure is not None):
        waived |= _UNUSUAL
    if options.ids or options.age or (last_resort and options.header_rows is not None):
        waived |= {Problem.FEW_AGES}
    return [fault for fault in trial.faults if fault.problem not in waived]


def _tiers(head: Head) -> Iterator[Tier]:
    sample, options = head.chunk.table, head.wanted.options
    tried, any_found = list[Evidence](), False
    for number, placement in enumerate(placements(sample, options, head.table.descriptions)):
        try:
            placed = Evidence(sample, head.table, placement, options.decimal)
            for evidence, proposals in tiers(placed, head.wanted):
                tried.append(evidence)
                if proposals:
                    any_found = True
                    yield evidence, proposals
        except InputError:
            if not number:  # an option names a column that the likeliest layout lacks
                raise
    if not any_found:
        raise nothing_to_read(tried[0] if tried else Evidence(sample, head.table, placement, None))


def _trial(head: Head, evidence: Evidence, proposal: Proposal) -> Trial:
    options = head.wanted.options
    layout = proposal.layout
    notices = list(proposal.notices)
    chunk = head.chunk
    try:
        counts = head.wanted.bare or layout.quantities != ["rate"]
        layout = layout._replace(keys=choose_keys(chunk.table, layout, options, head.whole))
        layout = layout._replace(decimal=evidence.decimal(layout.cells, counts))
        if head.whole and not head.table.types:
            others = [name for name in (layout.rows.age, *layout.rows.item_columns) if name]
            chunk = chunk._replace(table=keys_without_marks(chunk.table, list(layout.keys), others, notices))
        settled = proposal._replace(layout=layout, notices=tuple(notices))
        trial = Trial(evidence, settled, list(proposal.doubts))
        # Units and the exposure's keys can be judged only on all the rows, in whatever order they stand.
        return completed(head, trial, [chunk]) if head.whole or _has_whole_schedules(head, layout) else trial
    except InputError as error:
        return Trial(evidence, proposal._replace(layout=layout), [*proposal.doubts, fault_of(error)])


def completed(head: Head, trial: Trial, chunks: Iterable[Chunk]) -> Trial:
    """With the schedules of these rows, and what is wrong with them."""
    wanted = head.wanted
    assembled = assemble(head.table, chunks, trial.proposal.layout, wanted.options, head.scratch, wanted.bare)
    assembled = with_outside_exposure(assembled, head.outside)
    each = max(JUDGED // len(assembled.parts), 1)
    sample = Schedules.concatenate(list(itertools.islice(assembled.batches(most=each), JUDGED)))
    trial = trial._replace(assembled=assembled, schedules=sample)
    return trial._replace(faults=judged(head, trial, BELIEVABLE))


def _has_whole_schedules(head: Head, layout: Layout) -> bool:
    sample = head.chunk.table
    rows_each = len({cells.item for cells in layout.cells}) * (3 if layout.rows.age else 1)
    groups = group_codes(sample.select(list(layout.keys)).columns, len(sample))
    return rows_each == 1 or len(sample) >= 0.99 * rows_each * group_count(groups)


def judged(head: Head, trial: Trial, totals: tuple[float, float]) -> list[Fault]:
    """`totals` bound the TFR of a typical schedule."""
    proposal, schedules, assembled = trial.proposal, trial.schedules, trial.assembled
    if head.wanted.bare or schedules is None or assembled is None:
        return []
    totals = BELIEVABLE if assembled.per == SHARES else totals
    may_be_counts = proposal.whole_numbers and head.wanted.options.per is None
    found = [*proposal.doubts, *_lost_ages(head, proposal.layout), *faults(schedules, totals, may_be_counts)]
    if assembled.quantities[0] == "rate" and assembled.per != SHARES and not proposal.named:
        found += mixed_quantities(schedules, float(assembled.per))
    if not found and 1 < len(proposal.layout.series) <= MOST_LEVELS:
        return list(_faults_by_series(schedules, totals[1]))
    return found


def _faults_by_series(schedules: Schedules, highest_tfr: float) -> Iterator[Fault]:
    """Each column must be fertility by itself."""
    names = np.array([str(name) for name in schedules.keys.columns[-1].to_pylist()])
    for name in dict.fromkeys(names.tolist()):
        own = schedules[names == name]
        for problem, text in [] if np.isnan(own.rates).all() else faults(own, (0, highest_tfr)):
            if problem != Problem.FEW_AGES:
                yield Fault(problem, f"In {name!r}: {text}")


def _lost_ages(head: Head, layout: Layout) -> list[Fault]:
    """A column of numbers right beside a block of ages, whose label has part of an age."""
    if layout.rows.age is not None:
        return []
    sample = head.chunk.table
    used = {cells.column for cells in layout.cells}
    pairs = itertools.pairwise(sample.column_names)
    beside = dict.fromkeys(b for pair in pairs for a, b in (pair, pair[::-1]) if a in used and b not in used)
    unread = [name for name in beside if name not in layout.keys and _is_broken_age(name)]
    lost = [name for name in unread if holds_numbers(sample[name])]
    text = f"The columns {listed(lost)} seem to be ages, but their labels cannot be read."
    return [Fault(Problem.FEW_AGES, text)] if lost else []


def _is_broken_age(name: str) -> bool:
    is_whole_label = is_total(name) or ((parsed := parse_age(name)) and parsed.label.kind != "point")
    return not is_whole_label and bool(_PART_OF_AN_AGE.search(YEAR.sub("", name)))
