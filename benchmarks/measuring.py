"""What all benchmarks share: data, timing, peak memory and the record of a run."""

import argparse
import importlib.metadata
import json
import logging
import os
import platform
import subprocess
import tempfile
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pyarrow as pa

import fastfert
from fastfert.display import plain_table

Value = TypeVar("Value")
Row = dict[str, Any]
GRIDS = {7: range(15, 50, 5), 35: range(15, 50)}


def simulated(count: int, ages: int) -> fastfert.Schedules:
    """Skew-logistic rates at midpoints, with the Poisson noise of 20,000 woman-years."""
    drawn = fastfert.simulate("skew_logistic", count, ages=GRIDS[ages], age_rule="midpoint")
    return fastfert.Schedules.from_arrays(drawn.rates, drawn.ages)


def write_simulated(path: Path, count: int) -> None:
    """Simulated rates in seven groups, ages across."""
    with fastfert.table_writer(path) as write:
        for batch in fastfert.simulate_batches(n=count):
            write(pa.table({"id": batch.keys["id"]} | dict(zip(batch.grid.labels, batch.rates.T))))


def midpoints(schedules: fastfert.Schedules) -> np.ndarray:
    return schedules.ages + schedules.widths / 2


def reaches(sse: np.ndarray, best: np.ndarray) -> np.ndarray:
    return sse <= 1.001 * best + 1e-10


def timed(work: Callable[[], Value], repeats: int = 1) -> tuple[float, Value]:
    """The shortest of `repeats` times, since a busy machine only ever adds to one."""
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        value = work()
        times.append(time.perf_counter() - began)
    return min(times), value


def in_process(command: Sequence[Any], cache: Path | None = None) -> tuple[float, float, str]:
    """Seconds, peak megabytes and output of a command. `cache` holds its compiled kernels."""
    environment = os.environ | ({"FASTFERT_CACHE": str(cache)} if cache else {})
    with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as errors:
        began = time.perf_counter()
        process = subprocess.Popen(list(map(str, command)), stdout=output, stderr=errors, env=environment)
        peak = _watch_memory(process)
        seconds = time.perf_counter() - began
        for file in (output, errors):
            file.seek(0)
        if process.returncode:
            raise RuntimeError(errors.read())
        return seconds, peak, output.read()


def _watch_memory(process: subprocess.Popen[bytes]) -> float:
    """Linux's high-water mark. getrusage would count the memory of the parent that forked it."""
    peak, status = float("nan"), Path(f"/proc/{process.pid}/status")
    while process.poll() is None:
        lines = status.read_text().splitlines() if status.exists() else []
        peak = next((int(line.split()[1]) / 1024 for line in lines if line.startswith("VmHWM")), peak)
        time.sleep(0.01)
    return peak


def parser(description: str | None, corpus: bool = False) -> argparse.ArgumentParser:
    logging.getLogger("fastfert").setLevel(logging.ERROR)
    options = argparse.ArgumentParser(description=description)
    options.add_argument("--json", type=Path, help="Save the figures, with hardware and versions.")
    if corpus:
        options.add_argument("--corpus", type=Path, required=True, help="A folder of real schedules.")
    return options


def machine() -> Row:
    info = Path("/proc/cpuinfo")
    names = [line for line in info.read_text().splitlines() if "model name" in line] if info.exists() else []
    packages = ("fastfert", "jax", "numpy", "scipy", "pyarrow", "jaxopt", "optimistix")
    return {
        "processor": names[0].partition(": ")[2] if names else platform.processor(),
        "cores": os.cpu_count(),
        "platform": platform.platform(),
        "python": platform.python_version(),
    } | {name: importlib.metadata.version(name) for name in packages}


def publish(rows: list[Row], path: Path | None) -> None:
    def text(value: Any) -> str:
        if isinstance(value, float):
            return f"{value:,.0f}" if value >= 1000 else f"{value:.4g}"
        return str(value)

    names = list(dict.fromkeys(name for row in rows for name in row))
    print(plain_table([names, *([text(row.get(name, "")) for name in names] for row in rows)]))
    if path:
        path.write_text(json.dumps({"machine": machine(), "rows": rows}, indent=1, default=float))
