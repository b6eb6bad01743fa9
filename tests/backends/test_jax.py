"""Compilation, its cache, devices and clusters."""

import os
import subprocess
import sys

import jax
import numpy as np
import pytest

import fastfert
from fastfert.backends.jax import cache, devices, primitives, programs, runner


def python(code, **environment):
    done = subprocess.run(
        [sys.executable, "-c", code], env=os.environ | environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def squares(tiles, static, constants, count, table):
    squares.traces += 1
    return table * table


def run_squares(count, fresh=False):
    if fresh:
        for key in [key for key in programs._programs if key[0][1] == "squares"]:
            del programs._programs[key]
    values = np.arange(float(count))
    (backend,) = runner.backends_on("cpu:0")
    result = backend.call(squares, (), None, count, backend.load(values[:, None], 10_000))
    assert (np.asarray(result)[:count, 0] == values**2).all()


def test_the_disk_cache_saves_tracing_and_its_troubles_only_cost_time(tmp_path, monkeypatch):
    monkeypatch.setenv("FASTFERT_CACHE", str(tmp_path))
    squares.traces = 0
    for count in (1, 0, 265, 10_000):
        run_squares(count, fresh=True)
    assert squares.traces == 1
    monkeypatch.setattr(cache, "load", lambda key: b"not a program")
    run_squares(5, fresh=True)
    monkeypatch.undo()
    for stored in tmp_path.iterdir():
        stored.write_bytes(stored.read_bytes()[:-40] + bytes(40))
    for folder in (tmp_path, stored / "below_a_file"):
        monkeypatch.setenv("FASTFERT_CACHE", str(folder))
        run_squares(5, fresh=True)
    assert squares.traces == 4


def test_a_new_number_of_schedules_is_not_traced_again(noisy, monkeypatch):
    tiny = fastfert.simulate(n=200, births=30).rates
    rates, built = np.vstack([noisy.rates, tiny]), []
    fastfert.fit(fastfert.Schedules.from_arrays(rates, noisy.ages), backend="jax")
    monkeypatch.setattr(programs, "_build", lambda *arguments: built.append(arguments))
    for count in (1, 77, 9000):
        fastfert.fit(fastfert.Schedules.from_arrays(np.resize(rates, (count, 7)), noisy.ages), backend="jax")
    assert built == []


def test_no_global_jax_setting_changes(published):
    with jax.numpy_rank_promotion("raise"), jax.numpy_dtype_promotion("strict"):
        fit = fastfert.fit(published, backend="jax")
    assert fit.parameters.dtype == np.float64
    assert jax.numpy.ones(1).dtype == np.float32


@pytest.mark.parametrize("argument", ["--help", "models", "--version"])
def test_listing_does_not_import_jax(argument):
    report = "import atexit, sys; atexit.register(lambda: print('jax' in sys.modules))"
    run = f"sys.argv = ['fastfert', '{argument}']; from fastfert.cli import main; main()"
    assert python(f"{report}; {run}").endswith("False\n")


def test_virtual_devices_share_the_chunks():
    code = """
import fastfert
from fastfert.backends.jax import programs
options = {"model": "cumulative_quadratic", "age_rule": "midpoint", "chunk_size": 3, "backend": "jax"}
shared = fastfert.fit(fastfert.example(), **options)
print(len({key[-1] for key in programs._programs}))
print(shared.to_arrow().equals(fastfert.fit(fastfert.example(), device="cpu:1", **options).to_arrow()))
"""
    assert python(code, JAX_NUM_CPU_DEVICES="2", JAX_PLATFORMS="cpu").split() == ["2", "True"]


def test_our_own_exp_and_log_are_accurate():
    x, positive = np.linspace(-690, 690, 5001), np.geomspace(1e-200, 1e200, 5001)
    with devices.own_settings():
        np.testing.assert_allclose(primitives.exp(x), np.exp(x), rtol=2e-15)
        np.testing.assert_allclose(primitives.log(positive), np.log(positive), rtol=2e-15, atol=1e-16)


def test_a_stored_program_that_fails_when_run_is_rebuilt(tmp_path, monkeypatch):
    def broken(*arguments):
        raise RuntimeError("Function not found")

    monkeypatch.setenv("FASTFERT_CACHE", str(tmp_path))
    squares.traces = 0
    run_squares(3, fresh=True)
    monkeypatch.setattr(programs.serialize_executable, "deserialize_and_load", lambda *arguments: broken)
    run_squares(3, fresh=True)
    assert squares.traces == 2


def test_nothing_is_stored_beside_jaxs_own_cache_and_compiling_is_announced(tmp_path):
    code = "import fastfert, logging, sys; logging.basicConfig(stream=sys.stdout, level=20);"
    code += "fastfert.fit(fastfert.example(), 'cumulative_quadratic', backend='jax')"
    said = python(
        code, JAX_COMPILATION_CACHE_DIR=str(tmp_path / "jax"), FASTFERT_CACHE=str(tmp_path / "ours")
    )
    assert "Compiling" in said and not (tmp_path / "ours").exists()


def test_a_forked_worker_works_or_says_what_to_do():
    code = """
import multiprocessing, fastfert, jax
def job(backend):
    try:
        return len(fastfert.fit(fastfert.example(), backend=backend))
    except fastfert.InputError as error:
        return "spawn" in str(error)
jax.numpy.ones(1)
with multiprocessing.get_context("fork").Pool(1) as pool:
    print(*pool.map_async(job, ["auto", "jax"]).get(100))
"""
    assert python(code).split() == ["8", "True"]
