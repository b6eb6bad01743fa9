"""Keys leave as they came: never parsed, reordered or merged, and never able to steer a terminal."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from python_calamine import CalamineWorkbook

import fastfert
from fastfert import InputError, Schedules
from fastfert.cli import terminal
from fastfert.errors import notices
from tests.samples import AGES, BIRTHS, WOMEN

TEXTS = ["E06000001", "1e5", "100000", "007", "7", " 7", "7.0", "NA", "TRUE", "1-2", "<r>a&b</r>", 'a,"b"\tc']


def in_workbook(path):
    return [row[0] for row in CalamineWorkbook.from_path(str(path)).get_sheet_by_index(0).to_python()[1:]]


def in_text(path):
    return list(pd.read_csv(path, sep="\t" if path.suffix == ".tsv" else ",", dtype=str, na_filter=False).key)


READERS = {"xlsx": in_workbook, "csv": in_text, "tsv": in_text, "csv.gz": in_text}
READERS |= {
    "parquet": lambda p: list(pd.read_parquet(p).key),
    "arrow": lambda p: list(pd.read_feather(p).key),
}


def fits_of(keys):
    rates = np.tile(BIRTHS / WOMEN, (len(keys), 1))
    return fastfert.fit(Schedules.from_arrays(rates, AGES, keys={"key": keys}), "cubic")


def through(suffix, keys, folder):
    fits_of(keys).take(np.arange(len(keys))).write(folder / f"out.{suffix}")
    return READERS[suffix](folder / f"out.{suffix}")


@pytest.mark.parametrize("suffix", READERS)
def test_keys_come_out_as_they_went_in(suffix, tmp_path):
    assert through(suffix, TEXTS, tmp_path) == TEXTS
    assert through(suffix, pa.array(TEXTS, pa.string_view()), tmp_path) == TEXTS
    assert through(suffix, pd.period_range("2020", periods=2, freq="Y"), tmp_path) == ["2020", "2021"]
    assert list(map(float, through(suffix, [0.1 + 0.2, 0.3], tmp_path))) == [0.1 + 0.2, 0.3]
    assert len(set(through(suffix, ["=a", "'=a", "''=a"], tmp_path))) == 3


def test_keys_that_are_no_text_are_refused_in_csv(tmp_path):
    with pytest.raises(InputError, match="parquet"):
        fits_of([b"\xff"]).write(tmp_path / "out.csv")


def test_a_narrow_terminal_keeps_long_keys_apart(capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "30")
    keys = [f"Municipality of Santa Cruz, ward {number}" for number in (1, 2)]
    terminal.show_table([["id", "tfr"], *([key, "2.1"] for key in keys)], 2, 1)
    shown = capsys.readouterr().out
    assert all(key in shown for key in keys)


@pytest.mark.parametrize("control", ["\x1b", "\x07", "\r", "\x9b", "\u202e", "\u2066"])
def test_control_characters_are_spelled_out(control, said):
    text = f"a{control}b"
    notices.warning("The key %s is odd.", text)
    for shown in (said(), str(InputError(text)), repr(fits_of([text]))):
        assert control not in shown and ascii(text)[1:-1] in shown
