"""Compile the resident fit for an NVIDIA A100, on a machine without one.

It needs jax-cuda12-plugin and jax-cuda12-pjrt in jaxlib's version, and nvidia-cuda-nvcc-cu12.
Nothing is run, so this shows that the programs compile and call nothing on the host, not how fast they are.
"""

import os

os.environ["JAX_PLATFORMS"] = "cpu"  # before JAX looks for a card

import logging
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import jax
import numpy as np
from jax.experimental.topologies import get_topology_desc

from fastfert.backends.jax.devices import own_settings
from fastfert.backends.jax.programs import lower
from fastfert.backends.jax.runner import JaxBackend
from fastfert.backends.jax.tiles import ACCELERATOR
from fastfert.engine.plan import make_plan
from fastfert.engine.resident import Inputs, compile_fit
from fastfert.schedules.ages import AgeGrid

from ..measuring import Row, parser, publish, timed

# The card's figures, from NVIDIA's A100 whitepaper, as XLA wants them.
A100 = """
gpu_device_info {
  cuda_compute_capability { major: 8 minor: 0 }
  core_count: 108  fpus_per_core: 64  clock_rate_ghz: 1.41
  threads_per_warp: 32  threads_per_block_limit: 1024  threads_per_core_limit: 2048
  registers_per_block_limit: 65536  registers_per_core_limit: 65536
  shared_memory_per_block: 49152  shared_memory_per_block_optin: 166912  shared_memory_per_core: 167936
  block_dim_limit_x: 2147483647  block_dim_limit_y: 65535  block_dim_limit_z: 65535
  l2_cache_size: 41943040  device_memory_size: 42949672960  memory_bandwidth: 1555000000000
}
platform_name: "CUDA"
device_description_str: "A100"
"""


@dataclass(frozen=True)
class CompileOnly(JaxBackend):
    """Compiles what a real back end would, and keeps a row of figures for each program."""

    rows: list[Row] = field(default_factory=list, compare=False)

    def share(self, constants: Any) -> Any:
        return constants

    def load(self, table: np.ndarray | None, capacity: int) -> Any:
        return None if table is None else jax.ShapeDtypeStruct((capacity, table.shape[1]), np.float64)

    def prepare(self, program: Callable[..., Any], static: Hashable, constants: Any, *tables: Any) -> None:
        with own_settings():
            lowered = lower(
                partial(program, self.tiles, static), (constants, np.int32(0), *tables), self.device
            )
            seconds, compiled = timed(lowered.compile)
        text = compiled.as_text() or ""
        memory = compiled.memory_analysis()
        if "callback" in text or "custom_call_target" in lowered.as_text():
            raise SystemExit(f"{program.__name__} calls out of its program.")
        megabytes = (memory.temp_size_in_bytes + memory.output_size_in_bytes) / 1e6  # type: ignore[union-attr]
        self.rows.append(
            {
                "program": program.__name__,
                "compile_s": seconds,
                "kernels": text.count(" fusion("),
                "mb": megabytes,
            }
        )


def main() -> None:
    options = parser(__doc__)
    options.add_argument("--models", nargs="+", default=["skew_logistic", "hadwiger_mixture"])
    given, rows = options.parse_args(), list[Row]()
    # It would complain of the missing card.
    logging.getLogger("jax._src.xla_bridge").setLevel(logging.CRITICAL)
    jax.devices()  # which registers the plugin
    (card,) = get_topology_desc("a100", "cuda", target_config=A100, topology="1x1x1").devices
    for model in given.models:
        backend = CompileOnly(card, ACCELERATOR)
        plan = make_plan(model, AgeGrid.of(range(15, 50, 5), 5))
        compile_fit(backend, plan, Inputs(np.empty((0, len(plan.grid)))))
        rows += [{"model": model} | row for row in backend.rows]
    publish(rows, given.json)


if __name__ == "__main__":
    main()
