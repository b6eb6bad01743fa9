"""`fit`: one model on every schedule."""

from collections.abc import Sequence
from typing import Unpack

import numpy as np
import pyarrow as pa

from ..engine.block import block_table
from ..models.catalogue import DEFAULT_MODEL, find_model
from ..models.definition import Model
from ..reading.options import ReadOptions
from ..schedules import arrays
from .fit_result import Fit
from .inputs import split_options
from .jobs import Job
from .options import (
    AgeRule,
    BackendName,
    Bounds,
    Cluster,
    Fixed,
    Input,
    Loss,
    Progress,
    Search,
    Starts,
    Weights,
    fitting_keywords,
)
from .results import announce_warnings, with_keys
from .sharing import run_jobs

WORK_PER_BLOCK = 5e8  # about a second, so that progress shows and Ctrl-C is heard
SCHEDULES_PER_BLOCK = 16_384


def fit(
    data: Input,
    model: str | Model = DEFAULT_MODEL,
    *,
    covariance: bool = False,
    age_rule: AgeRule = "mean",
    loss: Loss = "least_squares",
    fixed: Fixed | None = None,
    bounds: Bounds | None = None,
    start: Starts | None = None,
    weights: Weights | None = None,
    age_range: Sequence[float] | None = None,
    search: Search = "normal",
    knots: int | Sequence[float] | None = None,
    design_effect: float = 1.0,
    backend: BackendName = "auto",
    device: str | None = None,
    threads: int | None = None,
    client: Cluster | None = None,
    chunk_size: int | None = None,
    progress: Progress | None = None,
    total: int | None = None,
    **options: Unpack[ReadOptions],
) -> Fit:
    """Fit a curve to every schedule.

    Parameters
    ----------
    data
        `Schedules`, a result that holds some, or anything that `read` takes.
    model
        A name from `catalogue()`, or a `Model` such as `curve` makes.
    covariance
        Add the columns cov_<parameter>_<parameter>.
    age_rule
        What an interval's rate is: the curve's mean over it, or its value at the midpoint or at the middle
        of the completed ages.
    loss
        "poisson" needs counts.
    fixed, bounds
        By parameter name: a value, or (lower, upper).
    start
        By parameter name: one value, or one for each schedule. It is tried beside the automatic starts.
    weights
        One for each age, one for each cell, or "exposure".
    age_range
        The youngest and the oldest completed age to fit.
    search
        How hard to look for the best fit.
    knots
        The number or the ages of cubic_spline's interior knots.
    design_effect
        Multiplies the variance of survey counts.
    backend
        "numpy" starts at once and "jax" compiles for bulk work; "auto" judges by the data.
    device, threads, client
        Where to run: "cpu", "gpu" or "gpu:1"; how many cores; a Dask client.
    chunk_size, progress
        The schedules in a unit of work, and a function that is called with each finished amount.
    total
        For a batch of a larger input, the number of all its schedules, which "auto" then goes by.
    **options
        Those of `read`.

    Returns
    -------
    Fit
        A row for each schedule: its status, parameters, measures, statistics and warnings.

    Examples
    --------
    >>> import fastfert
    >>> fit = fastfert.fit(fastfert.example(), "hadwiger")
    >>> len(fit), fit.model.names
    (8, ['level', 'shape', 'center'])
    """
    keywords = fitting_keywords(locals())
    find_model(model)
    schedules, settings = split_options(data, keywords)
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
            name = f"cov_{model.names[i]}_{model.names[j]}"
            table = table.add_column(table.num_columns - 1, name, arrays.from_numpy(matrices[:, i, j]))
    fitted = result(table)
    announce_warnings(fitted.warning_counts(), len(fitted), f"rows of {model.name}")
    return fitted
