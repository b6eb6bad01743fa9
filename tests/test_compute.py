"""Compilation, its cache, devices and clusters."""

import functools
import os
import subprocess
import sys
import time

import jax
import numpy as np
import pytest

import fastfert
from fastfert.compute import cache, devices, kernel
from fastfert.engine import search
from fastfert.engine.losses import Objective
from fastfert.engine.plan import make_plan
from fastfert.solver import batch


def python(code, **environment):
    done = subprocess.run(
        [sys.executable, "-c", code], env=os.environ | environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def squares(shared, lanes):
    squares.traces += 1
    return lanes * lanes


def run_squares(count, fresh=False):
    if fresh:
        for key in [key for key in kernel._programs if key[0] is squares]:
            del kernel._programs[key]
    values = np.arange(float(count))
    result = kernel.run(squares, (), None, [values[:, None]], rows=1, device=jax.devices()[0])
    assert (result[0] == values**2).all()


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
    fastfert.fit(fastfert.Schedules.from_arrays(rates, noisy.ages))
    monkeypatch.setattr(kernel, "_build", lambda *arguments: built.append(arguments))
    for count in (1, 77, 9000):
        fastfert.fit(fastfert.Schedules.from_arrays(np.resize(rates, (count, 7)), noisy.ages))
    assert built == []


def test_no_global_jax_setting_changes(published):
    with jax.numpy_rank_promotion("raise"), jax.numpy_dtype_promotion("strict"):
        fit = fastfert.fit(published)
    assert fit.parameters.dtype == np.float64
    assert jax.numpy.ones(1).dtype == np.float32


@pytest.mark.parametrize("argument", ["--help", "models", "--version"])
def test_listing_does_not_import_jax(argument):
    report = "import atexit, sys; atexit.register(lambda: print('jax' in sys.modules))"
    run = f"sys.argv = ['fastfert', '{argument}']; from fastfert.cli import main; main()"
    assert python(f"{report}; {run}").endswith("False\n")


@pytest.mark.parametrize(("model", "loss"), [("skew_logistic", "least_squares"), ("beta", "poisson")])
def test_the_solver_lowers_for_cuda_without_host_calls(published, model, loss):
    plan = make_plan(model, published.grid, loss=loss)
    width, _ = devices.tiling("gpu", 21)
    function = kernel.tiled(functools.partial(batch.iterate, Objective(plan.model, loss)), width)
    lanes = [np.zeros((width, len(plan.lower) + 5)), np.zeros((width, 7)), None, np.ones((width, 7))]
    with kernel.own_settings():
        shared = (plan.nodes, search._box(plan), np.zeros(2))
        text = jax.export.export(jax.jit(function), platforms=["cuda"])(
            np.int32(1), shared, lanes
        ).mlir_module()
    assert "stablehlo.while" in text and "custom_call" not in text and "callback" not in text
    assert devices.compiler_options("gpu") == {}


def test_virtual_devices_share_the_chunks():
    code = """
import fastfert
from fastfert.compute import kernel
options = {"model": "cumulative_quadratic", "age_rule": "midpoint", "chunk_size": 3}
shared = fastfert.fit(fastfert.example(), **options)
print(len({key[-1] for key in kernel._programs}))
print(shared.to_arrow().equals(fastfert.fit(fastfert.example(), device="cpu:1", **options).to_arrow()))
"""
    assert python(code, JAX_NUM_CPU_DEVICES="2", JAX_PLATFORMS="cpu").split() == ["2", "True"]


def test_a_cluster_gives_the_same_answers_even_when_a_worker_dies(counts, command, tmp_path):
    distributed = pytest.importorskip("distributed")
    jobs = [fastfert.fit, functools.partial(fastfert.compare, models=["skew_logistic"], by="sse")]
    resample = functools.partial(fastfert.bootstrap, counts, replicates=200, chunk_size=10)
    expected = [job(counts).to_arrow() for job in jobs], resample().to_arrow()
    cluster = distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    )
    with cluster, distributed.Client(cluster) as client:
        assert [job(counts, client=client, chunk_size=50).to_arrow() for job in jobs] == expected[0]
        counts.write(tmp_path / "counts.parquet")
        assert (
            command("fit", "counts.parquet", "--scheduler", cluster.scheduler_address).stdout.count("\n")
            == 301
        )
        victims = list(client.run(os.getpid).values())[:1]

        def kill_one(done):
            if victims:
                os.kill(victims.pop(), 9)
                time.sleep(0.2)

        assert resample(client=client, progress=kill_one).to_arrow().equals(expected[1])
        assert not victims
