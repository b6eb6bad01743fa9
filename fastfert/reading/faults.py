"""What can be wrong with a reading, as values on which later stages decide."""

import enum
from typing import NamedTuple

from ..errors import InputError


class Problem(enum.Enum):
    # The schedules do not look like fertility. Options may overrule these.
    FEW_AGES = enum.auto()
    SIZE = enum.auto()
    SHAPE = enum.auto()
    COUNTS_AS_RATES = enum.auto()
    MIXED_QUANTITIES = enum.auto()
    # No schedules can be made.
    UNITS = enum.auto()
    PERHAPS_SHARES = enum.auto()
    AGE_WIDTH = enum.auto()
    DECIMAL_MARK = enum.auto()
    DUPLICATES = enum.auto()
    OTHER = enum.auto()


class Fault(NamedTuple):
    problem: Problem
    text: str


class FaultError(InputError):
    """An error whose remedy depends on what the problem is."""

    def __init__(self, problem: Problem, text: str) -> None:
        super().__init__(text)
        self.problem = problem


def fault_of(error: InputError) -> Fault:
    return Fault(error.problem if isinstance(error, FaultError) else Problem.OTHER, str(error))
