import io
import signal
import subprocess
import sys
import time

import pandas as pd
import pytest

import fastfert
from fastfert.cli import terminal


def table(done):
    return pd.read_csv(io.StringIO(done.stdout))


def test_a_pipe_gets_csv_and_notices_go_to_standard_error(command):
    done = command("fit", "-", "--age-rule", "completed", input=command("example").stdout)
    assert table(done).level[0] == pytest.approx(4.02, abs=0.01)
    assert "Read 8 schedules, 7 ages" in done.stderr and "8 converged" in done.stderr


def test_strict_turns_flags_into_failure(command):
    flagged = ("fit", "asfr.csv", "--bound", "skew=0:2", "--fix", "level=3")
    assert "at_bound" in command(*flagged).stderr
    assert set(table(command(*flagged, "--strict", code=1)).level) == {3}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("fit absent.csv", "No such file"),
        ("fit asfr.csv -m gama", "Did you mean 'gamma'"),
        ("fit asfr.csv -o asfr.csv", "is the input"),
        ("fit absent.csv -o nowhere/fits.csv", "Cannot write"),
        ("fit asfr.csv -o fits.doc", ".parquet"),
        pytest.param("fit asfr.csv --device tpu", "not available", marks=pytest.mark.jax),
        ("curves asfr.csv --ages young", "15:49"),
    ],
)
def test_unusable_requests_exit_with_2_and_write_nothing(command, tmp_path, arguments, message):
    assert message in command(*arguments.split(), code=2).stderr
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [fastfert.example_path().read_bytes()]


def test_curves_from_a_saved_fit(command):
    command("fit", "asfr.csv", "-o", "fits.parquet")
    saved, direct = (
        table(command("curves", source, "--ages", "15:49")) for source in ("fits.parquet", "asfr.csv")
    )
    assert len(saved) == 8 * 35 and saved.equals(direct)


def test_inspect(command):
    shown = command("inspect", "asfr.csv").stdout
    assert all(fact in shown for fact in ("ages across", "state, period", "births per woman", "0.054"))


def test_a_terminal_table_keeps_markup_as_text(capsys):
    terminal.show_table([["id", "tfr"], ["[bold]x[/bold]", "2.1"]], 1, 1)
    assert "[bold]x[/bold]" in capsys.readouterr().out


@pytest.mark.parametrize(
    "how", ["kill", *(pytest.param(name, marks=pytest.mark.posix) for name in ("SIGINT", "SIGTERM"))]
)
def test_a_stopped_run_leaves_the_earlier_file(counts, tmp_path, how):
    counts.write(tmp_path / "in.parquet")
    (tmp_path / "out.csv").write_text("earlier")
    line = [
        sys.executable,
        "-m",
        "fastfert",
        "bootstrap",
        "in.parquet",
        "--replicates",
        "100000",
        "-o",
        "out.csv",
    ]
    with subprocess.Popen(line, cwd=tmp_path, stderr=subprocess.PIPE, text=True) as process:
        assert "Read 300" in process.stderr.readline()
        time.sleep(1.5)
        process.kill() if how == "kill" else process.send_signal(getattr(signal, how))
        assert "Traceback" not in process.communicate()[1]
    assert process.returncode != 0 and (tmp_path / "out.csv").read_text() == "earlier"
    assert how == "kill" or len(list(tmp_path.iterdir())) == 2
