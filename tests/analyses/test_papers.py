import numpy as np

import fastfert
from benchmarks import papers


def test_every_published_figure_is_reproduced():
    figures = list(papers.figures())
    assert len(figures) == 141
    assert sum(bool(figure.misprint) for figure in figures) == sum(map(len, papers.MISPRINTS.values()))
    assert [figure for figure in figures if not figure.agrees] == []


def test_nepal_velocity_is_the_published_cubic(published):
    fit = fastfert.fit(published.where({"period": "2011"}), "quartic", age_rule="midpoint")
    x = np.arange(17.5, 50, 5)
    expected = 0.5442 - 0.0499 * x + 0.0014507 * x**2 - 0.0000136 * x**3
    np.testing.assert_allclose(fit.curves()["velocity"], expected, atol=3e-4)
