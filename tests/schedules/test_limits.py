"""Absurd counts are refused before anything is made of that size."""

import pytest

import fastfert

ABSURD = 10**13


@pytest.mark.parametrize(
    "call",
    [
        lambda data: fastfert.fit(data, "cubic_spline", knots=ABSURD),
        lambda data: fastfert.fit(data, "cubic_spline", knots=range(ABSURD)),
        lambda data: fastfert.fit(data, "cubic_spline", knots=-1),
        lambda data: fastfert.fit(data, "cubic").curves(range(ABSURD**2)),
        lambda data: fastfert.fit(data, "cubic").predict([15], range(ABSURD)),
        lambda data: fastfert.graduate(data, ages=range(ABSURD)),
        lambda data: fastfert.Schedules.from_arrays(data.rates, range(ABSURD)),
    ],
)
def test_an_absurd_count_is_refused(published, call):
    with pytest.raises(fastfert.InputError, match="at most|or more"):
        call(published)
