"""The base of `Ground`, `Dipoles` and `Wire`: an immutable pytree of checked fields."""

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
    axes: int = 0  # the last ones, which are its own and no part of a batch


# A field that holds other records, which check themselves.
PART = Field(Rule(lambda _: True, ""))


class Record:
    """Only the fields that were given are leaves.

    A default therefore stays a plain number under `jit` and `vmap`, which is how the surface
    form is chosen at trace time. A field with an entry for each layer is a tuple of leaves, so
    that every leaf has the axes of the batch alone.
    """

    _fields: ClassVar[dict[str, Field]]
    _given: dict[str, AnyArray]
    # Counts and choices, which are not traced.
    _settings: tuple[tuple[str, Any], ...] = ()

    def __init_subclass__(cls) -> None:
        jax.tree_util.register_pytree_with_keys(cls, cls._flatten, cls._unflatten)
        for name in cls._fields:
            setattr(cls, name, property(operator.methodcaller("_read", name)))

    def __init__(self, **values: Any) -> None:
        given = self._checked(values)
        common_shape(**{n: v.shape[: v.ndim - self._fields[n].axes] for n, v in given.items()})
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

    def _flatten(self) -> tuple[list[tuple[Any, AnyArray]], tuple[Any, ...]]:
        children = [(jax.tree_util.GetAttrKey(name), leaf) for name, leaf in self._given.items()]
        return children, (*self._given, *self._settings)

    @classmethod
    def _unflatten(cls, names: tuple[Any, ...], leaves: Iterable[Any]) -> Self:
        """`names` are those of the leaves, followed by the settings."""
        # Unchecked, since JAX also puts gradients and axis numbers in a record.
        record, leaves = object.__new__(cls), list(leaves)
        record.__dict__["_given"] = dict(zip(names, leaves, strict=False))
        record._settle(**dict(names[len(leaves) :]))
        return record

    def _settle(self, **settings: Any) -> None:
        self.__dict__.update(settings, _settings=tuple(settings.items()))

    def _valid(self) -> AnyArray:
        """Where every field is in order. This is how traced input is checked."""
        valid: AnyArray = np.True_
        for name, given in self._given.items():
            if (field := self._fields[name]) is PART:
                for part in given if isinstance(given, tuple) else (given,):
                    valid = valid & part._valid()
            else:
                holds = field.rule.valid(self._read(name))
                own = range(-field.axes - isinstance(given, tuple), 0)
                valid = valid & (holds.all(axis=tuple(own)) if own else holds)
        return valid

    def _require_valid(self) -> None:
        """Check the concrete fields again, since `jax.tree.map` builds records unchecked."""
        for name, given in self._given.items():
            if (field := self._fields[name]) is not PART:
                field.rule.require(name, self._read(name))
            else:
                for part in given if isinstance(given, tuple) else (given,):
                    part._require_valid()

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape that the fields broadcast to."""
        return np.broadcast_shapes(*(np.shape(value) for value in jax.tree.leaves(self)))

    def replace(self, **changes: Any) -> Self:
        """A copy with some fields changed.

        Args:
            changes: New values by the fields' names, in the constructor's units.

        Returns:
            A new object. This one is unchanged.
        """
        return type(self)(**(dict(self._settings) | self._given | changes))

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"{type(self).__name__} is immutable; use .replace({name}=...)")

    def __delattr__(self, name: str) -> None:
        raise AttributeError(f"{type(self).__name__} is immutable; use .replace({name}=None)")

    def __repr__(self) -> str:
        values = dict(self._settings) | {name: self._read(name) for name in self._given}
        fields = ", ".join(f"{name}={value}" for name, value in values.items())
        return f"{type(self).__name__}({fields})"
