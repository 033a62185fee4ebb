"""Layouts of real elements: copies of an antenna, and like wires."""

import itertools

import numpy as np
import pytest
from scipy.spatial.distance import cdist

import hedjax
from hedjax import Antenna, Dipoles, Ground, Port, Wire
from hedjax.optimize import (
    ActiveReflection,
    Circle,
    Constraints,
    Efficiency,
    Gain,
    TotalCoupling,
    WorstPair,
    optimize_layout,
)
from hedjax.optimize.feasible.planning import plan_space
from tests.optimize.measures import least_wire_distance
from tests.quick import quick_jit
from tests.wires.test_stations import CROSSED, VEE

GROUND, LIMITS = Ground.named("average"), Constraints(aperture=Circle(5))
THREE = Dipoles([0, 3.5, -1], [0, 1, 4], angle=[0.3, 1.2, 2.5])


def figures(array, each):
    """Each objective's definition, from the library's general solver."""
    z = np.asarray(hedjax.impedance_matrix(array, 57e6, GROUND))
    pairs = [(m, n) for m, n in itertools.combinations(range(len(z)), 2) if m // each != n // each]
    sizes = np.array([abs(z[m, n]) / np.sqrt(z[m, m].real * z[n, n].real) for m, n in pairs])
    drive = np.repeat(np.exp(-2j * np.pi * 57e6 / 299_792_458 * np.sin(0.4) * THREE.x), each)
    waves = np.linalg.solve(z + 50 * np.eye(len(z)), (z - 50 * np.eye(len(z))) @ drive)
    return {
        TotalCoupling: np.sum(sizes**2),
        WorstPair: sizes.max(),
        ActiveReflection: np.mean(abs(waves) ** 2),
        Gain: hedjax.gain(array, drive, 57e6, GROUND, 0.4, 0.0),
        Efficiency: hedjax.radiation_efficiency(array, drive, 57e6, GROUND),
    }


@pytest.mark.slow
def test_each_objective_of_crossed_copies_directly_and_in_a_search():
    array = CROSSED.placed(THREE)
    space = plan_space(array, Constraints(aperture=Circle(5), wire_gap=1.0), "position", ())[0]
    for kind, expected in figures(array, 2).items():
        objective = kind(57e6, GROUND, *[0.4] * (kind not in (TotalCoupling, WorstPair)))
        assert objective(array) == pytest.approx(float(expected), rel=1e-9)
        surrogate = objective._of(CROSSED)._surrogate(space)
        _, value = quick_jit(lambda f, d: f(d, 1e6))(surrogate, THREE)
        assert objective._sign * value == pytest.approx(float(expected), rel=3e-4)


def test_wires_are_points_unless_asked():
    wires = THREE.replace(height=1.0, length=2.5, radius=1e-3)
    assert TotalCoupling(57e6, GROUND)(wires) == TotalCoupling(57e6, GROUND)(
        THREE.replace(height=1.0)
    )
    z = np.asarray(hedjax.impedance_matrix(wires, 57e6, GROUND, gap=0.1))
    resistance = z.real.diagonal()
    expected = np.triu(abs(z) ** 2 / np.outer(resistance, resistance), 1).sum()
    assert TotalCoupling(57e6, GROUND, wires=True, gap=0.1)(wires) == pytest.approx(expected)


@pytest.mark.slow
def test_a_search_of_wires_keeps_to_where_it_is_accurate():
    """The wires are pressed together, and a warning would tell of a search that was wrong."""
    start = Dipoles(np.zeros(3), 0, 1.0, length=2.5, radius=1e-3)
    limits = Constraints(aperture=Circle(0.6))
    result = optimize_layout(ActiveReflection(57e6, GROUND), start, limits, starts=2, rounds=1)
    assert least_wire_distance(result.dipoles) >= 2.5 / 8
    assert result.history.best[-1] == pytest.approx(result.value, rel=3e-4)


def least_distance(element, layout):
    points = np.concatenate([np.linspace(w.points[:-1], w.points[1:], 99) for w in element.wires])
    plan = points.reshape(-1, 3) @ [1, 1j, 0] * np.exp(1j * (layout.angle - np.pi / 2))[:, None]
    plan = (plan + (layout.x + 1j * layout.y)[:, None])[..., None].view(float)
    return min(cdist(a, b).min() for a, b in itertools.combinations(plan, 2))


@pytest.mark.parametrize(("element", "most"), [(VEE, 0.12), (CROSSED, 2.2)])
def test_copies_are_drawn_together_and_do_not_touch(element, most):
    def spread(array):
        return (array.layout.x**2 + array.layout.y**2).sum()

    heap, limits = Dipoles(np.zeros(3), 0, angle=1.0), Constraints(aperture=Circle(5), wire_gap=0.1)
    result = optimize_layout(spread, element.placed(heap), limits, starts=2, rounds=1)
    layout = result.dipoles
    assert least_distance(element, layout) >= 0.1
    assert np.hypot(layout.x, layout.y).max() < most


@pytest.mark.parametrize(
    ("start", "keywords", "message"),
    [
        (VEE, {}, r"start is one Antenna; give antenna.placed\(layout\)"),
        (VEE.placed(THREE), {"vary": "tilt"}, "keep their lengths and tilts"),
        (CROSSED.placed(Dipoles(np.arange(60.0), 0)), {}, "60 elements do not fit"),
        (CROSSED.placed(Dipoles([0, 2.0], 0)), {"vary": "length"}, "keep their lengths"),
        (
            VEE.placed(Dipoles([0, 1, 4], 0)),
            {"pinned": [0, 1]},
            "pinned elements 0 and 1 are wires",
        ),
        (Antenna([Wire([(0, 0, 1), (0, 1, 1)], 0.2)], [Port(0, 0.5)]).placed(THREE), {}, "thick"),
    ],
)
def test_a_bad_request_for_copies_names_its_cause(start, keywords, message):
    with pytest.raises(ValueError, match=message):
        optimize_layout(TotalCoupling(57e6, GROUND), start, LIMITS, **keywords)


def test_options_of_wires_are_refused_for_points():
    with pytest.raises(ValueError, match="give wires=True"):
        TotalCoupling(57e6, GROUND, refine=2)(THREE)
    with pytest.raises(ValueError, match="colour is not an option"):
        TotalCoupling(57e6, GROUND, colour=2)


@pytest.mark.slow
def test_copies_whose_heights_vary_take_the_general_solver():
    limits, layout = Constraints(height=(0, 1)), THREE.replace(height=[0.0, 0.4, 1.0])
    objective = TotalCoupling(57e6, Ground.named("perfect"))
    surrogate = objective._of(VEE)._surrogate(
        plan_space(VEE.placed(THREE), limits, "height", ())[0]
    )
    _, value = quick_jit(lambda f, d: f(d, 1e6))(surrogate, layout)
    assert value == pytest.approx(float(objective(VEE.placed(layout))), rel=1e-4)
