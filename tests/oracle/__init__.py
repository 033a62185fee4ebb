"""The five couplings of any stack in multiple precision: the slow reference for hedjax.

It shares no code with hedjax, extracts nothing, and takes another contour. `stack` solves the
transmission lines at one radial wavenumber v, and `integral` integrates over v.
Every value is computed on two paths at two precisions, and is returned only once they agree.
"""

import math
from typing import NamedTuple

import numpy as np
from flint import ctx

from tests.oracle.integral import AGREEMENT, Integral, rounded
from tests.oracle.stack import Stack

COUPLINGS = ("side", "collinear", "vertical", "up_along", "along_up")
# Decimal digits of the integrand, tried in turn until they cover what cancels in its integral.
_DIGITS = (28, 42, 62, 90, 130)
# (extra digits, first slope, height times r, stretch of every corner) of the two paths.
_PATHS = ((0, 0.5, 4.0, 1.0), (2, 0.625, 3.0, 1.3))


class Case(NamedTuple):
    """Two dipoles and a half-space, in SI units. Each float is taken as exact."""

    frequency: float
    permittivity: float
    conductivity: float
    distance: float
    height_m: float = 0.0
    height_n: float = 0.0
    permeability: float = 1.0
    upper_permittivity: float = 1.0
    upper_permeability: float = 1.0


class LayeredCase(NamedTuple):
    """As `Case`, with the media from the top. The last has no thickness, and may have σ = inf.

    A negative height is buried, and a point on an interface belongs to the medium above.
    """

    frequency: float
    distance: float
    height_m: float
    height_n: float
    permittivity: tuple[float, ...]
    conductivity: tuple[float, ...]
    permeability: tuple[float, ...]
    thickness: tuple[float, ...] = ()
    upper_permittivity: float = 1.0
    upper_permeability: float = 1.0


def five_couplings(case, resistance=False):
    """The `COUPLINGS` of a `LayeredCase`, to `AGREEMENT` of the largest.

    Side and collinear hold that of the larger of the two. With `resistance`, Re side and
    Re vertical hold it of themselves. Raises ArithmeticError if the paths never agree.
    """

    def scales(z):
        level, largest = abs(z[:2]).max(), abs(z).max()
        if resistance:
            return np.array([abs(z[0].real), level, abs(z[2].real), largest, largest])
        return np.array([level, level, largest, largest, largest])

    return _agreed(case, scales)


def radial_couplings(case, resistance=False):
    """(z_side, z_collinear) of a `Case`. With `resistance`, Re z_side holds its own precision."""

    def scales(z):
        level = abs(z[:2]).max()
        return np.array([abs(z[0].real) if resistance else level, level, *[math.inf] * 3])

    media = {
        name: (getattr(case, name),) for name in ("permittivity", "conductivity", "permeability")
    }
    return _agreed(LayeredCase(**case._asdict() | media), scales)[:2]


def _agreed(case, scales):
    """`scales` gives the size against which each coupling's error counts."""
    for digits in _DIGITS:
        values = []
        for extra, *shape in _PATHS:
            with ctx.workprec(int(3.33 * (digits + extra)) + 60):
                integral = Integral(Stack(case), digits + extra)
                values.append(integral.refined(integral.path(*shape), scales))
            if values[-1] is None:
                break
        else:
            change = [float(abs(a - b)) for a, b in zip(*values, strict=True)]
            z = rounded(values[-1])
            if np.all(change <= AGREEMENT * scales(z)):
                return tuple(z.tolist())
    raise ArithmeticError(f"the two contours do not agree for {case}")
