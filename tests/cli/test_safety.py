"""No data lost, no option ignored, and no unclean ending."""

import os
import signal
import subprocess
import sys

import pytest

import fastfert

FASTFERT = [sys.executable, "-m", "fastfert"]


@pytest.fixture
def folder(tmp_path, published, counts, command):
    fastfert.fit(published).write(tmp_path / "fits.parquet")
    counts.write(tmp_path / "counts.csv")
    os.link(tmp_path / "asfr.csv", tmp_path / "hard.csv")
    if sys.platform != "win32":  # where only administrators may make one
        (tmp_path / "soft.png").symlink_to("fits.parquet")
    return tmp_path


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.parametrize(
    "arguments",
    [
        "curves fits.parquet --data asfr.csv -o hard.csv",
        pytest.param("plot fits.parquet -o soft.png", marks=pytest.mark.posix),
        "fit - -o asfr.csv",
        "pool counts.csv --standard asfr.csv --curves-to ./asfr.csv",
        "bootstrap counts.csv --bands asfr.csv --replicates-to hard.csv",
    ],
)
def test_no_output_replaces_an_input_or_another_output(folder, command, arguments):
    before = contents(folder)
    with open(folder / "asfr.csv") as source:
        assert (
            "Choose another name" in (said := command(*arguments.split(), code=2, stdin=source).stderr)
            or "two outputs" in said
        )
    assert contents(folder) == before


def test_standard_output_is_guarded_too(folder):
    before = contents(folder)
    with open(folder / "asfr.csv", "a") as output:
        assert subprocess.run([*FASTFERT, "fit", "hard.csv"], cwd=folder, stdout=output).returncode == 2
    assert contents(folder) == before


@pytest.mark.parametrize("arguments", ["fit counts.csv", "models"])
@pytest.mark.posix
def test_a_full_disk_is_an_error_even_unbuffered(folder, arguments):
    resource = pytest.importorskip("resource")
    with open(folder / "out.csv", "w") as output:
        done = subprocess.run(
            [*FASTFERT, *arguments.split()],
            cwd=folder,
            stdout=output,
            stderr=subprocess.PIPE,
            text=True,
            env=os.environ | {"PYTHONUNBUFFERED": "1", "PYTHONDONTWRITEBYTECODE": "1"},
            preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000)),
        )
    assert done.returncode == 2 and "standard output" in done.stderr and "Traceback" not in done.stderr


def test_a_closed_pipe_ends_quietly_and_leaves_no_file(folder):
    before, line = (
        contents(folder),
        [*FASTFERT, "bootstrap", "counts.csv", "--replicates", "3", "--bands", "b.csv"],
    )
    with subprocess.Popen(
        line, cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as process:
        process.stdout.close()
        said = process.stderr.read()
    assert process.returncode == 141 and "Error" not in said and contents(folder) == before


@pytest.mark.posix
def test_a_hang_up_leaves_no_file(folder):
    before, line = (
        contents(folder),
        [*FASTFERT, "bootstrap", "counts.csv", "--backend", "numpy", "--replicates", "100000", "-o", "o.csv"],
    )
    hangs_up = {"preexec_fn": lambda: signal.signal(signal.SIGHUP, signal.SIG_DFL)}
    with subprocess.Popen(line, cwd=folder, stderr=subprocess.PIPE, text=True, **hangs_up) as process:
        process.stderr.readline()
        process.send_signal(signal.SIGHUP)
        assert "Traceback" not in process.communicate()[1]
    assert process.returncode == 129 and contents(folder) == before


def test_too_many_rows_for_a_sheet_fail_before_any_fitting(folder, command):
    said = command(
        "bootstrap", "counts.csv", "--replicates", 1_000_000, "--replicates-to", "all.xlsx", code=2
    ).stderr
    assert "300,000,000" in said


@pytest.mark.parametrize(
    ("arguments", "flags"),
    [
        (
            "fit asfr.csv -m gamma -m cubic --search fast --sheet x --age-width 5",
            "--model --search --sheet --age-width",
        ),
        (
            "bootstrap counts.csv --replicates 2 --ages 15:49 --per 1000 --open-ages 15:44",
            "--ages --per --open-ages",
        ),
        (
            "curves fits.parquet --width 0 --by aic --id state --threads 1 --clip",
            "--width --by --id --threads --clip",
        ),
        (
            "plot asfr.csv --kind residual --panels 1 --level 0.9 --seed 2 --time period -o a.png",
            "--level --seed --time",
        ),
        ("pool counts.csv --ages 15:49 --seed 1 --search fast --within id", "--ages --seed search --within"),
        ("graduate asfr.csv --smooth --design-effect 2 --backend jax", "--smooth --design-effect --backend"),
    ],
)
def test_an_option_without_effect_gets_a_note(folder, command, arguments, flags):
    notes = [line for line in command(*arguments.split()).stderr.splitlines() if "no effect" in line]
    assert [flag for flag in flags.split() if not any(flag in note for note in notes)] == []


def test_the_summary_counts_warnings_and_names_the_remedy(command):
    tiny = command("simulate", "-n", 5, "--births", 20).stdout
    said = command("fit", "-", "-m", "hadwiger", input=tiny).stderr
    assert "5 few_births" in said and "fastfert pool" in said


def test_shell_completion_is_on(command):
    assert "completion" in command("--help").stdout
