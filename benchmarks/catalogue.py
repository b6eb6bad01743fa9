"""Every model on wpp.parquet, warm and with default settings, beside a loop that starts once per schedule."""

import functools

import numpy as np

import fastfert
from fastfert.models.definition import LinearModel

from .measuring import Row, midpoints, parser, publish, reaches, timed
from .quality import one_start

LINEAR = {"cubic": 3, "quartic": 4, "reciprocal_cubic": 3, "cumulative_quadratic": 2, "cubic_spline": 5}


def measure(name: str, schedules: fastfert.Schedules, looped: int) -> Row:
    fit = functools.partial(fastfert.fit, schedules, name)
    cold = timed(fit)[0]
    speed = len(schedules) / timed(fit, 9 if name in LINEAR else 1)[0]
    sample, x = schedules[:: max(len(schedules) // looped, 1)], midpoints(schedules)
    row: Row = {"model": name, "first_call_s": cold, "fits_per_s": speed}
    if isinstance(fastfert.find_model(name), LinearModel):
        seconds, _ = timed(lambda: [np.polyfit(x, rates, LINEAR[name]) for rates in sample.rates], 9)
    else:
        # The loop reads the curve at midpoints, a third of the work of fastfert's default mean rule.
        seconds, sse = timed(functools.partial(one_start(name, schedules), sample))
        ours = fastfert.fit(sample, name, age_rule="midpoint")["sse"]
        row |= {"at_best": reaches(ours, sse).mean(), "loop_at_best": reaches(sse, ours).mean()}
    return row | {"loop_per_s": len(sample) / seconds, "times": speed * seconds / len(sample)}


def main() -> None:
    options = parser(__doc__, corpus=True)
    curves = [name for name, model in fastfert.catalogue().items() if not isinstance(model, LinearModel)]
    options.add_argument("--models", nargs="+", default=[*curves, *LINEAR], choices=[*curves, *LINEAR])
    options.add_argument("--looped", type=int, default=100, help="Schedules for the loop.")
    given = options.parse_args()
    schedules = fastfert.read(given.corpus / "wpp.parquet")
    publish([measure(name, schedules, given.looped) for name in given.models], given.json)


if __name__ == "__main__":
    main()
