"""The ways in which a table could be read, in tiers from the best founded to the least."""

import itertools
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from ...errors import InputError
from ...schedules.age_labels import is_year, parse_age
from ...schedules.provenance import listed
from ..options import Settings
from ..vocabulary import find_column, plainest, require_column, suggests, words
from .evidence import Evidence
from .layout import Layout, Proposal, date_notice
from .placements import Measure

MOST_UNNAMED = 8  # beyond so many, columns are schedules and not quantities
_YEAR = re.compile(r"(?<!\d)(?:1[89]|2[01])\d\d(?!\d)")

Roles = dict[str, Measure]


class Request(NamedTuple):
    options: Settings
    outside: str | None  # what stands for the exposure beside the table: "file", "number" or None
    bare: bool = False  # the table is itself a file of exposure


def tiers(evidence: Evidence, request: Request) -> Iterator[list[Proposal]]:
    proposer = _Proposer(evidence, request)
    if request.bare:
        yield proposer.bare()
        return
    yield proposer.by_names()
    if proposer.stated.keys() & {"rate", "births"} or request.outside:
        return
    yield proposer.counts_that_give_a_rate()
    yield proposer.all_as_rates()
    yield proposer.counts(whole=True)
    yield proposer.one_as_rates()
    yield proposer.counts(whole=False)


def nothing_to_read(evidence: Evidence) -> InputError:
    measures = evidence.placement.measures
    if kinds := sorted({measure.kind for measure in measures if measure.kind and measure.offered}):
        return InputError(
            f"Found only {' and '.join(kinds)}. A rate needs births and the woman-years behind them: "
            "add them to the table, or give a second file with --exposure."
        )
    return InputError(f"None of the columns {listed([m.name for m in measures])} holds rates or births.")


class _Proposer:
    def __init__(self, evidence: Evidence, request: Request) -> None:
        self.evidence, self.request = evidence, request
        options, measures = request.options, evidence.placement.measures
        given: dict[str, object] = {
            "rate": options.rate,
            "births": options.births,
            "weight": options.weight,
            "se": options.se,
        }
        given["exposure"] = None if request.outside else options.exposure
        self.stated = {
            kind: self._called(str(name), measures) for kind, name in given.items() if name is not None
        }
        free = [m for m in measures if m not in self.stated.values()]
        free = [m for m in free if m.offered] or [m for m in free if m.cells[0].age and not self.stated]
        self.free = (
            free
            if request.bare or len(free) > 3 * MOST_UNNAMED
            else evidence.with_sexes_added(_by_year(free))
        )
        self.unnamed = [measure for measure in self.free if measure.kind is None]

    @staticmethod
    def _called(name: str, measures: list[Measure]) -> Measure:
        known = {measure.name: measure for measure in measures}
        return known[
            find_column(name, list(known))
            or find_column(words(name), list(known))
            or require_column(name, list(known))
        ]

    def named(self, kind: str) -> list[Measure]:
        if kind in self.stated:
            return [self.stated[kind]]
        found = {m.name: m for m in self.free if m.kind == kind}
        names = [name for name in found if not suggests(name, "identifier")] or list(found)
        return [
            found[name] for name in plainest([n for n in names if "married" not in words(n)] or names, kind)
        ]

    def bare(self) -> list[Proposal]:
        measures = self.named("exposure") or self.named("rate") or self.unnamed
        return [self._proposal({"rate": _as_series(measures)})] if measures else []

    def by_names(self) -> list[Proposal]:
        rates, births = (
            self.named("rate"),
            [] if "rate" in self.stated or "se" in self.stated else self.named("births"),
        )
        if "births" in self.stated:
            rates = []
        if self.request.outside:
            unnamed_births = self.request.outside == "file" and not rates
            counts = births or (self.unnamed if unnamed_births else [])
            kind, values = ("births", counts) if counts else ("rate", rates or self.unnamed)
            return [self._proposal({kind: _as_series(values)})] if values else []
        exposures = self.named("exposure")
        if "births" in self.stated and not exposures:
            exposures = [m for m in self.unnamed if self.evidence.below(births[0], m)]
        pairs = [self._of_counts(b, e, rates) for b, e in itertools.product(births, exposures)]
        if pairs and (not rates or not all(proposal.doubts for proposal in pairs)):
            return [proposal for proposal in pairs if not proposal.doubts]
        beside = {"exposure": self.stated["exposure"]} if "exposure" in self.stated else {}
        # Where the rate is not births over exposure, either may be the right one.
        return [p._replace(doubts=(), notices=p.doubts) for p in pairs] + [
            self._of_rates(rates, beside) for _ in rates[:1]
        ]

    def counts_that_give_a_rate(self) -> list[Proposal]:
        found = [
            self._of_counts(births, exposure, [rate])
            for births, exposure in self._pairs()
            for rate in self._may_be("rate")
            if rate not in (births, exposure)
            and (match := self.evidence.match(rate, births, exposure))
            and match.agrees
            and (self.evidence.whole(births) or not self.evidence.whole(rate))
        ]
        return found

    def all_as_rates(self) -> list[Proposal]:
        if not self.unnamed or any(m.kind == "births" for m in self.free):
            return []
        return [self._of_rates(self.unnamed, {})]

    def counts(self, whole: bool) -> list[Proposal]:
        return [self._of_counts(b, e, []) for b, e in self._pairs() if self.evidence.whole(b) == whole]

    def one_as_rates(self) -> list[Proposal]:
        measures = self._may_be("rate")
        return (
            [self._of_rates([measure], {}) for measure in measures]
            if 1 < len(self.free) <= MOST_UNNAMED
            else []
        )

    def _may_be(self, kind: str) -> list[Measure]:
        if kind in self.stated:
            return [self.stated[kind]]
        return [m for m in self.free if m.kind in (kind, None)]

    def _pairs(self) -> list[tuple[Measure, Measure]]:
        if len(self.unnamed) > MOST_UNNAMED or "se" in self.stated:
            return []
        pairs = itertools.product(self.named("births") or self._may_be("births"), self._may_be("exposure"))
        return [(b, e) for b, e in pairs if b != e and self.evidence.below(b, e)]

    def _of_counts(self, births: Measure, exposure: Measure, rates: list[Measure]) -> Proposal:
        proposal = self._proposal({"births": births, "exposure": exposure})
        matches = [(rate, match) for rate in rates if (match := self.evidence.match(rate, births, exposure))]
        for rate, match in matches:
            if match.agrees and self.evidence.lacks(exposure, rate):
                notice = f"Some rates have no {exposure.name!r} beside them, so the counts are set aside."
                return self._proposal({"rate": rate})._replace(notices=(notice,))
            if match.agrees:
                layout = proposal.layout._replace(spare_rates=tuple(rate.cells), spare_per=match.per)
                return proposal._replace(layout=layout)
        if matches:
            return proposal._replace(
                doubts=(f"{rates[0].name!r} is not {births.name!r} over {exposure.name!r}.",)
            )
        if rates and (self.evidence.lacks(births, rates[0]) or self.evidence.lacks(exposure, rates[0])):
            return self._proposal({"rate": rates[0]})
        return proposal

    def _of_rates(self, measures: list[Measure], beside: Roles) -> Proposal:
        proposal = self._proposal({"rate": _as_series(measures)} | beside)
        if any(suggests(m.name, "rates") for m in measures) or "rate" in self.stated:
            return proposal
        evidence, few = self.evidence, self.free if len(self.free) <= MOST_UNNAMED else []
        mixed = any(not evidence.whole(m) for m in few) and not any(is_year(m.name) for m in few)
        for measure in measures[:MOST_UNNAMED]:
            reason = evidence.why_counts(measure)
            if mixed and evidence.whole(measure) and evidence.values(measure).max() > 1:
                reason = "it has whole numbers where the table's rates have decimals"
            if reason:
                return proposal._replace(
                    doubts=(f"{measure.name or 'The table'!r} holds counts, not rates: {reason}.",)
                )
        if all(map(evidence.whole, measures[:MOST_UNNAMED])) and self.request.options.per is None:
            return proposal._replace(
                notices=("Whole numbers are read as rates. If they are births, give --exposure.",)
            )
        return proposal

    def _proposal(self, roles: Roles) -> Proposal:
        roles |= {kind: self.stated[kind] for kind in ("weight", "se") if kind in self.stated}
        cells = [cell._replace(kind=kind) for kind, measure in roles.items() for cell in measure.cells]
        placement = self.evidence.placement
        options: dict[str, Any] = {
            kind: m.name for kind, m in roles.items() if m in placement.measures and m.name
        }
        dates = [(c.column, p.label) for c in cells if c.age and (p := parse_age(c.column)) and p.from_date]
        named = any(re.search("asfr|fertil", words(measure.name)) for measure in roles.values())
        layout = Layout(cells, placement.age, placement.age_end)
        return Proposal(layout, options, (), tuple(date_notice(*date) for date in dates), named)


def _as_series(measures: list[Measure]) -> Measure:
    """Several columns of one kind are so many schedules. So is a lone one that is named for its year."""
    if len(measures) == 1 and not is_year(measures[0].name):
        return measures[0]
    cells = [cell._replace(series=cell.series or m.name) for m in measures for cell in m.cells]
    return Measure(", ".join(m.name for m in measures), measures[0].kind, cells)


def _by_year(measures: list[Measure]) -> list[Measure]:
    """Where each year has several quantities, as in "2019 births, 2019 women", the years become series."""
    stems: dict[str, list[tuple[str, Measure]]] = {}
    for measure in measures:
        if not (year := _YEAR.search(measure.name)):
            return measures
        stems.setdefault(words(_YEAR.sub("", measure.name)), []).append((year[0], measure))
    if (
        len(stems) < 2
        or min(map(len, stems.values())) < 2
        or len({own[0][1].kind for own in stems.values()}) < 2
    ):
        return measures
    return [
        Measure(stem, own[0][1].kind, [cell._replace(series=year) for year, m in own for cell in m.cells])
        for stem, own in stems.items()
    ]
