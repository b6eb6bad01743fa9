"""Polynomials, on arrays of any kind."""

from collections.abc import Sequence

from .trees import Array


def polynomial(x: Array, coefficients: Sequence[Array]) -> Array:
    """Constant term first. Estrin's short chains of operations keep a processor busier than Horner's rule."""
    terms = list(coefficients)
    while len(terms) > 1:
        pairs = [low + high * x for low, high in zip(terms[::2], terms[1::2])]
        terms = pairs + terms[2 * len(pairs) :]
        if len(terms) > 1:
            x = x * x
    return terms[0]
