"""A curve's parameters for pooled schedules, with intervals from fitting draws of each."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from ...schedules import arrays
from ...schedules.statuses import AT_BOUND
from ..block import Block, fit_block, label_columns
from ..resampling.draws import generators
from ..resampling.replicates import refit, summarise
from .posterior import Posterior


class CurveRequest(NamedTuple):
    keys: pa.Table
    posterior: Posterior
    replicates: int
    seed: int
    level: float


def parameter_block(task: tuple[Block, CurveRequest]) -> pa.Table:
    block, (keys, posterior, each, seed, level) = task
    parent, names = fit_block(block), block.plan.model.names
    rows = np.flatnonzero(~np.isnan(parent.points[:, 0]))
    limits = np.full((3, len(names), len(block.rates)), np.nan)
    if len(rows):
        ages, shapes = posterior.basis.shape
        normal = np.array([rng.normal(size=(each, shapes + ages)) for rng in generators(keys, rows, seed)])
        own = posterior.take(rows)
        deviations = (
            own.deviations(normal[..., :shapes], normal[..., shapes:]) - own.log_variances[:, None] / 2
        )
        drawn = block.rates[rows, None] * np.exp(deviations)
        _, status, values = refit(block, parent, rows, drawn.reshape(-1, ages))
        samples = np.where(status <= AT_BOUND, values[: len(names)], np.nan)
        limits[:, :, rows] = summarise(samples.reshape(len(names), len(rows), each), level)
    labels = label_columns(block.plan, parent.status)
    columns = {"model": labels["model"], "model_status": labels["status"]}
    for name, (error, low, high) in zip(names, limits.swapaxes(0, 1)):
        columns |= {name: parent.columns[name], f"{name}_se": error, f"{name}_low": low, f"{name}_high": high}
    return arrays.table(columns)
