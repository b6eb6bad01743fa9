"""An option holds, or gets a note, or is refused."""

import pandas as pd
import pytest

import fastfert


@pytest.mark.parametrize(
    ("arguments", "says", "code"),
    [
        ("fit asfr.csv --fix skew=2 --fix skew=3", "both 2 and 3", 2),
        ("fit asfr.csv --threads 100000", "at most 1,024", 2),
        ("curves asfr.csv --exposure 900 --design-effect 2", "--design-effect has no effect", 0),
        ("compare asfr.csv -m cubic --exposure 900 --design-effect 2", "--design-effect has no effect", 0),
    ],
)
def test_on_the_command_line(command, arguments, says, code):
    assert says in command(*arguments.split(), code=code).stderr


def test_in_python(published):
    with pytest.raises(fastfert.InputError, match="whole number"):
        fastfert.fit(published, chunk_size=1.5)
    assert fastfert.fit(published, "cubic", age_range=range(10**13)).options["age_range"] == [0, 10**13 - 1]
    ranking = fastfert.compare(published, ["hadwiger"], fixed=pd.Series({"level": 2}))
    assert (ranking.fits["hadwiger"]["level"] == 2).all()


def test_schedules_and_their_reading_spell_out_control_characters():
    schedules = fastfert.read({"a\x1bb": ["x"] * 4, "age": [15, 20, 25, 30], "asfr": [0.02, 0.1, 0.1, 0.05]})
    for shown in (repr(schedules), str(schedules.reading), schedules.reading.line()):
        assert "a\\x1bb" in shown and "\x1b" not in shown
