"""JAX's threads do not survive a fork, so a child of a process that has used it would wait for ever."""

import os
import sys

from ..errors import InputError

_inherited_jax = False


def _note_fork() -> None:
    global _inherited_jax
    bridge = sys.modules.get("jax._src.xla_bridge")
    _inherited_jax = bool(getattr(bridge, "_backends", None))


def require_unforked() -> None:
    if _inherited_jax:
        raise InputError(
            "JAX cannot run in a process forked from one that has used it. Start the workers with "
            'multiprocessing.get_context("spawn"), or pass backend="numpy" with a curve that needs no JAX.'
        )


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_note_fork)
