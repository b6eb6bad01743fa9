"""Whole commands with an empty cache, CSV to CSV, beside a script of pandas and a `curve_fit` loop."""

import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np

import fastfert

from .measuring import Row, in_process, parser, publish

SCRIPT = Path(__file__).with_name("curve_fit_script.py")
CASES = (
    ("fit", "wpp", 8),
    ("fit", "us_counties", 640),
    ("fit", "dhs_districts", 640),
    ("fit", "wpp", None),
    ("compare", "wpp", 8),
)


def measure(verb: str, schedules: fastfert.Schedules, folder: Path, repeats: int) -> Row:
    source, output, cache = folder / "in.csv", folder / "out.csv", folder / "cache"
    with fastfert.table_writer(source) as write:
        write(schedules.to_arrow())
    times = []
    for _ in range(repeats):  # they take turns, to meet the same moods of the machine
        shutil.rmtree(cache, ignore_errors=True)
        lines = (["-m", "fastfert", verb, source, "-o", output], [SCRIPT, source, output])
        times.append([in_process([sys.executable, *line], cache)[0] for line in lines])
    ours, script = np.median(times, axis=0)
    return {"schedules": len(schedules), "seconds": ours, "script_seconds": script, "ratio": ours / script}


def main() -> None:
    options = parser(__doc__, corpus=True)
    options.add_argument("--repeats", type=int, default=3)
    given, rows = options.parse_args(), []
    for verb, name, count in CASES:
        schedules = fastfert.read(given.corpus / f"{name}.parquet")
        sample = schedules[np.sort(np.random.default_rng(0).permutation(len(schedules))[:count])]
        with tempfile.TemporaryDirectory() as scratch:
            rows.append({"command": verb, "data": name} | measure(verb, sample, Path(scratch), given.repeats))
    publish(rows, given.json)


if __name__ == "__main__":
    main()
