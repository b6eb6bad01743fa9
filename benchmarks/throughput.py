"""fastfert beside scipy, jaxopt and optimistix, on the same simulated skew-logistic schedules.

Each runs in a process of its own, with an empty compilation cache. A peer gets as many of the
schedules as it can fit in about --seconds. The peers have no bounds, so the best sse of a schedule
is the lowest that any solver finds within the model's bounds.
"""

import functools
import json
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

import fastfert

from . import scipy_loops
from .measuring import GRIDS, Row, in_process, midpoints, parser, publish, reaches, simulated, timed

REFERENCE = "scipy reference"
CONTENDERS = ("fastfert", REFERENCE, "scipy defaults", "jaxopt", "optimistix")
JUDGED = 2000


def _solver(name: str, device: str | None) -> Callable[[fastfert.Schedules], Any]:
    """A function from schedules to their fits, starts included."""
    if name == "fastfert":
        return lambda schedules: fastfert.fit(schedules, age_rule="midpoint", backend="jax", device=device)
    peer: Callable[..., np.ndarray]
    if name.startswith("scipy"):
        peer = scipy_loops.reference if name == REFERENCE else scipy_loops.defaults
    else:
        from . import jax_peers

        peer = jax_peers.with_jaxopt if name == "jaxopt" else jax_peers.with_optimistix

    def solve(schedules: fastfert.Schedules) -> np.ndarray:
        rates, ages = schedules.rates, midpoints(schedules)
        return peer(rates, ages, scipy_loops.moment_starts(rates, ages, schedules.widths))

    return solve


def _contend(name: str, folder: Path, sizes: list[int], seconds: float, device: str | None) -> None:
    rates = np.load(folder / "rates.npy", mmap_mode="r")

    def first(count: int) -> fastfert.Schedules:
        return fastfert.Schedules.from_arrays(rates[:count], GRIDS[rates.shape[1]])

    cold, solve = timed(lambda: _solver(name, device))
    cold += timed(lambda: solve(first(100)))[0]
    speed, rows = 100 / timed(lambda: solve(first(100)))[0], []
    for size in sizes:
        schedules = first(size if name == "fastfert" else min(size, max(int(speed * seconds), 100)))
        warm = timed(functools.partial(solve, schedules), 3)[0]
        speed = len(schedules) / warm
        rows.append({"schedules": size, "fitted": len(schedules), "warm_s": warm, "fits_per_s": speed})
    fits = solve(first(JUDGED))
    np.save(folder / name, np.column_stack([fits.parameters, fits["sse"]]) if name == "fastfert" else fits)
    print(json.dumps([row | {"cold_s": cold} for row in rows]))


def _judge(fits: np.ndarray) -> list[Row]:
    """From (solvers, schedules, parameters and sse). A lower sse outside the bounds counts as reaching."""
    lower, upper = fastfert.find_model("skew_logistic").bounds
    points, sse = fits[..., :-1], fits[..., -1]
    inside: Any = ((points >= lower) & (points <= upper)).all(axis=2)
    reached = reaches(sse, np.where(inside, sse, np.inf).min(axis=0))
    return [{"at_best_sse": a.mean(), "out_of_bounds": 1 - b.mean()} for a, b in zip(reached, inside)]


def race(ages: int, sizes: list[int], seconds: float, names: list[str], device: str | None) -> list[Row]:
    rows = []
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        np.save(folder / "rates.npy", simulated(max(sizes), ages).rates)
        for name in names:
            command = [sys.executable, "-m", __spec__.name, "--child", name, folder, "--seconds", seconds]
            command += ["--device", device] if device else []
            _, peak, output = in_process([*command, "--sizes", *sizes], folder / "cache")
            rows += [{"solver": name, "ages": ages} | row | {"peak_mb": peak} for row in json.loads(output)]
        quality = dict(zip(names, _judge(np.array([np.load(folder / f"{name}.npy") for name in names]))))
    ours = {row["schedules"]: row["fits_per_s"] for row in rows if row["solver"] == "fastfert"}
    return [
        row | quality[row["solver"]] | {"fastfert_times": ours[row["schedules"]] / row["fits_per_s"]}
        for row in rows
    ]


def draw(rows: list[Row], path: Path) -> None:
    from matplotlib.figure import Figure

    from fastfert.plots.style import line_style

    figure = Figure(figsize=(9, 3.8), layout="constrained")
    grids = sorted({row["ages"] for row in rows})
    for panel, ages in zip(figure.subplots(1, len(grids), sharey=True, squeeze=False)[0], grids):
        for number, name in enumerate(CONTENDERS):
            own = [
                (r["schedules"], r["fits_per_s"]) for r in rows if (r["solver"], r["ages"]) == (name, ages)
            ]
            if own:
                panel.loglog(*zip(*own), marker="o", markersize=4, label=name, **line_style(number))
        panel.set(title=f"{ages} ages", xlabel="Simulated schedules")
        panel.grid(color="#eeeeee")
    figure.supylabel("Fits a second, warm", fontsize=10)
    figure.legend(*panel.get_legend_handles_labels(), loc="outside right upper", frameon=False)
    figure.savefig(path, dpi=110)


def beside(rows: list[Row], saved: Path) -> list[Row]:
    """Adds how each of fastfert's leads has changed, which is comparable between runs as times are not."""
    old = {(r["solver"], r["ages"], r["schedules"]): r for r in json.loads(saved.read_text())["rows"]}
    return [
        row | {"lead_over_saved": row["fastfert_times"] / before["fastfert_times"]}
        if (before := old.get((row["solver"], row["ages"], row["schedules"])))
        else row
        for row in rows
    ]


def main() -> None:
    options = parser(__doc__)
    options.add_argument("--sizes", type=int, nargs="+", default=[100, 1000, 10_000, 200_000, 1_000_000])
    options.add_argument("--ages", type=int, nargs="+", default=list(GRIDS), choices=GRIDS)
    options.add_argument("--peers", nargs="+", default=CONTENDERS[1:], choices=CONTENDERS[1:])
    options.add_argument("--seconds", type=float, default=2)
    options.add_argument(
        "--device", help="Where fastfert runs, such as gpu. The JAX peers take JAX's default."
    )
    options.add_argument("--plot", type=Path)
    options.add_argument("--compare", type=Path, help="The --json of an earlier run.")
    options.add_argument("--child", nargs=2, help="Internal: run one solver on a folder.")
    given = options.parse_args()
    if given.child:
        return _contend(
            given.child[0], Path(given.child[1]), sorted(given.sizes), given.seconds, given.device
        )
    names = ["fastfert", *given.peers]
    rows = [row for ages in given.ages for row in race(ages, given.sizes, given.seconds, names, given.device)]
    publish(beside(rows, given.compare) if given.compare else rows, given.json)
    if given.plot:
        draw(rows, given.plot)


if __name__ == "__main__":
    main()
