"""The command from start to exit: a full bootstrap, and millions of schedules."""

import sys
import tempfile
from pathlib import Path

import numpy as np

import fastfert

from . import scipy_loops
from .measuring import Row, in_process, midpoints, parser, publish, timed, write_simulated

FASTFERT = (sys.executable, "-m", "fastfert")
REPLICATES = 1000


def bootstrap(corpus: Path, folder: Path) -> list[Row]:
    source = corpus / "dhs_districts.parquet"
    districts, rng = fastfert.read(source), np.random.default_rng(0)
    command = [*FASTFERT, "bootstrap", source, "--age-rule", "midpoint", "-o", folder / "intervals.parquet"]
    in_process([*command, "--replicates", 2, "--backend", "jax"])
    seconds, peak, _ = in_process([*command, "--replicates", REPLICATES])

    sample, each = districts[::30], 10
    parents = fastfert.fit(sample, age_rule="midpoint").parameters
    years = sample.exposure
    assert years is not None
    usable = ~np.isnan(parents[:, 0])

    def loop() -> None:
        for rates, exposure, parent in zip(sample.rates[usable], years[usable], parents[usable]):
            drawn = rng.poisson(np.nan_to_num(rates * exposure), (each, len(rates))) / exposure + 0 * rates
            scipy_loops.reference(drawn, midpoints(sample), np.tile(parent, (each, 1)))

    ratio = timed(loop)[0] / (usable.sum() * each) / (seconds / (len(districts) * REPLICATES))
    return [{"case": "bootstrap of dhs_districts", "seconds": seconds, "peak_mb": peak, "times_scipy": ratio}]


def scale(sizes: list[int], folder: Path) -> list[Row]:
    rows, source = list[Row](), folder / "wide.parquet"
    for size in [1000, *sizes]:  # the first only compiles
        write_simulated(source, size)
        seconds, peak, _ = in_process(
            [*FASTFERT, "fit", source, "--backend", "jax", "-o", folder / "fits.parquet"]
        )
        rows.append(
            {
                "case": f"{size:,} simulated",
                "seconds": seconds,
                "peak_mb": peak,
                "us_each": 1e6 * seconds / size,
            }
        )
    return rows[1:]


def main() -> None:
    options = parser(__doc__, corpus=True)
    options.add_argument("--parts", nargs="+", default=["bootstrap", "scale"])
    options.add_argument("--sizes", type=int, nargs="+", default=[100_000, 1_000_000, 10_000_000])
    given = options.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        parts = {
            "bootstrap": lambda: bootstrap(given.corpus, Path(scratch)),
            "scale": lambda: scale(given.sizes, Path(scratch)),
        }
        publish([row for part in given.parts for row in parts[part]()], given.json)


if __name__ == "__main__":
    main()
