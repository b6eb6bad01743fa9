"""Arrays nested in lists and tuples."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeVar, cast

Array = Any  # of NumPy or of JAX, which share no type
Tree = TypeVar("Tree")
_BRANCHES = (list, tuple)


def leaves(tree: object) -> Iterator[Array]:
    for branch in tree if isinstance(tree, _BRANCHES) else [tree]:
        if isinstance(branch, _BRANCHES):
            yield from leaves(branch)
        elif branch is not None:
            yield branch


def map_leaves(function: Callable[..., Array], tree: Tree, *others: object) -> Tree:
    """`function` on the matching leaves of trees of one shape."""
    if not isinstance(tree, _BRANCHES):
        return function(tree, *others)
    branches = [map_leaves(function, *group) for group in zip(tree, *cast(list[list[object]], others))]
    return tree._make(branches) if hasattr(tree, "_make") else cast(Tree, type(tree)(branches))


def unflatten(layout: Tree, values: Iterable[Array]) -> Tree:
    """`values` as the leaves of a tree like `layout`."""
    remaining = iter(values)
    return map_leaves(lambda _: next(remaining), layout)
