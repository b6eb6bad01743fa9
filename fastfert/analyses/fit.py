"""`fit`: one model on every schedule."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from ..engine.block import block_table
from ..models.catalogue import DEFAULT_MODEL, find_model
from ..models.definition import Model
from ..schedules import arrays
from .fit_result import Fit
from .inputs import split_options
from .jobs import Job, run_jobs
from .results import announce_warnings, with_keys

WORK_PER_BLOCK = 5e8  # about a second, so that progress shows and Ctrl-C is heard
SCHEDULES_PER_BLOCK = 16_384


def fit(data: Any, model: str | Model = DEFAULT_MODEL, *, covariance: bool = False, **options: Any) -> Fit:
    """Fit `model` to every schedule in `data`: `Schedules`, or anything that `read` takes.

    age_rule: "mean" (default), "midpoint" or "completed".
    loss: "least_squares" (default) or "poisson".
    fixed, bounds, start: by parameter name, a value, (lower, upper), or one start or one per schedule.
    weights: one per age, one per cell, or "exposure".
    age_range: (youngest, oldest) completed ages to fit.
    search: "none", "fast", "normal" (default) or "thorough".
    knots: the number or ages of cubic_spline's interior knots.
    design_effect: multiplies the variance of survey counts.
    covariance: add the columns cov_<parameter>_<parameter>.
    backend: "numpy" starts at once and "jax" compiles for bulk work; "auto" (default) judges by the data.
    total: for a batch of a larger input, the number of all its schedules, which "auto" then goes by.
    device, threads, client, chunk_size, progress: where and how the work runs.
    Any other option goes to `read`.
    """
    find_model(model)
    schedules, settings = split_options(data, options)
    return run_fits([Job(schedules, model, settings)], covariance)[0]


def run_fits(jobs: Sequence[Job], covariance: bool = False) -> list[Fit]:
    # With the longest first, the workers end at about the same time.
    queue = sorted(jobs, key=lambda job: -job.work_each)
    blocks: dict[Job, list[tuple[pa.Table, np.ndarray]]] = {job: [] for job in jobs}
    for job, block in run_jobs(queue, block_table, [_block_size(job) for job in queue]):
        blocks[job].append(block)
    return [_joined(job, blocks[job], covariance) for job in jobs]


def _block_size(job: Job) -> int:
    return min(int(WORK_PER_BLOCK / job.work_each), SCHEDULES_PER_BLOCK // (1 + len(job.plan.grid) // 64))


def _joined(job: Job, blocks: Sequence[tuple[pa.Table, np.ndarray]], covariance: bool) -> Fit:
    model, keys = job.plan.model, job.schedules.keys
    tables, covariances = zip(*blocks)
    table = pa.concat_tables(tables)

    def result(table: pa.Table) -> Fit:
        return Fit(
            with_keys(keys, table), keys.column_names, job.described(), job.plan, job, list(covariances)
        )

    if covariance:
        matrices = result(table).covariance()
        for i, j in zip(*np.triu_indices(len(model.names))):
            table = table.add_column(
                table.num_columns - 1,
                f"cov_{model.names[i]}_{model.names[j]}",
                arrays.from_numpy(matrices[:, i, j]),
            )
    fitted = result(table)
    announce_warnings(fitted, model.name)
    return fitted
