"""Spread blocks of work over threads or a Dask cluster, keeping their order."""

import contextlib
import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from typing import Any, TypeVar

from ..errors import InputError

Item = TypeVar("Item")
Result = TypeVar("Result")
_thread = threading.local()


def stop_if_abandoned() -> None:
    """End a worker thread's block early once nobody waits for it, as after Ctrl-C."""
    if hasattr(_thread, "abandoned") and _thread.abandoned.is_set():
        raise CancelledError


def worker_count(threads: int | None = None, client: Any = None) -> int:
    if client is not None:
        return max(1, sum(client.nthreads().values()))
    if threads is not None:
        if threads < 1:
            raise InputError(f"threads must be 1 or more, not {threads}.")
        return threads
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def ordered_map(
    function: Callable[[Item], Result], items: Iterable[Item], workers: int, client: Any = None
) -> Iterator[Result]:
    """Results in the order of `items`, with few enough under way that memory stays bounded."""
    pending: deque[Any] = deque()
    with contextlib.ExitStack() as stack:
        if client is None:
            abandoned = threading.Event()
            pool = ThreadPoolExecutor(workers, "fastfert", lambda: setattr(_thread, "abandoned", abandoned))
            stack.enter_context(pool)
            stack.callback(abandoned.set)
            submit: Callable[[Item], Any] = lambda item: pool.submit(function, item)  # noqa: E731
        else:
            # Items travel inside their tasks, so the scheduler can redo those of a worker that dies.
            submit = lambda item: client.submit(function, item, pure=False)  # noqa: E731
        stack.callback(lambda: [future.cancel() for future in pending])
        for item in items:
            pending.append(submit(item))
            if len(pending) > 2 * workers:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
