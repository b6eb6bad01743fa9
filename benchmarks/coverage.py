"""The percentage of 95% intervals that cover the truth, on simulated Poisson counts.

Standard errors that are null give no interval; `no_se` is their percentage, at its largest.
"""

import functools
import itertools

import numpy as np

import fastfert

from .measuring import GRIDS, Row, parser, publish

MEASURES = ("tfr", "mean_age")


def study(model: str, ages: int, births: int, loss: str, count: int, replicates: int) -> list[Row]:
    simulated = fastfert.simulate(model, count, seed=births, ages=GRIDS[ages], births=births)
    fit = fastfert.fit(simulated, model, loss=loss)
    resampled = fastfert.bootstrap(simulated, model, loss=loss, replicates=replicates)
    case = {"model": model, "ages": ages, "births": births, "loss": loss}
    by_error: Row = case | {"interval": "standard error", "no_se": 0.0}
    by_bootstrap: Row = case | {"interval": "bootstrap"}
    for name in (*MEASURES, *fit.model.names):
        truth, error = simulated.truth[f"true_{name}"], fit[f"{name}_se"]
        by_error[name] = 100 * (np.abs(fit[name] - truth) <= 1.959964 * error)[~np.isnan(error)].mean()
        by_error["no_se"] = max(by_error["no_se"], 100 * np.isnan(error).mean())
        by_bootstrap[name] = (
            100 * ((resampled[f"{name}_low"] <= truth) & (truth <= resampled[f"{name}_high"])).mean()
        )
    return [by_error, by_bootstrap]


def main() -> None:
    options = parser(__doc__)
    options.add_argument("--models", nargs="+", default=["skew_logistic", "hadwiger", "gamma"])
    options.add_argument("--births", type=int, nargs="+", default=[1000, 100, 30])
    options.add_argument("--schedules", type=int, default=2000)
    options.add_argument("--replicates", type=int, default=199)
    given = options.parse_args()
    cases = itertools.product(given.models, GRIDS, given.births, ("least_squares", "poisson"))
    each = functools.partial(study, count=given.schedules, replicates=given.replicates)
    publish([row for case in cases for row in each(*case)], given.json)


if __name__ == "__main__":
    main()
