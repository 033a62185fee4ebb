"""The cross-section of parallel wires, by boundary elements. It shares nothing with the solver.

Each circle is a polygon with an even charge on each side. That charge is free and bound together,
and lies in vacuum. The ground is its image, times (1 − ε)/(1 + ε).
"""

from typing import NamedTuple

import numpy as np


class Round(NamedTuple):
    centre: complex  # x + jz
    radius: float
    jacket: float | None = None
    permittivity: complex = 1.0


def _corners(centre, radius, sides):
    """They are finest at the bottom, where the wire may touch the ground."""
    even = np.linspace(0, 2 * np.pi, sides + 1)
    return centre - 1j * radius * np.exp(1j * (even - 0.9 * np.sin(even)))


def _of_sides(points, start, end):
    """Return the mean of −ln r over each side, and its gradient as x + jz."""
    step = end - start
    near, far = (points[:, None] - start) / step, (points[:, None] - end) / step
    ratio = np.log(near / far)
    mean = (near * ratio).real + np.log(abs(far * step)) - 1
    return -mean, -(ratio / step).conj()


def elastance(wires, ground=1.0, sides=200):
    """Return the potential of each wire for a unit charge on each, in units of 1/2πε0."""
    circles = [(n, wire.radius, False) for n, wire in enumerate(wires)]
    circles += [(n, wire.jacket, True) for n, wire in enumerate(wires) if wire.jacket]
    corners = np.array([_corners(wires[n].centre, radius, sides) for n, radius, _ in circles])
    owner, _, is_jacket = (np.repeat(each, sides) for each in zip(*circles, strict=True))
    start, end = corners[:, :-1].ravel(), corners[:, 1:].ravel()
    middle, length = (start + end) / 2, abs(end - start)
    outward = -1j * (end - start) / length
    potential, gradient = _of_sides(middle, start, end)
    np.fill_diagonal(gradient, 0)
    normal = -(gradient * outward.conj()[:, None]).real
    # By Gauss's law, half of a side's flux leaves through the rest of its own circle.
    circle = np.arange(len(middle)) // sides
    own = (circle[:, None] == circle) * length[:, None] * normal
    normal[np.diag_indices_from(normal)] = (np.pi - own.sum(axis=0)) / length
    image = -1.0 if ground == np.inf else (1 - ground) / (1 + ground)
    of_image, gradient = _of_sides(middle, start.conj(), end.conj())
    potential = potential + image * of_image
    normal = normal - image * (gradient * outward.conj()[:, None]).real

    # The metal has its voltage, and D is continuous across the surface of a jacket.
    eps = np.array([wire.permittivity if wire.jacket else 1 for wire in wires], complex)
    jump = (1 - eps[owner, None]) * normal + np.diag((1 + eps[owner]) * np.pi / length)
    on_metal = (owner[:, None] == np.arange(len(wires))) & ~is_jacket[:, None]
    charges = np.linalg.solve(np.where(is_jacket[:, None], jump, potential), on_metal)
    return np.linalg.inv(eps[:, None] * (on_metal.T @ charges))
