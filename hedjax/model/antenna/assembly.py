"""Wires with their ports, loads and lines, and copies of them across a layout."""

from collections.abc import Iterable
from typing import Any, ClassVar, Self

import numpy as np

from hedjax.model.antenna.circuit import Line, Load, Network, Port
from hedjax.model.antenna.wire import Wire, joints_of
from hedjax.model.checks import require_type
from hedjax.model.dipoles import Dipoles
from hedjax.model.record import PART, Field, Record
from hedjax.numerics.arrays import known

_PARTS = {"wires": (Wire,), "ports": (Port,), "loads": (Load,), "lines": (Line, Network)}
_PLACE_DIGITS = 6  # to which two fractions of a wire are the same place, as in float32


def _parts(name: str, given: Any) -> tuple[Any, ...]:
    kinds = _PARTS[name]
    parts = tuple(given) if isinstance(given, Iterable) else (given,)
    for number, part in enumerate(parts):
        if not isinstance(part, kinds):
            require_type(f"{name}[{number}]", part, kinds[0])
    return parts


def _gaps(
    ports: tuple[Port, ...], ends: list[Port], loads: tuple[Load, ...]
) -> dict[str, tuple[int, ...]]:
    """The terminal of each end of a line, and of each lumped load or else −1. The ports are the
    first terminals, and other ends add more."""
    terminals: dict[Any, int] = {}

    def place(part: Port | Load) -> Any:
        at = known(part.at)
        return part.wire, id(part.at) if at is None else round(float(at), _PLACE_DIGITS)

    for index, port in enumerate(ports):
        if (earlier := terminals.setdefault(place(port), index)) != index:
            raise ValueError(f"ports {earlier} and {index} are at the same place; give only one")
    of_ends = tuple(terminals.setdefault(place(end), len(terminals)) for end in ends)
    of_loads = tuple(terminals.get(place(load), -1) for load in loads if load.at is not None)
    return {"_terminals": of_ends, "_load_terminals": of_loads}


class Antenna(Record):
    """Wires with their ports, loads and lines. Wires are joined where their points coincide.

    It is a pytree, traced in every point and value. Its joints stay as they were built, and a
    joint moves as the mean of its points. An end on the surface of the ground, with no wire that
    goes on into it or along it, is earthed.

    Args:
        wires: One or more of `Wire`.
        ports: One or more of `Port`, in the order of the impedance matrix.
        loads: Any of `Load`.
        lines: Any of `Line` and `Network`.

    Raises:
        ValueError: For a port, load or line on a wire that is not there, or two ports at one place.
    """

    wires: tuple[Wire, ...]
    ports: tuple[Port, ...]
    loads: tuple[Load, ...]
    lines: tuple[Line | Network, ...]
    layout: Dipoles | None
    # The joint of each point of each wire. None if they were abstract: they are then found when
    # the antenna is solved.
    _joints: tuple[int, ...] | None
    _terminals: tuple[int, ...]
    _load_terminals: tuple[int, ...]
    # Wires may pass through each other and graze the ground, as NEC lets them.
    _lenient: bool

    _fields: ClassVar[dict[str, Field]] = dict.fromkeys((*_PARTS, "layout"), PART)

    def __init__(
        self,
        wires: Iterable[Wire],
        ports: Iterable[Port],
        loads: Iterable[Load] = (),
        lines: Iterable[Line | Network] = (),
    ) -> None:
        given = zip(_PARTS, (wires, ports, loads, lines), strict=True)
        self.__dict__["_given"] = {name: _parts(name, parts) for name, parts in given}
        for name in ("wires", "ports"):
            if not self._given[name]:
                raise ValueError(f"the antenna has no {name}; give at least one")
        ends = [end for line in self.lines for end in (line.first, line.second)]
        attached: Any = ("port", self.ports, 1), ("load", self.loads, 1), ("line", ends, 2)
        for name, parts, each in attached:
            for number, part in enumerate(parts):
                if part.wire >= len(self.wires):
                    raise ValueError(
                        f"{name} {number // each} is on wire {part.wire}, and the last wire is "
                        f"{len(self.wires) - 1}; wires count from 0"
                    )
        joints = None
        if values := known([(wire.points, wire.radius) for wire in self.wires]):
            radii = np.concatenate([np.full(len(points), radius) for points, radius in values])
            joints = tuple(joints_of(np.concatenate([v[0] for v in values]), radii).tolist())
        self._settle(_joints=joints, _lenient=False, **_gaps(self.ports, ends, self.loads))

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
            if not isinstance(value, Record)
        ]
        return *np.broadcast_shapes(tuple(batch), *values), copies * len(self.ports)

    def __repr__(self) -> str:
        counts = ", ".join(f"{name}: {len(self._given[name])}" for name in _PARTS)
        copies = f", copies: {(self.layout.shape or (1,))[-1]}" if self.layout else ""
        return f"<Antenna with {counts}{copies}>"
