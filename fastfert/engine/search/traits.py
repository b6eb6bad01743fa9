"""What a schedule's best fit so far is like. Traits decide which waves of starts it gets."""

from typing import NamedTuple

from ...backends import ops
from ...backends.ops import Array
from ...models.definition import Model
from ...models.hints import Rival, Rivals
from ...solver import levenberg_marquardt as lm
from ...solver.batch import Descent
from .solutions import on_bounds

FITTABLE = 1
UNFINISHED = 2  # the descent has not converged
ON_BOUND = 4
# Large residuals for the degrees of freedom, in three grades. Rival optima arise with them.
JAGGED, NOISY, ROUGH = 8, 16, 32
JUMP_GAINED = 64  # the last jumps from it found a better fit
STRAYED = 128  # the curve is far from the rates
NEARLY_EXACT = 256  # so small a cost says little about how much lower another optimum is
HAS_RIVAL = 512  # the model's first rival is worthwhile; the bits above are for its others

NOISE_GRADES = {NOISY: 3e-3, ROUGH: 1e-2}
# Among many ages, a little noise is enough for a narrow hump or an edge to find a place of its own.
JAGGED_NOISE, MANY_AGES = 1e-5, 10
STRAYED_SHARE = 0.02
NEARLY_EXACT_SHARES = (1e-10, 5e-6)  # below the first, nothing is left to gain


class Yardstick(NamedTuple):
    """What a schedule's cost is judged by."""

    size: Array  # the cost's scale
    spare: Array  # ages with births, less free parameters: one without is matched by any curve that has ended


def traits_of(model: Model, box: lm.Box, ages: Array, best: Descent, yardstick: Yardstick) -> Array:
    share = best.cost / yardstick.size
    noise = share / ops.maximum(yardstick.spare, 1e-9)
    flags = {trait: ~(noise <= limit) for trait, limit in NOISE_GRADES.items()}
    flags[JAGGED] = (yardstick.spare > MANY_AGES) & (noise > JAGGED_NOISE)
    flags[STRAYED] = share > STRAYED_SHARE
    flags[NEARLY_EXACT] = (share > NEARLY_EXACT_SHARES[0]) & (share < NEARLY_EXACT_SHARES[1])
    flags[UNFINISHED] = best.status != lm.SETTLED
    flags[ON_BOUND] = on_bounds(model, box, best.point)
    for number, rival in enumerate(rivals_of(model, best.point, ages)):
        flags[HAS_RIVAL << number] = rival.worthwhile
    return FITTABLE + sum(trait * flag for trait, flag in flags.items())


def rivals_of(model: Model, point: list[Array], ages: Array) -> list[Rival]:
    rivals = model.hints.rivals
    return rivals.of(point, ages) if isinstance(rivals, Rivals) else []
