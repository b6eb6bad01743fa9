"""Regression on cubic B-splines."""

import functools

import numpy as np

from . import special
from .definition import LinearModel, Parameter
from .special import Array

MOST_DEFAULT_KNOTS = 8


def default_knots(midpoints: np.ndarray) -> list[float]:
    """Interior knots at quantiles of the ages: about one per five ages, and none below six ages."""
    count = min(round(len(midpoints) / 5), MOST_DEFAULT_KNOTS) if len(midpoints) > 5 else 0
    return np.quantile(midpoints, np.linspace(0, 1, count + 2)[1:-1]).tolist()


@functools.cache
def cubic_spline(knots: tuple[float, ...]) -> LinearModel:
    """The spline on `knots`, both ends included. Beyond them the outer pieces continue."""
    padded = [knots[0]] * 3 + list(knots) + [knots[-1]] * 3
    size = len(knots) + 2

    def function(x: Array, *coefficients: Array) -> Array:
        from scipy.interpolate import BSpline

        basis = BSpline(padded, np.eye(size), 3)
        total = 0 * x
        for piece, knot in enumerate(knots[:-1]):
            taylor = np.array([basis(knot, nu=order) / [1, 1, 2, 6][order] for order in range(4)])
            value = sum(
                coefficients[i] * special.polynomial(x - knot, taylor[:, i].tolist())
                for i in range(piece, piece + 4)
            )
            total = special.where((x >= knot) | (piece == 0), value, total)
        return total

    return LinearModel(
        "cubic_spline",
        function,
        tuple(Parameter(f"a{i}") for i in range(size)),
        "a0·B0(x) + a1·B1(x) + …, cubic B-splines; one more coefficient for each interior knot",
        "Hoem et al. 1981",
        smooth=True,
        can_be_negative=True,
        token=repr(knots),
        reporting=np.eye(size),
        knots=knots,
    )
