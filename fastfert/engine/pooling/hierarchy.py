"""The joint posterior of all the effects that schedules share, through time and between areas.

An effect's course is a sum of orthonormal courses (`timeline`), whose coefficients are independent.
Were an area's information the same at all times, the courses would not interact, and nested levels could be
eliminated one by one. That solution preconditions conjugate gradients on the true problem.

Arrays are (groups, courses or times, shapes, columns), with a column for each right-hand side.
"""

import copy
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .effects import Grouping

MOST_STEPS = 200
MOST_EVENTS = 16
Effects = list[np.ndarray]  # an array for each level


class Panel(NamedTuple):
    """Where the schedules lie among areas and times. Without a time key, each is an area at one time."""

    areas: np.ndarray  # (schedules,)
    times: np.ndarray  # (schedules,)
    courses: np.ndarray  # (times, courses)
    groups: np.ndarray  # (levels, areas): each area's group, from the finest level to the coarsest

    def spread(self, values: np.ndarray) -> np.ndarray:
        """From (schedules, ...) to (areas, times, ...), with zeros in the gaps."""
        full = np.zeros((self.groups.shape[1], len(self.courses), *values.shape[1:]), values.dtype)
        full[self.areas, self.times] = values
        return full

    def gathered(self, full: np.ndarray) -> np.ndarray:
        return full[self.areas, self.times]


class EffectPrior(NamedTuple):
    covariances: np.ndarray  # (levels, courses, shapes, shapes)
    events: np.ndarray  # (courses, shapes, events): more variance for the last level, which is the whole


class _Level(NamedTuple):
    areas: Grouping
    child: int | None  # the coarsest finer level that nests in this one
    children: Grouping  # of that level's groups, or else of the areas
    precision: np.ndarray  # of the prior: (courses, shapes, shapes)
    variance: np.ndarray  # given the coarser levels: (groups, courses, shapes, shapes)
    gain: np.ndarray  # variance @ information


class Hierarchy:
    """`information` is each schedule's: (schedules, shapes, shapes)."""

    def __init__(self, panel: Panel, prior: EffectPrior, information: np.ndarray) -> None:
        covariances, events = prior
        self.panel = panel
        self._roots = np.linalg.cholesky(covariances)
        self._events = events
        self._information = panel.spread(information)
        self._information_roots = np.linalg.cholesky(self._information + _ridge(self._information))
        self.levels: list[_Level] = []
        passed: dict[int | None, np.ndarray] = {None: self._information.mean(axis=1, keepdims=True)}
        for number, (codes, precision) in enumerate(zip(panel.groups, np.linalg.inv(covariances))):
            child, parents = _nested_level(panel.groups[:number], codes)
            children = Grouping(parents)
            felt = children.sums(passed[child])
            variance = np.linalg.inv(felt + precision)
            gain = variance @ felt
            passed[number] = precision @ gain
            self.levels.append(_Level(Grouping(codes), child, children, precision, variance, gain))

        # Events change the whole's precision and variance by a few columns (Woodbury's identity).
        whole, identity = self.levels[-1], np.eye(events.shape[2])
        self._eased = _scaled(whole.precision @ events, identity + _inner(events, whole.precision @ events))
        freed = whole.variance[0] @ self._eased
        self._freed = _scaled(freed, identity - _inner(self._eased, freed))

    def in_single_precision(self) -> "Hierarchy":
        """Enough for draws, and nearly twice as fast."""
        single = copy.copy(self)
        for name in ("_roots", "_events", "_information", "_information_roots", "_eased", "_freed"):
            setattr(single, name, getattr(self, name).astype(np.float32))
        matrices = ("precision", "variance", "gain")
        single.levels = [
            level._replace(**{name: getattr(level, name).astype(np.float32) for name in matrices})
            for level in self.levels
        ]
        return single

    def pulls(self, effects: Effects) -> Effects:
        """The prior's precision times the effects. At the solution the data pull back as hard."""
        pulls = [level.precision @ own for level, own in zip(self.levels, effects)]
        pulls[-1] -= self._eased @ _inner(self._eased, effects[-1][0])
        return pulls

    def spread_of_last_pull(self) -> np.ndarray:
        """Its rough variance (courses, shapes), for data that follow the prior."""
        whole = self.levels[-1]
        return np.diagonal(whole.precision @ whole.gain[0], axis1=1, axis2=2)

    def through_time(self, effects: Effects, first_level: int = 0) -> np.ndarray:
        """The sum of each area's effects at each time."""
        parts = [level.areas.spread(own) for level, own in zip(self.levels, effects)][first_level:]
        return _along_time(self.panel.courses, sum(parts[1:], parts[0]))

    def solve(self, scores: np.ndarray, tolerance: float, start: Effects | None = None) -> Effects:
        """Posterior means, for `scores` at every area and time.

        It stops when the mean squared error of an effect is about `tolerance` times its variance.
        """
        residual = [part.copy() for part in self._onto_levels(scores)]
        effects = [part.copy() for part in start] if start else [np.zeros_like(part) for part in residual]
        if start:
            residual = [part - bent for part, bent in zip(residual, self._curvature(start))]
        enough = tolerance * sum(len(part) for part in residual) * scores.shape[1]
        direction = self._precondition(residual)
        size = _dot(direction, residual)
        for _ in range(MOST_STEPS):
            bent = self._curvature(direction)
            length = _ratio(size, _dot(direction, bent))
            for part, way, left, bend in zip(effects, direction, residual, bent):
                part += length * way
                left -= length * bend
            scaled = self._precondition(residual)
            size, before = _dot(scaled, residual), size
            if size.max() < enough:
                break
            direction = [part + _ratio(size, before) * way for part, way in zip(scaled, direction)]
        return effects

    def standard_normals(self, rng: np.random.Generator, columns: int) -> Effects:
        """What `simulated` needs: an array for each level, one for the data and one for events."""
        shapes: list[tuple[int, ...]] = [level.variance.shape[:3] for level in self.levels]
        shapes += [self._information.shape[:3], (MOST_EVENTS,)]
        return [rng.standard_normal((*shape, columns), np.float32) for shape in shapes]

    def simulated(self, normals: Effects) -> tuple[np.ndarray, np.ndarray]:
        """Summed effects drawn from the prior, and the scores of data drawn from those."""
        *of_levels, of_data, of_events = normals
        effects = [root @ normal for root, normal in zip(self._roots, of_levels)]
        effects[-1] += self._events @ of_events[: self._events.shape[2]]
        truth = self.through_time(effects)
        return truth, self._information @ truth + self._information_roots @ of_data

    def errors(self, rng: np.random.Generator, columns: int, tolerance: float) -> np.ndarray:
        """Joint draws of each schedule's shared effects, around their posterior mean.

        They are the errors that the solver makes on simulated data (Matheron's rule).
        """
        truth, scores = self.simulated(self.standard_normals(rng, columns))
        return self.panel.gathered(truth - self.through_time(self.solve(scores, tolerance)))

    def unexplained(self, scores: np.ndarray, summed: np.ndarray) -> np.ndarray:
        return scores - self._information @ summed

    def rough_variances(self) -> np.ndarray:
        """Of each schedule's shared effects. Exact for nested levels and information even in time."""
        above: dict[int | None, np.ndarray] = {}
        for number, level in reversed(list(enumerate(self.levels))):
            total = level.variance
            if number in above:
                pull = np.eye(total.shape[-1]) - level.gain
                total = total + pull @ above[number] @ pull.swapaxes(2, 3)
            above[level.child] = above.get(level.child, 0) + level.children.spread(total)
        return self.panel.gathered(_along_time(self.panel.courses**2, above[None]))

    def _onto_levels(self, at_times: np.ndarray) -> Effects:
        sums: dict[int | None, np.ndarray] = {None: _along_time(self.panel.courses.T, at_times)}
        for number, level in enumerate(self.levels):
            sums[number] = level.children.sums(sums[level.child])
        return [sums[number] for number in range(len(self.levels))]

    def _curvature(self, effects: Effects) -> Effects:
        felt = self._onto_levels(self._information @ self.through_time(effects))
        return [part + pull for part, pull in zip(felt, self.pulls(effects))]

    def _precondition(self, residual: Effects) -> Effects:
        """Eliminate the levels from fine to coarse, then substitute back."""
        solution, explained = list[np.ndarray](), list[np.ndarray]()
        for level, part in zip(self.levels, residual):
            below = None if level.child is None else level.children.sums(explained[level.child])
            left = part if below is None else part - below
            solution.append(level.variance @ left)
            own = level.gain.swapaxes(2, 3) @ left
            explained.append(own if below is None else own + below)
        solution[-1] += self._freed @ _inner(self._freed, left[0])
        above: dict[int, np.ndarray] = {}
        for number, level in reversed(list(enumerate(self.levels))):
            if number in above:
                solution[number] -= level.gain @ above[number]
            if level.child is not None:
                total = level.children.spread(solution[number] + above.get(number, 0))
                above[level.child] = above[level.child] + total if level.child in above else total
        return solution


def _nested_level(
    finer: Sequence[np.ndarray] | np.ndarray, codes: np.ndarray
) -> tuple[int | None, np.ndarray]:
    """The last of the `finer` levels that nests in `codes`, and the group that each of its groups is in."""
    for number in reversed(range(len(finer))):
        parents = np.zeros(finer[number].max() + 1, int)
        parents[finer[number]] = codes
        if (parents[finer[number]] == codes).all():
            return number, parents
    return None, codes


def _along_time(matrix: np.ndarray, values: np.ndarray) -> np.ndarray:
    flat = values.reshape(*values.shape[:2], -1)
    return (matrix.astype(values.dtype, copy=False) @ flat).reshape(values.shape)


def _inner(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Between the columns of two arrays (courses, shapes, columns)."""
    return np.tensordot(first, second, ((0, 1), (0, 1)))


def _scaled(columns: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    """A root of columns @ inverse(matrix) @ columns.T."""
    values, axes = np.linalg.eigh(matrix)
    return columns @ (axes / np.sqrt(values.clip(1e-12)))


def _ridge(matrices: np.ndarray) -> np.ndarray:
    """Enough to give a root to the information of a schedule with missing ages."""
    size = np.trace(matrices, axis1=-2, axis2=-1)[..., None, None]
    return (1e-9 * size + 1e-20) * np.eye(matrices.shape[-1])


def _dot(first: Effects, second: Effects) -> np.ndarray:
    return np.sum([np.einsum("gtkc,gtkc->c", a, b) for a, b in zip(first, second)], axis=0)


def _ratio(above: np.ndarray, below: np.ndarray) -> np.ndarray:
    return above / np.where(below > 0, below, np.inf)
