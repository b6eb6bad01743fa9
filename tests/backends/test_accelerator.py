"""What a GPU gets: its sizes tried on the CPU, and the real thing where there is one."""

from dataclasses import replace
from types import SimpleNamespace

import jax
import numpy as np
import pytest

import fastfert
import fastfert.jax
from fastfert.backends.jax import cache, runner, tiles

needs_gpu = pytest.mark.skipif("jax.default_backend() != 'gpu'", reason="There is no GPU.")


def card(**details):
    return SimpleNamespace(platform="gpu", device_kind="A100", **details)


def test_a_small_card_gets_fewer_rows():
    large, small = (
        runner._tiles_on(card(memory_stats=lambda size=size: {"bytes_limit": size})) for size in (4e10, 5e8)
    )
    assert large == tiles.ACCELERATOR and small.rows * runner.BYTES_PER_ROW <= 5e8


def test_the_cache_tells_versions_of_cuda_apart():
    class Card(SimpleNamespace):
        def __repr__(self):
            return "cuda:0"

    old, new = (
        Card(device_kind="A100", client=SimpleNamespace(platform_version=v))
        for v in ("cuda 12030", "cuda 13000")
    )
    assert cache.describe(old) != cache.describe(new)


@pytest.mark.parametrize("room", [5000, 0])
def test_a_device_that_runs_out_of_memory_gets_less_or_says_so(room, monkeypatch, said):
    def job(backend):
        if backend.capacity(7) > room:
            raise jax.errors.JaxRuntimeError("RESOURCE_EXHAUSTED: Out of memory while trying to allocate")
        return backend.capacity(7)

    monkeypatch.setattr(runner, "_backends", {})
    backend = runner.JaxBackend(jax.devices("cpu")[0], tiles.ACCELERATOR)
    if room:
        assert room / 4 < backend.run_job(job) == runner.backends_on("cpu:0")[0].capacity(7)
        assert "ran out of memory" in said()
    else:
        with pytest.raises(fastfert.InputError, match="ran out of memory.*--device cpu"):
            backend.run_job(job)


def test_narrowing_tiles_and_many_calls_give_numpys_fits(monkeypatch):
    districts, device = fastfert.simulate(n=300, seed=5, births=60), jax.devices("cpu")[0]
    small = replace(tiles.ACCELERATOR, rows=128, descents=1024, most_lanes=264, solver_lanes=(264, 16))
    monkeypatch.setattr(runner, "_backends", {device: runner.JaxBackend(device, small)})
    ours, theirs = (
        fastfert.fit(districts, "gompertz", backend=b, device="cpu", chunk_size=300) for b in ("jax", "numpy")
    )
    np.testing.assert_allclose(ours["sse"], theirs["sse"], rtol=1e-6, atol=1e-14)


@pytest.mark.gpu
@needs_gpu
@pytest.mark.parametrize("model", ["skew_logistic", "gamma", "hadwiger_mixture"])
def test_a_gpu_gives_numpys_fits(counts, model):
    ours, theirs = fastfert.fit(counts, model, device="gpu"), fastfert.fit(counts, model, backend="numpy")
    assert np.isclose(ours["sse"], theirs["sse"], rtol=1e-4, atol=1e-12).mean() > 0.97


@pytest.mark.gpu
@needs_gpu
def test_a_fitter_stays_on_the_gpu(counts):
    found = fastfert.jax.fitter("skew_logistic", counts.ages, counts.widths)(counts.rates)
    assert {device.platform for device in found.tfr.devices()} == {"gpu"}
    np.testing.assert_allclose(found.tfr, fastfert.fit(counts, backend="numpy")["tfr"], rtol=2e-3)
