"""Polynomials in age or its reciprocal, solved on a centred, scaled variable."""

import math
from typing import Any

import numpy as np

from . import special
from .definition import LinearModel, Parameter
from .special import Array


def _polynomial(name: str, degree: int, source: str, reciprocal: bool = False, **details: Any) -> LinearModel:
    centre, radius = (1 / 25, 1 / 45) if reciprocal else (32.5, 17.5)

    def function(x: Array, *coefficients: Array) -> Array:
        variable = special.inverse(x) if reciprocal else x
        return special.polynomial((variable - centre) * (1 / radius), coefficients)

    powers = range(degree + 1)
    expansion = [[math.comb(k, i) * (-centre) ** (k - i) / radius**k for k in powers] for i in powers]
    sign = "/" if reciprocal else "·"
    formula = " + ".join(["a0", f"a1{sign}x", *(f"a{i}{sign}x^{i}" for i in powers[2:])])
    if direction := details.get("running_sum"):
        formula += f", for the running sum of rates from the {'youngest' if direction > 0 else 'oldest'} age"
    return LinearModel(
        name,
        function,
        tuple(Parameter(f"a{i}") for i in powers),
        formula,
        source,
        smooth=True,
        can_be_negative=True,
        reporting=np.array(expansion),
        **details,
    )


GAIRE = "Gaire, Thapa & K.C."
POLYNOMIALS = (
    _polynomial("cubic", 3, "Islam 2009"),
    _polynomial("quartic", 4, GAIRE),
    *(_polynomial(f"polynomial{degree}", degree, "Ordinary polynomial regression") for degree in range(1, 9)),
    _polynomial("reciprocal_cubic", 3, "Singh, Gupta & Singh 2015", reciprocal=True),
    _polynomial("cumulative_quadratic", 2, GAIRE, running_sum=1),
    _polynomial("backward_cumulative_quadratic", 2, GAIRE, running_sum=-1),
)
