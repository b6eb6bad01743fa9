"""The command from start to exit: start-up on real data, a full bootstrap, and millions of schedules."""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pyarrow as pa

import fastfert

from . import scipy_loops
from .measuring import Row, in_process, midpoints, parser, publish, timed

FASTFERT = (sys.executable, "-m", "fastfert")
REPLICATES = 1000


def start_up(corpus: Path, folder: Path) -> list[Row]:
    wpp, output, rows = corpus / "wpp.parquet", folder / "fits.parquet", list[Row]()
    schedules = fastfert.read(wpp)
    with fastfert.table_writer(folder / "few.parquet") as write:
        write(schedules[:10].to_arrow())
    ours, theirs = [*FASTFERT, "fit", "-o", output], [sys.executable, "-m", scipy_loops.__name__]
    commands: dict[str, tuple[list[object], int]] = {
        "wpp, very first run": ([*ours, wpp], 1),
        "wpp": ([*ours, wpp], 3),
        "wpp, scipy script": ([*theirs, wpp, output], 1),
        "10 schedules": ([*ours, folder / "few.parquet"], 3),
        "10 schedules, scipy script": ([*theirs, folder / "few.parquet", output], 3),
        "--help": ([*FASTFERT, "--help"], 3),
    }
    for case, (command, repeats) in commands.items():
        seconds, peak, _ = min(in_process(command, folder / "cache") for _ in range(repeats))
        rows.append({"case": case, "seconds": seconds, "peak_mb": peak})
    first, second, script, few, few_script = (row["seconds"] for row in rows[:5])
    for row, overhead in zip(rows, (first - second + few, few)):
        row["times_scipy"] = script / row["seconds"]
        gain = (script - few_script - second + few) / len(schedules)
        row["scipy_wins_below"] = round(max(overhead - few_script, 0) / gain)
    return rows


def bootstrap(corpus: Path, folder: Path) -> list[Row]:
    source = corpus / "dhs_districts.parquet"
    districts, rng = fastfert.read(source), np.random.default_rng(0)
    command = [*FASTFERT, "bootstrap", source, "--age-rule", "midpoint", "-o", folder / "intervals.parquet"]
    in_process([*command, "--replicates", 2])
    seconds, peak, _ = in_process([*command, "--replicates", REPLICATES])

    sample, each = districts[::30], 10
    parents, years = fastfert.fit(sample, age_rule="midpoint").parameters, sample.exposure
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
        with fastfert.table_writer(source) as write:
            for batch in fastfert.simulate_batches(n=size):
                write(pa.table({"id": batch.keys["id"]} | dict(zip(batch.grid.labels, batch.rates.T))))
        seconds, peak, _ = in_process([*FASTFERT, "fit", source, "-o", folder / "fits.parquet"])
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
    options.add_argument("--parts", nargs="+", default=["start-up", "bootstrap", "scale"])
    options.add_argument("--sizes", type=int, nargs="+", default=[100_000, 1_000_000, 10_000_000])
    given = options.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        parts = {
            "start-up": lambda: start_up(given.corpus, Path(scratch)),
            "bootstrap": lambda: bootstrap(given.corpus, Path(scratch)),
            "scale": lambda: scale(given.sizes, Path(scratch)),
        }
        publish([row for part in given.parts for row in parts[part]()], given.json)


if __name__ == "__main__":
    main()
