"""Wires that run close beside each other or the ground, against closed forms and cross-sections."""

import contextlib
import warnings
from pathlib import Path

import jax
import numpy as np
import pytest
from scipy import constants, special

import hedjax
from hedjax import Antenna, Dipoles, Ground, Insulation, Port, Wire
from hedjax.numerics.arrays import is_traced
from hedjax.wires.crowding import section
from tests.quick import quick_jit
from tests.wires.cross_section import Round, elastance

FREE, METAL = Ground.named("free space"), Ground.named("perfect")
FAULTS = Path(__file__).parents[1] / "data" / "faults"
SIXTY = constants.mu_0 * constants.c / (2 * np.pi)
MM, COPPER = 1e-3, 5.8e7
# A line of 30 m is a tenth of a wavelength here, and its ends are 0.1 % of it or less.
LONG, HERTZ = 30.0, 1e6
TANGENT = np.tan(2 * np.pi * HERTZ / constants.c * LONG)


def ohms(antenna, frequency, ground, **options):
    z = hedjax.impedance_matrix(antenna, frequency, ground, **options)[..., 0, 0]
    return z if is_traced(z) else complex(z.item())


@contextlib.contextmanager
def unwarned(text):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", f".*{text}")
        yield


def stub(distance, first=MM, second=MM, length=LONG, **metal):
    """A shorted line of two wires."""
    a, b, c, d = (length, 0, 0), (0, 0, 0), (0, distance, 0), (length, distance, 0)
    thin = min(first, second)
    wires = Wire([a, b], first, **metal), Wire([b, c], thin), Wire([c, d], second, **metal)
    return Antenna([*wires, Wire([d, a], thin)], [Port(1, 0.5, gap=distance / 2)])


@pytest.mark.parametrize("radii", [(MM, MM), (MM, 3 * MM), (0.2 * MM, 4 * MM)])
def test_two_wire_lines_hold_their_closed_form(radii):
    a, b = radii
    for distance in (a + b) * np.array([1.01, 1.05, 1.25, 2, 4.5, 8, 15]):
        line = SIXTY * np.arccosh((distance**2 - a * a - b * b) / (2 * a * b))
        assert ohms(stub(distance, a, b), HERTZ, FREE).imag == pytest.approx(line * TANGENT, 4e-3)


@pytest.mark.parametrize("height", [1.01, 1.05, 1.5, 4.5, 15, 30])
def test_a_wire_over_metal_holds_its_closed_form(height):
    path = [(0, 0, 0), (0, 0, height * MM), (LONG, 0, height * MM), (LONG, 0, 0)]
    wires = [Wire(path[n : n + 2], MM) for n in range(3)]
    found = ohms(Antenna(wires, [Port(0, 0.5, gap=MM / 2)]), HERTZ, METAL).imag
    assert found == pytest.approx(SIXTY * np.arccosh(height) * TANGENT, 4e-3)


def test_the_deck_of_a_close_stub_is_right():
    deck = hedjax.read_nec(FAULTS / "close_wires.nec")
    assert ohms(deck.antenna, deck.frequency, deck.ground).imag == pytest.approx(60.5, 2e-3)


@pytest.mark.parametrize("spacing", [1.05, 1.5, 4])
def test_crowded_current_loses_more_in_the_metal(spacing):
    """With a thin skin, R is that of two lone wires times u/√(u² − 1). A wire is 480 skins."""
    radius, length = 10 * MM, 10.0
    frequency = 1e5 * 100
    line = stub(2 * spacing * radius, radius, radius, length, conductivity=COPPER)
    solution = hedjax.solve(line, frequency, FREE)
    surface = np.sqrt(np.pi * frequency * constants.mu_0 / COPPER)
    per_metre = surface / (np.pi * radius) * spacing / np.sqrt(spacing**2 - 1)
    at = (np.arange(200) + 0.5) / 200
    squares = np.mean(abs(solution.wire_currents(1.0, at)[0]) ** 2) * length
    budget = solution.power_budget(1.0)
    assert float(budget.metal) == pytest.approx(float(per_metre * squares / 2), 0.01)
    assert abs(budget.imbalance) < 1e-3


def test_direct_current_does_not_crowd():
    """Its inductance is (μ0/π)(ln(d/a) + ¼) at any distance, and its resistance the bulk's."""
    found = ohms(stub(2.1 * MM, conductivity=1e5), 1e3, FREE)
    assert found.real == pytest.approx(2 * LONG / (1e5 * np.pi * MM**2), 1e-4)
    henries = LONG * constants.mu_0 / np.pi * (np.log(2.1) + 0.25)
    # The line's capacitance takes R²C/3 from that.
    henries -= found.real**2 * LONG * np.pi * constants.epsilon_0 / np.arccosh(1.05) / 3
    assert found.imag == pytest.approx(2e3 * np.pi * henries, 3e-3)


@pytest.mark.parametrize("size", [0.3, 3, 10, 100])
def test_the_metals_response_is_a_ratio_of_bessel_functions(size):
    z, n = size * np.exp(0.25j * np.pi), section.ORDERS[:30]
    expected = special.ive(n + 1, z) / special.ive(n - 1, z)
    assert section.metal_response(np.array(size**-2.0))[:30] == pytest.approx(expected, abs=2e-3)


def ground_of(eps, frequency):
    if eps in (1, np.inf):
        return FREE if eps == 1 else METAL
    return Ground(eps.real, -eps.imag * 2 * np.pi * frequency * constants.epsilon_0)


def line_elastance(rounds, eps):
    """That between the first two wires, from how an open line's capacitance grows with length.

    Also return the estimate of error of the longer line.
    """
    frequency, farads = 1e5, []
    for length in (2.0, 6.0):
        places = [(each.centre.real, each.centre.imag) for each in rounds]
        jackets = [each.jacket and Insulation(each.jacket, each.permittivity) for each in rounds]
        wires = [
            Wire([(0, *place), (length, *place)], each.radius, insulation=jacket)
            for each, place, jacket in zip(rounds, places, jackets, strict=True)
        ]
        link = Wire([(0, *places[0]), (0, *places[1])], rounds[0].radius / 2)
        feed = Port(len(wires), 0.5, gap=abs(rounds[0].centre - rounds[1].centre) / 2)
        with unwarned("(exact height|nearly meet)"):
            line = Antenna([*wires, link], [feed])
            solution = hedjax.solve(line, frequency, ground_of(eps, frequency))
        farads.append(1 / (2j * np.pi * frequency * complex(solution.impedance[0, 0])))
    return 2 * np.pi * constants.epsilon_0 * 4.0 / (farads[1] - farads[0]), solution


def between_first_two(rounds, eps):
    matrix = elastance(rounds, eps)
    return matrix[0, 0] + matrix[1, 1] - 2 * matrix[0, 1]


@pytest.mark.parametrize("eps", [3.0, 13 - 12.7j, pytest.param(30 - 50j, marks=pytest.mark.slow)])
@pytest.mark.parametrize("height", [1, 1.3])
def test_a_resting_wire_holds_the_series_of_images(eps, height):
    """Δ = K (1 − K) Σ Kⁿ ln(Dₙ/2h), with D₀ = 2h and Dₙ₊₁ = 2h − a²/Dₙ."""
    contrast, distances, apart = (eps - 1) / (eps + 1), [2.0 * height], 100
    while len(distances) < 3000:
        distances.append(2 * height - 1 / distances[-1])
    terms = contrast ** np.arange(3000) * np.log(np.array(distances) / (2 * height))
    thin = np.log(apart) + contrast * np.log(2 * height / np.hypot(apart, 2 * height))
    expected = 2 * (thin + contrast * (1 - contrast) * terms.sum())
    rounds = [Round(MM * (x + 1j * height), MM) for x in (0, apart)]
    assert line_elastance(rounds, eps)[0] == pytest.approx(expected, 3e-3)


def resting(apart, jacket=None, side=1):
    outer = (jacket or 1) * MM
    return [Round(outer * (x + 1j * side), MM, jacket and outer, 3.0) for x in (0, apart)]


@pytest.mark.parametrize(
    ("rounds", "eps"),
    [
        (resting(100), 3.0),
        (resting(10), 13 - 12.7j),
        (resting(100, jacket=1.05), 3.0),
        (resting(100, jacket=1.8), 13 - 12.7j),
        (resting(100, jacket=1.05), np.inf),
        (resting(2, jacket=1.2), 1),
        ([Round(4 * MM * x + 0j, MM) for x in (0, 1, 2)], 1),
        ([Round(MM * (x + 10j), MM) for x in (0, 2.3)], np.inf),
    ],
)
def test_close_wires_hold_their_cross_section(rounds, eps):
    assert line_elastance(rounds, eps)[0] == pytest.approx(between_first_two(rounds, eps), 5e-3)


@pytest.mark.parametrize(
    ("rounds", "eps"),
    [
        ([Round(2.1 * MM * x + 0j, MM) for x in (0, 1, 2)], 1),
        ([Round(2.5 * MM * x, MM) for x in (0j, 1 + 0j, np.exp(1j * np.pi / 3))], 1),
        (resting(4), 13 - 12.7j),
        (resting(5, jacket=1.05), np.inf),
    ],
)
def test_a_bundle_is_told_of_and_its_error_is_counted(rounds, eps):
    with (
        pytest.warns(UserWarning, match="lies among other wires"),
        unwarned("(exact height|nearly)"),
    ):
        found, solution = line_elastance(rounds, eps)
        estimate = solution.impedance_error()
    error = abs(found / between_first_two(rounds, eps) - 1)
    assert error > 0.02 and error / 2 < estimate < 3 * error


@pytest.mark.parametrize("air", [0.3 * MM, 3 * MM])
def test_a_layer_of_air_is_a_height_or_is_told_of(air):
    def line(height):
        corners = [(0, 0, height), (10, 0, height), (10, 0.1, height), (0, 0.1, height)]
        return Antenna([Wire([*corners, corners[0]], MM)], [Port(0, 0.995)])

    expected = ohms(line(MM + air), HERTZ, METAL)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        solution = hedjax.solve(line(MM), HERTZ, Ground.layered([air], [1, 1], [0, np.inf]))
        error = abs(complex(solution.impedance[0, 0]) / expected - 1)
        assert error < solution.impedance_error() < 4 * error
    assert any("so thin a layer" in str(each.message) for each in caught) == (error > 0.01)


def test_a_half_sunk_jacket_is_told_of():
    """Finite volumes put the elastance of this wire 14 % from that of an even flux."""
    with pytest.warns(UserWarning, match="height of its outer radius"):
        assert hedjax.impedance_error(low_dipole(0, 1.5 * MM), 1e7, ground_of(13 - 13j, 1e7)) > 0.05


@pytest.mark.slow
def test_the_loss_of_a_close_coil_is_told_of():
    """Rings on one axis have 0.34 Ω, and thin wires give a third less."""
    turn = np.arange(161) * np.pi / 8
    helix = np.stack([0.05 * np.cos(turn), 0.05 * np.sin(turn), 2.5 * MM * turn / np.pi / 2], 1)
    lead = [helix[-1], helix[-1] + (0.03, 0, 0), helix[0] + (0.03, 0, 0), helix[0]]
    coil = Antenna([Wire(helix, MM, COPPER), Wire(lead, MM, COPPER)], [Port(1, 0.5)])
    with pytest.warns(UserWarning) as caught:
        ohms(coil, HERTZ, FREE)
    assert any("as in a coil" in str(each.message) for each in caught)


def test_copies_are_doubted_as_the_wires_of_one_antenna_are():
    def wires(*places):
        jacket = Insulation(1.5 * MM, 3.0)
        each = [Wire([(y, -5, 1.5 * MM), (y, 5, 1.5 * MM)], MM, COPPER, jacket) for y in places]
        return Antenna(each, [Port(n, 0.5) for n in range(len(places))])

    errors = []
    for antenna in wires(0, 5 * MM), wires(0).placed(Dipoles([0, 5 * MM], 0.0)):
        with pytest.warns(UserWarning, match="lies among other wires"):
            errors.append(float(hedjax.impedance_error(antenna, 8e6, METAL)))
    assert errors[1] == pytest.approx(errors[0], 0.2)


@pytest.mark.slow
def test_jit_has_room_for_close_copies_with_their_images():
    def z(apart):
        return ohms(Dipoles([0, apart], 0.0, 5 * MM, length=10.0, radius=MM), 14e6, REGOLITH)

    with unwarned("exact height"):
        assert complex(quick_jit(z)(0.02)) == pytest.approx(z(0.02), 1e-6)


def test_bare_wires_that_touch_are_told_of():
    with pytest.warns(UserWarning, match="overlaps one"):
        assert hedjax.impedance_error(stub(2 * MM), HERTZ, FREE) > 1


def test_separate_dipoles_crowd_as_the_wires_of_one_antenna_do():
    """The one is summed on panels between copies, and the other on segments."""
    radius, apart = 10 * MM, 0.042
    pair = Dipoles([0, apart], 0.0, length=10.0, radius=radius)
    wires = [Wire([(x, -5, 0), (x, 5, 0)], radius, COPPER) for x in (0, apart)]
    one = hedjax.solve(Antenna(wires, [Port(0, 0.5), Port(1, 0.5)]), 1e7, FREE)
    two = hedjax.solve(pair, 1e7, FREE, wire_conductivity=COPPER)
    drive = np.array([1.0, -1.0])
    opposed = [complex(drive @ each.impedance @ drive) for each in (one, two)]
    line = 2 * SIXTY * np.arccosh(apart / (2 * radius))
    assert opposed[0].imag == pytest.approx(-2 * line / np.tan(1e8 * np.pi / constants.c), 0.02)
    assert opposed[1] == pytest.approx(opposed[0], 3e-3)
    budgets = one.power_budget(drive), two.power_budget(drive)
    assert float(budgets[1].metal) == pytest.approx(float(budgets[0].metal), 2e-3)


REGOLITH = Ground(3.0, 1e-5)


def low_dipole(height, jacket=None):
    insulation = jacket and Insulation(jacket, 2.3)
    wire = Wire([(-5.0, 0, height), (5.0, 0, height)], MM, COPPER, insulation)
    return Antenna([wire], [Port(0, 0.5)])


@pytest.mark.slow
def test_the_impedance_moves_smoothly_from_resting_to_high():
    heights = MM * np.geomspace(1, 200, 107)
    with unwarned("exact height"):
        z = np.array([ohms(low_dipole(height), 1e7, REGOLITH) for height in heights])
    slopes = np.diff(z)
    assert (abs(np.diff(slopes) / slopes[1:])[3:] < 0.06).all()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("ground", "height", "jacket"),
    [
        (REGOLITH, MM, None),
        (Ground.named("average"), MM, None),
        (Ground.named("average"), 1.5 * MM, 1.5 * MM),
        (Ground.named("average"), 3 * MM, None),
        (REGOLITH, -MM, None),
    ],
)
def test_the_gradient_in_height_is_right_down_to_resting(ground, height, jacket):
    def z(height):
        return ohms(low_dipole(height, jacket), 1e7, ground)

    step = 2e-5 * height
    with unwarned("exact height"):
        slope = jax.jvp(z, (height,), (1.0,))[1]
        one_sided = (4 * z(height + step) - z(height + 2 * step) - 3 * z(height)) / (2 * step)
    assert complex(slope) == pytest.approx(one_sided, 2e-3)


@pytest.mark.slow
@pytest.mark.parametrize("gap", [2 * MM, 1e-6])
def test_a_resting_wire_converges_however_short_its_segments(gap):
    """A correction that was merely local would resonate on segments under a few radii."""
    wire = low_dipole(MM).replace(ports=[Port(0, 0.5, gap)])
    with unwarned("exact height"):
        z = [ohms(wire, 3e6, Ground(80.0, 0.0), refine=refine) for refine in (1, 2, 3, 4)]
    assert z[:3] == pytest.approx([z[3]] * 3, 3e-3)


def two_lines(values):
    """The second wire slides along the first, from where their ends are level."""
    distance, slide = values
    path = [(3.0, 0, 0), (0, 0, 0), (0, distance, 0), (3.0 + slide, distance, 0)]
    return Antenna([Wire(path[n : n + 2], MM, COPPER) for n in range(3)], [Port(1, 0.5, gap=MM)])


@pytest.mark.slow
@pytest.mark.parametrize("way", ["grad", "plan", "jit"])
def test_crowding_is_differentiated_in_every_way(way):
    start, steps = np.array([2.3 * MM, 0.0]), np.diag([1e-7, 1e-5])
    plan = hedjax.plan([two_lines((2.2 * MM, -0.05)), two_lines((3 * MM, 0.05))], 1e7, FREE)

    def reactance(values):
        if way == "plan":
            return plan.solve(two_lines(values), 1e7, FREE).impedance[0, 0].imag
        return ohms(two_lines(values), 1e7, FREE).imag

    function = jax.value_and_grad(reactance)
    function = function if way == "grad" else quick_jit(function)
    value, slopes = function(start)
    plain = [[ohms(two_lines(start + n * x), 1e7, FREE).imag for n in (-1, 1)] for x in steps]
    assert float(value) == pytest.approx(np.mean(plain), 1e-3)
    if way == "plan":  # Tips that pass each other at so small a distance feel which mesh it is.
        plain[1] = [function(start + n * steps[1])[0] for n in (-1, 1)]
    assert np.asarray(slopes) == pytest.approx(np.diff(plain)[:, 0] / (2 * np.diag(steps)), 0.01)


@pytest.mark.slow
def test_a_plan_gives_nan_once_wires_crowd_that_it_took_as_apart():
    def pair(apart):
        wires = [Wire([(x, 0, 0), (x, 0, 0.8)], 10 * MM) for x in (0, apart)]
        return Antenna(wires, [Port(0, 0.5)])

    plan = hedjax.plan(pair(0.62), 1e7, FREE)
    found = [plan.solve(pair(apart), 1e7, FREE).impedance[0, 0] for apart in (0.6, 0.35)]
    assert np.isfinite(found[0]) and np.isnan(found[1])


def test_an_answer_that_hangs_on_a_millimetre_is_told_of():
    deck = hedjax.read_nec(FAULTS / "surface_radials.nec").replace(radials=4)
    assert not deck.notices
    with pytest.warns(UserWarning, match="hangs on its exact height") as caught:
        low = ohms(deck.antenna, deck.frequency, deck.ground)
    with unwarned("exact height"):
        high = ohms(deck.replace(h=1.9 * MM).antenna, deck.frequency, deck.ground)
    said = float(str(caught[0].message).partition("roughly ")[2].split()[0])
    assert 0.4 < said / abs(high - low) < 2.5


def vee(radius, degrees):
    """A short shorted line, whose wires meet at the far end."""
    half = 0.3 * np.tan(np.radians(degrees) / 2)
    path = [(0, -half, 0), (0.3, 0, 0), (0, half, 0)]
    return Antenna([Wire(path, radius), Wire(path[::2], radius)], [Port(1, 0.5)])


def test_thick_wires_at_a_sharp_angle_are_told_of():
    assert hedjax.impedance_error(vee(0.1 * MM, 15), 3e7, FREE) < 2e-3
    with pytest.warns(UserWarning) as caught:
        assert hedjax.impedance_error(vee(8 * MM, 15), 3e7, FREE) > 0.02
    assert any("so sharp an angle" in str(each.message) for each in caught)


def test_a_gap_beside_a_thick_junction_is_told_of():
    def whip(at):
        boom = Wire([(-0.6, 0, 0), (0, 0, 0), (0.6, 0, 0)], 25 * MM)
        return Antenna([Wire([(0, 0, 0), (0, 0, 1.0)], 2 * MM), boom], [Port(0, at, gap=0.01)])

    with pytest.warns(UserWarning, match="wire 0 .* so near a gap"):
        far, near = (hedjax.impedance_error(whip(at), 1.2e8, FREE) for at in (0.5, 0.0))
    assert near > 2 * far > 0.02


@pytest.mark.parametrize(
    ("height", "ground", "text"),
    [(0.5 * MM, REGOLITH, "cuts into its side"), (MM, METAL, "touches the perfect conductor")],
)
def test_a_wire_that_cannot_rest_there_is_refused(height, ground, text):
    with pytest.raises(ValueError, match=text):
        ohms(low_dipole(height), 1e7, ground)
