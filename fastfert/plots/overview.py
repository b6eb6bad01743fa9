"""A bounded digest of a batch of any size, and its pictures."""

from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np
from matplotlib.figure import Figure

from ..analyses.compare import Comparison, Tally
from ..analyses.fit_result import Fit
from ..display import cell_text
from ..schedules.collection import Schedules
from .selection import worst_rows
from .style import AXIS_LABELS, RATE_UNIT, key_labels, line_style

SAMPLE = 20_000
SHOWN = 6
EXAMPLES = 3
LISTED = 200
LONGEST_CELL = 1000
GRAVEST_FIRST = ("impossible_counts", "high_peak", "total_mismatch", "cliff", "few_births", "weak_parameters")


class Digest:
    """Exact counts and worst fits, and a uniform sample of the schedules for everything else."""

    def __init__(self) -> None:
        self.count = 0
        self.statuses: dict[str, Counter[str]] = {}
        self.examples: dict[str, list[str]] = {}
        self.warnings: dict[str, Counter[str]] = {}
        self.warned: list[tuple[int, list[str]]] = []  # the first model's gravest, as rows of a table
        self.tally: Tally | None = None
        self._rng = np.random.default_rng(0)
        self._pools: dict[str, tuple[Schedules, np.ndarray]] = {}
        self._fits: dict[str, list[Fit]] = {}  # of the pools, for as long as one batch has filled them

    def add(self, batch: Schedules, comparison: Comparison) -> None:
        self.count += len(batch)
        self.tally = comparison.tally if self.tally is None else self.tally + comparison.tally
        for name, fit in comparison.fits.items():
            self.statuses.setdefault(name, Counter()).update(fit.status_counts())
            self.warnings.setdefault(name, Counter()).update(fit.warning_counts())
        lead = next(iter(comparison.fits.values()))
        statuses = lead["status"]
        for status in lead.status_counts():
            labels = key_labels(batch[np.flatnonzero(statuses == status)[:EXAMPLES]].keys, LONGEST_CELL)
            self.examples[status] = (self.examples.get(status, []) + labels)[:EXAMPLES]
        self.warned = sorted(self.warned + _warned_rows(lead), key=lambda entry: entry[0])[:LISTED]
        rows = worst_rows(lead, SHOWN)
        is_first, turns = not self._pools, self._rng.random(len(batch))
        self._keep("worst", batch[rows], -lead["relative_error"][rows], SHOWN)
        self._keep("sample", batch, turns, SAMPLE)
        kept = {"worst": rows, "sample": np.argsort(turns, kind="stable")[:SAMPLE]} if is_first else {}
        self._fits = {pool: [fit.take(own) for fit in comparison.fits.values()] for pool, own in kept.items()}

    def _keep(self, pool: str, schedules: Schedules, scores: np.ndarray, size: int) -> None:
        if pool in self._pools:
            old, old_scores = self._pools[pool]
            schedules = Schedules.concatenate([old, schedules])
            scores = np.append(old_scores, scores)
        rows = np.argsort(scores, kind="stable")[:size]
        self._pools[pool] = schedules[rows], scores[rows]

    def pool(self, name: str) -> Schedules:
        return self._pools[name][0]

    def fits(self, name: str, refit: Callable[[Schedules], list[Fit]]) -> list[Fit]:
        return self._fits.get(name) or refit(self.pool(name))


def _warned_rows(fit: Fit) -> list[tuple[int, list[str]]]:
    texts, codes = np.unique(fit["warnings"].astype(str), return_inverse=True)
    ranks = np.array(
        [next((i for i, code in enumerate(GRAVEST_FIRST) if code in text), -1) for text in texts]
    )[codes]
    warned = np.flatnonzero(ranks >= 0)
    rows = warned[np.argsort(ranks[warned], kind="stable")[:LISTED]]
    some = fit.take(rows)
    numbers = zip(some["tfr"], some["tfr_observed"], some["peak_rate"])
    labels = zip(key_labels(some.key_table, LONGEST_CELL), some["status"])
    return [
        (rank, [*map(cell_text, (*label, *own)), cell_text(warned).replace(",", ", ")])
        for rank, label, own, warned in zip(ranks[rows], labels, numbers, some["warnings"])
    ]


def draw_spreads(fit: Fit) -> Figure:
    figure = Figure(figsize=(9.3, 2.8), layout="constrained")
    for panel, name in zip(figure.subplots(1, 3), ("tfr", "mean_age", "relative_error")):
        values = fit[name][np.isfinite(fit[name])]
        if len(values):
            # The outer bars take in the extremes, which would otherwise squeeze the rest into one.
            ends = np.quantile(values, [0.002, 0.998], method="nearest")
            panel.hist(
                values.clip(*ends).round(9), min(40, 4 + len(values) // 5), color=line_style(0)["color"]
            )
        panel.set(
            xlabel="Relative error" if name == "relative_error" else AXIS_LABELS[name], ylabel="Schedules"
        )
    return figure


def draw_residuals(fits: Sequence[Fit]) -> Figure:
    figure = Figure(figsize=(9.3, 3.4), layout="constrained")
    panel = figure.subplots()
    for number, fit in enumerate(fits):
        residuals = np.where(np.isfinite(fit.observed()), fit.observed() - fit.predict(), np.nan)
        centres = np.array(fit.options["ages"]) + np.array(fit.options["widths"]) / 2
        ages = [age for age in np.argsort(centres) if not np.isnan(residuals[:, age]).all()]
        if ages:
            low, middle, high = np.nanquantile(residuals[:, ages], [0.25, 0.5, 0.75], axis=0)
            style = line_style(number)
            panel.plot(centres[ages], middle, marker="o", markersize=3, label=fit.model.name, **style)
            panel.fill_between(centres[ages], low, high, color=style["color"], alpha=0.15, linewidth=0)
    panel.axhline(0, color="#222222", linewidth=0.8)
    panel.set(xlabel="Age (years)", ylabel=f"Observed − fitted\n({RATE_UNIT})")
    if panel.get_legend_handles_labels()[0]:
        figure.legend(loc="outside right upper", frameon=False)
    return figure
