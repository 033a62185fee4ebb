"""The base of `Ground` and `Dipoles`: an immutable pytree of checked, broadcasting fields."""

import operator
from collections.abc import Iterable
from typing import Any, ClassVar, NamedTuple, Self

import jax
import numpy as np

from hedjax.model.checks import Rule, as_numbers, common_shape
from hedjax.numerics.arrays import AnyArray


class Field(NamedTuple):
    rule: Rule
    default: float | None = None
    required: bool = False
    allow_complex: bool = False


class Record:
    """Only the fields that were given are leaves.

    A default therefore stays a plain number under `jit` and `vmap`, which is how the surface
    form is chosen at trace time. A field with an entry for each layer is a tuple of leaves, so
    that every leaf has the axes of the batch alone.
    """

    _fields: ClassVar[dict[str, Field]]
    _given: dict[str, AnyArray]

    def __init_subclass__(cls) -> None:
        jax.tree_util.register_pytree_with_keys(cls, cls._flatten, cls._unflatten)
        for name in cls._fields:
            setattr(cls, name, property(operator.methodcaller("_read", name)))

    def __init__(self, **values: Any) -> None:
        given = self._checked(values)
        common_shape(**{name: value.shape for name, value in given.items()})
        self.__dict__["_given"] = given

    @classmethod
    def _checked(cls, values: dict[str, Any]) -> dict[str, AnyArray]:
        given = {}
        for name, field in cls._fields.items():
            if values.get(name) is not None or field.required:
                given[name] = as_numbers(name, values[name], allow_complex=field.allow_complex)
                field.rule.require(name, given[name])
        return given

    def _read(self, name: str) -> Any:
        return self._given.get(name, self._fields[name].default)

    def _flatten(self) -> tuple[list[tuple[Any, AnyArray]], tuple[str, ...]]:
        children = [(jax.tree_util.GetAttrKey(name), leaf) for name, leaf in self._given.items()]
        return children, tuple(self._given)

    @classmethod
    def _unflatten(cls, names: tuple[str, ...], leaves: Iterable[Any]) -> Self:
        # Unchecked, since JAX also puts gradients and axis numbers in a record.
        record = object.__new__(cls)
        record.__dict__["_given"] = dict(zip(names, leaves, strict=True))
        return record

    def _valid(self) -> AnyArray:
        """Where every field is in order. This is how traced input is checked."""
        valid: AnyArray = np.True_
        for name, given in self._given.items():
            holds = self._fields[name].rule.valid(self._read(name))
            valid = valid & (holds.all(axis=-1) if isinstance(given, tuple) else holds)
        return valid

    def _require_valid(self) -> None:
        """Check the concrete fields again, since `jax.tree.map` builds records unchecked."""
        for name in self._given:
            self._fields[name].rule.require(name, self._read(name))

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape that the fields broadcast to."""
        return np.broadcast_shapes(*(np.shape(value) for value in jax.tree.leaves(self)))

    def replace(self, **changes: Any) -> Self:
        """A copy with some fields changed."""
        return type(self)(**(self._given | changes))

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"{type(self).__name__} is immutable; use .replace({name}=...)")

    def __delattr__(self, name: str) -> None:
        raise AttributeError(f"{type(self).__name__} is immutable; use .replace({name}=None)")

    def __repr__(self) -> str:
        fields = ", ".join(f"{name}={self._read(name)}" for name in self._given)
        return f"{type(self).__name__}({fields})"
