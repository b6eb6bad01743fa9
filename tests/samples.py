"""Data and independent arithmetic that several test folders share."""

import io

import numpy as np

import fastfert
from benchmarks.formulas import group_means

AGES = np.arange(15, 50, 5)
GROUPS = [f"{age}-{age + 4}" for age in AGES]
BIRTHS = np.array([40, 144, 128, 63, 24, 6, 1.0])
WOMEN = np.array([900, 850, 800, 700, 600, 500, 400.0])
PARAMETERS = {
    "skew_logistic": (3.9, 19, 5.5, 2.7),
    "flexible_skew_logistic": (2, 27, 4.5, -0.8, 0.9),
    "skew_normal": (2.5, 20, 10, 3),
    "flexible_skew_normal": (2, 26, 7, -0.9, 1.1),
    "skew_log_logistic": (2.5, 4.5, 17, 6),
    "hadwiger": (2, 3.5, 28),
    "shifted_hadwiger": (2, 2.2, 20, 8),
    "hadwiger_mixture": (0.5, 6, 21, 1.5, 4.5, 31),
    "gamma": (2.2, 8, 2.1, 11),
    "beta": (3, 2.8, 4.5, 14.2, 52),
    "peristera_kostaki": (0.15, 25.2, 6, 10),
    "peristera_kostaki_mixture": (0.06, 21, 3.5, 0.12, 31, 6),
    "peristera_kostaki_adjusted": (0.07, 20.2, 2.5, 4.5, 0.12, 31, 6),
    "gompertz": (2.4, 24, 5),
    "makeham": (2.4, 24, 5, 0.002),
    "brass": (3, 15.8, 32),
    "relational_gompertz": (4, -0.2, 1.2),
    "coale_trussell": (0.7, 14, 0.8, 1.1),
    "quadratic_spline": (0.14, 15.6, 32.4, 36.6),
}


def read(content, **options):
    return fastfert.read(io.BytesIO(content.encode() if isinstance(content, str) else content), **options)


def true_means(fit, schedules):
    """Each fit's group means, from its reported parameters and the independent formula."""
    steps = 100_000  # enough for a curve that starts with a jump
    return np.array(
        [group_means(fit.model.name, schedules.ages, schedules.widths, p, steps) for p in fit.parameters]
    )
