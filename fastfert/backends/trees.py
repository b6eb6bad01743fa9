"""Arrays nested in lists and tuples."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any


def leaves(tree: Any) -> Iterator[Any]:
    if isinstance(tree, list | tuple):
        for branch in tree:
            yield from leaves(branch)
    elif tree is not None:
        yield tree


def map_leaves(function: Callable[..., Any], tree: Any, *others: Any) -> Any:
    """`function` on the matching leaves of trees of one shape."""
    if not isinstance(tree, list | tuple):
        return function(tree, *others)
    branches = [map_leaves(function, *group) for group in zip(tree, *others)]
    return tree._make(branches) if hasattr(tree, "_make") else type(tree)(branches)


def unflatten(layout: Any, values: Iterable[Any]) -> Any:
    """`values` as the leaves of a tree like `layout`."""
    remaining = iter(values)
    return map_leaves(lambda _: next(remaining), layout)
