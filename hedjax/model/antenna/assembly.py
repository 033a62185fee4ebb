"""Wires with their ports, loads and lines, and copies of them across a layout."""

from collections.abc import Iterable
from typing import Any, ClassVar, Self

import numpy as np

from hedjax.model.antenna.circuit import Line, Link, Load, Network, Node, Port, Transformer
from hedjax.model.antenna.terminals import Terminals, ends_of, number_terminals
from hedjax.model.antenna.wire import Wire, joints_of
from hedjax.model.checks import require_type
from hedjax.model.dipoles import Dipoles
from hedjax.model.record import PART, Field, Record
from hedjax.numerics.arrays import known

_PARTS = {
    "wires": (Wire,),
    "ports": (Port, Node),
    "loads": (Load,),
    "lines": (Line, Transformer, Network),
}


def _parts(name: str, given: Any) -> tuple[Any, ...]:
    kinds = _PARTS[name]
    parts = tuple(given) if isinstance(given, Iterable) else (given,)
    for number, part in enumerate(parts):
        if not isinstance(part, kinds):
            require_type(f"{name}[{number}]", part, kinds[0])
    return parts


class Antenna(Record):
    """Wires with their ports, loads and lines. Wires are joined where their points coincide.

    It is a pytree, traced in every point and value. Its joints stay as they were built, and a
    joint moves as the mean of its points. An end on the surface of the ground, with no wire that
    goes on into it or along it, is earthed.

    Args:
        wires: One or more of `Wire`.
        ports: One or more of `Port` and `Node`, in the order of the impedance matrix.
        loads: Any of `Load`.
        lines: Any of `Line`, `Transformer` and `Network`.

    Raises:
        ValueError: For a port, load or line on a wire that is not there, two ports at one place, a
            node that leads nowhere, or a port that is shorted.
    """

    wires: tuple[Wire, ...]
    ports: tuple[Port | Node, ...]
    loads: tuple[Load, ...]
    lines: tuple[Line | Transformer | Network, ...]
    layout: Dipoles | None
    # The joint of each point of each wire. None if they were abstract: they are then found when
    # the antenna is solved.
    _joints: tuple[int, ...] | None
    _terminals: Terminals
    # Wires may pass through each other and graze the ground, as NEC lets them.
    _lenient: bool

    _fields: ClassVar[dict[str, Field]] = dict.fromkeys((*_PARTS, "layout"), PART)

    def __init__(
        self,
        wires: Iterable[Wire],
        ports: Iterable[Port | Node],
        loads: Iterable[Load] = (),
        lines: Iterable[Line | Transformer | Network] = (),
    ) -> None:
        given = zip(_PARTS, (wires, ports, loads, lines), strict=True)
        self.__dict__["_given"] = {name: _parts(name, parts) for name, parts in given}
        for name in ("wires", "ports"):
            if not self._given[name]:
                raise ValueError(f"the antenna has no {name}; give at least one")
        attached: list[Any] = [("port", *each) for each in enumerate(self.ports)]
        for name, parts in (("load", self.loads), ("line", self.lines)):
            for number, part in enumerate(parts):
                is_in_wire = isinstance(part, Load) and part.wire is not None
                attached += [(name, number, x) for x in ([part] if is_in_wire else ends_of([part]))]
        for name, number, place in attached:
            if not isinstance(place, Node) and place.wire >= len(self.wires):
                raise ValueError(
                    f"{name} {number} is on wire {place.wire}, and the last wire is "
                    f"{len(self.wires) - 1}; wires count from 0"
                )
        joints = None
        if values := known([(wire.points, wire.radius) for wire in self.wires]):
            radii = np.concatenate([np.full(len(points), radius) for points, radius in values])
            joints = tuple(joints_of(np.concatenate([v[0] for v in values]), radii).tolist())
        terminals = number_terminals(self.ports, self._links, self.loads)
        self._settle(_joints=joints, _lenient=False, _terminals=terminals)

    @property
    def _links(self) -> tuple[Link, ...]:
        """The lines come first, and then the loads that are on no wire."""
        return *self.lines, *(load for load in self.loads if load.wire is None)

    def placed(self, layout: Dipoles) -> Self:
        """A copy of this antenna at each of the dipoles. The ports run copy by copy.

        Args:
            layout: Each copy is turned about the z axis by its angle less π/2, moved to its x and
                y, and raised by its height. Leading axes are a batch. Lengths and radii are unused.

        Returns:
            An `Antenna` of N copies, for a layout of shape (..., N).

        Raises:
            ValueError: For a layout with a tilt, or an antenna that is placed already.
        """
        require_type("layout", layout, Dipoles)
        if self.layout is not None:
            raise ValueError("the antenna is placed already; place its element on one whole layout")
        if (tilt := known(layout.tilt)) is not None and np.any(tilt):
            raise ValueError("the layout has a tilt, and copies are only turned; tilt the wires")
        return self._with(self._given | {"layout": layout})

    def replace(self, **changes: Any) -> Self:
        """A copy with other parts, or another layout. The joints are found anew.

        Args:
            changes: Any of `wires`, `ports`, `loads`, `lines` and `layout`.

        Returns:
            A new antenna. This one is unchanged.
        """
        fields = self._given | changes
        layout = fields.pop("layout", None)
        antenna = type(self)(**fields)
        antenna = antenna._with(antenna._given, _lenient=self._lenient)
        return antenna if layout is None else antenna.placed(layout)

    def _with(self, given: dict[str, Any], **settings: Any) -> Self:
        """Unchecked, with these parts and some settings changed."""
        kept = dict(self._settings) | settings
        return self._unflatten((*given, *kept.items()), given.values())

    def _read(self, name: str) -> Any:
        return self._given.get(name)

    @property
    def shape(self) -> tuple[int, ...]:
        """The axes of any batch that the layout and the circuit make, and then the ports."""
        *batch, copies = (self.layout.shape if self.layout else ()) or (1,)
        values = [
            np.shape(value)[: np.ndim(value) - part._fields[name].axes]
            for part in (*self.loads, *self.lines)
            for name, value in part._given.items()
            if part._fields[name] is not PART
        ]
        return *np.broadcast_shapes(tuple(batch), *values), copies * len(self.ports)

    def __repr__(self) -> str:
        counts = ", ".join(f"{name}: {len(self._given[name])}" for name in _PARTS)
        copies = f", copies: {(self.layout.shape or (1,))[-1]}" if self.layout else ""
        return f"<Antenna with {counts}{copies}>"
