"""Whole commands with an empty cache, CSV to CSV, beside a script of pandas and a `curve_fit` loop.

With `--release DIR`, they stand beside that checkout of an earlier release instead.
"""

import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np

import fastfert

from .measuring import Row, in_process, parser, publish

CHECKOUT = Path(__file__).parent.parent
SCRIPT = CHECKOUT / "benchmarks" / "scripts" / "curve_fit_loop.py"
BESIDE_THE_SCRIPT = (
    ("fit", "wpp", 8),
    ("fit", "us_counties", 640),
    ("fit", "dhs_districts", 640),
    ("fit", "wpp", None),
    ("compare", "wpp", 8),
)
BESIDE_A_RELEASE = (
    ("compare", "dhs_districts", 640),
    ("bootstrap", "dhs_districts", 640),
    ("report", "us_counties", 640),
    ("fit -m peristera_kostaki_mixture", "hfd", 200),
    ("fit", "wpp", 8),
    ("fit", "dhs_districts", 640),
    ("fit", "wpp", None),
    ("bootstrap", "dhs_districts", None),
)


def measure(
    verb: str, schedules: fastfert.Schedules, folder: Path, repeats: int, release: Path | None
) -> Row:
    source, cache = folder / "in.csv", folder / "cache"
    output = folder / ("out.html" if verb == "report" else "out.csv")
    with fastfert.table_writer(source) as write:
        write(schedules.to_arrow())

    def command(checkout: Path) -> list[object]:
        start = f"import sys; sys.path.insert(0, {str(checkout)!r}); import fastfert.__main__"
        return ["-c", start, *verb.split(), source, "-o", output]

    lines = (command(CHECKOUT), command(release) if release else [SCRIPT, source, output])
    times = []
    for line in lines * repeats:  # they take turns, to meet the same moods of the machine
        shutil.rmtree(cache, ignore_errors=True)
        times.append(in_process([sys.executable, *line], cache)[0])
    ours, theirs = np.median(np.reshape(times, (-1, 2)), axis=0)
    if release:
        return {"seconds": ours, "release_seconds": theirs, "gain": theirs / ours}
    return {"seconds": ours, "script_seconds": theirs, "ratio": ours / theirs}


def main() -> None:
    options = parser(__doc__, corpus=True)
    options.add_argument("--repeats", type=int, default=3)
    options.add_argument("--release", type=Path)
    options.add_argument("--cases", type=int, nargs="+", help="only these rows, counted from 0")
    given, rows = options.parse_args(), []
    cases = BESIDE_A_RELEASE if given.release else BESIDE_THE_SCRIPT
    for verb, name, count in (cases[number] for number in given.cases or range(len(cases))):
        schedules = fastfert.read(given.corpus / f"{name}.parquet")
        sample = schedules[np.sort(np.random.default_rng(0).permutation(len(schedules))[:count])]
        with tempfile.TemporaryDirectory() as scratch:
            figures = measure(verb, sample, Path(scratch), given.repeats, given.release)
        rows.append({"command": verb, "data": name, "schedules": len(sample)} | figures)
    publish(rows, given.json)


if __name__ == "__main__":
    main()
