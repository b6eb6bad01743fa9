"""`Comparison`: a row for each schedule and model, and what follows from their ranks."""

import dataclasses
import functools
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

import numpy as np
import pyarrow as pa

from ..engine.measures.curve_measures import MEASURES
from ..errors import InputError
from ..schedules import arrays
from ..schedules.kinds import Numbers
from ..writing.saved import Described
from .fit_result import Fit
from .results import Result, split_keys, with_keys

LOWER_IS_BETTER = ("aicc", "aic", "bic", "sse", "rmse", "residual_se", "relative_error", "deviance")
HIGHER_IS_BETTER = ("r2", "adj_r2", "cvpp")
PARAMETER = "parameter_"  # begins the columns of parameters, which a key or a statistic might be named like
MEASURE_ERRORS = [f"{name}_se" for name in MEASURES]
RANKING_COLUMNS = ("rank", "best", "delta", "note", "n_parameters")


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
        first = next(iter(fits.values()))
        backends = {fit.options["backend"] for fit in fits.values()}
        options: Described = {"by": by, "models": [fit.options for fit in fits.values()]}
        options |= {"backend": "jax" if "jax" in backends else "numpy", "free": free}
        keys = arrays.take(first.key_table, np.arange(len(first)).repeat(len(fits)))
        table = with_keys(keys, _ranked_table(list(fits.values()), by, free))
        super().__init__(table, first.keys, options, first._inputs)
        self.fits = fits

    @classmethod
    def from_table(
        cls,
        table: pa.Table,
        keys: Sequence[str],
        options: Described,
        inputs: Iterable[Path],
        reopen: Callable[[pa.Table, Described], Fit],
    ) -> "Comparison":
        """`reopen` makes a model's fit from its table and options, once that is asked for."""
        comparison = cls.__new__(cls)
        Result.__init__(comparison, table, keys, options, inputs)
        comparison._reopen = reopen
        return comparison

    _reopen: Callable[[pa.Table, Described], Fit]

    @functools.cached_property
    def fits(self) -> dict[str, Fit]:
        own = self._table.drop_columns(list(RANKING_COLUMNS))
        tables = (arrays.take(own, rows) for rows in self._by_model(np.arange(len(self))).T)
        return {
            model["model"]: self._reopen(table, model) for table, model in zip(tables, self.options["models"])
        }

    @property
    def has_fits(self) -> bool:
        """False for a table that was saved without its parameters, and opened without the data."""
        try:
            return bool(self.fits)
        except InputError:
            return False

    @property
    def by(self) -> str:
        return str(self.options["by"])

    @property
    def _parameter_columns(self) -> list[str]:
        return [name for name in self.column_names[len(self.keys) :] if name.startswith(PARAMETER)]

    def _by_model(self, column: str | np.ndarray) -> np.ndarray:
        """(schedules, models)."""
        values = arrays.to_numpy(self._table[column]) if isinstance(column, str) else column
        return values.reshape(-1, len(self.options["models"]))

    @property
    def _winners(self) -> np.ndarray:
        """Each schedule's model, or -1."""
        wins = self._by_model("rank") == 1
        return np.where(wins.any(axis=1), wins.argmax(axis=1), -1)

    @property
    def tally(self) -> "Tally":
        ranks = np.nan_to_num(self._by_model("rank")).astype(int)
        fitted = ~np.isnan(self._by_model("sse"))
        counts = np.array([ranks > 0, ranks == 1, fitted & (ranks == 0), ~fitted, ranks]).sum(axis=1)
        return Tally([model["model"] for model in self.options["models"]], self._free, self.by, counts)

    @property
    def _free(self) -> list[int]:
        return list(
            self.options.get("free") or self._by_model("n_parameters").max(axis=0, initial=0).astype(int)
        )

    def headline_columns(self) -> list[str]:
        return ["model", "status", "rank", self.by, "delta", "tfr", *self._warned()]

    def best(self) -> Result:
        """The top row of each schedule, with the winner's parameters; those of the other models are null.

        Where no model could be ranked, `model` and `rank` are null too.
        """
        winners = self._winners
        first_rows = len(self._free) * np.arange(len(winners))
        leaders = first_rows + np.where(winners >= 0, winners, np.argmin(self._free))
        of_winners = self._table.take(arrays.from_numpy(leaders, winners >= 0))
        errors = [name for name in MEASURE_ERRORS if name in self.column_names]
        table = arrays.take(self._table.drop_columns(self._parameter_columns + errors), leaders)
        table = table.set_column(len(self.keys), "model", of_winners["model"])
        for column in self._parameter_columns:
            name = column.removeprefix(PARAMETER)
            table = table.append_column(column if name in table.column_names else name, of_winners[column])
        for name in errors:
            table = table.append_column(name, of_winners[name])
        return Best(table, self.keys, self.options, self._inputs)

    def curves(
        self,
        ages: Numbers | None = None,
        widths: Numbers = 1,
        *,
        level: float | None = None,
        clip: bool = False,
    ) -> Result:
        """`Fit.curves` of each schedule's winner.

        A schedule without one has null for its model and values.
        """
        fits = list(self.fits.values())
        shown = np.maximum(self._winners, 0)
        parts = [
            fit.take(shown == i).curves(ages, widths, level=level, clip=clip) for i, fit in enumerate(fits)
        ]
        table = pa.concat_tables(part.to_arrow() for part in parts)
        each = len(table) // max(len(shown), 1)
        places = np.argsort(np.argsort(shown, kind="stable"))
        rows = (places[:, None] * each + np.arange(each)).ravel()
        kept = {*table.column_names[: len(self.keys)], "status", "age", "width", "observed"}
        every = arrays.from_numpy(rows)
        winning = arrays.from_numpy(rows, (self._winners >= 0).repeat(each))
        columns = {name: table[name].take(every if name in kept else winning) for name in table.column_names}
        return Result(arrays.table(columns), self.keys, self.options, self._inputs)

    def summary(self) -> Result:
        """One row per model: how often it is best, and how often it could not be ranked."""
        return self.tally.summary()


class Best(Result):
    kind = "best"

    def headline_columns(self) -> list[str]:
        return ["model", "status", self.options["by"], "tfr", "mean_age", "note", *self._warned()]


def _side_by_side(fits: Sequence[Fit], column: str) -> np.ndarray:
    """(schedules, models), NaN for a model that has no such column."""
    absent = np.full(len(fits[0]), np.nan)
    own = (split_keys(fit.to_arrow(), fit.keys)[1] for fit in fits)
    return np.column_stack(
        [arrays.to_numpy(table[column]) if column in table.column_names else absent for table in own]
    )


def _ranked_table(fits: Sequence[Fit], by: str, free: list[int]) -> pa.Table:
    first, count = fits[0], len(fits[0])
    statistics = first.column_names[first.column_names.index("tfr_observed", len(first.keys)) :]
    stacked = pa.concat_tables(
        fit.to_arrow().select(["model", "status", *MEASURES, *statistics]) for fit in fits
    )
    by_schedule = np.arange(len(stacked)).reshape(len(fits), count).T.ravel()
    table = arrays.take(stacked, by_schedule)
    for place, (name, column) in enumerate(zip(RANKING_COLUMNS, _ranking(fits, by, free)), 2):
        table = table.add_column(place, name, column)
    parameters = dict.fromkeys(name + end for fit in fits for name in fit.model.names for end in ("", "_se"))
    added = {name: name for name in MEASURE_ERRORS} | {PARAMETER + name: name for name in parameters}
    for name, source in added.items():
        table = table.append_column(name, arrays.from_numpy(_side_by_side(fits, source).ravel()))
    return table


def _ranking(fits: Sequence[Fit], by: str, free: list[int]) -> list[pa.Array]:
    """RANKING_COLUMNS. Ties go to the model with fewer parameters."""
    scores = _side_by_side(fits, by) * (-1 if by in HIGHER_IS_BETTER else 1)
    ranked = ~np.isnan(scores)
    fitted = ~np.isnan(_side_by_side(fits, "sse"))
    order = np.lexsort((np.broadcast_to(free, scores.shape), np.where(ranked, scores, np.inf)), axis=1)
    ranks, undefined = order.argsort(axis=1) + 1, fitted & ~ranked
    notes = {
        f"not ranked: {by} is undefined with so few ages": undefined,
        "not ranked: no fit": ~fitted,
        f"ranked only among the models that have {by}": undefined.any(axis=1, keepdims=True),
    }
    return [
        arrays.from_numpy(ranks.ravel(), ranked.ravel()),
        arrays.from_numpy(((ranks == 1) & ranked).ravel()),
        arrays.from_numpy((scores - np.fmin.reduce(scores, axis=1, keepdims=True)).ravel()),
        arrays.from_codes(np.select(list(notes.values()), [1, 2, 3], 0).ravel(), ["", *notes]),
        arrays.from_numpy(np.tile(free, len(scores))),
    ]


@dataclasses.dataclass(frozen=True)
class Tally:
    """The counts behind a summary. Those of several batches add up."""

    models: list[str]
    free: list[int]
    by: str
    counts: np.ndarray  # (5, models): ranked, wins, fitted but undefined, not fitted, and the sum of ranks

    @property
    def undefined(self) -> np.ndarray:
        _, _, undefined, _, _ = self.counts
        return undefined

    def __add__(self, other: "Tally") -> "Tally":
        return dataclasses.replace(self, counts=self.counts + other.counts)

    def summary(self) -> Result:
        ranked, wins, undefined, unfitted, rank_sum = self.counts
        with np.errstate(all="ignore"):
            columns = {
                "model": arrays.from_texts(self.models),
                "n_parameters": np.array(self.free),
                "wins": wins,
                "win_share": wins / wins.sum(),
                "mean_rank": rank_sum / ranked,
                "ranked": ranked,
                "undefined": undefined,
                "not_fitted": unfitted,
            }
        table = arrays.table(columns)
        return Result(arrays.take(table, np.argsort(-wins, kind="stable")), options={"by": self.by})
