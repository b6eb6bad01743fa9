"""Per woman, per 1,000 or shares of the TFR: decided once, by a vote of all schedules."""

from collections import Counter

import numpy as np

from ..faults import FaultError, Problem

SHARES = "shares"
LOWEST_PEAK_PER_1000 = 35  # under any on record, and over nearly all rates per 100 women


class UnitVote:
    def __init__(self) -> None:
        self.votes: Counter[str] = Counter()

    def add(self, rates: np.ndarray) -> None:
        columns = np.ascontiguousarray(rates.T)
        columns = np.where((columns > 0) & (columns < np.inf), columns, 0)
        peak = columns.max(axis=0)
        total = columns.sum(axis=0)
        above_one = (columns > 1).sum(axis=0)
        per_woman = (peak > 0) & (peak < 10) & (above_one <= 1 + (peak <= 2))
        tests = {
            "all": peak > 0,
            "woman": per_woman,
            "thousand": (peak >= LOWEST_PEAK_PER_1000) & (peak <= 1000),
            "huge": peak > 1000,
            "one": np.abs(total - 1) <= 0.0051,
            "hundred": np.abs(total - 100) <= 0.51,
        }
        self.votes.update({name: int(np.count_nonzero(test)) for name, test in tests.items()})

    def decide(self, notices: list[str], may_be_shares: bool) -> float | str:
        votes, count = self.votes, self.votes["all"]
        if not count:
            return 1
        if may_be_shares and votes["one"] == count < 3:
            raise FaultError(
                Problem.PERHAPS_SHARES,
                "The values sum to 1, so they may be shares of the TFR rather than rates.",
            )
        if may_be_shares and votes["one"] + votes["hundred"] >= 0.9 * count:
            return SHARES
        winner, loser = sorted(("woman", "thousand"), key=lambda name: -votes[name])
        if 2 * votes["huge"] > count:
            raise FaultError(Problem.UNITS, "Values over 1,000 look like counts, not rates.")
        if 2 * votes[winner] <= count or 4 * votes[loser] > count:
            remark = " No one --per suits them all." if votes[loser] else ""
            raise FaultError(
                Problem.UNITS,
                f"The units are unclear: of {count:,} schedules, {votes['woman']:,} look like rates per "
                f"woman and {votes['thousand']:,} like rates per 1,000.{remark}",
            )
        if votes[loser]:
            notices.append(
                f"{votes[loser]:,} schedules look as if they had other units than the rest. Check them."
            )
        return 1 if winner == "woman" else 1000


def to_rates(values: np.ndarray, per: float | str, widths: np.ndarray) -> np.ndarray:
    if per != SHARES:
        return values if per == 1 else values / float(per)
    total = np.where(np.isfinite(values), values, 0).sum(axis=1, keepdims=True)
    return values / np.where(total > 0, total, 1) / widths


def describe(per: float | str, notices: list[str]) -> str:
    if per == SHARES:
        notices.append(
            "The values are shares of the TFR (they sum to 1 or 100), not rates. "
            "They give the age pattern only: "
            "each is scaled to a TFR of 1, so multiply level and tfr by the true TFR. --per overrides."
        )
        return "shares of TFR"
    return "births per woman" if per == 1 else f"births per {float(per):,g} women"
