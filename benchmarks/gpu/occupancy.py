"""How well the engine would keep a GPU busy, measured on any device with the sizes that a GPU gets.

For each job, once warm: `host_share` is the share of the time spent outside compiled programs, `padding` the
share of the solver's lane-steps that move no descent, and `calls` the calls to the device. None is a speed.
"""

import json
import time
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import fastfert
from fastfert.backends.jax import runner
from fastfert.backends.jax.tiles import ACCELERATOR
from fastfert.engine.search.program import search_schedules

from ..measuring import GRIDS, Row, machine, parser, publish, simulated, timed


@dataclass
class Meter:
    calls: int = 0
    seconds: float = 0
    lane_steps: float = 0
    useful_steps: float = 0


@dataclass(frozen=True)
class Metered(runner.JaxBackend):
    meters: list[Meter] = field(default_factory=list, compare=False)

    def call(
        self, program: Callable[..., Any], static: Hashable, constants: Any, count: int, *tables: Any
    ) -> Any:
        meter, began = self.meters[-1], time.perf_counter()
        results = super().call(program, static, constants, count, *tables)
        meter.seconds += time.perf_counter() - began
        meter.calls += 1
        if program is search_schedules:
            _, effort = results
            meter.lane_steps += float(effort.spent)
            meter.useful_steps += float(effort.useful)
        return results


def jobs(corpus: Path) -> dict[str, Callable[..., object]]:
    districts = fastfert.read(corpus / "dhs_districts.parquet")
    named: dict[str, Callable[..., object]] = {
        f"simulated_{ages}_ages": partial(fastfert.fit, simulated(200_000, ages), age_rule="midpoint")
        for ages in GRIDS
    }
    return named | {
        "dhs_districts": partial(fastfert.fit, districts),
        "bootstrap": partial(fastfert.bootstrap, districts[::10][:300], replicates=500),
    }


def measure(job: Callable[..., object], device: str | None) -> Row:
    """On one thread, so that no host work hides behind the device's."""
    usual = runner.backends_on(device)[0]
    runner.use_backend(backend := Metered(usual.device, ACCELERATOR))
    for _ in range(2):  # the first run compiles
        backend.meters.append(meter := Meter())
        seconds, _ = timed(partial(job, backend="jax", threads=1, device=device))
    runner.use_backend(usual)
    padding = 1 - meter.useful_steps / meter.lane_steps
    return {"host_share": 1 - meter.seconds / seconds, "padding": padding, "calls": meter.calls}


def main() -> None:
    options = parser(__doc__, corpus=True)
    options.add_argument("--device", default="cpu:0", help="Such as gpu:0.")
    given = options.parse_args()
    rows = [{"name": name} | measure(job, given.device) for name, job in jobs(given.corpus).items()]
    publish(rows, None)
    if given.json:
        given.json.write_text(json.dumps({"machine": machine(), "jobs": rows}, indent=1))


if __name__ == "__main__":
    main()
