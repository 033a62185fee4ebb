"""Solved wires as Hertzian dipoles, from their public currents alone."""

import numpy as np

import hedjax

# A composite rule, whose panels end at the middle of a wire and shrink toward it and the tips.
_HALF = np.array([0, 1e-3, 1e-2, 0.06, 0.25, 0.44, 0.48, 0.495, 0.5])
_ENDS = np.concatenate([_HALF, 1 - _HALF[-2::-1]])
_X, _W = np.polynomial.legendre.leggauss(4)
AT = (_ENDS[:-1, None] + np.diff(_ENDS)[:, None] * (_X + 1) / 2).ravel()
WEIGHTS = (np.diff(_ENDS)[:, None] * _W / 2).ravel()


def straight_ends(wires):
    """(wire, 2, xyz), for dipoles or an antenna of straight wires."""
    if isinstance(wires, hedjax.Antenna):
        return np.array([wire.points for wire in wires.wires])
    fields = (wires.x, wires.y, wires.height, wires.angle, wires.tilt, wires.length)
    *middle, angle, tilt, length = (np.ravel(x) for x in np.broadcast_arrays(*fields))
    axis = np.stack([np.cos(tilt) * np.cos(angle), np.cos(tilt) * np.sin(angle), np.sin(tilt)])
    return np.stack([middle + side * length * axis for side in (-0.5, 0.5)]).transpose(2, 0, 1)


def point_sources(wires, currents, frequency, ground, **options):
    """Dipoles along the wires, and their moments in A·m on a last axis."""
    start, end = straight_ends(wires).transpose(1, 2, 0)[..., None]
    x, y, z = (start + AT * (end - start)).reshape(3, -1)
    dx, dy, dz = (end - start + 0 * AT).reshape(3, -1)
    points = hedjax.Dipoles(x, y, z, np.arctan2(dy, dx), tilt=np.arctan2(dz, np.hypot(dx, dy)))
    along = np.asarray(hedjax.wire_currents(wires, currents, frequency, ground, AT, **options))
    moments = along * WEIGHTS * np.linalg.norm(end - start, axis=0)
    return points, moments.reshape(*moments.shape[:-2], -1)
