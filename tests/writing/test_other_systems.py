"""Outputs on Windows and on odd drives. What Linux does not do by itself is imitated."""

import errno
import os
import tempfile
import zipfile

import pandas as pd
import pyarrow as pa
import pytest

import fastfert
from fastfert import InputError
from fastfert.cli import endings
from fastfert.writing import atomic

TABLE = pa.table({"n": range(500)})


def write(path):
    with fastfert.table_writer(path) as append:
        append(TABLE)


def denied(*_):
    raise PermissionError(errno.EACCES, "Access is denied")


@pytest.fixture
def earlier(tmp_path):
    (tmp_path / "out.csv").write_text("earlier")
    return tmp_path / "out.csv"


@pytest.mark.windows
def test_an_output_that_is_open_is_refused_before_the_input_is_read(command, earlier):
    with open(earlier):
        said = command("fit", "asfr.csv", "-o", earlier.name, code=2).stderr
    assert "open in another program" in said and "Read 8" not in said


def test_a_locked_output_is_refused_at_once(earlier, monkeypatch):
    with monkeypatch.context() as patch, pytest.raises(InputError, match="open in another program"):
        patch.setattr(os, "open", denied)
        fastfert.check_outputs([earlier])


def test_an_output_opened_during_the_work_stays_as_it_was(earlier, monkeypatch):
    monkeypatch.setattr(os, "replace", denied)
    monkeypatch.setattr(atomic, "PAUSES", (0,))
    with pytest.raises(InputError, match="open in another program"):
        write(earlier)
    assert earlier.read_text() == "earlier" and list(earlier.parent.iterdir()) == [earlier]


def test_a_brief_lock_is_waited_out(earlier, monkeypatch):
    attempts = iter([denied, os.replace])
    monkeypatch.setattr(os, "replace", lambda *paths: next(attempts)(*paths))
    write(earlier)
    assert len(pd.read_csv(earlier)) == 500


def test_a_drive_without_file_ids_tells_files_apart(earlier, monkeypatch):
    source, real_stat = earlier.with_name("in.csv"), os.stat
    source.write_text("the data")

    def without_id(*arguments, **options):
        facts = real_stat(*arguments, **options)
        return os.stat_result((facts[0], 0, *facts[2:]), {"st_mtime_ns": facts.st_mtime_ns})

    monkeypatch.setattr(os, "stat", without_id)
    fastfert.check_outputs([earlier], [source])
    with open(source) as stream:
        fastfert.check_outputs([earlier], [stream])
        for same in (stream, source.parent / ".." / source.parent.name / source.name):
            with pytest.raises(InputError, match="is the input"):
                fastfert.check_outputs([source], [same])


def test_a_pipe_that_is_an_invalid_argument_is_a_closed_pipe(earlier):
    reading, writing = os.pipe()
    os.close(reading)
    invalid = OSError(errno.EINVAL, "Invalid argument")
    with endings._StandardOutput(writing, "w") as pipe, endings._StandardOutput(earlier, "w") as file:
        assert pipe._is_closed_pipe(invalid) and not file._is_closed_pipe(invalid)


def test_a_failed_workbook_shows_the_real_error_and_leaves_no_scratch_file(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    with pytest.raises(InputError, match="32,767"), fastfert.table_writer(tmp_path / "a.xlsx") as append:
        append(pa.table({"key": ["short", "x" * 40_000]}))
    assert not list(tmp_path.iterdir())


def test_a_workbook_too_big_for_plain_zip_is_written(tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(zipfile, "ZIP64_LIMIT", 1000)
        write(tmp_path / "big.xlsx")
    assert pd.read_excel(tmp_path / "big.xlsx", engine="openpyxl")["n"].tolist() == list(range(500))


def test_a_tilde_is_the_home_folder(tmp_path, command, monkeypatch):
    (home := tmp_path / "home").mkdir()
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(home))
    command("graduate", "asfr.csv", "-o", "~/single.csv")
    write("~/a.xlsx")
    assert {"a.xlsx", "single.csv"} <= {path.name for path in home.iterdir()}
    with pytest.raises(InputError, match="is the input"):
        fastfert.check_outputs(["~/single.csv"], [home / "single.csv"])
