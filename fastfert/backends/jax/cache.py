"""Compiled programs kept on disk. Any trouble here only costs a compilation."""

import contextlib
import functools
import hashlib
import os
import platform
import tempfile
import zlib
from pathlib import Path

import jax
import jaxlib
import platformdirs

KEPT_FILES = 2000


def _folder() -> Path:
    return Path(os.environ.get("FASTFERT_CACHE") or platformdirs.user_cache_dir("fastfert"))


@functools.cache
def _environment() -> bytes:
    """Everything a program depends on beside its key: our source, JAX and the processor."""
    digest = hashlib.sha256()
    package = Path(__file__).parent.parent.parent
    for part in ("backends", "solver", "models", "engine"):
        for source in sorted((package / part).rglob("*.py")):
            digest.update(source.read_bytes())
    processor = platform.node()
    with contextlib.suppress(OSError, StopIteration), open("/proc/cpuinfo") as lines:
        processor = next(line for line in lines if line.startswith(("flags", "Features")))
    flags = os.environ.get("XLA_FLAGS")
    digest.update(repr((jax.__version__, jaxlib.__version__, platform.machine(), processor, flags)).encode())
    return digest.digest()


def describe(device: jax.Device) -> str:
    """What a program depends on in a device. A GPU's platform version is that of CUDA."""
    return f"{device} {device.device_kind} {device.client.platform_version}"


def _path(key: str) -> Path:
    return _folder() / (hashlib.sha256(_environment() + key.encode()).hexdigest() + ".kernel")


def load(key: str) -> bytes | None:
    try:
        return zlib.decompress(_path(key).read_bytes())  # zlib's checksum catches a damaged file
    except (OSError, zlib.error):
        return None


def drop(key: str) -> None:
    with contextlib.suppress(OSError):
        _path(key).unlink()


def store(key: str, program: bytes) -> None:
    with contextlib.suppress(OSError):
        _folder().mkdir(parents=True, exist_ok=True, mode=0o700)
        with tempfile.NamedTemporaryFile(dir=_folder(), suffix=".kernel", delete=False) as file:
            file.write(zlib.compress(program, 1))
        os.replace(file.name, _path(key))
        files = list(_folder().glob("*.kernel"))
        if len(files) > KEPT_FILES:
            for old in sorted(files, key=os.path.getmtime)[: KEPT_FILES // 2]:
                old.unlink()
