"""Age patterns, as shares along the last axis, and smooth ways to bend them."""

import numpy as np

from ...schedules.ages import AgeGrid

FEATURES = 4  # timing, spread, skew and peakedness
STIFFNESS = 2e5  # the births at which smoothing weighs third differences as much as the fit
MATCHING_ROUNDS = 6
MOST_BEND = 0.5  # in one of those rounds
AIMING_ROUNDS = 100


def normalised(shares: np.ndarray) -> np.ndarray:
    return shares / np.maximum(shares.sum(axis=-1, keepdims=True), 1e-300)


def smoothed(shares: np.ndarray, births: np.ndarray, grid: AgeGrid) -> np.ndarray:
    """Whittaker's smoother on the roots of the rates, as strong as the `births` (areas, 1) are few."""
    ages, widths = grid.centres("midpoint"), np.array(grid.widths)
    differences = np.eye(len(ages))
    for order in range(1, min(4, len(ages))):
        differences = order * np.diff(differences, axis=0) / (ages[order:] - ages[:-order])[:, None]
    differences /= np.sqrt(widths)
    roughness, waves = np.linalg.eigh(differences.T @ differences * widths.mean() * (len(ages) > 3))
    kept = births / (births + STIFFNESS * roughness.clip(1e-30))
    return normalised((((np.sqrt(shares) @ waves) * kept) @ waves.T).clip(0) ** 2)


def age_scores(shares: np.ndarray, ages: np.ndarray) -> np.ndarray:
    """Standardised ages that level off in the tails, so that no bend can blow a tail up."""
    from_mean = ages - (shares @ ages)[:, None]
    spread = np.sqrt((shares * from_mean**2).sum(axis=1, keepdims=True))
    return 2 * np.tanh(from_mean / (2 * np.maximum(spread, 2)))


def features_of(shares: np.ndarray, ages: np.ndarray) -> np.ndarray:
    """(areas, features, ages): polynomials in age that are orthonormal under each area's pattern."""
    scores, found = age_scores(shares, ages), [np.ones_like(shares)]
    for _ in range(FEATURES):
        feature = found[-1] * scores
        for earlier in found:
            feature -= (shares * feature * earlier).sum(axis=1, keepdims=True) * earlier
        variance = (shares * feature**2).sum(axis=1, keepdims=True)
        found.append(np.where(variance > 1e-3, feature / np.sqrt(np.maximum(variance, 1e-3)), 0))
    return np.stack(found[1:], axis=1)


def with_means(shares: np.ndarray, features: np.ndarray, means: np.ndarray) -> np.ndarray:
    """The pattern bent until its own `features` have those means (areas, features)."""
    for _ in range(MATCHING_ROUNDS):
        lacking = means - np.einsum("afx,ax->af", features, shares)
        bend = np.einsum("af,afx->ax", lacking, features)
        shares = normalised(shares * np.exp(bend.clip(-MOST_BEND, MOST_BEND)))
    return shares


def with_mean_age(shares: np.ndarray, ages: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Each row tilted to a mean age that lies strictly between its first and last age with births."""
    tilted, waiting = shares.copy(), np.arange(len(shares))
    for _ in range(AIMING_ROUNDS):
        means = shares @ ages
        lacking = wanted[waiting] - means
        missed = np.abs(lacking) > 1e-11
        if not missed.all():
            tilted[waiting[~missed]] = shares[~missed]
            waiting, shares, means, lacking = (array[missed] for array in (waiting, shares, means, lacking))
        if not len(waiting):
            break
        # Newton's step, kept short where the pattern is narrow.
        scores = age_scores(shares, ages)
        response = np.maximum((shares * scores * (ages - means[:, None])).sum(axis=1), 1e-9)
        shares = normalised(shares * np.exp((lacking / response).clip(-1, 1)[:, None] * scores))
    tilted[waiting] = shares
    return tilted
