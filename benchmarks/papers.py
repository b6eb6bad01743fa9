"""The papers' published figures beside ours: python -m benchmarks.papers

Where a paper misprints, the figure here is the one recomputed from its data, and the last column says so.
"""

from collections.abc import Iterator
from decimal import Decimal
from typing import NamedTuple

import fastfert
from fastfert.display import plain_table

MISHRA = "Mishra, Singh & Singh 2017"
SINGH = "Singh, Gupta & Singh 2015"
GAIRE = "Gaire, Thapa & K.C."
UP, URBAN, RURAL = "Uttar Pradesh", "Uttar Pradesh urban", "Uttar Pradesh rural"
BY_AGE = "[0] [1] [2] [3] [4] [5] [6]"

# (paper, model, columns): the figures by schedule. name[i] is a column of the curves, at age group i.
TABLES = {
    (MISHRA, "skew_logistic", "level location scale skew sse"): {
        "Meghalaya": "4.02 19.37 8.23 4.29 1.34e-4",
        UP: "3.91 18.94 5.53 2.69 4.72e-5",
        "West Bengal": "2.40 18.16 4.09 1.15 4.83e-6",
        "Kerala": "1.95 22.31 3.26 0.79 5.39e-6",
    },
    (MISHRA, "skew_logistic", BY_AGE.replace("[", "rate[")): {"Kerala": ".035 .144 .141 .051 .013 .003 .001"},
    (SINGH, "cubic", "a0 a1 a2 a3 r2 cvpp shrinkage f_stat"): {
        UP: "-2.019 0.2260 -0.007181 7.000e-5 .9308 .6044 .3264 13.445",
        URBAN: "-2.020 0.2204 -0.006958 6.778e-5 .9357 .6324 .3033 14.545",
        RURAL: "-2.012 0.2272 -0.007228 7.044e-5 .9250 .5714 .3536 12.333",
    },
    (SINGH, "reciprocal_cubic", "a0 a1 a2 a3 r2 cvpp shrinkage f_stat"): {
        UP: "0.490 -64.481 2510.311 -26300.105 .9961 .9780 .0182 258.65",
        URBAN: "0.358 -50.834 2050.442 -21929.849 .9609 .7765 .1844 24.566",
        RURAL: "0.524 -68.054 2636.099 -27517.680 .9996 .9975 .0021 2295.4",
    },
    (SINGH, "reciprocal_cubic", BY_AGE.replace("[", "rate[")): {
        UP: ".0952 .2740 .2002 .1166 .0570 .0201 -.0001"
    },
    (SINGH, "reciprocal_cubic", BY_AGE.replace("[", "rate_low[")): {
        UP: ".0676 .2489 .1833 .0987 .0410 .0049 -.0239"
    },
    (SINGH, "reciprocal_cubic", BY_AGE.replace("[", "rate_high[")): {
        UP: ".1227 .2991 .2170 .1345 .0730 .0354 .0236"
    },
    (GAIRE, "quartic", "a0 a1 a2 a3 a4 r2 f_stat residual_se cvpp peak_age area"): {
        "2011": "-4.072 0.5442 -0.02495 4.836e-4 -3.400e-6 .9865 36.63 .01306 .7692 22.70 2.525",
        "2016": "-3.581 0.4795 -0.02187 4.195e-4 -2.909e-6 .9989 443.8 .00376 .9807 22.49 2.278",
    },
    (GAIRE, "quartic", BY_AGE.replace("[", "rate[")): {"2011": ".0831 .1784 .1377 .0686 .0279 .0212 .0031"},
    (GAIRE, "cumulative_quadratic", "a0 a1 a2 r2 f_stat residual_se cvpp area"): {
        "2011": "-0.7545 0.06137 -7.333e-4 .9925 264.3 .01738 .9785 13.18",
        "2016": "-0.7049 0.05878 -7.248e-4 .9867 148.0 .02038 .9619 12.38",
    },
}
_SWAPPED = "printed for the other of total and urban"
_URBAN = {"r2": "printed as .9629", "cvpp": "printed as .8879", "f_stat": "printed as 25.95"}
_TOTAL = {"r2": "printed as .9962", "cvpp": "printed as .9782", "f_stat": "printed as 262.2"}
_BOTH = dict.fromkeys(("a0", "a1", "a2", "a3"), _SWAPPED) | {
    "shrinkage": "follows from the corrected r2 and cvpp"
}
_NEGATIVE = dict.fromkeys(("rate[6]", "rate_low[6]"), "a negative value is printed as zero or a dash")
_PEAK = {"peak_age": "printed for the other year"}
# By (model, schedule), and then by figure.
MISPRINTS = {
    ("reciprocal_cubic", UP): _BOTH | _TOTAL | _NEGATIVE,
    ("reciprocal_cubic", URBAN): _BOTH | _URBAN,
    ("reciprocal_cubic", RURAL): {"f_stat": "printed as 2499"},
    ("quartic", "2011"): _PEAK | {"area": "printed as 2.54", "cvpp": "printed as .7686"},
    ("quartic", "2016"): _PEAK | {"area": "printed as 2.26", "cvpp": "printed as .9811"},
    ("cumulative_quadratic", "2011"): {"area": "printed as 13.12", "cvpp": "printed as .9786"},
    ("cumulative_quadratic", "2016"): {"cvpp": "printed as .9620"},
}


class Figure(NamedTuple):
    paper: str
    model: str
    schedule: str
    name: str
    published: str
    ours: float

    @property
    def misprint(self) -> str:
        return MISPRINTS.get((self.model, self.schedule), {}).get(self.name, "")

    @property
    def agrees(self) -> bool:
        """Within one unit of the last digit, since the papers both round and truncate."""
        return abs(self.ours - float(self.published)) <= 10.0 ** int(
            Decimal(self.published).as_tuple().exponent
        )


def figures() -> Iterator[Figure]:
    schedules = fastfert.example()
    for (paper, model, names), rows in TABLES.items():
        for label, published in rows.items():
            chosen = schedules.where({"period" if paper == GAIRE else "state": label})
            fit = fastfert.fit(chosen, model, age_rule="completed" if paper == MISHRA else "midpoint")
            for name, figure in zip(names.split(), published.split(), strict=True):
                if name.endswith("]"):
                    ours = fit.curves(level=0.95)[name[:-3]][int(name[-2])]
                else:
                    ours = fit.area(15, 49)[0] if name == "area" else fit[name][0]
                yield Figure(paper, model, label, name, figure, ours)


if __name__ == "__main__":
    lines = [[*f[:-1], f"{f.ours:.8g}", "yes" if f.agrees else "NO", f.misprint] for f in figures()]
    print(
        plain_table(
            [
                [
                    "paper",
                    "model",
                    "schedule",
                    "figure",
                    "published",
                    "ours",
                    "agrees",
                    "replaces a misprint",
                ],
                *lines,
            ]
        )
    )
