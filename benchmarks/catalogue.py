"""Every model on real schedules, warm and with default settings, beside a loop that starts once for each.

The loop takes its derivatives by finite differences, as scipy does unless given them. Linear models stand
beside one call of `np.polyfit` on all schedules, which gives the coefficients alone.
"""

import functools

import numpy as np

import fastfert
from fastfert.models.definition import LinearModel

from .measuring import Row, midpoints, parser, publish, reaches, timed
from .quality import one_start

LINEAR = {"cubic": 3, "quartic": 4, "reciprocal_cubic": 3, "cumulative_quadratic": 2, "cubic_spline": 5}


def _polyfit(ages: np.ndarray, rates: np.ndarray, degree: int) -> list[np.ndarray]:
    return list(np.polyfit(ages, rates.T, degree))


def measure(name: str, schedules: fastfert.Schedules, looped: int) -> Row:
    fit = functools.partial(fastfert.fit, schedules, name, backend="jax")
    cold = timed(fit)[0]
    sample = schedules[:: max(len(schedules) // looped, 1)]
    x = midpoints(schedules)
    row: Row = {"model": name, "first_call_s": cold}
    if isinstance(fastfert.find_model(name), LinearModel):
        # Both are over in milliseconds, so they take turns, to meet the same moods of the machine.
        loop = functools.partial(_polyfit, x, schedules.rates, LINEAR[name])
        sample = schedules
        warm, seconds = np.min([(timed(fit)[0], timed(loop)[0]) for _ in range(30)], axis=0)
    else:
        warm = timed(fit)[0]
        # The loop reads the curve at midpoints, which is less work than fastfert's default of true means.
        seconds, sse = timed(functools.partial(one_start(name, schedules), sample))
        ours = fastfert.fit(sample, name, age_rule="midpoint")["sse"]
        row |= {"at_best": reaches(ours, sse).mean(), "loop_at_best": reaches(sse, ours).mean()}
    speed, loop_speed = len(schedules) / warm, len(sample) / seconds
    return row | {"fits_per_s": speed, "loop_per_s": loop_speed, "times": speed / loop_speed}


def main() -> None:
    options = parser(__doc__, corpus=True)
    curves = [name for name, model in fastfert.catalogue().items() if not isinstance(model, LinearModel)]
    options.add_argument("--models", nargs="+", default=[*curves, *LINEAR], choices=[*curves, *LINEAR])
    options.add_argument("--looped", type=int, default=100, help="Schedules for the loop.")
    options.add_argument("--data", default="wpp", help="A file of the corpus.")
    given = options.parse_args()
    schedules = fastfert.read(given.corpus / f"{given.data}.parquet")
    publish([measure(name, schedules, given.looped) for name in given.models], given.json)


if __name__ == "__main__":
    main()
