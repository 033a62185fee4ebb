"""Pytrees of arrays, padded and stacked into batches, and taken out of them again."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

import jax
import numpy as np
from jaxtyping import Shaped

from hedjax.numerics.arrays import AnyArray, is_traced, namespace

Tree = TypeVar("Tree")


def padded_to(
    array: Shaped[AnyArray, "..."], shape: Sequence[int], fill: float | None = 0
) -> Shaped[AnyArray, "..."]:
    """Lengthen the first axes of `array` to `shape`, with `fill`, or if None its last entries."""
    xp, own = namespace(array), np.shape(array)
    if own[: len(shape)] == tuple(shape):
        return array
    widths = [(0, size - length) for size, length in zip(shape, own, strict=False)]
    widths += [(0, 0)] * (len(own) - len(shape))
    if fill is None and array.size:
        return xp.pad(array, widths, mode="edge")
    return xp.pad(array, widths, constant_values=fill or 0)


def stacked(trees: Sequence[Tree], fill: float | None = 0) -> Tree:
    """Stack NumPy pytrees along a new first axis. The shorter arrays are `padded_to` the rest."""

    def stack(*arrays: np.ndarray) -> np.ndarray:
        if len(arrays) == 1:
            return np.asarray(arrays[0])[None]
        shape = [max(sizes) for sizes in zip(*map(np.shape, arrays), strict=True)]
        return np.stack([padded_to(array, shape, fill) for array in arrays])

    return jax.tree.map(stack, *trees)


def taken(tree: Tree, index: Shaped[AnyArray, " chosen"]) -> Tree:
    """Return the entries of every leaf at these numbers or this mask, along its first axis."""
    return jax.tree.map(lambda leaf: leaf[index], tree)


def concatenated(*trees: Tree) -> Tree:
    """Join pytrees of one structure along the first axis of each leaf, in NumPy or traced."""
    return jax.tree.map(lambda *leaves: namespace(leaves).concatenate(leaves), *trees)


def rebatched(tree: Tree, old: tuple[int, ...], new: tuple[int, ...]) -> Tree:
    """Reshape the leading axes of every leaf from `old` to `new`."""
    return jax.tree.map(lambda leaf: leaf.reshape(new + leaf.shape[len(old) :]), tree)


def each_entry(tree: Tree, batch: tuple[int, ...]) -> Iterator[tuple[tuple[int, ...], Tree]]:
    """Yield each index of the `batch`, which leads every leaf, with the pytree at that index."""
    leaves, structure = jax.tree.flatten(tree)
    for index in np.ndindex(batch):
        yield index, jax.tree.unflatten(structure, [leaf[(*index, ...)] for leaf in leaves])


def entry_at(tree: Tree, index: Sequence[int]) -> Tree:
    """Return views of NumPy leaves at an `index`. A leading axis of length 1 serves every entry."""

    def view(leaf: np.ndarray) -> np.ndarray:
        return leaf[(*(at % size for at, size in zip(index, leaf.shape, strict=False)), ...)]

    return jax.tree.map(view, tree)


def over_batch(function: Callable[[Any], Any], tree: Any, batch: tuple[int, ...]) -> Any:
    """Apply `function` to each entry of the `batch`: by `vmap` if traced, and else in NumPy."""
    count = (math.prod(batch),)
    if is_traced(tree) or 0 in batch:
        return rebatched(jax.vmap(function)(rebatched(tree, batch, count)), count, batch)
    entries = each_entry(jax.tree.map(np.asarray, tree), batch)
    return rebatched(stacked([function(entry) for _, entry in entries]), count, batch)


def as_key(tree: object) -> bytes:
    """Return a key that concrete pytrees of one shape share only if their values are the same."""
    return b"".join(leaf.tobytes() for leaf in jax.tree.leaves(tree))
