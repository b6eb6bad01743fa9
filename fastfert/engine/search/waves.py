"""The search's rules: which schedules get which starts, and how those race.

A search is a list of waves. It is data, so that both back ends follow it, with one program for all lists.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...models.definition import SMALLEST_AMPLITUDE
from ..plan import Plan
from ..quadrature.age_rules import FINENESS
from ..quadrature.predictions import rule_of
from .solutions import box_of
from .templates import Source, learnt_sources
from .traits import (
    FITTABLE,
    HAS_RIVAL,
    JAGGED,
    JUMP_GAINED,
    NEARLY_EXACT,
    NOISY,
    ON_BOUND,
    ROUGH,
    STRAYED,
    UNFINISHED,
    rivals_of,
)

# Where a wave's starts come from. The last four are made from the best fit so far.
LIBRARY, GIVEN, RIVALS, JUMPS, LEAPS, RESUMED = range(6)

MOST_STARTS = 1024  # in a wave
ROUGH_STARTS = 64
JUMP_STARTS, JUMP_ROUNDS = 8, 3
FINALISTS = 3
SAME_PLACE = 0.15  # in strides: a start so near a better one is heading for the same optimum
RACE_ITERATIONS = 30  # the few winners that need more get them together, at the end of the search
REFINING_ITERATIONS = 30  # more, for each finer rule
FINISHING_STAGES = (120, 150, 180, 210, 400, 2000)  # iterations in all
LEAP_LENGTHS = (3.0, 10.0, 30.0, 300.0)  # times the way that a descent came in its last stage


class Cut(NamedTuple):
    """After so many iterations the best share of the starts go on, if under `lead` times the best cost."""

    iterations: int
    share: float
    lead: float


CUTS = (Cut(2, 1 / 3, 30), Cut(5, 1 / 3, 4), Cut(12, 1 / 3, 1.6), Cut(RACE_ITERATIONS, 0, 1.03))
PATIENT_CUTS = (Cut(5, 1 / 3, 300), Cut(12, 1 / 3, 30), Cut(20, 1 / 3, 4), Cut(RACE_ITERATIONS, 0, 1.03))
LATE_CUTS = (Cut(12, 1 / 3, 1e6), Cut(RACE_ITERATIONS, 0, 1.03))
THOROUGH_CUTS = (Cut(20, 1 / 3, 1e6), Cut(150, 0, 1.03))
RIVAL_CUTS = (Cut(2, 1, 2.5), Cut(5, 1, 1.3), Cut(RACE_ITERATIONS, 0, 1.0))


class Rung(NamedTuple):
    """Keep each schedule's best descents, drop the hopeless among them, and move the others on."""

    kept: int
    iterations: int  # in all
    lead: float = math.inf  # one that costs more than this times a better one is hopeless
    near: float = 0.0  # and so is one within so many strides of a better one
    fineness: int = 0  # above zero, the rung is for descents that the rule before it misled


class Moves(NamedTuple):
    """Each start is the best point times `factors`, plus `offsets`, plus `leaps` times its last advance."""

    factors: np.ndarray  # (starts, parameters)
    offsets: np.ndarray
    leaps: np.ndarray  # (starts, 1)


class Wave(NamedTuple):
    kind: int
    starts: int
    rungs: Sequence[Rung]
    needs: int = FITTABLE  # the trait that brings a schedule in
    unless: int = 0  # and the one that keeps it out
    sources: Sequence[Source] = ()
    moves: Moves | None = None


def fitting_waves(plan: Plan, given: bool) -> list[Wave]:
    """`given` says whether the user has starts of their own."""
    waves = _opening(plan, given)
    if plan.search in ("normal", "thorough"):
        waves += _widening(plan) + _jumping(plan)
    if plan.search == "normal" and plan.model.hints.niches_for_all and not plan.model.edges:
        # Two humps can match a few groups almost exactly in several ways, and the best often lags at first.
        waves += _jumps(plan, 2 * JUMP_STARTS, NEARLY_EXACT, LATE_CUTS)[:1]
    return waves + _finishing(plan)


def refitting_waves(plan: Plan) -> list[Wave]:
    """For a replicate, which is given its parent's fit.

    One that has strayed far from that may have its best fit in another valley, and gets a second start.
    """
    (pool,) = learnt_sources(plan, "noisy") or [Source(plan.model.hints.starts[1])]
    trial = [Rung(1, 1)]
    opening = [
        Wave(GIVEN, 1, trial),
        Wave(LIBRARY, 1, trial, STRAYED, sources=[pool._replace(merged=True)]),
        Wave(RESUMED, 1, _solo(plan, RACE_ITERATIONS), UNFINISHED),
    ]
    rescue = _from_library(plan, _usual_sources(plan), UNFINISHED)
    return [*opening, *_finishing(plan), rescue, *_finishing(plan)]


def one_race(plan: Plan, starts: int) -> list[Wave]:
    """Just so many starts: the closest, where the library's strata are more."""
    source = Source(1 << (starts - 1).bit_length())
    rungs = _solo(plan, RACE_ITERATIONS) if starts == 1 else _race(plan, starts, _cuts(plan))
    return [Wave(LIBRARY, source.starts, rungs, sources=[source]), *_finishing(plan)]


def _opening(plan: Plan, given: bool) -> list[Wave]:
    if given:
        own = Wave(GIVEN, 1, _solo(plan, RACE_ITERATIONS), sources=[Source(1)])  # which fills in what is not
        return [own] if plan.search == "none" else [own, _from_library(plan, _usual_sources(plan))]
    usual = plan.model.hints.starts[0]
    sources = {
        "none": [Source(1)],
        "fast": [Source(max(usual // 4, 1))],
        "normal": _usual_sources(plan),
        "thorough": [*learnt_sources(plan, "smooth"), Source(usual)],
    }[plan.search]
    wave = _from_library(plan, sources)
    return [wave._replace(rungs=_solo(plan, RACE_ITERATIONS)) if wave.starts == 1 else wave]


def _usual_sources(plan: Plan) -> list[Source]:
    return learnt_sources(plan, "smooth") or [Source(plan.model.hints.starts[0])]


def _widening(plan: Plan) -> list[Wave]:
    """Starts are spent where rival optima are likely.

    A fit's noise only falls, so with the grades taken from the lowest up, each schedule enters one of them.
    """
    hints, (usual, wide) = plan.model.hints, plan.model.hints.starts
    niches = [Source(niche.starts * _effort(plan), i) for i, niche in enumerate(hints.niches)]
    noisy = learnt_sources(plan, "noisy")
    waves = _rivals(plan)
    if plan.search == "thorough":
        return [*waves, _from_library(plan, [*noisy, Source(ROUGH_STARTS * _effort(plan)), *niches])]

    doubtful = _doubtful(plan)
    trusted = bool(learnt_sources(plan, "smooth"))
    if not hints.rivals and not trusted:
        waves.append(_from_library(plan, [Source(2 * usual)], ON_BOUND, doubtful))
    if niches:
        waves.append(
            _from_library(
                plan, niches, JAGGED if trusted and not hints.niches_for_all else FITTABLE, doubtful
            )
        )
    if doubtful != ROUGH:
        waves.append(_from_library(plan, [*noisy, Source(wide), *niches], doubtful, ROUGH))
    drawn = Source(wide if noisy and not _has_kinks_at_ages(plan) else ROUGH_STARTS)
    return [*waves, _from_library(plan, [*noisy, drawn, *niches], ROUGH, closest=_closest(plan))]


def _rivals(plan: Plan) -> list[Wave]:
    typical = [np.full(2, np.mean(p.typical or (p.lower, p.upper))) for p in plan.model.parameters]
    count = len(rivals_of(plan.model, typical, plan.grid.centres(plan.age_rule)))
    patient = plan.model.hints.patient
    rungs = _solo(plan, RACE_ITERATIONS) if patient else _race(plan, 1, RIVAL_CUTS, 2 * SAME_PLACE)
    return [Wave(RIVALS, 1, rungs, HAS_RIVAL << number) for number in range(count)]


def _jumping(plan: Plan) -> list[Wave]:
    unlearnt_kinks = plan.model.hints.kinked and not learnt_sources(plan, "smooth")
    everyone = plan.search == "thorough" or _has_kinks_at_ages(plan) or unlearnt_kinks
    return _jumps(plan, JUMP_STARTS * _effort(plan), FITTABLE if everyone else _doubtful(plan), _cuts(plan))


def _jumps(plan: Plan, count: int, trait: int, cuts: Sequence[Cut]) -> list[Wave]:
    """Pairs of opposite jumps from the best point, short to long, for as long as they gain."""
    strides = box_of(plan).stride
    relative = np.array([p.pivot == 0 or p.lower == SMALLEST_AMPLITUDE for p in plan.model.parameters])
    lengths, waves = np.geomspace(0.3, 2, count // 2)[:, None], []
    for turn in range(JUMP_ROUNDS):
        jumps = np.random.default_rng(turn).normal(size=(count // 2, len(strides))) * lengths
        jumps = np.vstack([jumps, -jumps])
        moves = Moves(np.exp(0.25 * jumps * relative), jumps * strides * ~relative, np.zeros((count, 1)))
        needs = JUMP_GAINED if turn else trait
        waves.append(Wave(JUMPS, count, _race(plan, count, cuts), needs, moves=moves))
    return waves


def _finishing(plan: Plan) -> list[Wave]:
    """Steps are tiny in a narrow, curved valley. After a leap along it, a fresh descent finds its floor."""
    shape = (len(LEAP_LENGTHS), len(plan.lower))
    moves = Moves(np.ones(shape), np.zeros(shape), np.array(LEAP_LENGTHS)[:, None])
    rungs = [Rung(len(LEAP_LENGTHS), RACE_ITERATIONS), *_solo(plan, RACE_ITERATIONS)]
    leap = Wave(LEAPS, len(LEAP_LENGTHS), rungs, UNFINISHED, moves=moves)
    stages = [Wave(RESUMED, 1, _solo(plan, iterations), UNFINISHED) for iterations in FINISHING_STAGES]
    return [wave for stage in stages for wave in (stage, leap)][:-1]


def _from_library(
    plan: Plan, sources: Sequence[Source], needs: int = FITTABLE, unless: int = 0, closest: int = MOST_STARTS
) -> Wave:
    starts = sum(source.starts for source in sources)
    racing = min(starts, closest)
    cuts = [cut for cut in _cuts(plan) if racing > FINALISTS or cut.iterations >= CUTS[1].iterations]
    return Wave(LIBRARY, starts, _race(plan, racing, cuts), needs, unless, sources)


def _race(plan: Plan, starts: int, cuts: Sequence[Cut], near: float = SAME_PLACE) -> list[Rung]:
    rungs = [Rung(starts, cuts[0].iterations)]
    for cut, following in zip(cuts, cuts[1:]):
        starts = min(max(round(starts * cut.share), FINALISTS), starts)
        rungs.append(Rung(starts, following.iterations, cut.lead, near))
    last, *finer = _solo(plan, cuts[-1].iterations)
    if starts > 1 or finer:
        rungs.append(last._replace(lead=cuts[-1].lead, near=near))
    return rungs + finer


def _solo(plan: Plan, iterations: int) -> list[Rung]:
    """One descent. It may bend a sharp curve around the nodes of a coarse rule, so finer rules follow."""
    rules = range(len(FINENESS) if rule_of(plan).approximate else 1)
    return [Rung(1, iterations + REFINING_ITERATIONS * fineness, fineness=fineness) for fineness in rules]


def _cuts(plan: Plan) -> Sequence[Cut]:
    if plan.search == "thorough":
        return THOROUGH_CUTS
    return PATIENT_CUTS if plan.model.hints.patient else CUTS


def _closest(plan: Plan) -> int:
    """How many of a rough schedule's starts race. The simpler the curve, the surer a guide is closeness."""
    if not plan.model.built_in or len(plan.lower) > 4:
        return MOST_STARTS
    return 12 if plan.model.smooth else 24


def _effort(plan: Plan) -> int:
    return 4 if plan.search == "thorough" else 1


def _doubtful(plan: Plan) -> int:
    """The trait from which on a fit gets the wide search. A model's own rivals cover the lower grade."""
    return ROUGH if plan.model.hints.rivals and not plan.model.hints.niches_for_all else NOISY


def _has_kinks_at_ages(plan: Plan) -> bool:
    """Whether the cost has a pit wherever an end of the curve passes an age. Means smooth the pits away."""
    rule = rule_of(plan)
    return plan.model.hints.kinked and rule.differences is None and not rule.approximate
