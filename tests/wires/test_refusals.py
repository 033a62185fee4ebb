"""Input outside the thin-wire model."""

import jax
import numpy as np
import pytest

import hedjax
from hedjax import Antenna, Port, Wire
from hedjax.model.limits import ElementError

GROUND = hedjax.Ground(10, 0.01)
TRIO = hedjax.Dipoles(x=[0, 30, 60], y=0, height=1.0, length=24.0, radius=1e-3)


@pytest.mark.parametrize(
    ("changes", "options", "message"),
    [
        ({"height": [1, 9e-4, 0]}, {}, "wire 'b' has height 0.0009 m.* at least 0.001 m"),
        ({"x": [0, 30, 0]}, {}, "wires 'a' and 'c' touch, cross"),
        ({"x": [0, 30, 35], "angle": [0, 0, 1]}, {}, "wires 'b' and 'c' touch, cross"),
        ({"x": [0, 24, 60], "angle": 0}, {}, "wires 'a' and 'b' touch, cross"),
        ({"x": [0, 0.003, 60]}, {}, "'a' and 'b' .* within 0.003 m; move them at least 0.004 m"),
        ({"x": 0, "angle": [0, 1, 2], "height": [1, 2, 2.001]}, {}, "wires 'b' and 'c' touch"),
        ({"length": [24, 24, 0.03]}, {}, "wire 'c' is too thick.* at most 0.00075 m"),
        ({"radius": [0.3, 1e-3, 1e-3], "height": 0}, {}, "wire 'a' is too thick.* wavelength"),
        ({"radius": [1e-3, 1e-9, 1e-3]}, {}, "wire 'b' is too thin"),
        ({"length": [24, 60000, 24]}, {}, "wire 'b' is .* guided wavelengths long"),
        ({"length": [1e-6, 24, 24], "radius": [1e-9, 1e-3, 1e-3]}, {}, "'a' is 2e-08 wavelengths"),
        ({"height": [1, 1, 6000]}, {}, "wire 'c' is 120.1 wavelengths high"),
        ({"x": [0, 30, 1e6]}, {}, "wires 'a' and 'c' reach 20014 wavelengths"),
        ({"length": 1e-4, "radius": 1e-6}, {}, "wires 'a' and 'b' are so short"),
        ({}, {"gap": [0.1, 13, 0.1]}, "wire 'b' has a gap of 13 m"),
        ({}, {"wire_conductivity": [1e7, 1e7, 1e-3]}, "wire 'c' has a wire_conductivity of 0.001"),
        ({"x": [[0, 30, 60], [0, 30, 30]]}, {}, r"in batch entry \[1\], wires 'b' and 'c' touch"),
    ],
)
def test_a_fault_names_its_wires(changes, options, message):
    with pytest.raises(ElementError) as caught:
        hedjax.impedance_matrix(TRIO.replace(**changes), 6e6, GROUND, **options)
    with pytest.raises(ValueError, match=message):
        raise ValueError(caught.value.named("abc"))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"wires": TRIO.replace(length=None)}, "wires has no length"),
        ({"wires": TRIO.replace(radius=None)}, "wires has no radius"),
        ({"wires": TRIO.replace(x=[])}, "wires has no elements"),
        ({"wires": TRIO.replace(x=np.arange(5000))}, "5,000 elements, and the most is 4,096"),
        ({"wires": [1, 2]}, "give a hedjax.Dipoles"),
        ({"ground": "wet"}, "give a hedjax.Ground"),
        ({"ground": hedjax.Ground(1e-3)}, "permittivity is 0.001 times"),
        ({"frequency": 0}, "frequency is 0"),
        ({"frequency": [1e6, 2e6], "ground": hedjax.Ground([3, 4, 5])}, "do not broadcast"),
        ({"gap": -1}, "gap is -1"),
        ({"gap": [0.1, 0.1]}, "do not broadcast"),
        ({"wires": TRIO.replace(x=0), "gap": [0.1, 0.2]}, "gap has 2 entries"),
        ({"wire_conductivity": np.inf}, "leave it out for a perfect conductor"),
        ({"refine": 0}, "refine is 0"),
        ({"refine": 1.5}, "refine is 1.5"),
        ({"max_wavelengths": 2000}, "max_wavelengths is 2000"),
    ],
)
def test_a_bad_argument_is_named(changes, message):
    with pytest.raises(ValueError, match=message):
        hedjax.impedance_matrix(**({"wires": TRIO, "frequency": 6e6, "ground": GROUND} | changes))


def test_concrete_wires_are_checked_even_when_the_frequency_is_traced():
    crossed = TRIO.replace(x=[0, 30, 0], angle=[0, 0, 1])
    with pytest.raises(ElementError, match="wires 0 and 2 touch"):
        jax.jit(lambda frequency: hedjax.impedance_matrix(crossed, frequency, GROUND))(6e6)


def test_a_missing_x64_is_explained():
    with jax.enable_x64(False), pytest.raises(ValueError, match="jax_enable_x64"):
        hedjax.impedance_matrix(TRIO, 6e6, GROUND)


def antenna(*paths, radius=1e-3, ports=None, **parts):
    return Antenna([Wire(path, radius) for path in paths], ports or [Port(0)], **parts)


def ring(radius, x):
    """Its sides are only a few times as long as its wire is thick."""
    turn = np.linspace(0, 2 * np.pi, round(200 * radius) + 1)[:, None] % (2 * np.pi)
    return np.hstack([x + radius * np.cos(turn), radius * np.sin(turn), 3 + 0 * turn])


BAR = [(0, -5, 3), (0, 5, 3)]


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: antenna(BAR, BAR), "wires 0 and 1 overlap"),
        (lambda: antenna(BAR, [(0, 2, 3), (0, 9, 3)]), "wires 0 and 1 overlap"),
        (lambda: antenna(BAR, [(0, 5, 3), (0, 4, 3)]), "wires 0 and 1 overlap"),
        (lambda: antenna([*BAR, (0, 1, 3)]), "wires 0 and 0 overlap"),
        (lambda: antenna(BAR, [(-1, 1, 3), (1, 1, 3)]), r"wires 0 and 1 cross .* \(0, 1, 3\)"),
        (lambda: antenna(BAR, [(0, 1, 3), (4, 1, 3)]), "1 and 0 are not joined: the first ends on"),
        (
            lambda: antenna([(0.02, 1, 3), (0.001, 1, 3)], BAR),
            r"0 and 1 .* no point at \(0, 1, 3\)",
        ),
        (
            lambda: antenna(BAR, [(1, 0, 1), (1, 0, 1), (2, 0, 1)]),
            "wire 1 has the same point twice",
        ),
        (lambda: antenna(ring(0.5, 0), ring(0.08, 0.41), radius=0.01), "0 and 1 cross or touch"),
        (lambda: antenna(BAR, radius=0.3), "wire 0 is too thick"),
        (lambda: antenna(BAR, [(1, 0, 5e-4), (9, 0, 5e-4)]), "wire 1 has height 0.0005 m"),
        (lambda: antenna(BAR, ports=[Port(1)]), "port 0 is on wire 1, and the last wire is 0"),
        (lambda: antenna(BAR, ports=[Port(0, 1.2)]), "on wire 0, at is 1.2; that is off the wire"),
        (lambda: antenna(BAR, ports=[Port(0, 0.5, 11)]), "wire 0 has a gap of 11 m"),
        (lambda: antenna(BAR, ports=[Port(0), Port(0)]), "ports 0 and 1 are at the same place"),
        (lambda: antenna(BAR, loads=[hedjax.Load(2, resistance=1)]), "load 0 is on wire 2"),
        (lambda: antenna(BAR, loads=[hedjax.Load(0, 0.3)]), "the load has no part"),
        (lambda: antenna([(0, 0), (1, 1)]), r"points has the shape \(2, 2\)"),
        (lambda: antenna([(0, 0, 1), (1, np.nan, 1)]), r"points\[1, 1\] is nan"),
        (lambda: Antenna([Wire(BAR, 1e-3)], []), "the antenna has no ports"),
        (lambda: Antenna([BAR], [Port(0)]), r"wires\[0\] is .*give a hedjax.Wire"),
        (
            lambda: Antenna([Wire(BAR, 2e-3, insulation=hedjax.Insulation(1e-3, 3))], [Port(0)]),
            "wire 0 has insulation with a radius of 0.001 m, inside its own",
        ),
        (lambda: antenna(BAR).placed(hedjax.Dipoles([0, 9, 0], [0, 0, 4])), "copies 0 and 2 touch"),
        (lambda: antenna(BAR).placed(hedjax.Dipoles([0, 9], 0, [0, -2.9995])), "wire 0 of copy 1"),
        (lambda: antenna(BAR).placed(hedjax.Dipoles(0, 0, tilt=1)), "copies are only turned"),
        (
            lambda: antenna(*([(9 * n, 0, 3), (9 * n, 4e4, 3)] for n in range(60))),
            "needs about .* GB of memory.* wire 0 has the most",
        ),
    ],
)
def test_a_bad_antenna_is_refused_by_its_wires_number(build, message):
    with pytest.raises(ValueError, match=message):
        hedjax.impedance_matrix(build(), 6e6, GROUND)


@pytest.mark.parametrize(
    ("path", "message"),
    [([(0, 0, -1), (0, 0, 5)], "inside the perfect"), ([(0, 0, 0), (5, 0, 0)], "lies flat")],
)
def test_a_perfect_ground_has_no_room_for_wires(path, message):
    with pytest.raises(ValueError, match=f"wire 1 .*{message}"):
        hedjax.impedance_matrix(
            antenna(BAR, np.add(path, [2, 0, 0])), 6e6, hedjax.Ground.named("perfect")
        )


@pytest.mark.parametrize(
    ("path", "message"),
    [
        ([(0, 5.0005, 3), (4, 5, 3)], "wires 0 and 1 nearly meet, 0.0005 m apart"),
        ([(0, 5.003, 3), (0, 9, 3)], "wires 0 and 1 nearly meet, 0.003 m apart"),
        ([(0.003, 1, 3), (4, 1, 3)], "wires 1 and 0 nearly meet, 0.003 m apart"),
        ([(4, 4, 3), (0.003, 1, 3)], "wires 1 and 0 nearly meet, 0.003 m apart"),
        ([(3, 0, 1e-3), (3, 0, 5)], "wire 1 ends at a height of 0.001 m, and is not earthed"),
    ],
)
def test_ends_that_nearly_meet_draw_a_warning(path, message):
    with pytest.warns(UserWarning, match=message):
        hedjax.impedance_matrix(antenna(BAR, path), 6e6, GROUND)


def test_points_along_straight_radials_do_not_make_their_joint_an_overlap():
    axes = np.array([[1, 0, 0], [np.cos(0.05), np.sin(0.05), 0], [0, 0, 1]])
    plain, tapered = (
        hedjax.impedance_matrix(
            antenna(*np.outer(reach, axes).reshape(-1, 3, 3).swapaxes(0, 1), ports=[Port(2)]),
            10e6,
            hedjax.Ground(1),
        )
        for reach in ([0, 3], [0, 0.05, 0.1, 1, 3])
    )
    np.testing.assert_allclose(tapered, plain, 1e-3)


def test_an_antenna_has_its_own_metal_and_gaps():
    with pytest.raises(ValueError, match="gap is an option of Dipoles"):
        hedjax.impedance_matrix(antenna(BAR), 6e6, GROUND, gap=0.1)


MAST = [(0, 0, 0), (0, 0, 5)]
SOIL = hedjax.Ground.named("average")


@pytest.mark.filterwarnings("ignore:.*is earthed there")
@pytest.mark.parametrize(
    ("wires", "frequency", "ground", "message"),
    [
        (
            antenna(MAST, ports=[Port(0, 0)]),
            7e6,
            hedjax.Ground.layered([0.1], [13, 80], [0.005, 5]),
            "wire 0 ends on the ground, and an ideal contact does not hold",
        ),
        (
            antenna(MAST, [(0.1, 0, -0.3), (3, 0, -0.3)]),
            7e6,
            hedjax.Ground.layered([0.5], 13, 0.005),
            "wire 0 ends on the ground, and an ideal contact does not hold",
        ),
        (
            antenna(MAST, ports=[Port(0, 0)]),
            7e6,
            hedjax.Ground.named("very dry"),
            "wire 0 ends on ground that conducts too little",
        ),
        (antenna(MAST, ports=[Port(0, 0), Port(0, 0.003)]), 7e6, SOIL, "wire 0 .* gaps overlap"),
        (antenna([(0, 0, 1), (1, 0, 1), (1, 1, 1), (0, 0, 1)]), 100, SOIL, "the least is 1e-05"),
    ],
)
def test_what_would_be_a_wrong_number_is_refused(wires, frequency, ground, message):
    with pytest.raises(ValueError, match=message):
        hedjax.impedance_matrix(wires, frequency, ground)
