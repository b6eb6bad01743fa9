"""Warm speed on the JAX back end and fit quality, beside an earlier release in the same run.

`--release DIR` holds that release's checkout. Both sets of parameters are put into the independent formulas:
`worse` is the percentage of fits whose real sse is over 1% above the release's, on the countries that no
start was learnt from, and `true` the percentage whose fitted rates are the real means to 0.5% of the peak.
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import fastfert
from fastfert.models.definition import LinearModel

from .formulas import group_means, on_intervals
from .learn_starts import learnt_from
from .measuring import GRIDS, Row, parser, publish, simulated

JUDGED = 1500


class Case(NamedTuple):
    model: str
    data: str
    verb: str = "fit"
    options: dict[str, Any] = {}
    step: int = 1
    most: int | None = None


CURVES = [name for name, model in fastfert.catalogue().items() if not isinstance(model, LinearModel)]
CASES = [
    *(Case("skew_logistic", f"{ages} ages", options={"age_rule": "midpoint"}) for ages in GRIDS),
    Case("skew_logistic", "dhs_districts", "bootstrap", {"replicates": 500}, 10, 300),
    Case("skew_logistic", "colombia_municipalities", step=2, most=10_000),
    Case("hadwiger_mixture", "hfd"),
    *(Case(name, data) for data in ("wpp", "dhs_districts") for name in CURVES),
]


class Worker:
    def __init__(self, checkout: Path, options: dict[str, Any], parameters: Path) -> None:
        script = Path(__file__).parent / "scripts" / "release_worker.py"
        environment = os.environ | {"PYTHONPATH": str(checkout)}
        self.options, self.parameters = options, parameters
        self.process = subprocess.Popen(
            [sys.executable, "-P", script],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
            env=environment,
        )

    def seconds(self, case: Case, data: Path, **options: int) -> float:
        assert self.process.stdin and self.process.stdout
        request = case._asdict() | {
            "data": str(data),
            "options": case.options | self.options | options,
            "parameters": str(self.parameters),
        }
        print(json.dumps(request), file=self.process.stdin, flush=True)
        return float(self.process.stdout.readline())


def quality(case: Case, data: Path, ours: np.ndarray, theirs: np.ndarray) -> Row:
    whole = fastfert.read(data)[:: case.step][: case.most]
    rows = np.flatnonzero(~np.isnan(theirs[:, 0]) & (~learnt_from(whole) | (case.data not in ("wpp", "hfd"))))
    rows = np.sort(np.random.default_rng(0).permutation(rows)[:JUDGED])
    some = whole[rows]
    formula = on_intervals(case.model, whole.ages, whole.widths)

    def real(points: np.ndarray) -> np.ndarray:
        if some.widths.max() <= 1:
            return np.array([formula(*point) for point in points])
        return np.array([group_means(case.model, some.ages, some.widths, point) for point in points])

    means = real(ours[rows])
    our_sse, their_sse = (
        np.nansum((values - some.rates) ** 2, axis=1) for values in (means, real(theirs[rows]))
    )
    fit = fastfert.fit(some, case.model, backend="jax")
    off = np.nanmax(np.abs(fit.predict() - real(fit.parameters)) + 0 * some.rates, axis=1) / np.nanmax(
        some.rates, axis=1
    )
    shares = {
        "worse": our_sse > 1.01 * their_sse + 1e-10,
        "better": our_sse < 0.99 * their_sse,
        "true": off < 0.005,
    }
    return {name: 100 * found.mean() for name, found in shares.items()}


def main() -> None:
    options = parser(__doc__, corpus=True)
    options.add_argument("--release", type=Path, required=True)
    options.add_argument("--models", nargs="+", default=CURVES)
    options.add_argument("--data", nargs="+", help="only these data sets")
    options.add_argument("--repeats", type=int, default=3)
    given, rows = options.parse_args(), list[Row]()
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        workers = (
            Worker(Path(__file__).parent.parent, {"backend": "jax"}, folder / "ours.npy"),
            Worker(given.release, {"backend": "jax"}, folder / "theirs.npy"),
        )
        for ages in GRIDS:
            np.save(folder / f"{ages} ages.npy", simulated(200_000, ages).rates)
        for case in (
            case for case in CASES if case.model in given.models and case.data in (given.data or [case.data])
        ):
            real = not case.data.endswith("ages")
            data = given.corpus / f"{case.data}.parquet" if real else folder / f"{case.data}.npy"
            # They take turns, to meet the same moods of the machine. The first turn compiles.
            ours, theirs = np.min(
                [[w.seconds(case, data) for w in workers] for _ in range(1 + given.repeats)], axis=0
            )
            rows.append(
                {
                    "verb": case.verb,
                    "model": case.model,
                    "data": case.data,
                    "seconds": ours,
                    "gain": theirs / ours,
                }
            )
            if case.model == "skew_logistic":
                alone = min(workers[0].seconds(case, data, threads=1) for _ in range(given.repeats))
                rows[-1]["over_one_thread"] = alone / ours
            if real and case.verb == "fit":
                rows[-1] |= quality(case, data, *(np.load(worker.parameters) for worker in workers))
        for worker in workers:
            worker.process.communicate()
    publish(rows, given.json)


if __name__ == "__main__":
    main()
