"""Spread blocks of work over threads, processes or a Dask cluster, keeping their order."""

import contextlib
import os
import queue
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from typing import Protocol, TypeVar

from ..errors import InputError, whole_number
from .processes import RESERVE, Helper, HelperFailed

Item = TypeVar("Item")
Answer = TypeVar("Answer")
MOST_THREADS = 1024
_thread = threading.local()


class Cluster(Protocol):
    """A Dask client."""

    status: str

    def nthreads(self) -> Mapping[str, int]: ...

    def submit(self, function: Callable[[Item], Answer], item: Item, /, *, pure: bool) -> Future[Answer]: ...


def stop_if_abandoned() -> None:
    """End a worker thread's block early once nobody waits for it, as after Ctrl-C."""
    if hasattr(_thread, "abandoned") and _thread.abandoned.is_set():
        raise CancelledError


def worker_count(threads: int | None = None, client: Cluster | None = None) -> int:
    if client is not None:
        try:
            return max(1, sum(client.nthreads().values()))
        except Exception as error:
            raise _cluster_lost(error) from None
    if threads is not None:
        if whole_number("threads", threads, 1) > MOST_THREADS:
            raise InputError(f"Ask for at most {MOST_THREADS:,} threads, not {threads:,}.")
        return int(threads)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def ordered_map(
    function: Callable[[Item], Answer], items: Iterable[Item], workers: int, client: Cluster | None = None
) -> Generator[Answer, None, None]:
    """Results in the order of `items`, with few enough under way that memory stays bounded."""
    if client is not None:
        yield from _on_cluster(function, items, workers, client)
        return
    abandoned = threading.Event()
    with ThreadPoolExecutor(workers, "fastfert", lambda: setattr(_thread, "abandoned", abandoned)) as pool:
        try:
            yield from _in_order(lambda item: pool.submit(function, item), items, workers)
        finally:
            abandoned.set()


def map_in_processes(
    function: Callable[[Item], Answer], items: Iterable[Item], workers: int
) -> Generator[Answer, None, None]:
    """`ordered_map` on this process and `workers - 1` others, each of which joins in once it has started."""
    idle = queue.LifoQueue[Helper | None]()  # None stands for this process
    idle.put(None)

    def enlist(helper: Helper) -> None:
        with contextlib.suppress(HelperFailed):
            helper.wait_until_ready(function)
            idle.put(helper)

    def run(item: Item) -> Answer:
        while (helper := idle.get()) is not None:
            with contextlib.suppress(HelperFailed):
                result = helper.call(function, item)
                idle.put(helper)
                return result
        try:
            stop_if_abandoned()
            return function(item)
        finally:
            idle.put(None)

    # The helpers are stopped first, since the threads wait for their answers.
    with contextlib.closing(ordered_map(run, items, workers)) as results, contextlib.ExitStack() as helpers:
        with contextlib.suppress(HelperFailed):
            for _ in range(workers - 1):
                helper = RESERVE.take()
                helpers.callback(helper.stop)
                threading.Thread(target=enlist, args=[helper], daemon=True).start()
        for result in results:  # noqa: UP028  (yield from would close the threads first)
            yield result


def _on_cluster(
    function: Callable[[Item], Answer], items: Iterable[Item], workers: int, client: Cluster
) -> Iterator[Answer]:
    from distributed import KilledWorker

    try:
        # Items travel inside their tasks, so the scheduler can redo those of a worker that dies.
        yield from _in_order(lambda item: client.submit(function, item, pure=False), items, workers)
    except InputError:
        raise
    except Exception as error:
        if client.status == "running" and not isinstance(error, CancelledError | KilledWorker | OSError):
            raise
        raise _cluster_lost(error) from None


def _cluster_lost(error: Exception) -> InputError:
    return InputError(
        f"The Dask cluster was lost before the work was done ({type(error).__name__}). "
        "Check the scheduler and its workers, and run again."
    )


def _in_order(
    submit: Callable[[Item], Future[Answer]], items: Iterable[Item], workers: int
) -> Iterator[Answer]:
    pending: deque[Future[Answer]] = deque()
    try:
        for item in items:
            pending.append(submit(item))
            if len(pending) > 2 * workers:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        for future in pending:
            with contextlib.suppress(Exception):  # a lost cluster cannot even be told to stop
                future.cancel()
