"""What is connected to the wires: ports, nodes, loads, lines, transformers and networks.

A value of any of the last four may be an array that broadcasts with the frequency.
"""

import numbers
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, ClassVar

import numpy as np
import numpy.typing as npt

from hedjax.model.checks import Rule
from hedjax.model.record import PART, Field, Record
from hedjax.numerics.arrays import AnyArray

GAP = Rule(lambda value: value > 0, "give a finite width above 0, in metres")
_PLACE = {
    "at": Field(
        Rule(
            lambda value: (value >= 0) & (value <= 1),
            "that is off the wire; give a fraction of its length, from 0 to 1",
        )
    ),
    "gap": Field(GAP),
}


def _positive(unit: str, default: float | None = None, required: bool = False) -> Field:
    return Field(Rule(lambda value: value > 0, f"give a finite {unit} above 0"), default, required)


def _finite(unit: str, **options: Any) -> Field:
    return Field(Rule(lambda _: True, f"give a finite {unit}"), **options)


def _on_wire(record: Record, wire: Any) -> int:
    if not isinstance(wire, numbers.Integral) or isinstance(wire, bool) or int(wire) < 0:
        raise ValueError(f"wire is {wire!r:.60}; give the wire's number, counting from 0")
    for name in _PLACE:
        if shape := np.shape(record._given.get(name, 0)):
            raise ValueError(f"{name} has the shape {shape}; give one number, or use jax.vmap")
    return int(wire)


@contextmanager
def _naming(wire: int | None) -> Iterator[None]:
    try:
        yield
    except ValueError as failure:
        if wire is None:
            raise
        raise ValueError(f"on wire {wire!r:.20}, {failure}") from None


class Port(Record):
    """A gap in a wire. Its voltage drives current toward the wire's later points.

    Args:
        wire: The wire's number in the antenna, from 0.
        at: The middle of the gap, as a fraction of the wire's whole length. A gap that would
            pass an end is moved inside, so 0 feeds a mast at its foot.
        gap: The width in metres. If left out it is 1 % of the wire's length, and less on a wire
            so long that this would pass 0.1 radians of the wave.
    """

    wire: int
    at: AnyArray
    gap: AnyArray | None

    _fields: ClassVar[dict[str, Field]] = _PLACE | {"at": _PLACE["at"]._replace(required=True)}

    def __init__(
        self, wire: int, at: npt.ArrayLike = 0.5, gap: npt.ArrayLike | None = None
    ) -> None:
        with _naming(wire):
            super().__init__(at=at, gap=gap)
        self._settle(wire=_on_wire(self, wire))


class Node(Record):
    """A pair of terminals on no wire, where parts of a circuit meet. It goes wherever a Port goes.

    Args:
        name: Nodes of one name are the same node. Each copy in an array has its own.
    """

    name: str

    _fields: ClassVar[dict[str, Field]] = {}

    def __init__(self, name: str) -> None:
        if not isinstance(name, str) or not name:
            raise ValueError(f'name is {name!r:.60}; give the node a name, such as "feed"')
        super().__init__()
        self._settle(name=name)


def _terminal(name: str, given: Any) -> Port | Node:
    if not isinstance(given, Port | Node):
        raise ValueError(f"{name} is {given!r:.60}; give a hedjax.Port or a hedjax.Node")
    return given


class Load(Record):
    """An impedance in a wire, across a terminal, or between two. Parts left out are absent.

    Args:
        wire, gap: As for a `Port`. A load at a port's place takes its gap, and is in series.
        at: As for a `Port`. If left out, the load is spread along the whole wire, and its values
            are those of one metre: Ω/m, H/m and F·m.
        across: In place of a wire, a `Node` or a `Port` that the load shunts.
        between: In place of a wire, two of `Node` or `Port`, which the load joins in series.
        resistance: In ohms.
        inductance: In henries.
        capacitance: In farads.
        impedance: A complex impedance in ohms, which does not change with frequency.
        quality: The Q of the inductance, which then has ωL/Q in series.
        parallel: Whether the parts are in parallel with each other, as in a trap.

    Raises:
        ValueError: For a load with no part, or with other than one place.
    """

    wire: int | None
    across: Port | Node | None
    between: tuple[Port | Node, Port | Node] | None
    parallel: bool
    at: AnyArray | None
    gap: AnyArray | None
    resistance: AnyArray | None
    inductance: AnyArray | None
    capacitance: AnyArray | None
    impedance: AnyArray | None
    quality: AnyArray | None

    _fields: ClassVar[dict[str, Field]] = _PLACE | {
        "across": PART,
        "between": PART,
        "resistance": _finite("resistance in ohms"),
        "inductance": _finite("inductance in henries"),
        "capacitance": Field(
            Rule(lambda value: value != 0, "give a finite capacitance in farads, or leave it out")
        ),
        "impedance": _finite("impedance in ohms", allow_complex=True),
        "quality": _positive("Q"),
    }

    def __init__(
        self,
        wire: int | None = None,
        at: npt.ArrayLike | None = None,
        gap: npt.ArrayLike | None = None,
        *,
        across: Port | Node | None = None,
        between: tuple[Port | Node, Port | Node] | None = None,
        resistance: npt.ArrayLike | None = None,
        inductance: npt.ArrayLike | None = None,
        capacitance: npt.ArrayLike | None = None,
        impedance: npt.ArrayLike | None = None,
        quality: npt.ArrayLike | None = None,
        parallel: bool = False,
    ) -> None:
        parts = {"resistance": resistance, "inductance": inductance}
        parts |= {"capacitance": capacitance, "impedance": impedance}
        if all(part is None for part in parts.values()):
            raise ValueError(f"the load has no part; give at least one of {', '.join(parts)}")
        if quality is not None and inductance is None:
            raise ValueError("quality is the Q of an inductance; give one, or leave quality out")
        places = sum(place is not None for place in (wire, across, between))
        if places != 1 or isinstance(wire, Record | tuple) or (wire is None and at is not None):
            raise ValueError(
                "give the load one place: a wire's number with any `at`, or `across=node` for a "
                "shunt, or `between=(first, second)` for a part in series"
            )
        if gap is not None and at is None:
            raise ValueError("the load has a gap and no place; give `at`, or leave the gap out")
        with _naming(wire):
            super().__init__(at=at, gap=gap, quality=quality, **parts)
        if across is not None:
            self._given["across"] = _terminal("across", across)
        if between is not None:
            if not isinstance(between, tuple | list) or len(between) != 2:
                raise ValueError(f"between is {between!r:.60}; give two of Node or Port")
            self._given["between"] = tuple(_terminal("an end of between", end) for end in between)
        self._settle(wire=None if wire is None else _on_wire(self, wire), parallel=bool(parallel))


class TwoPort(Record):
    """Whatever joins two gaps or nodes. It is in parallel with a port at either one."""

    first: Port | Node
    second: Port | Node

    _fields: ClassVar[dict[str, Field]] = {"first": PART, "second": PART}

    def _connect(self, first: Port | Node, second: Port | Node) -> None:
        self._given.update(first=_terminal("first", first), second=_terminal("second", second))


class Line(TwoPort):
    """A transmission line between two gaps or nodes. It does not radiate.

    Args:
        first, second: Its ends. One at the place of a port is in parallel with that port.
        impedance: The characteristic impedance in ohms.
        length: In metres.
        velocity_factor: The speed of its wave over that of light; 1 if left out.
        loss: In decibels a metre when matched; 0 if left out.
        crossed: Whether its two conductors change places on the way.
    """

    crossed: bool
    impedance: AnyArray
    length: AnyArray
    velocity_factor: AnyArray
    loss: AnyArray

    _fields: ClassVar[dict[str, Field]] = TwoPort._fields | {
        "impedance": _positive("impedance in ohms", required=True),
        "length": Field(Rule(lambda size: size >= 0, "give a finite length in metres"), None, True),
        "velocity_factor": _positive("ratio", 1.0),
        "loss": Field(
            Rule(lambda loss: loss >= 0, "give a finite loss of 0 or more, in dB/m"), 0.0
        ),
    }

    def __init__(
        self,
        first: Port | Node,
        second: Port | Node,
        impedance: npt.ArrayLike,
        length: npt.ArrayLike,
        *,
        velocity_factor: npt.ArrayLike | None = None,
        loss: npt.ArrayLike | None = None,
        crossed: bool = False,
    ) -> None:
        values = {"velocity_factor": velocity_factor, "loss": loss}
        super().__init__(impedance=impedance, length=length, **values)
        self._connect(first, second)
        self._settle(crossed=bool(crossed))


class Transformer(TwoPort):
    """An ideal transformer between two gaps or nodes. It divides the impedance at `second` by n².

    Args:
        first, second: As for a `Line`.
        turns: The ratio n of the voltage at `second` to that at `first`. A negative one reverses
            a winding.
    """

    turns: AnyArray

    _fields: ClassVar[dict[str, Field]] = TwoPort._fields | {
        "turns": Field(Rule(lambda n: n != 0, "give a finite ratio other than 0"), required=True)
    }

    def __init__(self, first: Port | Node, second: Port | Node, turns: npt.ArrayLike) -> None:
        super().__init__(turns=turns)
        self._connect(first, second)


class Network(TwoPort):
    """Any linear two-port between two gaps or nodes.

    Args:
        first, second: As for a `Line`.
        admittance: (..., 2, 2) in siemens: the currents into the network for its voltages.
    """

    admittance: AnyArray

    _fields: ClassVar[dict[str, Field]] = TwoPort._fields | {
        "admittance": _finite("admittance in siemens", required=True, allow_complex=True, axes=2)
    }

    def __init__(self, first: Port | Node, second: Port | Node, admittance: Any) -> None:
        super().__init__(admittance=admittance)
        if (shape := self.admittance.shape)[-2:] != (2, 2):
            raise ValueError(f"admittance has the shape {shape}; give a 2 × 2 matrix in siemens")
        self._connect(first, second)


# What joins terminals. A `Load` is one only if it is on no wire.
Link = Line | Transformer | Network | Load
