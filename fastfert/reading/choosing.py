"""Try the ways to read a table on its head, and take the one whose result looks like fertility."""

import dataclasses
import itertools
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError
from ..schedules.age_labels import is_total
from ..schedules.collection import Schedules
from ..schedules.keys import group_codes, group_count
from ..schedules.provenance import listed
from .assembly.assembled import Assembled, assemble, with_outside_exposure
from .check.plausibility import BELIEVABLE, JUDGED, USUAL, Fault, faults
from .check.refusal import refusal
from .chunks import Chunk, Table
from .options import Settings
from .roles.evidence import Evidence
from .roles.keys import choose_keys, key_candidates
from .roles.layout import Layout, Proposal
from .roles.placements import holds_numbers, placements
from .roles.proposals import MOST_UNNAMED, Request, nothing_to_read, tiers
from .tables.footnotes import keys_without_marks


class Head(NamedTuple):
    """The first rows of a table, and all else that a trial reading needs."""

    table: Table
    chunk: Chunk
    whole: bool  # whether they are all its rows
    request: Request
    outside: Schedules | float | None
    scratch: Path


class Trial(NamedTuple):
    proposal: Proposal
    faults: list[Fault]
    assembled: Assembled | None = None
    schedules: Schedules | None = None


def choose(head: Head) -> Trial:
    """The one reading that passes, or the one that the options state. Anything else is refused."""
    first: Trial | None = None
    for evidence, proposals in _tiers(head):
        trials = [_trial(head, evidence, proposal) for proposal in proposals]
        first = first or trials[0]
        passing = [
            trial
            for trial in trials
            if not binding(trial.faults, head.request.options, trial.proposal, False)
        ]
        if len(passing) > 1:
            passing = [trial for trial in passing if not _faults(head, trial, USUAL)] or passing
        if len(passing) == 1:
            return passing[0]
        if passing:
            cause = " ".join(["The table can be read in more than one way.", *passing[0].proposal.notices])
            raise _refusal(
                cause, head, passing[0], [t.proposal.options for t in passing if t.proposal.options]
            )
    assert first is not None
    if not (remaining := binding(first.faults, head.request.options, first.proposal, True)):
        return first
    raise _refusal(" ".join(fault.text for fault in remaining), head, first, list(_remedies(head, first)))


def binding(found: list[Fault], options: Settings, proposal: Proposal, last_resort: bool) -> list[Fault]:
    """The faults that the user's options and the table's own names do not overrule."""
    waived = {"shape"} if proposal.named else set()
    if (
        options.rate
        or options.births
        or (last_resort and (options.per is not None or options.exposure is not None))
    ):
        waived |= {"size", "shape", "ages"}
    if options.ids or options.age or (last_resort and options.header_rows is not None):
        waived |= {"ages"}
    return [fault for fault in found if fault.kind not in waived]


def _tiers(head: Head) -> Iterator[tuple[Evidence, list[Proposal]]]:
    sample, options = head.chunk.table, head.request.options
    evidences, any_found = [], False
    try:
        found = placements(sample, options)
    except InputError as error:
        raise refusal(str(error), head.chunk, None, None, []) from None
    for placement in found:
        evidences.append(Evidence(sample, head.table, placement, options.decimal))
        try:
            for proposals in filter(None, tiers(evidences[-1], head.request)):
                any_found = True
                yield evidences[-1], proposals
        except InputError:
            if len(evidences) == 1:  # an option names a column that the likeliest layout lacks
                raise
    if not any_found:
        raise nothing_to_read(evidences[0])


def _trial(head: Head, evidence: Evidence, proposal: Proposal) -> Trial:
    options, layout, notices = head.request.options, proposal.layout, list(proposal.notices)
    try:
        counts = head.request.bare or layout.kinds != ["rate"]
        layout = layout._replace(decimal=evidence.decimal([cell.column for cell in layout.cells], counts))
        layout = layout._replace(keys=choose_keys(head.chunk.table, layout, options, head.whole))
        chunk = head.chunk
        if head.whole and not head.table.types:
            chunk = chunk._replace(
                table=keys_without_marks(chunk.table, list(layout.keys), layout.age, notices)
            )
        trial = Trial(proposal._replace(layout=layout, notices=tuple(notices)), [])
        # Units and the exposure's keys can be judged only on all the rows, in whatever order they stand.
        if not head.whole and not _has_several_ages(head, layout):
            return trial._replace(faults=[Fault("size", doubt) for doubt in proposal.doubts])
        assembled = assemble(head.table, [chunk], layout, options, head.scratch, head.request.bare)
        assembled = with_outside_exposure(assembled, head.outside)
    except InputError as error:
        fault = Fault("reading", str(error))
        return Trial(
            proposal._replace(layout=layout), [Fault("size", doubt) for doubt in proposal.doubts] + [fault]
        )
    trial = trial._replace(assembled=assembled, schedules=sample_of(assembled))
    return trial._replace(faults=_faults(head, trial, BELIEVABLE))


def _has_several_ages(head: Head, layout: Layout) -> bool:
    sample = head.chunk.table
    return layout.age is None or len(sample) >= 3 * group_count(
        group_codes(sample.select(list(layout.keys)).columns, len(sample))
    )


def sample_of(assembled: Assembled) -> Schedules:
    each = max(JUDGED // len(assembled.parts), 1)
    return Schedules.concatenate(list(itertools.islice(assembled.batches(most=each), JUDGED)))


def _faults(head: Head, trial: Trial, totals: tuple[float, float]) -> list[Fault]:
    proposal, schedules = trial.proposal, trial.schedules
    if head.request.bare or schedules is None or trial.assembled is None:
        return []
    found = [Fault("size", doubt) for doubt in proposal.doubts] + _ages_set_aside(head, proposal.layout)
    whole_numbers = any(notice.startswith("Whole numbers") for notice in proposal.notices)
    if trial.assembled.per == "shares":
        totals = BELIEVABLE
    found += faults(schedules, totals, whole_numbers)
    series = proposal.layout.series
    if 1 < len(series) <= MOST_UNNAMED and not found:  # each column must be fertility by itself
        names = np.array([str(name) for name in schedules.keys.columns[-1].to_pylist()])
        own = ((name, faults(schedules[names == name], (0, totals[1]))) for name in series)
        found += [
            Fault(f.kind, f"In {name!r}: {f.text}")
            for name, each in own
            for f in each
            if f.kind != "ages" and "any value" not in f.text
        ]
    return found


def _ages_set_aside(head: Head, layout: Layout) -> list[Fault]:
    """A column of numbers right beside a block of ages, whose label has part of an age."""
    if layout.age is not None:
        return []
    sample, used = head.chunk.table, {cell.column for cell in layout.cells}
    names = sample.column_names
    beside = {
        b for pair in itertools.pairwise(names) for a, b in (pair, pair[::-1]) if a in used and b not in used
    }
    partial = r"(?i)\b(under|less than|below|over|or more)\W*\d?$|^\D{0,12}([1-4]\d|50)\D{0,12}$"
    lost = [
        n
        for n in names
        if n in beside and re.search(partial, n) and not is_total(n) and holds_numbers(sample[n])
    ]
    return (
        [Fault("ages", f"The columns {listed(lost)} seem to be ages, but their labels cannot be read.")]
        if lost
        else []
    )


def _remedies(head: Head, first: Trial) -> Iterator[dict[str, Any]]:
    """Options with which the table passes the check on its merits."""
    options, layout = head.request.options, first.proposal.layout
    tries: list[dict[str, Any]] = [{"decimal": mark} for mark in ".," if options.decimal is None]
    if layout.kinds[0] == "rate" and options.per is None:
        tries += [{"per": per} for per in (1, 100, 1000, 10_000, 100_000)]
        tries += [{"per": "shares"}] * any("shares" in fault.text for fault in first.faults)
    keys = key_candidates(head.chunk.table, layout)
    tries += [{"id": keys}, *({"id": [k for k in layout.keys if k != drop]} for drop in layout.keys[:10])]
    tries += [{"age_width": 5}] * (options.age_width is None)
    for change in (change for change in tries if all(change.values())):
        changed = dataclasses.replace(options, **change)
        again = head._replace(request=head.request._replace(options=changed))
        placement = next(p for p in placements(head.chunk.table, options) if p.age == layout.age)
        trial = _trial(
            again, Evidence(head.chunk.table, head.table, placement, changed.decimal), first.proposal
        )
        if trial.assembled and not trial.faults and not _faults(again, trial, USUAL):
            yield change


def _refusal(cause: str, head: Head, trial: Trial, remedies: list[dict[str, Any]]) -> InputError:
    return refusal(cause, head.chunk, trial.proposal.layout, trial.schedules, remedies)
