"""The one reading of a table, or a refusal that names only options with which it has been seen to pass."""

import dataclasses
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa

from ..errors import InputError
from .check.plausibility import USUAL
from .check.refusal import refusal
from .choosing import Head, Trial, binding, judged, passing
from .chunks import distinct_texts
from .faults import Fault, Problem, fault_of
from .roles.keys import key_candidates
from .roles.layout import Layout
from .tables.selection import only_rows
from .vocabulary import says_identifier

MOST_TRIES = 12  # of each kind of option
Change = dict[str, Any]  # of `Settings`


def choose(head: Head) -> Trial:
    """The one reading that passes, or the one that the options state. Anything else is refused."""
    try:
        trials, first = passing(head)
    except InputError as error:
        raise refusal([fault_of(error)], head.chunk) from None
    if len(trials) == 1:
        return trials[0]
    if not trials:
        raise refused(head, first)
    cause = " ".join(["The table can be read in more than one way.", *trials[0].proposal.notices])
    choices = [trial.proposal.options for trial in trials if trial.proposal.options]
    best = trials[0]
    raise refusal([Fault(Problem.OTHER, cause)], head.chunk, best.proposal.layout, best.schedules, choices)


def refused(head: Head, trial: Trial, advise: bool = True) -> InputError:
    faults = binding(head, trial, last_resort=True)
    remedies = [change for change in _changes(head, trial) if _passes(head, change)] if advise else []
    about_size = {Problem.UNITS, Problem.SIZE} & {fault.problem for fault in faults}
    if about_size and trial.proposal.whole_numbers and not remedies:
        faults.append(Fault(Problem.COUNTS_AS_RATES, "They are all whole numbers."))
    return refusal(faults, head.chunk, trial.proposal.layout, trial.schedules, remedies)


def _changes(head: Head, trial: Trial) -> Iterator[Change]:
    """The options that bear on the trial's faults."""
    options, layout, sample = head.wanted.options, trial.proposal.layout, head.chunk.table
    problems = {fault.problem for fault in trial.faults}
    if Problem.DECIMAL_MARK in problems or not (options.decimal or trial.proposal.whole_numbers):
        yield from ({"decimal": mark} for mark in ".,")
    if options.per is None and layout.quantities[0] == "rate":
        yield from ({"per": per} for per in _possible_units(trial, problems))
    if Problem.AGE_WIDTH in problems:
        yield {"age_width": 5}
    if problems & {Problem.DUPLICATES, Problem.FEW_AGES}:
        fewer = ([key for key in layout.keys if key != drop] for drop in layout.keys[:MOST_TRIES])
        yield from ({"id": keys} for keys in (key_candidates(sample, layout), *fewer) if keys)
    if problems - {Problem.FEW_AGES, Problem.DECIMAL_MARK, Problem.AGE_WIDTH, Problem.DUPLICATES}:
        yield from _choices_of_rows(sample, layout)


def _choices_of_rows(sample: pa.Table, layout: Layout) -> Iterator[Change]:
    """Each value of the last few columns that have only a few, and so may name indicators."""
    taken = {cells.column for cells in layout.cells} | {layout.rows.age}
    names = [name for name in sample.column_names[:40] if name not in taken and not says_identifier(name)]
    choices = {name: distinct_texts(sample[name], MOST_TRIES + 1) for name in names}
    with_few = [name for name in names if 1 < len(choices[name]) <= MOST_TRIES]
    return ({"rows": {name: text}} for name in with_few[-3:] for text in choices[name] if text)


def _possible_units(trial: Trial, problems: set[Problem]) -> list[float | str]:
    """Some divisor makes any births look like fertility, so each needs a reason of its own."""
    evidence = trial.evidence
    if evidence.speaks_of_counts or problems & {Problem.COUNTS_AS_RATES, Problem.MIXED_QUANTITIES}:
        return []
    names = [f"{cells.item} {cells.column}" for cells in trial.proposal.layout.cells[:3]]
    numbers = re.findall(r"[\d.,]+", re.sub(r"[ ,.](?=000)", "", " ".join([evidence.caption, *names])))
    stated = [per for per in (100, 1000, 10_000, 100_000) if str(per) in {n.strip(".,") for n in numbers}]
    if trial.proposal.whole_numbers:
        return [*stated]
    shares = ["shares"] if Problem.PERHAPS_SHARES in problems else []
    return [*dict.fromkeys([1, 100, 1000, 10_000, *stated]), *shares]


def _passes(head: Head, change: Change) -> bool:
    """On its merits, and not because options are obeyed."""
    try:
        chunk = next(only_rows([head.chunk], change["rows"])) if "rows" in change else head.chunk
        options = dataclasses.replace(head.wanted.options, **change)
        again = head._replace(chunk=chunk, wanted=head.wanted._replace(options=options))
        trials, _ = passing(again) if len(chunk.lines) else ([], None)
    except InputError:
        return False
    if len(trials) != 1 or trials[0].schedules is None or trials[0].faults:
        return False
    if "decimal" in change and np.isinf(trials[0].schedules.rates).mean() > 0.02:
        return False
    could_be_births = "rows" in change and trials[0].proposal.whole_numbers
    return not could_be_births and not judged(again, trials[0], USUAL)
