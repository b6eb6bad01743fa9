"""Share the blocks of jobs among threads, processes, devices or a cluster."""

import contextlib
import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, TypeVar

from ..backends import backends_for
from ..backends.processes import RESERVE
from ..backends.workers import map_in_processes, ordered_map, worker_count
from ..models.catalogue import is_catalogued
from .jobs import Job

Answer = TypeVar("Answer")
SMALLEST_SHARE = 100  # schedules below which a second worker does not pay
WORK_PER_PROCESS = 2.4e7  # with less, NumPy is done about as soon as another process has started
REPLICATES_PER_BLOCK = 65_536
REPLICATES_PER_FIT = 32  # a schedule's own fit costs about as much


class _Workers(NamedTuple):
    number: int
    blocks_at_once: int  # that keep them all busy
    breadth: int = 1  # of their devices
    are_processes: bool = False


def run_job(
    job: Job, function: Callable[..., Answer], size: int, extra: Callable[[slice], object] | None = None
) -> Iterator[Answer]:
    """`function` on each block of schedules, or on (block, extra(rows)), in order.

    `size` schedules are a moment's work for a CPU core. Another device takes as many more as it is wider.
    """
    return (answer for _, answer in run_jobs([job], function, [size], extra))


def run_jobs(
    jobs: Sequence[Job],
    function: Callable[..., Answer],
    sizes: Sequence[int],
    extra: Callable[[slice], object] | None = None,
) -> Iterator[tuple[Job, Answer]]:
    """`run_job` for jobs that share their workers. Each answer comes with its job."""
    options = jobs[0].options
    workers = _workers_for(jobs)
    blocks_of_each = math.ceil(workers.blocks_at_once / len(jobs))
    parts = [
        (job, rows)
        for job, size in zip(jobs, sizes)
        for rows in _slices(
            len(job.schedules), max(size, 1) * workers.breadth, blocks_of_each, options.chunk_size
        )
    ]
    blocks = ((job.block(rows, number), rows) for number, (job, rows) in enumerate(parts))
    items = (block if extra is None else (block, extra(rows)) for block, rows in blocks)
    needed = min(workers.number, len(parts))
    if workers.are_processes:
        answers = map_in_processes(function, items, needed)
    else:
        answers = ordered_map(function, items, needed, options.client)
    with contextlib.closing(answers):
        for answer, (job, rows) in zip(answers, parts):
            if options.progress:
                options.progress(rows.stop - rows.start)
            yield job, answer


def resampled_per_block(replicates: int) -> int:
    """The schedules in a block, where each is refitted so many times."""
    return REPLICATES_PER_BLOCK // (replicates + REPLICATES_PER_FIT)


def _workers_for(jobs: Sequence[Job]) -> _Workers:
    options = jobs[0].options
    count = worker_count(options.threads, options.client)
    if options.client is not None:
        return _Workers(count, count)
    if any(job.backend == "jax" for job in jobs):
        devices = backends_for("jax", options.device)
        breadth, count = devices[0].breadth, max(count, len(devices))
        return _Workers(count, len(devices) if breadth > 1 else count, breadth)
    if not all(is_catalogued(job.plan.given_model) for job in jobs):
        threads = options.threads or 1  # a user's curve may not survive the way to another process
        return _Workers(threads, threads)
    work = sum(job.work_each * len(job.schedules) for job in jobs)
    helpers = max(int(work / WORK_PER_PROCESS), len(RESERVE))
    count = min(count, 1 + helpers)
    return _Workers(count, count, are_processes=True)


def _slices(count: int, size: int, multiple: int, chosen_size: int | None) -> list[slice]:
    """Even blocks of at most `size` rows, in a number that is a `multiple`."""
    blocks = multiple * math.ceil(count / (multiple * size))
    least = min(size // 4, SMALLEST_SHARE)  # a small `size` means that each schedule is much work
    size = chosen_size or max(math.ceil(count / max(blocks, 1)), least, 1)
    return [slice(first, min(first + size, count)) for first in range(0, max(count, 1), size)]
