"""Which back end runs a job: decided from its data and options, never from the clock or the cache."""

import numpy as np

from ..backends import BACKENDS, has_jax, require_jax
from ..engine.plan import Plan
from ..errors import InputError, notices, require_choice
from ..models.definition import LinearModel
from ..schedules.collection import Schedules

BREAK_EVEN = 2.4e8  # units of work that take NumPy on two cores about as long as compiling takes JAX
ITERATIONS_A_START = 10
NOISY_STARTS = 40
NOISY_BIRTHS = 300
NOISY_DETOUR = 0.04  # of the peak, for each age
ROWS_JUDGED = 1000


def check_backend(wanted: str, device: str | None) -> None:
    require_choice("back end", wanted, BACKENDS)
    if wanted == "numpy" and device is not None and device.lower() != "cpu":
        raise InputError(
            f"The numpy back end runs on the CPU, not on {device!r}. Drop --backend or --device."
        )
    if wanted == "jax" or (device is not None and device.lower() != "cpu"):
        require_jax()


def choose_backend(wanted: str, device: str | None, plan: Plan, work: float) -> str:
    if not plan.compiles:
        if wanted == "jax" or device not in (None, "cpu"):
            notices.warning(
                f"JAX cannot trace {plan.model.name}, so it runs on the numpy back "
                "end. For JAX, write it with "
                "jax.numpy in place of numpy or math, and with jnp.where in place of if."
            )
        return "numpy"
    if wanted != "auto":
        return wanted
    return "jax" if (device is not None or work > BREAK_EVEN) and has_jax() else "numpy"


def estimate_work(plan: Plan, schedules: Schedules, replicates: int) -> float:
    """Roughly the cells of all Jacobians, for one schedule like these and its `replicates`."""
    model = plan.model
    cells = (len(plan.grid) + 12) * len(plan.lower)
    if isinstance(model, LinearModel):
        return cells * 3 * (1 + replicates)
    if plan.age_rule == "mean" and max(plan.grid.widths) > 1 and not (model.integral or model.cumulative):
        cells *= 3
    starts: float = 1 if plan.search == "none" else model.hints.starts[0]
    if plan.search in ("normal", "thorough"):
        starts += sum(niche.starts for niche in model.hints.niches) / 2 + 8 * model.hints.kinked
        starts += NOISY_STARTS * (8 if plan.search == "thorough" else _noisy_share(schedules))
    return cells * ITERATIONS_A_START * (1 + starts + 2 * replicates)


def _noisy_share(schedules: Schedules) -> float:
    """Of schedules with few births or a jagged course, which get a wider search."""
    if not len(schedules):
        return 0
    rows = slice(None, None, len(schedules) // ROWS_JUDGED + 1)
    rates = np.nan_to_num(schedules.rates[rows], posinf=0, neginf=0)
    travelled = np.abs(np.diff(rates, axis=1, prepend=0, append=0)).sum(axis=1)
    heights = 2 + NOISY_DETOUR * rates.shape[1]  # one clean hump travels twice its height
    noisy = travelled > heights * rates.max(axis=1)
    if schedules.exposure is not None:
        noisy |= np.nansum(rates * schedules.exposure[rows].clip(0, 1e18), axis=1) < NOISY_BIRTHS
    return float(noisy.mean())
