"""Groups of areas: their own estimates, and areas' rates scaled to their registered births."""

import numpy as np

from .effects import Grouping
from .estimates import Estimates
from .joint import Joint
from .posterior import Posterior


def weighted_mean(groups: Grouping, rates: np.ndarray, women: np.ndarray) -> np.ndarray:
    """Each group's rates, from the areas that have them. NaN at an age where none has."""
    weights = np.where(np.isfinite(rates), women, 0)
    with np.errstate(invalid="ignore"):
        return groups.sums(np.where(weights > 0, rates, 0) * weights) / groups.sums(weights)


def added_up(areas: Estimates, groups: Grouping, women: np.ndarray) -> Estimates:
    """`women` is zero wherever an area has no rate. The groups' covariances come from joint draws."""
    births = areas.posterior.rates * women
    totals = groups.sums(births)
    shares = births / np.where(totals > 0, totals, 1)[groups.codes]
    batches = [groups.sums(shares[:, None] * batch).astype(np.float32) for batch in areas.joint.draws()]
    draws = np.concatenate(batches, axis=1)

    ages = np.eye(women.shape[1])
    wide = draws.astype(float)
    variances = wide.swapaxes(1, 2) @ wide / draws.shape[1] + 1e-14 * ages
    means = np.nan_to_num(weighted_mean(groups, areas.posterior.rates, women), nan=1)
    log_rates = np.log(means) - np.diagonal(variances, axis1=1, axis2=2) / 2
    posterior = Posterior(
        log_rates, variances, groups.sums(areas.posterior.information), np.zeros(len(ages)), ages
    )
    rates, group_rates = (weighted_mean(groups, own, women) for own in (areas.rates, areas.group_rates))
    return Estimates(rates, group_rates, posterior, Joint(draws, np.arange(len(draws))))


def keeping_births(
    rates: np.ndarray, births: np.ndarray, exposure: np.ndarray, groups: Grouping
) -> np.ndarray:
    """Rates scaled so that each group's births at each age are the observed ones.

    A cell without exposure has no observed births to keep, and stays as it is.
    """
    pooled = groups.sums(np.where(exposure > 0, rates, 0) * exposure)
    factors = groups.sums(births) / np.where(pooled > 0, pooled, 1)
    return np.where(exposure > 0, rates * factors[groups.codes], rates)
