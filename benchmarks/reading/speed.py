"""CPU seconds to read clean files of simulated schedules: python -m benchmarks.reading.speed [SCHEDULES]"""

import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

import fastfert

GROUPS = [f"{age}-{age + 4}" for age in range(15, 50, 5)]


def tables(count: int) -> Iterator[tuple[str, pd.DataFrame]]:
    women = np.random.default_rng(0).integers(2000, 9000, (count, 7))
    births = np.round(women * np.array([0.03, 0.1, 0.13, 0.09, 0.04, 0.01, 0.002])).astype(int)
    keys = pd.DataFrame({"area": [f"A{i // 20}" for i in range(count)], "year": 2000 + np.arange(count) % 20})
    long = keys.loc[keys.index.repeat(7)].assign(age=GROUPS * count)
    yield "wide", keys.assign(**dict(zip(GROUPS, (births / women).round(5).T)))
    yield "long", long.assign(asfr=(births / women).round(5).ravel())
    yield "counts", long.assign(births=births.ravel(), women=women.ravel())


def seconds(path: Path) -> float:
    began = time.process_time()
    fastfert.read(path, announce=False)
    return time.process_time() - began


def main(count: int) -> None:
    with tempfile.TemporaryDirectory() as folder:
        for size in (100, count):
            for name, table in tables(size):
                for suffix in ("csv", "parquet"):
                    path = Path(folder, f"{name}.{suffix}")
                    getattr(table, f"to_{suffix}")(path, index=False)
                    print(f"{size:>9,} {path.name:15} {min(seconds(path) for _ in range(5)):.3f}")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 200_000)
