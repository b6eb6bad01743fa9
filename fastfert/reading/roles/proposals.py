"""Which measure is which quantity: the ways to read a table, in tiers from the best founded to the least."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

from ...errors import InputError, unknown
from ...schedules.age_labels import is_year, parse_age
from ...schedules.provenance import listed
from ..faults import Fault, Problem
from ..options import Settings
from ..vocabulary import find_column, plainest, says_any_value, says_identifier, says_rates, words
from .evidence import Evidence
from .items import MOST_UNNAMED, named_items, unnamed_items
from .layout import Layout, Measure, Proposal, date_notice
from .series import as_series, with_keys_apart

Roles = dict[str, Measure]  # by quantity
Tier = tuple[Evidence, list[Proposal]]


class Wanted(NamedTuple):
    """What the table is being read for."""

    options: Settings
    outside: str | None  # what stands for the exposure beside the table: "file", "number" or None
    bare: bool = False  # the table is itself a file of exposure


def tiers(evidence: Evidence, wanted: Wanted) -> Iterator[Tier]:
    options = wanted.options
    stated, quantity = (options.rate, "rate") if options.rate else (options.births, "births")
    placement = named_items(evidence, options.ids, stated)
    if placement and (not stated or any(_answers_to(stated, m, quantity) for m in placement.measures)):
        by_rows = evidence.under(placement)
        yield from ((by_rows, tier) for tier in _Proposer(by_rows, wanted).tiers())
        return
    # Rows in unknown words are taken for quantities only if they turn out to be births and women.
    open_to_doubt = not (stated or wanted.bare) and options.exposure is None
    hinted = list(map(evidence.under, unnamed_items(evidence, options.ids))) if open_to_doubt else []
    yield from ((own, _Proposer(own, wanted).counts_that_give_a_rate()) for own in hinted)
    yield from ((evidence, tier) for tier in _Proposer(evidence, wanted).tiers())
    yield from ((own, _Proposer(own, wanted).counts(whole=True)) for own in hinted)


def nothing_to_read(evidence: Evidence) -> InputError:
    measures = evidence.placement.measures
    counts = {measure.quantity for measure in measures if measure.offered} & {"births", "exposure"}
    if counts:
        return InputError(
            f"Found only {' and '.join(sorted(map(str, counts)))}. A rate needs births and the woman-years "
            "behind them: add them to the table, or give a second file with --exposure."
        )
    return InputError(
        f"None of {listed([m.name for m in measures])} is a schedule of rates or births by age."
    )


def _answers_to(name: str, measure: Measure, quantity: str) -> bool:
    """An item answers to its own name, and to that of its column if it is of the quantity asked for."""
    by_column = measure.quantity == quantity and find_column(name, [measure.cells[0].column])
    return bool(by_column) or words(name) == words(measure.name)


def _on_offer(measures: list[Measure], any_stated: bool) -> list[Measure]:
    """Where there is nothing else, a name that speaks of another indicator may mislead."""
    offered = [measure for measure in measures if measure.offered]
    blocks = [m for m in measures if m.cells[0].age and not m.cells[0].item and not any_stated]
    doubtful = [measure._replace(quantity=None) for measure in offered or blocks]
    return [measure for measure in offered if measure.quantity != "other"] or doubtful


class _Proposer:
    def __init__(self, evidence: Evidence, wanted: Wanted) -> None:
        self.evidence, self.wanted = evidence, wanted
        options, measures = wanted.options, evidence.placement.measures
        given = {"rate": options.rate, "births": options.births, "weight": options.weight, "se": options.se}
        given["exposure"] = None if wanted.outside or options.exposure is None else str(options.exposure)
        self.stated = {quantity: self._called(name, quantity) for quantity, name in given.items() if name}
        free = _on_offer([m for m in measures if m not in self.stated.values()], bool(self.stated))
        self.apart = free if wanted.bare else with_keys_apart(free)  # years and places taken out of the names
        if not wanted.bare and len(self.apart) <= 3 * MOST_UNNAMED:
            self.apart = evidence.with_sexes_added(self.apart)
        are_one_quantity = len({m.quantity for m in self.apart}) == 1 and self.apart[0].quantity != "births"
        self.free = free if are_one_quantity else self.apart
        self.unnamed = [measure for measure in self.free if measure.quantity is None]

    def _called(self, name: str, quantity: str) -> Measure:
        known = {measure.name: measure for measure in self.evidence.placement.measures}
        for spelling in (name, words(name), f"{words(name)} per"):
            if (found := find_column(spelling, known)) is not None:
                return known[found]
        if answering := [measure for measure in known.values() if _answers_to(name, measure, quantity)]:
            return as_series(answering)
        raise unknown("column", name, known)

    def tiers(self) -> Iterator[list[Proposal]]:
        if self.wanted.bare:
            measures = self._named("exposure") or self._named("rate") or self.unnamed
            yield [self._proposal({"rate": as_series(measures)})] if measures else []
        elif self.wanted.outside:
            yield from self._beside_outside_exposure()
        elif self.stated.keys() & {"rate", "births"}:
            yield self._by_names()
        else:
            rates = self._named("rate")
            named_counts = self._named("births") and self._named("exposure")
            if len(rates) == 1 and not named_counts:
                yield self.counts_that_give_a_rate(rates)[:1]
            yield self._by_names()
            yield self.counts_that_give_a_rate()
            if self.unnamed and not self._named("births"):
                yield [self._of_rates(self.unnamed)]
            yield self.counts(whole=True)
            if 1 < len(self.apart) <= MOST_UNNAMED:
                yield [self._of_rates([measure]) for measure in self._may_be("rate")]
            yield self.counts(whole=False)
            if self.evidence.speaks_of_rates and {m.quantity for m in self.free} == {"exposure"}:
                yield [self._of_rates(self.free)]  # of "Maori women", under a title of rates

    def _named(self, quantity: str) -> list[Measure]:
        if quantity in self.stated:
            return [self.stated[quantity]]
        ruled_out_by = {"rate": {"births"}, "births": {"rate", "se"}}.get(quantity, set())
        if ruled_out_by & self.stated.keys():
            return []
        found = {measure.name: measure for measure in self.free if measure.quantity == quantity}
        names = [name for name in found if not says_identifier(name)] or list(found)
        names = [name for name in names if "married" not in words(name)] or names
        return [found[name] for name in plainest(names, quantity)]

    def _may_be(self, quantity: str) -> list[Measure]:
        if quantity in self.stated:
            return [self.stated[quantity]]
        return [m for m in self.apart if m.quantity in (quantity, None)]

    def _beside_outside_exposure(self) -> Iterator[list[Proposal]]:
        births = self._named("births")
        rates = self._named("rate")
        is_file = self.wanted.outside == "file"
        just_values = is_file and "rate" not in self.stated and all(says_any_value(m.name) for m in rates)
        as_births = births or (rates or self.unnamed if just_values else [])
        surely_births = births or not rates or (just_values and self.evidence.why_counts(rates[0]))
        if (rates or self.unnamed) and not (as_births and surely_births):
            yield [self._proposal({"rate": as_series(rates or self.unnamed)})]
        if as_births:
            yield [self._proposal({"births": as_series(as_births)})]

    def _by_names(self) -> list[Proposal]:
        rates, births, exposures = self._named("rate"), self._named("births"), self._named("exposure")
        if "births" in self.stated and not exposures:
            exposures = [m for m in self.unnamed if self.evidence.below(births[0], m)]
        pairs = [self._of_counts(b, e, rates) for b, e in itertools.product(births[:12], exposures[:12])]
        if sound := [proposal for proposal in pairs if not proposal.doubts]:
            return sound
        # Where the rate is not births over exposure, either may be the right one.
        either = [p._replace(doubts=(), notices=tuple(doubt.text for doubt in p.doubts)) for p in pairs]
        return either + ([self._of_rates(rates)] if rates else [])

    def counts_that_give_a_rate(self, rates: list[Measure] | None = None) -> list[Proposal]:
        evidence = self.evidence
        return [
            self._of_counts(births, exposure, [rate])
            for births, exposure in self._pairs()
            for rate in rates or self._may_be("rate")
            if rate not in (births, exposure)
            and (match := evidence.match(rate, births, exposure))
            and match.agrees
            and (rates or evidence.whole(births) or not evidence.whole(rate))
        ]

    def counts(self, whole: bool) -> list[Proposal]:
        """With no rate to confirm it, nothing else is taken for women where something is called so."""
        pairs = [(b, e) for b, e in self._pairs() if e.quantity or not self._named("exposure")]
        return [self._of_counts(b, e, []) for b, e in pairs if self.evidence.whole(b) == whole]

    def _pairs(self) -> list[tuple[Measure, Measure]]:
        if sum(m.quantity is None for m in self.apart) > MOST_UNNAMED or "se" in self.stated:
            return []
        births = self._named("births") or self._may_be("births")
        pairs = itertools.product(births[:12], self._may_be("exposure")[:12])
        return [(b, e) for b, e in pairs if b != e and self.evidence.below(b, e)]

    def _of_counts(self, births: Measure, exposure: Measure, rates: list[Measure]) -> Proposal:
        counts = {"births": births, "exposure": exposure}
        lacks = self.evidence.lacks
        proposal = self._proposal(counts)
        matches = [(rate, match) for rate in rates if (match := self.evidence.match(rate, births, exposure))]
        for rate, match in ((rate, match) for rate, match in matches if match.agrees):
            if lacks(exposure, rate):
                notice = f"Some rates have no {exposure.name!r} beside them, so the counts are set aside."
                return self._proposal({"rate": rate})._replace(notices=(notice,))
            layout = self._proposal(counts | {"rate": rate}).layout
            return proposal._replace(layout=layout._replace(spare_per=match.per))
        if matches:
            doubt = f"{rates[0].name!r} is not {births.name!r} over {exposure.name!r}."
            return proposal._replace(doubts=(Fault(Problem.SIZE, doubt),))
        if rates and (lacks(births, rates[0]) or lacks(exposure, rates[0])):
            return self._proposal({"rate": rates[0]})
        return proposal

    def _of_rates(self, measures: list[Measure]) -> Proposal:
        beside = {"exposure": self.stated["exposure"]} if "exposure" in self.stated else {}
        proposal = self._proposal({"rate": as_series(measures)} | beside)
        if any(says_rates(m.name) for m in measures) or "rate" in self.stated:
            return proposal
        for measure in (self.apart if measures == self.free else measures)[:MOST_UNNAMED]:
            if reason := self._why_counts(measure):
                doubt = f"{measure.name or 'The table'!r} holds counts, not rates: {reason}."
                return proposal._replace(doubts=(Fault(Problem.COUNTS_AS_RATES, doubt),), whole_numbers=True)
        return proposal._replace(whole_numbers=all(map(self.evidence.whole, measures[:MOST_UNNAMED])))

    def _why_counts(self, measure: Measure) -> str | None:
        evidence = self.evidence
        few = self.apart if len(self.apart) <= MOST_UNNAMED else []
        beside_decimals = any(not evidence.whole(m) for m in few) and not any(is_year(m.name) for m in few)
        if beside_decimals and evidence.whole(measure) and (evidence.values(measure) > 1).any():
            return "it has whole numbers where the table's rates have decimals"
        return evidence.why_counts(measure)

    def _proposal(self, roles: Roles) -> Proposal:
        roles = roles | {extra: self.stated[extra] for extra in ("weight", "se") if extra in self.stated}
        cells = [part._replace(quantity=quantity) for quantity, m in roles.items() for part in m.cells]
        placement = self.evidence.placement
        known = {measure.name for measure in placement.measures} - {""}
        options = {quantity: m.name for quantity, m in roles.items() if m.name in known}
        dates = {c.column: p.label for c in cells if c.age and (p := parse_age(c.column)) and p.from_date}
        notices = tuple(date_notice(*date) for date in dates.items())
        named = any(word in measure.name.lower() for measure in roles.values() for word in ("asfr", "fertil"))
        return Proposal(Layout(placement.rows, cells), options, (), notices, named)
