import numpy as np
import pytest
from scipy import special

from fastfert.backends import dual

X = np.array([0.3, 1.7, 4.0])


@pytest.mark.parametrize(
    ("function", "slope"),
    [
        (lambda x: x**3 / (1 + x), lambda x: x**2 * (3 + 2 * x) / (1 + x) ** 2),
        (lambda x: 2**x - np.sqrt(x), lambda x: np.log(2) * 2**x - 0.5 / np.sqrt(x)),
        (lambda x: x**x, lambda x: x**x * (np.log(x) + 1)),
        (lambda x: X * np.abs(1 - x), lambda x: X * np.sign(x - 1)),
        (lambda x: np.where(x > 1, np.log(x), np.exp(-x)), lambda x: np.where(x > 1, 1 / x, -np.exp(-x))),
        (lambda x: np.clip(x, 1, 2) + np.maximum(x, 3), lambda x: 1.0 * ((x > 1) & (x < 2) | (x > 3))),
        (special.gammaln, special.digamma),
    ],
)
def test_derivatives(function, slope):
    np.testing.assert_allclose(dual.derivative(function, X), slope(X), rtol=1e-8)


def test_a_derivative_is_exact_right_beside_a_kink():
    assert list(dual.derivative(lambda x: np.maximum(x, 1), np.array([1 - 1e-12, 1 + 1e-12]))) == [0, 1]
