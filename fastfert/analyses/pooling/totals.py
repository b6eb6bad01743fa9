"""Adding areas up, weighted by their women."""

import numpy as np

from ...engine.pooling.effects import Grouping
from ...engine.pooling.estimates import Estimates
from ...engine.pooling.totals import added_up
from ...errors import InputError, notices
from ...schedules import arrays
from ...schedules.collection import Schedules, rates_from_counts
from ...schedules.keys import codes_of, describe_row, first_rows


def require_women(are_known: bool, option: str) -> None:
    if not are_known:
        raise InputError(
            f"{option} weighs areas by their women, which standard errors do not tell. "
            "Give births and woman-years, with --design-effect for a survey."
        )


def group_totals(observed: Schedules, found: Estimates, by: list[str]) -> tuple[Schedules, Estimates]:
    """The groups' own observations and estimates, in order of first appearance."""
    groups = Grouping(codes_of(observed.keys, by))
    firsts = first_rows(groups.codes)
    keys = arrays.take(observed.keys.select(by), firsts) if by else arrays.table({"id": firsts})
    used = _any_in(groups, found.cover)
    if (mixed := (used & (used @ observed.grid.overlaps())).any(axis=1)).any():
        raise InputError(
            f"The areas of {describe_row(keys, int(mixed.argmax()))} have different age groups. "
            "To add them up, give them the same groups."
        )
    women = _women(observed, found.cover)
    births = groups.sums(np.where(np.isfinite(observed.rates), observed.rates, 0) * women)
    is_counted = _any_in(groups, np.isfinite(observed.rates) & (women > 0))
    rates = rates_from_counts(np.where(is_counted, births, np.nan), groups.sums(women))
    total = Schedules(rates, observed.grid, keys, groups.sums(women), reading=observed.reading)
    # At an age where a group has no women at all, its areas count alike.
    weights = np.where(_any_in(groups, women > 0)[groups.codes], women, found.cover)
    return total, added_up(found, groups, weights)


def _any_in(groups: Grouping, marks: np.ndarray) -> np.ndarray:
    return groups.sums(marks.astype(int)) > 0


def _women(observed: Schedules, cover: np.ndarray) -> np.ndarray:
    assert observed.exposure is not None
    if left_out := int((~cover.any(axis=1) | (cover & np.isnan(observed.exposure)).any(axis=1)).sum()):
        notices.warning(
            f"The totals leave out {left_out:,} schedules, wholly or at some ages, "
            "whose data are invalid or whose women are unknown."
        )
    return np.where(cover & (observed.exposure > 0), observed.exposure, 0)
