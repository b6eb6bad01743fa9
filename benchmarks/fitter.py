"""`fastfert.jax.fitter` inside a caller's jit, beside `fastfert.fit` on one thread.

`sse_within_1%` is the percentage of schedules on which its sse, in float64, is at most 1% above `fit`'s, and
`float32_tfr` the percentage on which its TFR in float32 is within 0.2%. `speed` is `fit`'s time over its own.
"""

from functools import partial

import jax
import numpy as np

import fastfert
import fastfert.jax

from .measuring import Row, parser, publish, timed


def judge(model: str, schedules: fastfert.Schedules, repeats: int) -> Row:
    whole = partial(fastfert.fit, schedules, model, backend="jax", threads=1)
    fit = jax.jit(fastfert.jax.fitter(model, schedules.ages, schedules.widths))
    expected = whole()
    single = fit(schedules.rates.astype(np.float32))
    with jax.enable_x64(True):
        rates = jax.numpy.asarray(schedules.rates)
        sse = np.asarray(fit(rates).sse)
        # They take turns, to meet the same moods of the machine.
        turns = [
            (timed(lambda: jax.block_until_ready(fit(rates)))[0], timed(whole)[0]) for _ in range(repeats)
        ]
    ours, theirs = np.min(turns, axis=0)
    return {
        "model": model,
        "sse_within_1%": 100 * np.mean(sse <= 1.01 * expected["sse"] + 1e-12),
        "float32_tfr": 100 * np.mean(np.abs(np.asarray(single.tfr) / expected["tfr"] - 1) <= 0.002),
        "speed": theirs / ours,
    }


def main() -> None:
    options = parser(__doc__, corpus=True)
    options.add_argument("--models", nargs="+", default=["skew_logistic", "gamma", "hadwiger_mixture"])
    options.add_argument("--repeats", type=int, default=5)
    given = options.parse_args()
    schedules = fastfert.read(given.corpus / "wpp.parquet")
    publish([judge(model, schedules, given.repeats) for model in given.models], given.json)


if __name__ == "__main__":
    main()
