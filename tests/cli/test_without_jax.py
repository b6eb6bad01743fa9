"""Where JAX has no wheel, fastfert installs without it and runs on NumPy."""

import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from packaging.requirements import Requirement

import fastfert

WITHOUT_JAX = """
import sys
sys.modules.update(jax=None, jaxlib=None, ml_dtypes=None)  # importing them fails, as if they were absent
from fastfert.analyses import choice
choice.BREAK_EVEN = 0  # every job is large enough for JAX
import fastfert
from fastfert.cli.commands import app

for line in sys.argv[1:]:
    try:
        app(line.split(), standalone_mode=False)
    except fastfert.InputError as error:
        print(line, error)
"""


def test_without_jax_every_verb_runs_and_asking_for_it_is_an_error(tmp_path, counts):
    years = fastfert.Schedules.from_arrays(counts.rates[:6], counts.ages, keys={"year": range(2015, 2021)})
    years.to_pandas().to_csv(tmp_path / "years.csv", index=False)
    lines = [
        "simulate -n 6 -o data.csv",
        "fit data.csv -o fit.parquet",
        "compare data.csv -m hadwiger -m cubic -o compare.csv",
        "curves fit.parquet --data data.csv --level 0.9 -o curves.csv",
        "bootstrap data.csv --replicates 5 -o bootstrap.csv",
        "pool data.csv -o pool.csv",
        "graduate data.csv -o graduate.csv",
        "project years.csv --over year --to 2025 -o project.csv",
        "plot data.csv --panels 1 -o plot.png",
        "report data.csv -o report.html",
    ]
    asking = ["fit data.csv --backend jax", "bootstrap data.csv --device gpu", "simulate --backend jax"]
    done = subprocess.run(
        [sys.executable, "-c", WITHOUT_JAX, *lines, *asking], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    assert {path.name for path in tmp_path.iterdir()} == {"years.csv", *(line.split()[-1] for line in lines)}
    assert [line.partition(" JAX is not installed")[0] for line in done.stdout.splitlines()] == asking


@pytest.mark.parametrize(
    ("system", "machine", "has_wheel"),
    [
        ("linux", "x86_64", True),
        ("linux", "aarch64", True),
        ("darwin", "arm64", True),
        ("win32", "AMD64", True),
        ("darwin", "x86_64", False),
        ("win32", "ARM64", False),
        ("linux", "ppc64le", False),
    ],
)
def test_jax_is_required_just_where_it_has_a_wheel(system, machine, has_wheel):
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text("utf-8"))["project"]
    required = {
        requirement.name
        for requirement in map(Requirement, project["dependencies"] + project["optional-dependencies"]["dev"])
        if not requirement.marker
        or requirement.marker.evaluate({"sys_platform": system, "platform_machine": machine})
    }
    of_jax = {"jax", "ml_dtypes", "jaxopt", "numpyro", "optimistix"}
    assert required & of_jax == (of_jax if has_wheel else set())
