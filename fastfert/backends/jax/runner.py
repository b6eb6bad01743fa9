"""Run programs on a JAX device, compiled once.

Every call has the same shapes, and the number of rows in use is data. So a new batch size never recompiles,
and a row meets the same machine code wherever it stands in whichever batch.
"""

from collections.abc import Callable, Hashable, Sequence
from concurrent.futures import Future
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeVar

import jax
import numpy as np

from ...errors import InputError, notices
from .. import Backend
from ..workers import stop_if_abandoned
from .devices import find_devices, own_settings
from .programs import Program, find_program
from .tiles import CPU, JaxTiles, tiles_for

ALIGNMENT = 64  # bytes; a CPU reads an array that is so aligned in place
FEWEST_ROWS = 2048
BYTES_PER_ROW = 8192  # a generous allowance for a row's share of all tables
Answer = TypeVar("Answer")


@dataclass(frozen=True)
class JaxBackend:
    device: jax.Device
    tiles: JaxTiles

    @property
    def breadth(self) -> int:
        return -(-self.tiles.rows // CPU.rows)

    def capacity(self, columns: int) -> int:
        return self.tiles.rows // (1 + columns // 64)

    def share(self, constants: Answer) -> Answer:
        with own_settings():
            return jax.device_put(constants, self.device)

    def load(self, table: np.ndarray | None, capacity: int) -> jax.Array | None:
        if table is None:
            return None
        padded = _aligned_zeros((capacity, table.shape[1]))
        padded[: len(table)] = table
        with own_settings():
            return jax.device_put(padded, self.device, may_alias=True)

    def call(
        self, program: Callable[..., Answer], static: Hashable, constants: object, count: int, *tables: object
    ) -> Answer:
        stop_if_abandoned()
        with own_settings():
            arguments = (constants, np.int32(count), *tables)
            compiled = self._find(program, static, arguments).result()
            return jax.block_until_ready(compiled(*arguments))

    def prepare(
        self, program: Callable[..., object], static: Hashable, constants: object, *tables: object
    ) -> None:
        with own_settings():
            self._find(program, static, (constants, np.int32(0), *tables))

    def _find(
        self, program: Callable[..., object], static: Hashable, arguments: Sequence[object]
    ) -> Future[Program]:
        name = (program.__module__, program.__name__, static, self.tiles)
        return find_program(partial(program, self.tiles, static), name, arguments, self.device)

    def run_job(self, job: Callable[[Backend], Answer]) -> Answer:
        try:
            return job(self)
        except jax.errors.JaxRuntimeError as error:
            if "RESOURCE_EXHAUSTED" not in str(error):
                raise
        if self.tiles.rows <= FEWEST_ROWS:
            raise InputError(
                f"{self.device} ran out of memory, even for {self.tiles.rows:,} schedules at a time. "
                "Close other programs that use it, raise XLA_PYTHON_CLIENT_MEM_FRACTION, "
                "or choose --device cpu."
            )
        smaller = _with_rows(self.tiles, self.tiles.rows // 4)
        notices.warning(f"{self.device} ran out of memory, so it gets {smaller.rows:,} schedules at a time.")
        use_backend(reduced := replace(self, tiles=smaller))
        return reduced.run_job(job)


_backends: dict[jax.Device, JaxBackend] = {}


def backends_on(name: str | None) -> list[JaxBackend]:
    devices = find_devices(name)
    for device in devices:
        if device not in _backends:
            _backends[device] = JaxBackend(device, _tiles_on(device))
    return [_backends[device] for device in devices]


def use_backend(backend: JaxBackend) -> None:
    """For all later work on its device."""
    _backends[backend.device] = backend


def _tiles_on(device: jax.Device) -> JaxTiles:
    """A small card gets a half, a quarter, ... of the usual rows."""
    tiles = tiles_for(device.platform)
    memory = (device.memory_stats() or {}).get("bytes_limit")
    while memory and tiles.rows * BYTES_PER_ROW > memory and tiles.rows > FEWEST_ROWS:
        tiles = _with_rows(tiles, tiles.rows // 2)
    return tiles


def _with_rows(tiles: JaxTiles, rows: int) -> JaxTiles:
    return replace(tiles, rows=rows, descents=tiles.descents * rows // tiles.rows)


def _aligned_zeros(shape: tuple[int, int]) -> np.ndarray:
    size = shape[0] * shape[1]
    buffer = np.zeros(size + ALIGNMENT // 8)
    first = -buffer.ctypes.data % ALIGNMENT // 8
    return buffer[first : first + size].reshape(shape)
