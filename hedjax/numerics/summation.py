"""Add up the terms of many items into one array, in blocks of a fixed size.

Traced, this is a loop that stops after the items in use, however much room there is. JAX cannot
reverse such a loop. But the derivative of a sum is another sum, and so is its transpose, so one
primitive serves both modes to any order, and keeps nothing from step to step.
"""

import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir

from hedjax.numerics import host
from hedjax.numerics.arrays import AnyArray, is_traced
from hedjax.numerics.blocks import block_size, spans
from hedjax.numerics.stacking import taken

_BLOCKS_HELD = 64  # whose terms wait in memory, so that they are added in a fixed order
# Rows of room, in steps of this ratio. Memory that is never touched costs nothing.
_LEAST_ROOM, _ROOM_RATIO = 1 << 16, 16

# From a step's number and the operands to two lists with an entry for each total: the rows that
# the step adds to, or None for all, and what it adds.
Step = Callable[..., tuple[list[Any], list[Array]]]
_sum = Primitive("sum_of_steps")
_sum.multiple_results = True
_sum.def_abstract_eval(lambda *_, step, totals: [jax.core.ShapedArray(*each) for each in totals])


def _run(count: Array, *operands: Array, step: Step, totals: Sequence[Any]) -> list[Array]:
    def add(number: Array, sums: list[Array]) -> list[Array]:
        return [
            total + terms if rows is None else total.at[rows].add(terms, mode="promise_in_bounds")
            for total, rows, terms in zip(sums, *step(number, *operands), strict=True)
        ]

    return lax.fori_loop(jnp.zeros_like(count), count, add, [jnp.zeros(*each) for each in totals])


def _merged(chosen: Sequence[bool], these: Sequence[Any], others: Sequence[Any]) -> list[Any]:
    first, second = iter(these), iter(others)
    return [next(first) if is_chosen else next(second) for is_chosen in chosen]


def _split(chosen: Sequence[bool], values: Sequence[Any]) -> tuple[list[Any], list[Any]]:
    pairs = list(zip(chosen, values, strict=True))
    return [x for keep, x in pairs if keep], [x for keep, x in pairs if not keep]


def _partly(step: Step, number: Array, chosen: Sequence[bool], others: Sequence[Any]) -> Any:
    """The terms and then the rows, as a function of the chosen operands."""
    return lambda *these: step(number, *_merged(chosen, these, others))[::-1]


class _Derivative(NamedTuple):
    """A step that also takes the changes of the `varied` operands, and is linear in those."""

    step: Step
    varied: tuple[bool, ...]

    def __call__(self, number: Array, *given: Array) -> Any:
        these, others = _split(self.varied, given[: len(self.varied)])
        terms = _partly(self.step, number, self.varied, others)
        return jax.jvp(terms, tuple(these), given[len(self.varied) :], has_aux=True)[:0:-1]


def _jvp(primals: Any, tangents: Any, *, step: Step, totals: Any) -> tuple[Any, Any]:
    varied = tuple(type(tangent) is not ad.Zero for tangent in tangents[1:])
    changes = _split(varied, tangents[1:])[0]
    return (
        _sum.bind(*primals, step=step, totals=totals),
        _sum.bind(*primals, *changes, step=_Derivative(step, varied), totals=totals),
    )


def _transpose(cotangents: Any, count: Array, *operands: Any, step: Step, totals: Any) -> Any:
    unknown = [ad.is_undefined_primal(operand) for operand in operands]
    shapes = tuple((x.aval.shape, x.aval.dtype) for x in _split(unknown, operands)[0])
    if isinstance(step, _Derivative) and not any(unknown[: len(step.varied)]):
        # The transpose of a derivative is the gradient of the step itself, which is shorter.
        chosen = _merged(step.varied, unknown[len(step.varied) :], [False] * len(operands))
        step, at = step.step, operands[: len(chosen)]
    else:
        zeros = [jnp.zeros(*each) for each in shapes]
        chosen, at = unknown, tuple(_merged(unknown, zeros, _split(unknown, operands)[1]))

    def transposed(number: Array, *values: Array) -> Any:
        these, others = _split(chosen, values[: len(at)])
        _, pull, rows = jax.vjp(_partly(step, number, chosen, others), *these, has_aux=True)
        pairs = zip(values[len(at) :], rows, strict=True)
        return [None] * len(shapes), list(pull([x if i is None else x[i] for x, i in pairs]))

    weights = map(ad.instantiate_zeros, cotangents)
    results = _sum.bind(count, *at, *weights, step=transposed, totals=shapes)
    return [None, *_merged(unknown, results, [None] * len(operands))]


def _in_turn(values: Any, axes: Any, **fixed: Any) -> tuple[Any, list[int]]:
    batched = [axis is not None for axis in axes]
    these, others = _split(batched, values)
    these = [
        jnp.moveaxis(x, axis, 0) for x, axis in zip(these, _split(batched, axes)[0], strict=True)
    ]
    results = lax.map(lambda entry: _sum.bind(*_merged(batched, entry, others), **fixed), these)
    return results, [0] * len(results)


_sum.def_impl(_run)
mlir.register_lowering(_sum, mlir.lower_fun(_run, multiple_results=True))
ad.primitive_jvps[_sum] = _jvp
ad.primitive_transposes[_sum] = _transpose
batching.primitive_batchers[_sum] = _in_turn


def sum_of_steps(
    term: Callable[..., Array], count: Array, operands: Sequence[Array], shape: tuple[int, ...]
) -> Array:
    """Σ term(i, *operands) for i below a traced `count`. It may close over nothing traced."""
    totals = ((shape, np.dtype(float)),)
    return _sum.bind(count, *operands, step=lambda *x: ([None], [term(*x)]), totals=totals)[0]


def only_if(needed: Array, function: Callable[[Array, Any], Any], operands: Any) -> Any:
    """`function(True, operands)` if `needed`, and zeros otherwise, as a sum of one step or none.

    Work that is not needed touches no memory. With `lax.cond` it would, under `grad` or `vmap`.
    The flag lets `function` depend on the step, so that XLA cannot move it out of the loop.
    """
    leaves, structure = jax.tree.flatten(jax.tree.map(jnp.asarray, operands))
    function = jax.jit(function)
    results, layout = jax.tree.flatten(jax.eval_shape(function, np.True_, operands))

    def step(number: Array, *leaves: Array) -> Any:
        terms = function(number == 0, jax.tree.unflatten(structure, leaves))
        return [None] * len(results), jax.tree.leaves(terms)

    totals = tuple((each.shape, each.dtype) for each in results)
    return jax.tree.unflatten(
        layout, _sum.bind(needed.astype(int), *leaves, step=step, totals=totals)
    )


def _in_parts(terms: Array) -> Array:
    """As (term, real or imaginary), since a GPU would scatter complex numbers one at a time."""
    return jnp.stack([terms.real.ravel(), terms.imag.ravel()], axis=-1)


def add_at(total: AnyArray, index: AnyArray, terms: AnyArray) -> AnyArray:
    """A flat `total` with each of `terms` added at its `index`. In NumPy it is changed in place."""
    if not is_traced(total, index, terms):
        np.add.at(total, index.ravel(), terms.ravel())
        return total
    if not jnp.iscomplexobj(total):
        return jnp.asarray(total).at[index.ravel()].add(terms.ravel())
    parts = _in_parts(jnp.asarray(total)).at[index.ravel()].add(_in_parts(terms))
    return lax.complex(parts[:, 0], parts[:, 1])


def _taken(items: Any, index: AnyArray) -> Any:
    return index if items is None else taken(items, index)


def summed(
    work: Callable[[Any, Any], tuple[AnyArray, AnyArray]],
    operands: Any,
    items: Any,
    count: AnyArray,
    block: tuple[int, int],
    length: int,
) -> AnyArray:
    """A complex array of `length`, to which each of the first `count` items adds some terms.

    Args:
        work: From the operands and a block of items to the indices and the terms of each item.
            It may close over nothing traced. It always gets a whole block, so on the host what
            it compiles serves any count.
        items: An array, or a pytree of arrays, with the items on the first axis. With None, each
            item is its own number.
        block: The items of a block on the CPU, and the points that each is worked at.
    """
    size = block_size(block[0] * block[1]) // block[1]
    if is_traced(operands, items, count):
        leaves, structure = jax.tree.flatten(jax.tree.map(jnp.asarray, (operands, items, count)))

        def step(number: Array, *leaves: Array) -> Any:
            operands, items, count = jax.tree.unflatten(structure, leaves)
            numbers = number * size + np.arange(size)
            index, terms = work(operands, _taken(items, jnp.minimum(numbers, count - 1)))
            terms = jnp.where((numbers < count)[:, None], terms.reshape(size, -1), 0)
            return [index.ravel()], [_in_parts(terms)]

        totals = (((length, 2), np.dtype(float)),)
        (parts,) = _sum.bind(-(-leaves[-1] // size), *leaves, step=step, totals=totals)
        return lax.complex(parts[:, 0], parts[:, 1])

    def run(results: dict[int, Any], part: slice) -> None:
        chosen = _taken(items, np.minimum(np.arange(part.start, part.start + size), part.stop - 1))
        used = slice(part.stop - part.start)
        results[part.start] = [np.asarray(each)[used] for each in work(operands, chosen)]

    total, blocks = np.zeros(length, complex), spans(int(count), size)
    for group in spans(len(blocks), _BLOCKS_HELD):
        results: dict[int, Any] = {}
        host.for_each(functools.partial(run, results), blocks[group])
        for _, (index, terms) in sorted(results.items()):
            add_at(total, index, terms)
    return total


def in_room(array: AnyArray) -> AnyArray:
    """A NumPy array with spare rows, so that arrays of many lengths share compiled code."""
    if not isinstance(array, np.ndarray):
        return array
    rows = _LEAST_ROOM
    while rows < len(array):
        rows *= _ROOM_RATIO
    room = host.empty((rows, *array.shape[1:]), array.dtype)
    room[: len(array)] = array
    return host.adopt(room)
