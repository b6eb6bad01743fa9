"""Warm fits of single-year schedules, beside a loop of R's `minpack.lm::nls.lm` within the same bounds.

Both sets of parameters are put into the independent formulas. `best` is the percentage of fits within 0.1%
of the lower of the two sums of squares.
"""

import functools
import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np

import fastfert

from .formulas import on_intervals
from .measuring import Row, midpoints, parser, publish, reaches, timed

SCRIPT = Path(__file__).parent / "scripts" / "nls_lm.R"
MODELS = ("hadwiger", "gamma", "hadwiger_mixture")


def has_r() -> bool:
    probe = ["Rscript", "-e", "library(minpack.lm)"]
    return bool(shutil.which("Rscript")) and subprocess.run(probe, capture_output=True).returncode == 0


def in_r(model: str, schedules: fastfert.Schedules) -> tuple[float, np.ndarray]:
    with tempfile.TemporaryDirectory() as folder:
        rates, bounds, fits = (Path(folder, f"{name}.csv") for name in ("rates", "bounds", "fits"))
        np.savetxt(rates, np.vstack([midpoints(schedules), schedules.rates]), delimiter=",")
        np.savetxt(bounds, fastfert.find_model(model).bounds, delimiter=",")
        seconds = subprocess.check_output(["Rscript", SCRIPT, model, rates, bounds, fits])
        return float(seconds), np.loadtxt(fits, delimiter=",")


def measure(model: str, schedules: fastfert.Schedules, repeats: int) -> Row:
    formula = on_intervals(model, schedules.ages, schedules.widths)
    r_seconds, r_points = min((in_r(model, schedules) for _ in range(repeats)), key=lambda run: run[0])
    on_numpy, _ = timed(functools.partial(fastfert.fit, schedules, model, backend="numpy"), 1 + repeats)
    on_jax, fit = timed(functools.partial(fastfert.fit, schedules, model, backend="jax"), 1 + repeats)
    ours, theirs = (
        np.nansum((np.array([formula(*point) for point in points]) - schedules.rates) ** 2, axis=1)
        for points in (fit.parameters, r_points)
    )
    best = np.minimum(ours, theirs)
    row: Row = {"model": model, "schedules": len(schedules), "r_ms": 1000 * r_seconds}
    row |= {"numpy_ms": 1000 * on_numpy, "jax_ms": 1000 * on_jax, "lead": r_seconds / on_jax}
    return row | {"best": 100 * reaches(ours, best).mean(), "r_best": 100 * reaches(theirs, best).mean()}


def main() -> None:
    options = parser(__doc__, corpus=True)
    options.add_argument("--repeats", type=int, default=3)
    given = options.parse_args()
    if not has_r():
        print("Skipped: it needs R with minpack.lm (in Debian, r-cran-minpack.lm).")
        return
    whole = fastfert.read(given.corpus / "hfd.parquet")
    some = whole[np.sort(np.random.default_rng(0).permutation(len(whole))[:200])]
    publish([measure(model, part, given.repeats) for model in MODELS for part in (some, whole)], given.json)


if __name__ == "__main__":
    main()
