"""Choosing devices, and the compiler options that suit each."""

import contextlib
from collections.abc import Iterator
from typing import Any

import jax

from ...errors import InputError
from ..forks import require_unforked

CompilerOptions = dict[str, Any]  # JAX declares them as text and flags, and takes numbers too
CPU_OPTIONS: CompilerOptions = {
    "xla_cpu_use_fusion_emitters": False,  # the older emitters compile in two thirds of the time
    # The first pass would undo fusion.together; the others split loops that our threads already share.
    "xla_disable_hlo_passes": "algsimp,cpu-parallel-task-assigner,tree_reduction_rewriter",
    "xla_cpu_parallel_codegen_split_count": 4,
    "xla_backend_optimization_level": 1,
    "xla_cpu_multi_thread_eigen": False,
    "xla_cpu_prefer_vector_width": 512,
    "xla_cpu_enable_fast_min_max": True,
    "xla_cpu_experimental_ynn_fusion_type": "",
}


@contextlib.contextmanager
def own_settings() -> Iterator[None]:
    """JAX as our kernels need it, for this thread only."""
    with jax.enable_x64(True), jax.numpy_rank_promotion("allow"), jax.numpy_dtype_promotion("standard"):
        yield


def find_devices(name: str | None) -> list[jax.Device]:
    """The devices meant by `cpu`, `gpu` or `gpu:1`; all of JAX's default kind for None."""
    require_unforked()
    if name is None:
        return list(jax.local_devices())
    platform, _, number = name.lower().partition(":")
    try:
        devices = jax.local_devices(backend=platform)
        return [devices[int(number)]] if number else list(devices)
    except (RuntimeError, IndexError, ValueError):
        present = ", ".join(f"{d.platform}:{i}" for i, d in enumerate(jax.local_devices()))
        raise InputError(
            f"Device {name!r} is not available; JAX has {present}. Leave out --device (device=), "
            "or for an NVIDIA GPU install fastfert with its cuda extra."
        ) from None


def compiler_options(platform: str) -> CompilerOptions:
    return CPU_OPTIONS if platform == "cpu" else {}
