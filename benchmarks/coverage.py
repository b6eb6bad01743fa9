"""The percentage of 95% intervals that cover the truth, on simulated Poisson counts.

Standard errors that are null give no interval; `no_se` is their percentage, at its largest. `warned` is
the percentage with weak_parameters, and the next two the coverage of the worst parameter with and without it.
"""

import functools
import itertools

import numpy as np

import fastfert
from fastfert.analyses.options import Loss

from .measuring import GRIDS, Row, parser, publish

MEASURES = ("tfr", "mean_age")


def study(model: str, ages: int, births: int, loss: Loss, count: int, replicates: int) -> list[Row]:
    simulated = fastfert.simulate(model, count, seed=births, ages=GRIDS[ages], births=births)
    fit = fastfert.fit(simulated, model, loss=loss)
    resampled = fastfert.bootstrap(simulated, model, loss=loss, replicates=replicates)
    case = {"model": model, "ages": ages, "births": births, "loss": loss}
    by_error: Row = case | {"interval": "standard error", "no_se": 0.0}
    by_bootstrap: Row = case | {"interval": "bootstrap"}
    for name in (*MEASURES, *fit.model.names):
        truth = simulated.truth[f"true_{name}"]
        error = fit[f"{name}_se"]
        by_error[name] = 100 * (np.abs(fit[name] - truth) <= 1.959964 * error)[~np.isnan(error)].mean()
        by_error["no_se"] = max(by_error["no_se"], 100 * np.isnan(error).mean())
        by_bootstrap[name] = (
            100 * ((resampled[f"{name}_low"] <= truth) & (truth <= resampled[f"{name}_high"])).mean()
        )
    weak = np.array(["weak_parameters" in codes for codes in fit["warnings"]])
    held = np.array(
        [np.abs(fit[n] - simulated.truth[f"true_{n}"]) <= 1.959964 * fit[f"{n}_se"] for n in fit.model.names]
    )
    by_error["warned"] = 100 * weak.mean()
    for label, rows in (("worst_if_warned", weak), ("worst_if_not", ~weak)):
        if rows.sum() >= 100:
            by_error[label] = 100 * held[:, rows].mean(axis=1).min()
    return [by_error, by_bootstrap]


def residual_study(model: str, ages: int, noise: float, count: int, replicates: int) -> Row:
    """Rates alone, with independent errors of one size: `noise` times each schedule's mean rate."""
    exact = fastfert.simulate(model, count, seed=ages, ages=GRIDS[ages], noise=False)
    size = noise * exact.rates.mean(axis=1, keepdims=True)
    rates = exact.rates + size * np.random.default_rng(0).normal(size=exact.rates.shape)
    # Ages that could go negative are left out: raising them to zero would make the errors unequal.
    noisy = fastfert.Schedules.from_arrays(
        np.where(exact.rates > 3 * size, rates.clip(0), np.nan), exact.ages
    )
    truth = fastfert.fit(fastfert.Schedules.from_arrays(exact.rates + 0 * noisy.rates, exact.ages), model)
    resampled = fastfert.bootstrap(noisy, model, replicates=replicates)
    row: Row = {"model": model, "ages": ages, "noise": noise, "interval": "residual bootstrap"}
    for name in MEASURES:
        low, high = resampled[f"{name}_low"], resampled[f"{name}_high"]
        row[name] = 100 * ((low <= truth[name]) & (truth[name] <= high))[~np.isnan(low)].mean()
    return row


def main() -> None:
    options = parser(__doc__)
    options.add_argument("--models", nargs="+", default=["skew_logistic", "hadwiger", "gamma"])
    options.add_argument("--births", type=int, nargs="+", default=[3000, 1000, 300, 100, 30])
    options.add_argument("--schedules", type=int, default=2000)
    options.add_argument("--replicates", type=int, default=199)
    given = options.parse_args()
    cases = itertools.product(given.models, GRIDS, given.births, ("least_squares", "poisson"))
    each = functools.partial(study, count=given.schedules, replicates=given.replicates)
    residual_cases = itertools.product(given.models, GRIDS, (0.01, 0.05))
    residual = [
        residual_study(model, ages, noise, given.schedules, given.replicates)
        for model, ages, noise in residual_cases
    ]
    publish([row for case in cases for row in each(*case)] + residual, given.json)


if __name__ == "__main__":
    main()
