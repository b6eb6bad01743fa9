"""All that is known of some pooled schedules, and its form as plain arrays."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from .hierarchy import EffectPrior, Panel
from .joint import FittedHierarchy, Joint
from .posterior import Posterior

SavedArrays = dict[str, np.ndarray]


class Estimates(NamedTuple):
    rates: np.ndarray  # NaN where none is reported. They are the posterior's, unless totals are kept.
    group_rates: np.ndarray
    posterior: Posterior
    joint: Joint

    @property
    def cover(self) -> np.ndarray:
        return ~np.isnan(self.rates)

    @property
    def model_rates(self) -> np.ndarray:
        return np.where(self.cover, self.posterior.rates, np.nan)

    @property
    def is_scaled(self) -> bool:
        return not np.allclose(self.rates, self.model_rates, rtol=1e-12, atol=0, equal_nan=True)

    def take(self, rows: np.ndarray) -> "Estimates":
        return Estimates(
            self.rates[rows], self.group_rates[rows], self.posterior.take(rows), self.joint.take(rows)
        )

    def state(self) -> SavedArrays:
        posterior, (source, rows) = self.posterior, self.joint
        state = {"rates": self.rates, "group_rates": self.group_rates}
        state |= posterior._asdict()
        state["variances"] = posterior.variances[:, *np.tril_indices(posterior.basis.shape[1])]
        if not isinstance(source, FittedHierarchy):
            return state | {"draws": source[rows]}
        state |= source.panel._asdict() | source.prior._asdict() | {"own": source.own}
        if not np.array_equal(rows, np.arange(len(source.information))):
            state |= {"rows": rows, "all_information": source.information}
        return state

    @classmethod
    def from_state(cls, state: Mapping[str, np.ndarray]) -> "Estimates":
        count = len(state["rates"])
        basis = state["basis"]
        jitter = state["jitter"]
        below, right = np.tril_indices(basis.shape[1])
        variances = np.empty((count, basis.shape[1], basis.shape[1]))
        variances[:, below, right] = variances[:, right, below] = state["variances"]
        posterior = Posterior(state["log_rates"], variances, state["information"], jitter, basis)
        if "draws" in state:
            joint = Joint(state["draws"], np.arange(count))
        else:
            panel = Panel(*(state[name] for name in Panel._fields))
            information = state.get("all_information", state["information"])
            model = FittedHierarchy(
                panel,
                EffectPrior(state["covariances"], state["events"]),
                state["own"],
                information,
                jitter,
                basis,
            )
            joint = Joint(model, state.get("rows", np.arange(count)))
        return cls(state["rates"], state["group_rates"], posterior, joint)
