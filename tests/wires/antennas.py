"""Seeded random antennas of each kind, at about 10 MHz."""

import numpy as np

from hedjax import Antenna, Dipoles, Ground, Insulation, Line, Load, Port, Wire

FREQUENCY = 10e6
KINDS = {}


def kind(build):
    KINDS[build.__name__] = build
    return build


def drawn(name, seed):
    """An antenna and its ground."""
    rng = np.random.default_rng([seed, *name.encode()])
    return KINDS[name](rng, 10 ** rng.uniform(-3.5, -2.2))


def soil(rng):
    return Ground(rng.uniform(3, 30), 10 ** rng.uniform(-4, -1.5))


def any_ground(rng):
    named = ["free space", "perfect", "sea water", "fresh water", "lunar regolith"]
    return Ground.named(rng.choice(named)) if rng.random() < 0.4 else soil(rng)


def stack(rng):
    return Ground.layered(
        rng.uniform(0.2, 2, 2), rng.uniform(2, 15, 3), 10 ** rng.uniform(-5, -2, 3)
    )


def port(rng, wire=0):
    return Port(wire, rng.uniform(0.1, 0.9))


def path(rng, count, low, high, step=4.0):
    """It keeps going east, so it never crosses itself."""
    x, y = np.cumsum(rng.uniform(0.3, 1, count)) * step, rng.uniform(-0.5, 0.5, count) * step
    return np.stack([x, y, rng.uniform(low, high, count)], axis=1)


def spokes(rng, hub, count, length, height):
    angle = (np.arange(count) + rng.uniform(0, 0.6, count)) * 2 * np.pi / count
    return [[hub, (length * np.cos(a), length * np.sin(a), height)] for a in angle]


@kind
def bends(rng, radius):
    return Antenna([Wire(path(rng, 6, 0.3, 6), radius)], [port(rng)]), any_ground(rng)


@kind
def loop(rng, radius):
    turn = np.linspace(0, 2 * np.pi, rng.integers(4, 12))
    size = rng.uniform(0.3, 6)
    points = np.stack([np.cos(turn), 0.3 * np.sin(turn), 1.2 + np.sin(turn)], axis=1) * size
    return Antenna([Wire(points, radius)], [port(rng)]), any_ground(rng)


@kind
def junction(rng, radius):
    hub = (0, 0, rng.uniform(1, 4))
    arms = spokes(rng, hub, rng.integers(2, 7), rng.uniform(3, 9), rng.uniform(0.1, 2))
    wires = [Wire(each, radius) for each in [[hub, (*rng.uniform(-2, 2, 2), 11)], *arms]]
    return Antenna(wires, [Port(0, rng.uniform(0, 0.2))]), any_ground(rng)


@kind
def steps(rng, radius):
    ends = np.linspace(-1, 1, 6) * rng.uniform(5, 9)
    radii = 4 * radius * np.array([0.3, 0.6, 1, 0.6, 0.3])
    wires = [
        Wire([(a, 0, 5), (b, 0, 5)], r) for a, b, r in zip(ends, ends[1:], radii, strict=False)
    ]
    return Antenna(wires, [port(rng, 2)]), any_ground(rng)


@kind
def grid(rng, radius):
    lines = np.linspace(-1, 1, 5) * rng.uniform(1, 4)
    wires = [Wire([(0, 0, 2), (0, 0, rng.uniform(6, 11))], radius)]
    for fixed in lines:
        wires += [Wire([(fixed, y, 2) for y in lines], 3 * radius)]
        wires += [Wire([(x, fixed, 2) for x in lines], 3 * radius)]
    return Antenna(wires, [Port(0, 0)]), any_ground(rng)


@kind
def short_pieces(rng, radius):
    """A folded dipole with ends only a few radii long."""
    half, apart = rng.uniform(5, 8), radius * rng.uniform(4, 12)
    points = [(-half, 0, 6), (half, 0, 6), (half, apart, 6), (-half, apart, 6), (-half, 0, 6)]
    return Antenna([Wire(points, radius)], [Port(0, rng.uniform(0.15, 0.35))]), any_ground(rng)


@kind
def loads(rng, radius):
    trap = {"inductance": 2e-6, "capacitance": rng.uniform(5e-11, 2e-10), "quality": 100}
    parts = [Load(0, 0.2, parallel=True, **trap), Load(0, 0.8, inductance=rng.uniform(0, 1e-5))]
    parts += [Load(0, resistance=rng.uniform(0, 5), inductance=rng.uniform(0, 1e-6))]
    wire = Wire(path(rng, 3, 2, 6, 9), radius, 3.5e7)
    return Antenna([wire], [Port(0, rng.uniform(0.3, 0.7))], parts), any_ground(rng)


@kind
def lines(rng, radius):
    wires = [Wire([(2 * n, -8 + n, 7), (2 * n, 8 - n, 7)], radius) for n in range(3)]
    feeder = [Line(Port(n), Port(n + 1), rng.uniform(50, 450), 2, crossed=True) for n in range(2)]
    return Antenna(wires, [Port(2)], lines=feeder), any_ground(rng)


@kind
def insulated(rng, radius):
    """In the air, lying on the soil, or buried."""
    jacket = Insulation(radius * rng.uniform(1.2, 3), rng.uniform(2, 5))
    height = rng.choice([3.0, float(jacket.radius), -0.3])
    wire = Wire(path(rng, 4, height, height), radius, insulation=jacket)
    return Antenna([wire], [port(rng)]), soil(rng)


@kind
def half_sunk(rng, radius):
    return Antenna([Wire(path(rng, 5, 0, 0), radius)], [port(rng)]), soil(rng)


@kind
def buried(rng, radius):
    return Antenna([Wire(path(rng, 4, -1.5, -0.1), radius)], [port(rng)]), soil(rng)


@kind
def radials(rng, radius):
    depth = rng.choice([0, -0.2])
    arms = spokes(rng, (0, 0, depth), 3, rng.uniform(2, 6), depth)
    wires = [Wire(each, radius) for each in [[(0, 0, depth), (0, 0, rng.uniform(4, 12))], *arms]]
    return Antenna(wires, [Port(0, rng.uniform(0.06, 0.2))]), soil(rng)


@kind
def earthed(rng, radius):
    points = [(0, 0, 0), (0, 0, rng.uniform(2, 8)), (rng.uniform(2, 12), 0, rng.uniform(3, 8))]
    return Antenna([Wire(points, radius)], [Port(0, 0)]), soil(rng)


@kind
def layers(rng, radius):
    points = [(0, 0, rng.uniform(-3, -0.3)), (rng.uniform(0, 1), 0, 1), (rng.uniform(2, 5), 1, 3)]
    return Antenna([Wire(points, radius)], [port(rng)]), stack(rng)


@kind
def close_wires(rng, _):
    """Two wires 1 to 3 cm apart: along each other, across each other, or tip to side."""
    gap, shift = rng.uniform(0.01, 0.03), rng.uniform(0, 5)
    x, y, rise, angle = [(gap, shift, 0, np.pi / 2), (1, shift, gap, 0.3), (7 + gap, shift, 0, 0)][
        rng.integers(3)
    ]
    wires = Dipoles(
        [0, x], [0, y], [2, 2 + rise], [np.pi / 2, angle], [rng.uniform(11, 17), 14], 1e-3
    )
    return wires, any_ground(rng)
