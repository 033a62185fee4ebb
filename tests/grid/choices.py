"""The functions, grounds and arrays of the grid.

Each array is built from one number, the `change`, by which its size or its layout grows. That
number is what a transformation traces.
"""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

import hedjax
from hedjax import Antenna, Dipoles, Ground, Load, Node, Port, Transformer, Wire, optimize
from hedjax.io.nec.deck import parse_nec
from hedjax.numerics.arrays import namespace

FREQUENCY = 57e6
THETA, PHI = np.array([0.4, 1.1]), np.array([0.3, 2.0])
PLACES = np.array([0.2, 0.65])
POINTS = np.array([(0.3, 0.1, 1.55), (1.0, 3.0, 0.4)])  # beside a wire, and clear of them all

GROUNDS = {
    "free space": Ground.named("free space"),
    "perfect": Ground.named("perfect"),
    "half-space": Ground.named("average"),
    "layers": Ground.layered([0.3], [4, 13], [1e-3, 5e-3]),
}

_RECEIVER = hedjax.Receiver(100.0, 30.0, 8.0, 90 - 20j)
_DECK = parse_nec(
    b"SY arm=1.2\nGW 1 11 0 -arm 1.5 0 arm 1.5 0.001\nGE 0\nLD 5 1 0 0 1e6\n"
    b"EX 0 1 6 0 1 0\nFR 0 1 0 0 57 0\nEN\n"
)
_ELEMENT = Antenna([Wire([(-1.2, 0, 1.5), (1.2, 0, 1.5)], 1e-3)], [Port(0, 0.5)])


def _hertzian(change):
    x = np.array([0.0, 2.0]) * (1 + change)
    return Dipoles(x, [0.0, 0.7], 1.5, angle=[0.3, 1.2], radius=0.01)


def _wires(change):
    length = np.array([2.4, 2.2]) * (1 + change)
    return Dipoles([0.0, 2.0], [0.0, 0.7], 1.5, angle=[0.3, 1.2], length=length, radius=1e-3)


def _antenna(change):
    arms = np.array([(-1.0, 0, -0.6), (0, 0, 0), (1.0, 0, -0.6)]) * (1 + change)
    vee = Wire(arms + np.array([0, 0, 1.8]), 1e-3)
    feed = Node("feed")
    loads = [Load(0, 0.25, resistance=20.0), Load(across=feed, resistance=900.0 * (1 + change))]
    return Antenna([vee], [feed], loads, [Transformer(feed, Port(0, 0.5), 1.2 + change)])


def _station(change):
    """Twenty-four copies, which is the fewest that a traced call solves by their modes."""
    x, y = np.indices((4, 6)).reshape(2, -1) * np.array([[2.0], [3.2]]) * (1 + change)
    return _ELEMENT.placed(Dipoles(y, x))


def _deck(change):
    return _DECK.replace(arm=1.2 * (1 + change))


ARRAYS = {
    "hertzian": _hertzian,
    "wires": _wires,
    "antenna": _antenna,
    "station": _station,
    "deck": lambda change: _deck(change).antenna,
}
HERTZIAN, WIRES = ("hertzian",), ("wires", "antenna", "station", "deck")
LAYOUTS = ("hertzian", "wires", "station")


class Setting(NamedTuple):
    """One array on one ground, at some `change`. A function may have no use for either."""

    array_name: str | None
    ground_name: str | None
    change: float

    @property
    def array(self):
        return ARRAYS[self.array_name](self.change)

    @property
    def ground(self):
        return GROUNDS[self.ground_name]

    @property
    def where(self):
        return FREQUENCY, self.ground

    @property
    def drive(self):
        """Amperes or volts that differ from port to port."""
        ports = np.arange(self.array.shape[-1])
        return (1 + 0.2 * (ports % 3)) * np.exp(0.7j * ports)

    @property
    def fed(self):
        return self.array, self.drive, *self.where

    @property
    def z(self):
        """A matrix in ohms, for the functions that take one in place of an array."""
        mutual = np.array([[0, 1], [1, 0]]) * (20 - 30j) * (1 + self.change)
        return np.diag([70 + 40j, 60 - 10j]) + mutual


def _r00(s):
    return hedjax.r00(FREQUENCY * (1 + s.change), s.ground, 1.0, 0.5)


def _pair(s):
    return Dipoles(0.0, 0.0, 1.5), Dipoles(2.0 * (1 + s.change), 0.7, 1.5, angle=1.2)


# A table and a plan are made once, by a plain call, which the check makes before any other.
@functools.cache
def _table(ground_name):
    return hedjax.tabulate(FREQUENCY, GROUNDS[ground_name], max_distance=5.0, height=1.5)


@functools.cache
def _plan(array_name, ground_name):
    examples = [ARRAYS[array_name](change) for change in (-0.02, 0.02)]
    return hedjax.plan(examples, FREQUENCY, GROUNDS[ground_name])


def _ask_table(s):
    table, bare = _table(s.ground_name), s.array.replace(radius=None)
    matrix, product = table.coupling_matrix(bare), table.coupling_product(bare, s.drive)
    return table.coupling(*_pair(s)), matrix, product


def _watts(budget):
    """One array, since a part may well be 0."""
    *parts, imbalance = budget
    return namespace(budget).stack([*parts, imbalance * budget.fed])


def _ask_solution(s):
    """Every method but `impedance_error`, which solves again, and those with rows of their own."""
    solution = hedjax.solve(s.array, *s.where)
    answers = [
        solution.impedance,
        solution.far_field(s.drive, THETA, PHI),
        solution.embedded_patterns(THETA, PHI),
        solution.gain(s.drive, THETA, PHI),
    ]
    efficiency = solution.radiation_efficiency(s.drive)
    if s.array_name not in WIRES:
        return [*answers, efficiency]
    budget = _watts(solution.power_budget(s.drive))
    return [*answers, efficiency, solution.wire_currents(s.drive, PLACES), budget]


def _sensitivity(s):
    solution = hedjax.solve(s.array, *s.where)
    return solution.sensitivity(s.drive, THETA, PHI, _RECEIVER, hedjax.RadioSky(), beam="best").sefd


def _stokes_i_sefd(s):
    solution, (first, second) = hedjax.solve(s.array, *s.where), np.eye(2)
    return solution.stokes_i_sefd(first, second, THETA, PHI, _RECEIVER, 1000.0)


def _impedance_and_gain(solution, s):
    return solution.impedance, solution.gain(s.drive, THETA, PHI)


def _planned(s):
    return _impedance_and_gain(_plan(s.array_name, s.ground_name).solve(s.array, *s.where), s)


def _unplanned(s):
    return _impedance_and_gain(hedjax.solve(s.array, *s.where), s)


def _coupling_objective(kind):
    return lambda s: kind(*s.where, wires=s.array_name == "wires")(s.array)


def _steered_objective(kind, **keywords):
    return lambda s: kind(*s.where, THETA[0], PHI[0], **keywords)(s.array)


def _deck_cost(s):
    cost = optimize.DeckCost(swr=1, gain=1, theta=THETA[1], phi=PHI[0], ground=s.ground)
    return cost(_deck(s.change))


def _close_wires(s):
    """An insulated hairpin a few radii over the ground, with its legs 2.6 radii apart."""
    corners = np.array([(0.7, 0, 0.06), (0, 0, 0.06), (0, 0.013, 0.06), (0.7, 0.013, 0.06)])
    jacket = hedjax.Insulation(0.005, 2.3 - 0.01j)
    wire = Wire(corners * (1 + s.change * np.array([0, 1, 1])), 0.003, 1e6, jacket)
    solution = hedjax.solve(Antenna([wire], [Port(0, 0.5)]), *s.where)
    return solution.impedance, solution.power_budget(1.0).metal


class Function(NamedTuple):
    """A public function that computes.

    Attributes:
        call: From a `Setting` to an array, or to several.
        arrays: Those that it takes.
        work: What it takes to compile beside the solver, as a multiple of that.
        grounds: Those that it takes.
        reference: The plain call that it must agree with, if that is not itself.
    """

    call: Callable
    arrays: tuple[str | None, ...]
    work: float
    grounds: tuple[str | None, ...] = tuple(GROUNDS)
    reference: Callable | None = None


_ALL, _NONE = tuple(ARRAYS), (None,)
FUNCTIONS = {
    "coupling": Function(lambda s: hedjax.coupling(*_pair(s), *s.where), HERTZIAN, 0),
    "coupling_matrix": Function(lambda s: hedjax.coupling_matrix(s.array, *s.where), HERTZIAN, 0.1),
    "coupling_product": Function(lambda s: hedjax.coupling_product(*s.fed), HERTZIAN, 0.1),
    "tabulate": Function(_ask_table, HERTZIAN, 0),
    "r00": Function(_r00, _NONE, 0),
    "driven_currents": Function(lambda s: hedjax.driven_currents(*s.fed, 50.0), HERTZIAN, 0.2),
    "impedance_matrix": Function(lambda s: hedjax.impedance_matrix(s.array, *s.where), WIRES, 0),
    "impedance_error": Function(lambda s: hedjax.impedance_error(s.array, *s.where), WIRES, 1),
    "wire_currents": Function(lambda s: hedjax.wire_currents(*s.fed, PLACES), WIRES, 0.1),
    "far_field": Function(lambda s: hedjax.far_field(*s.fed, THETA, PHI), _ALL, 0.1),
    "embedded_patterns": Function(
        lambda s: hedjax.embedded_patterns(s.array, *s.where, THETA, PHI), _ALL, 0.2
    ),
    "gain": Function(lambda s: hedjax.gain(*s.fed, THETA, PHI), _ALL, 0.2),
    "radiation_efficiency": Function(lambda s: hedjax.radiation_efficiency(*s.fed), _ALL, 0.4),
    "power_budget": Function(lambda s: _watts(hedjax.power_budget(*s.fed)), WIRES, 0.4),
    "admittance_matrix": Function(lambda s: hedjax.admittance_matrix(s.z), _NONE, 0, _NONE),
    "scattering_matrix": Function(lambda s: hedjax.scattering_matrix(s.z), _NONE, 0, _NONE),
    "active_impedance": Function(
        lambda s: hedjax.active_impedance(s.z, voltages=[1, 2j], load=50.0), _NONE, 0, _NONE
    ),
    "solve": Function(_ask_solution, _ALL, 1),
    "sensitivity": Function(_sensitivity, _ALL, 0.5),
    "stokes_i_sefd": Function(_stokes_i_sefd, ("hertzian", "wires"), 0.5),
    "near_field": Function(
        lambda s: hedjax.solve(s.array, *s.where).near_field(s.drive, POINTS), _ALL, 1
    ),
    "close_wires": Function(_close_wires, _NONE, 1.5),
    "plan": Function(_planned, WIRES, 1.2, reference=_unplanned),
    "TotalCoupling": Function(_coupling_objective(optimize.TotalCoupling), LAYOUTS, 0.1),
    "WorstPair": Function(_coupling_objective(optimize.WorstPair), LAYOUTS, 0.1),
    "Gain": Function(_steered_objective(optimize.Gain), LAYOUTS, 0.2),
    "Efficiency": Function(_steered_objective(optimize.Efficiency), LAYOUTS, 0.4),
    "ActiveReflection": Function(_steered_objective(optimize.ActiveReflection), LAYOUTS[1:], 0.1),
    "Sensitivity": Function(
        _steered_objective(optimize.Sensitivity, receiver=_RECEIVER), LAYOUTS[1:], 0.5
    ),
    "DeckCost": Function(_deck_cost, ("deck",), 0.2),
}
