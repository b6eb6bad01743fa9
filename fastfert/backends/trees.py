"""Arrays nested in lists and tuples."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

_BRANCHES = (list, tuple)


def leaves(tree: Any) -> Iterator[Any]:
    for branch in tree if isinstance(tree, _BRANCHES) else [tree]:
        if isinstance(branch, _BRANCHES):
            yield from leaves(branch)
        elif branch is not None:
            yield branch


def map_leaves(function: Callable[..., Any], tree: Any, *others: Any) -> Any:
    """`function` on the matching leaves of trees of one shape."""
    if not isinstance(tree, _BRANCHES):
        return function(tree, *others)
    branches = [map_leaves(function, *group) for group in zip(tree, *others)]
    return tree._make(branches) if hasattr(tree, "_make") else type(tree)(branches)


def unflatten(layout: Any, values: Iterable[Any]) -> Any:
    """`values` as the leaves of a tree like `layout`."""
    remaining = iter(values)
    return map_leaves(lambda _: next(remaining), layout)
