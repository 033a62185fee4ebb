"""Where the dipoles are and which way they point."""

import math
from typing import ClassVar

import numpy.typing as npt

from hedjax.model.checks import Rule
from hedjax.model.record import Field, Record
from hedjax.numerics.arrays import AnyArray

_COORDINATE = Field(Rule(lambda _: True, "give a finite position in metres"), required=True)
_ANGLE = Rule(lambda _: True, "give a finite angle in radians")
_SIZE = Field(Rule(lambda size: size > 0, "give a finite size above 0, in metres"))


class Dipoles(Record):
    """Dipoles above, on or under the ground. The fields broadcast against each other.

    The axis is (cos tilt cos angle, cos tilt sin angle, sin tilt).

    Args:
        x, y: The centre, in metres.
        height: Metres above the surface, and negative if buried; 0 if left out. A point exactly
            on an interface belongs to the medium above it.
        angle: The bearing of the axis, in radians anticlockwise from +x; π/2 if left out.
        length: The tip-to-tip length of a wire, in metres. Hertzian couplings ignore it.
        radius: The radius of a wire, or the equivalent radius of a Hertzian dipole, in metres.
        tilt: The angle of the axis above the horizontal, in radians; 0 if left out.
    """

    x: AnyArray
    y: AnyArray
    height: AnyArray
    angle: AnyArray
    length: AnyArray | None
    radius: AnyArray | None
    tilt: AnyArray

    _fields: ClassVar[dict[str, Field]] = {
        "x": _COORDINATE,
        "y": _COORDINATE,
        "height": Field(Rule(lambda _: True, "give a finite height in metres"), default=0.0),
        "angle": Field(_ANGLE, default=math.pi / 2),
        "length": _SIZE,
        "radius": _SIZE,
        "tilt": Field(_ANGLE, default=0.0),
    }

    def __init__(
        self,
        x: npt.ArrayLike,
        y: npt.ArrayLike,
        height: npt.ArrayLike | None = None,
        angle: npt.ArrayLike | None = None,
        length: npt.ArrayLike | None = None,
        radius: npt.ArrayLike | None = None,
        tilt: npt.ArrayLike | None = None,
    ) -> None:
        super().__init__(
            x=x, y=y, height=height, angle=angle, length=length, radius=radius, tilt=tilt
        )
