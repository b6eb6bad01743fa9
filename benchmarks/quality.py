"""How often default fits of real schedules reach the best optimum known, beside scipy from one start.

The corpus has best_known.parquet (dataset, id, model, sse, scipy_sse) and schmertmann_qs_fits.csv
(code, year, R, alpha, P, H). Other schedules are drawn at random,
and judged against the better of a thorough search and scipy. A fit whose edge is held at its least
distance from an age is left out, since the sse on record may need an edge that no printed number gives.
"""

from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

import fastfert
from fastfert.analyses.options import Search
from fastfert.engine.quadrature.edges import LEAST_DISTANCE

from . import scipy_loops
from .formulas import on_intervals
from .measuring import Row, parser, publish, reaches

TINY = "dhs_districts"


def one_start(name: str, dataset: fastfert.Schedules) -> Callable[[fastfert.Schedules], np.ndarray]:
    """A scipy loop that gives each schedule's sse, starting from the fit to the data set's mean schedule."""
    mean = fastfert.Schedules.from_arrays(np.nanmean(dataset.rates, axis=0), dataset.ages, dataset.widths)
    start = fastfert.fit(mean, name, age_rule="midpoint").parameters
    bounds = fastfert.find_model(name).bounds
    curve = on_intervals(name, dataset.ages, dataset.widths)
    return lambda some: scipy_loops.bounded(curve, some.rates, start.repeat(len(some), axis=0), bounds)[:, -1]


def _on_edge_limit(fit: fastfert.Fit) -> np.ndarray:
    ages = np.add(fit.options["ages"], np.divide(fit.options["widths"], 2))
    near = [
        np.abs(fit[edge.age][:, None] - ages).min(axis=1) < 1.001 * LEAST_DISTANCE for edge in fit.model.edges
    ]
    return np.any([np.zeros(len(fit), bool), *near], axis=0)


def judge(
    name: str, dataset: fastfert.Schedules, known: pd.DataFrame, others: int, seed: int
) -> pd.DataFrame:
    def sse(schedules: fastfert.Schedules, search: Search = "normal") -> np.ndarray:
        return fastfert.fit(schedules, name, age_rule="midpoint", search=search)["sse"]

    listed = pd.Index(dataset.keys["id"].to_pylist()).get_indexer(known.id)
    best = known.sse.to_numpy()
    fit = fastfert.fit(dataset[listed], name, age_rule="midpoint")
    judged = ~_on_edge_limit(fit)
    hits = {
        "ours": reaches(fit["sse"], best)[judged],
        "scipy": reaches(known.scipy_sse.to_numpy(), best)[judged],
    }
    hits["left_out"] = ~judged
    if others:
        drawn = dataset[
            np.random.default_rng(seed).permutation(np.setdiff1d(range(len(dataset)), listed))[:others]
        ]
        ours = sse(drawn)
        best = np.fmin(sse(drawn, "thorough"), one_start(name, dataset)(drawn))
        hits["others"] = reaches(ours, best)[~np.isnan(ours)]
    return pd.DataFrame({label: pd.Series(found, dtype=float) for label, found in hits.items()})


def schmertmann(corpus: Path) -> Row:
    published = pd.read_csv(corpus / "schmertmann_qs_fits.csv")
    everyone = fastfert.read(corpus / "hfd_2018.parquet")
    wanted = published.code + " " + published.year.astype(str)
    schedules = everyone[pd.Index(everyone.keys["id"].to_pylist()).get_indexer(wanted)]
    fit = fastfert.fit(schedules, "quadratic_spline")
    theirs = published[["R", "alpha", "P", "H"]].to_numpy()
    curve = on_intervals("quadratic_spline", schedules.ages, schedules.widths)
    sse = np.nansum((np.array([curve(*point) for point in theirs]) - schedules.rates) ** 2, axis=1)
    gaps = np.median(np.abs(fit.parameters - theirs), axis=0)[1:]
    return {"published fits": len(sse), "ours no worse": int((fit["sse"] <= sse * (1 + 1e-9)).sum())} | {
        f"median gap in {name}": gap for name, gap in zip(("start", "peak", "half"), gaps)
    }


def main() -> None:
    options = parser(__doc__, corpus=True)
    options.add_argument("--models", nargs="+")
    options.add_argument("--others", type=int, default=100, help="Further schedules from each data set.")
    options.add_argument("--seed", type=int, default=2)
    given = options.parse_args()
    known = pd.read_parquet(given.corpus / "best_known.parquet")
    rows = []
    datasets = {name: fastfert.read(given.corpus / f"{name}.parquet") for name in known.dataset.unique()}
    for model in given.models or known.model.unique():
        hits = {
            name: judge(
                model,
                dataset,
                known[(known.model == model) & (known.dataset == name)],
                given.others,
                given.seed,
            )
            for name, dataset in datasets.items()
        }
        tiny = hits.pop(TINY).mean().add_prefix("dhs_")
        rows.append({"model": model} | pd.concat(hits).mean().to_dict() | tiny.to_dict())
    publish(rows, given.json)
    publish([schmertmann(given.corpus)], None)


if __name__ == "__main__":
    main()
