"""What several names start with."""

from collections.abc import Sequence


def shared_length(names: Sequence[Sequence[str]]) -> int:
    """How many letters, or words, all of them have in common from the start."""
    differing = (place for place, items in enumerate(zip(*names)) if len(set(items)) > 1)
    return next(differing, min(map(len, names)))
