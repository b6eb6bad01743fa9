"""`fitter`: the whole search as a pure function."""

import functools
from collections import OrderedDict
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple, Protocol

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike

from ..backends.jax.embedding import embed
from ..engine.embedded import Outcome, fit_table, fitting_tables, outcome_width
from ..engine.plan import Plan, make_plan
from ..errors import InputError, whole_number
from ..models.definition import LinearModel, Model
from ..schedules.collection import Schedules
from ..schedules.construction import values_on
from .curves import untraceable
from .derivatives import outcome_tangent


class Found(NamedTuple):
    """The fits: arrays shaped as the rates without their last axis, NaN where there is no fit."""

    parameters: OrderedDict[str, jax.Array]  # in the model's order; JAX would sort a plain dict
    status: jax.Array  # positions in STATUSES
    sse: jax.Array
    tfr: jax.Array
    mean_age: jax.Array
    sd_age: jax.Array
    share_before_35: jax.Array


class Fitter(Protocol):
    def __call__(self, rates: ArrayLike, exposure: ArrayLike | None = None) -> Found: ...


def fitter(
    model: str | Model,
    ages: ArrayLike | Sequence[float],
    widths: ArrayLike | Sequence[float] | None = None,
    age_rule: str = "mean",
    loss: str = "least_squares",
    fixed: Mapping[str, float] | None = None,
    bounds: Mapping[str, Sequence[float | None]] | None = None,
    starts: int | None = None,
) -> Fitter:
    """A function `fit(rates, exposure=None)` that JAX can compile, batch, shard and differentiate.

    Parameters
    ----------
    model
        A model or its name.
    ages, widths
        The start and width of each age interval, as plain numbers. Widths default to the ages' spacing.
    age_rule, loss, fixed, bounds
        As for `fastfert.fit`.
    starts
        How many starts to race. By default each schedule gets the whole search of `fastfert.fit`.

    Returns
    -------
    A pure function of `rates` (..., ages), with NaN where missing, and for the Poisson loss of the
    woman-years `exposure`, which broadcast to them. It gives a `Found`, in the precision of the rates.

    Examples
    --------
    >>> import fastfert.jax
    >>> fit = fastfert.jax.fitter("hadwiger", ages=range(15, 50, 5), widths=5)
    >>> found = fit([0.035, 0.144, 0.141, 0.052, 0.012, 0.001, float("nan")])
    >>> print(fastfert.jax.STATUSES[found.status], f"{found.tfr:.1f}")
    converged 1.9
    """
    with jax.ensure_compile_time_eval():  # a user's curve is tried out here, even inside their jit
        layout = _layout(ages, widths)
        plan = make_plan(
            model, layout.grid, age_rule=age_rule, loss=loss, fixed=fixed, bounds=bounds, backend="jax"
        )
        if not plan.compiles:
            raise untraceable(plan.model)
        tables = fitting_tables(plan, None if starts is None else whole_number("starts", starts, 1))
    fit_one = _differentiable(plan, embed(functools.partial(fit_table, plan), tables, outcome_width(plan)))

    @jax.jit
    def fit_arrays(rates: jax.Array, exposure: jax.Array | None) -> Found:
        if exposure is not None:
            exposure = jnp.broadcast_to(exposure, rates.shape)
            rates = _with_exposure(rates, exposure)
        tables = [rates, exposure] if exposure is not None and plan.loss == "poisson" else [rates]
        if layout.given_order is not None:
            tables = [table[..., layout.given_order] for table in tables]
        fit_all = fit_one
        for _ in rates.shape[:-1]:
            fit_all = jax.vmap(fit_all)
        return _found(plan, fit_all(*tables))

    def fit(rates: ArrayLike, exposure: ArrayLike | None = None) -> Found:
        with jax.numpy_rank_promotion("allow"), jax.numpy_dtype_promotion("standard"):
            return fit_arrays(*_checked(plan, *(_by_label(layout, given) for given in (rates, exposure))))

    return fit


def _layout(ages: ArrayLike | Sequence[float], widths: ArrayLike | Sequence[float] | None) -> Schedules:
    """One blank schedule, so that ages are checked and ordered as everywhere else."""
    if any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves((ages, widths))):
        raise InputError(
            "The ages and widths shape the program, so give them as plain numbers, not traced ones."
        )
    return Schedules.from_arrays(
        np.zeros((1, np.size(ages))), np.asarray(ages), None if widths is None else np.asarray(widths)
    )


def _by_label(layout: Schedules, given: ArrayLike | None) -> ArrayLike | None:
    """A DataFrame's columns, or a Series, in the order in which the ages were given."""
    if not hasattr(given, "iloc"):
        return given
    grid = layout.grid if layout.given_order is None else layout.grid.take(np.argsort(layout.given_order))
    return values_on(grid, given, "values").reshape(np.shape(np.asarray(given)))


def _checked(
    plan: Plan, rates: ArrayLike | None, exposure: ArrayLike | None
) -> tuple[jax.Array, jax.Array | None]:
    values = _numbers("rates", rates)
    values = values.astype(jnp.promote_types(jnp.result_type(values, 1.0), jnp.float32))
    if values.shape[-1:] != (len(plan.grid),):
        raise InputError(
            f"The rates have shape {values.shape}, but their last axis must hold the {len(plan.grid)} ages."
        )
    if exposure is None:
        if plan.loss == "poisson":
            raise InputError("A Poisson fit needs the woman-years at each age: fit(rates, exposure).")
        return values, None
    years = _numbers("exposure", exposure).astype(values.dtype)
    sizes = zip(years.shape[::-1], values.shape[::-1])
    if years.ndim > values.ndim or any(own not in (1, wanted) for own, wanted in sizes):
        raise InputError(
            f"The exposure has shape {years.shape}, which does not broadcast to the rates' {values.shape}."
        )
    return values, years


def _numbers(name: str, given: ArrayLike | None) -> jax.Array:
    try:
        array = jnp.asarray(given)
    except (TypeError, ValueError):
        array = None
    if array is None or jnp.iscomplexobj(array):
        raise InputError(f"Give the {name} as an array of real numbers, with NaN where missing.")
    return array


def _with_exposure(rates: jax.Array, exposure: jax.Array) -> jax.Array:
    """Rates made missing where nobody was exposed, and infinite (so invalid) where exposure is impossible."""
    impossible = (exposure < 0) | jnp.isinf(exposure) | jnp.isinf(rates)
    return jnp.where(impossible, jnp.inf, jnp.where(exposure > 0, rates, jnp.nan))


def _differentiable(plan: Plan, search: Callable[..., jax.Array]) -> Callable[..., jax.Array]:
    """For one schedule. JAX never sees the search's steps, only the derivatives of its optimum."""

    @jax.custom_jvp
    def fit_one(*tables: jax.Array) -> jax.Array:
        return search(*tables)

    @fit_one.defjvp
    def _(tables: Sequence[jax.Array], changes: Sequence[jax.Array]) -> tuple[jax.Array, jax.Array]:
        outcome = fit_one(*tables)
        with jax.numpy_rank_promotion("allow"), jax.numpy_dtype_promotion("standard"):
            return outcome, outcome_tangent(plan, outcome, tables, changes)

    return fit_one


def _found(plan: Plan, table: jax.Array) -> Found:
    outcome = Outcome.of([table[..., column] for column in range(table.shape[-1])])
    point = outcome.point
    if isinstance(plan.model, LinearModel):
        point = [sum(w * value for w, value in zip(row, point)) for row in plan.reporting.tolist()]
    status = outcome.status.astype(jnp.int32)
    return Found(OrderedDict(zip(plan.model.names, point)), status, outcome.sse, *outcome.moments)
