"""How fastfert tells users about trouble: one exception, and notices on the `fastfert` logger."""

import contextlib
import difflib
import logging
from collections.abc import Iterable, Mapping
from typing import Any

from .display import printable, printable_lines


def _spell_out_controls(record: logging.LogRecord) -> bool:
    record.msg, record.args = printable(record.getMessage()), None
    return True


LONGEST_LIST = 700  # characters

notices = logging.getLogger("fastfert")
notices.addFilter(_spell_out_controls)


class InputError(ValueError):
    """Data or options that cannot be used. The message names the place and the remedy."""

    def __str__(self) -> str:
        return printable_lines(super().__str__())


def unknown(kind: str, name: object, choices: Iterable[str], advice: str = "") -> InputError:
    """The error for a name that is not among `choices`, suggesting the nearest."""
    known = list(choices)
    nearest = difflib.get_close_matches(str(name).lower(), known, n=1, cutoff=0.5)
    hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
    listed = ", ".join(known)
    if len(listed) > LONGEST_LIST:
        listed = listed[:LONGEST_LIST].rsplit(", ", 1)[0] + " and more"
    return InputError(f"Unknown {kind} {name!r}.{hint} Choose from: {listed}. {advice}".rstrip())


def require_choice(kind: str, name: object, choices: Iterable[str]) -> None:
    known = list(choices)
    if name not in known:
        raise unknown(kind, name, known)


def require_known(kind: str, names: Iterable[object], choices: Iterable[str]) -> None:
    known = list(choices)
    for name in names:
        require_choice(kind, name, known)


def which(conditions: Mapping[str, object]) -> list[str]:
    """The names whose condition holds, such as the options that a notice is about."""
    return [name for name, holds in conditions.items() if holds]


def whole_number(name: str, value: Any, least: int) -> int:
    with contextlib.suppress(TypeError, ValueError, OverflowError):
        if value == int(value) >= least:
            return int(value)
    raise InputError(f"{name} must be a whole number, {least} or more, not {value!r}.")
