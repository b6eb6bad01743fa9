"""`compare`: several models on every schedule, ranked."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from ..engine.measures.curve_measures import MEASURES
from ..errors import InputError, notices, require_choice
from ..models.catalogue import find_model, is_catalogued
from ..models.definition import LinearModel, Model
from ..schedules import arrays
from .fit import run_fits
from .fit_result import Fit
from .inputs import FitOptions, split_options
from .jobs import Job
from .results import Result, with_keys

LOWER_IS_BETTER = ("aicc", "aic", "bic", "sse", "rmse", "residual_se", "relative_error", "deviance")
HIGHER_IS_BETTER = ("r2", "adj_r2", "cvpp")


class Comparison(Result):
    """One row per schedule and model. `fits` holds each model's own `Fit`."""

    kind = "comparison"
    DEFAULT_MODELS = (
        "skew_logistic",
        "skew_normal",
        "hadwiger",
        "gamma",
        "peristera_kostaki",
        "quadratic_spline",
    )

    def __init__(self, fits: dict[str, Fit], by: str, free: list[int]) -> None:
        self.fits, self.by = fits, by
        first = next(iter(fits.values()))
        count, models = len(first), len(fits)
        values = np.column_stack([arrays.to_numpy(fit.to_arrow()[by]) for fit in fits.values()])
        fitted = ~np.isnan(np.column_stack([arrays.to_numpy(fit.to_arrow()["sse"]) for fit in fits.values()]))
        scores = -values if by in HIGHER_IS_BETTER else values
        ranked = ~np.isnan(scores)
        # Ties go to the model with fewer parameters.
        order = np.lexsort((np.broadcast_to(free, scores.shape), np.where(ranked, scores, np.inf)), axis=1)
        ranks = order.argsort(axis=1) + 1
        undefined = fitted & ~ranked
        notes = np.select([undefined, ~fitted, undefined.any(axis=1, keepdims=True)], [1, 2, 3], 0)
        texts = ["", f"not ranked: {by} is undefined with so few ages", "not ranked: no fit"]
        texts.append(f"ranked only among the models that have {by}")

        shared = [*MEASURES, *first.column_names[first.column_names.index("tfr_observed", len(first.keys)) :]]
        stacked = pa.concat_tables(
            fit.to_arrow().select(["model", "status", *shared]) for fit in fits.values()
        )
        table = stacked.take(
            arrays.from_numpy((np.arange(count)[:, None] + count * np.arange(models)).ravel())
        )
        added = {
            "rank": arrays.from_numpy(ranks.ravel(), ranked.ravel()),
            "best": arrays.from_numpy(((ranks == 1) & ranked).ravel()),
            "delta": arrays.from_numpy((scores - np.fmin.reduce(scores, axis=1, keepdims=True)).ravel()),
            "note": arrays.from_codes(notes.ravel(), texts),
            "n_parameters": arrays.from_numpy(np.tile(free, count)),
        }
        for place, (name, column) in enumerate(added.items(), 2):
            table = table.add_column(place, name, column)
        keys = first.key_table.take(arrays.from_numpy(np.repeat(np.arange(count), models)))
        options: dict[str, Any] = {"by": by, "models": [fit.options for fit in fits.values()]}
        options["backend"] = "jax" if any(own["backend"] == "jax" for own in options["models"]) else "numpy"
        super().__init__(with_keys(keys, table), first.keys, options, first._inputs)
        self._leaders = order[:, 0] + models * np.arange(count)
        self._winners = np.where(ranked.any(axis=1), order[:, 0], -1)
        self.tally = Tally(
            list(fits),
            free,
            by,
            np.array([ranked, (ranks == 1) & ranked, undefined, ~fitted, ranks * ranked]).sum(axis=1),
        )
        if lacking := [name for name, missing in zip(fits, undefined.any(axis=0)) if missing]:
            notices.warning(
                f"{by} is undefined for {', '.join(lacking)} on schedules with too few ages for so "
                "many parameters. There a model is left unranked, "
                "neither winning nor losing. --by aic or --by sse ranks it, but favours large models."
            )

    def headline_columns(self) -> list[str]:
        return ["model", "status", "rank", self.by, "delta", "tfr", "warnings"]

    def best(self) -> Result:
        """The top row of each schedule, with the winner's parameters; those of the other models are null.

        Where no model could be ranked, `model` and `rank` are null too.
        """
        table = self._table.take(arrays.from_numpy(self._leaders))
        present = arrays.to_numpy(table["rank"]) == 1
        mask = arrays.from_numpy(np.arange(len(table)), present)
        table = table.set_column(len(self.keys), "model", table["model"].take(mask))
        for name, values in self._winning_parameters().items():
            table = table.append_column(
                f"parameter_{name}" if name in table.column_names else name, arrays.from_numpy(values)
            )
        return _Best(table, self.keys, self.options, self._inputs)

    def _winning_parameters(self) -> dict[str, np.ndarray]:
        columns: dict[str, np.ndarray] = {}
        for number, fit in enumerate(self.fits.values()):
            won = self._winners == number
            for name in (name + end for name in fit.model.names for end in ("", "_se")):
                column = columns.setdefault(name, np.full(len(won), np.nan))
                column[won] = arrays.to_numpy(fit.to_arrow()[name])[won]
        return columns

    def curves(
        self, ages: Any = None, widths: Any = 1, *, level: float | None = None, clip: bool = False
    ) -> Result:
        """`Fit.curves` of each schedule's winner.

        A schedule without one has null for its model and values.
        """
        fits, shown = list(self.fits.values()), np.maximum(self._winners, 0)
        parts = [
            fit.take(shown == i).curves(ages, widths, level=level, clip=clip) for i, fit in enumerate(fits)
        ]
        table = pa.concat_tables(part.to_arrow() for part in parts)
        each = len(table) // max(len(shown), 1)
        places = np.argsort(np.argsort(shown, kind="stable"))
        rows = (places[:, None] * each + np.arange(each)).ravel()
        kept = {*table.column_names[: len(self.keys)], "status", "age", "width", "observed"}
        every, winning = arrays.from_numpy(rows), arrays.from_numpy(rows, (self._winners >= 0).repeat(each))
        columns = {name: table[name].take(every if name in kept else winning) for name in table.column_names}
        return Result(arrays.table(columns), self.keys, self.options, self._inputs)

    def summary(self) -> Result:
        """One row per model: how often it is best, and how often it could not be ranked."""
        return self.tally.summary()


class _Best(Result):
    kind = "best"

    def headline_columns(self) -> list[str]:
        return ["model", "status", self.options["by"], "tfr", "mean_age", "note", "warnings"]


@dataclasses.dataclass(frozen=True)
class Tally:
    """The counts behind a summary. Those of several batches add up."""

    models: list[str]
    free: list[int]
    by: str
    counts: np.ndarray

    def __add__(self, other: "Tally") -> "Tally":
        return dataclasses.replace(self, counts=self.counts + other.counts)

    def summary(self) -> Result:
        ranked, wins, undefined, unfitted, rank_sum = self.counts
        with np.errstate(all="ignore"):
            columns = {
                "model": arrays.from_texts(self.models),
                "n_parameters": np.array(self.free),
                "wins": wins,
            }
            columns |= {"win_share": wins / wins.sum(), "mean_rank": rank_sum / ranked, "ranked": ranked}
        table = arrays.table(columns | {"undefined": undefined, "not_fitted": unfitted})
        return Result(
            table.take(arrays.from_numpy(np.argsort(-wins, kind="stable"))), options={"by": self.by}
        )


def compare(
    data: Any, models: Sequence[str | Model] | None = None, *, by: str = "aicc", **options: Any
) -> Comparison:
    """Fit each of `models` to every schedule and rank them by a statistic. Options are those of `fit`.

    `fixed`, `bounds`, `start` and `knots` apply to the models that have them.
    """
    require_choice("ranking statistic", by, LOWER_IS_BETTER + HIGHER_IS_BETTER)
    listed = [models] if isinstance(models, str | Model) else list(models or Comparison.DEFAULT_MODELS)
    chosen = _named_apart(list(dict.fromkeys(map(find_model, listed))))
    if len({model.running_sum if isinstance(model, LinearModel) else 0 for model in chosen}) > 1:
        raise InputError(
            "A cumulative model describes a running sum of the rates, so it cannot be ranked against models "
            "of anything else. Fit it by itself."
        )
    schedules, settings = split_options(data, options)
    jobs = [Job(schedules, model, _options_for(model, chosen, settings)) for model in chosen]
    if settings.backend == "auto" and any(job.backend == "jax" for job in jobs):  # one run, one back end
        for job in jobs:
            job.backend = "jax" if job.plan.compiles else job.backend
    if by == "deviance" and jobs[0].plan.loss != "poisson":
        raise InputError("Only Poisson fits have a deviance. Add --loss poisson.")
    fits = {job.plan.model.name: fit for job, fit in zip(jobs, run_fits(jobs))}
    return Comparison(fits, by, [int(job.plan.free.sum()) for job in jobs])


def _named_apart(models: list[Model]) -> list[Model]:
    """Results go by name, so a second curve of the user's with a name already in use gets a number."""
    taken, named = {model.name for model in models if is_catalogued(model)}, []
    for model in models:
        name, number = model.name, 1
        while name in taken and not is_catalogued(model):
            number += 1
            name = f"{model.name}_{number}"
        if name != model.name:
            notices.warning(f"Two different curves are called {model.name}, so one of them is {name} here.")
        taken.add(name)
        named.append(model if name == model.name else dataclasses.replace(model, name=name))
    return named


def _options_for(model: Model, everyone: list[Model], options: FitOptions) -> FitOptions:
    """Leave out what is meant for another model. What suits none stays, to be refused."""
    elsewhere = {name for other in everyone for name in other.names} - set(model.names)
    own: dict[str, Any] = {
        field: {
            name: value for name, value in (getattr(options, field) or {}).items() if name not in elsewhere
        }
        for field in ("fixed", "bounds", "start")
    }
    if model.name != "cubic_spline" and any(other.name == "cubic_spline" for other in everyone):
        own["knots"] = None
    return dataclasses.replace(options, **own)
