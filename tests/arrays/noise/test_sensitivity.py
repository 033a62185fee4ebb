"""`Solution.sensitivity`, against circuit theory, scikit-rf and plain sums over the sky."""

import jax
import numpy as np
import pytest
import skrf
from numpy.testing import assert_allclose
from scipy.linalg import eigh
from scipy.special import roots_legendre

import hedjax
from hedjax import Antenna, Dipoles, Ground, Port, RadioSky, Receiver, Wire
from hedjax.arrays import sky as sky_integral
from tests.arrays import reference
from tests.quick import quick_jit

FREQUENCY, BOLTZMANN = 60e6, 1.380649e-23
WAVELENGTH = reference.C / FREQUENCY
SOIL, FREE_SPACE, PERFECT = Ground(13, 0.005), Ground.named("free space"), Ground.named("perfect")
EPS = 13 - 0.005j / (2 * np.pi * FREQUENCY * reference.EPS0)
PLACES = {"x": [0.0, 1.9, -0.8], "y": [0.0, 0.6, 2.9], "height": 1.2, "angle": [1.5, 1.2, 0.1]}
WIRES = Dipoles(**PLACES, length=2.3, radius=1e-3)
WEIGHTS = np.array([1, 0.6 - 0.5j, -0.3j])
THETA, PHI = np.array([0.0, 0.5, 1.1]), np.array([0.0, 2.2, -0.7])
LOAD = np.array([100, 60 - 30j, 200 + 80j])
MINIMUM, RESISTANCE = np.array([30.0, 45, 20]), np.array([8.0, 5, 11])
OPTIMUM = np.array([90 - 40j, 50 + 10j, 180 + 60j])
RECEIVER = Receiver(LOAD, MINIMUM, RESISTANCE, OPTIMUM)


@pytest.fixture(scope="module")
def solution():
    return hedjax.solve(WIRES, FREQUENCY, SOIL)


def uneven(theta, phi, frequency):
    """It is brighter to the east and the north, and has no mirror symmetry."""
    east, north = np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi)
    return 1000 * (1.5 + east + 0.4 * north + 0.3 * east * north) * (frequency / FREQUENCY) ** -2


def hemisphere():
    nodes, weights = roots_legendre(48)
    theta = np.pi / 4 * (nodes[:, None] + 1)
    return theta, np.arange(72) * np.pi / 36, weights[:, None] * np.sin(theta) * np.pi**2 / 144


class Circuit:
    """The array as it receives, with v = Z_L (Z + Z_L)⁻¹ (V_open + e + Z i) at the inputs.

    Each covariance is ⟨v vᴴ⟩ over 4k, for a hertz.
    """

    def __init__(self, solution, sky=uneven, ground_temperature=290.0):
        self.solution, z = solution, np.asarray(solution.impedance)
        self.divider = np.diag(LOAD) @ np.linalg.inv(z + np.diag(LOAD))
        self.one_kelvin = self.divider @ z.real @ self.divider.conj().T

        chain = np.zeros((6, 6), complex)  # of the three e, and then the three i
        for n in range(3):
            rn, y = 290 * RESISTANCE[n], 1 / OPTIMUM[n]
            shared = MINIMUM[n] / 2 - rn * y.conjugate()
            chain[n::3, n::3] = [[rn, shared], [shared.conjugate(), rn * abs(y) ** 2]]
        paths = self.divider @ np.hstack([np.eye(3), z])
        self.receivers = paths @ chain @ paths.conj().T

        theta, phi, solid = hemisphere()
        lengths = self.lengths(theta, phi)
        self.sky, seen = (
            np.einsum("mtpk,tp,ntpk->mn", lengths, solid * kelvin, lengths.conj())
            * (reference.ETA0 / (4 * WAVELENGTH**2))
            for kelvin in (sky(theta, phi, FREQUENCY), np.ones(72))
        )
        self.losses = ground_temperature * (self.one_kelvin - seen)
        self.noise = self.sky + self.losses + self.receivers

    def lengths(self, theta, phi):
        """(port, *directions, 2): the volts at each input for 1 V/m."""
        fields = self.solution.embedded_patterns(theta, phi, load=None)
        return np.tensordot(self.divider, fields, 1) * 2j * WAVELENGTH / reference.ETA0

    def kelvin(self, covariance, w):
        return (w @ covariance @ w.conj()).real / (w @ self.one_kelvin @ w.conj()).real

    def area(self, w, theta, phi):
        lengths = np.tensordot(w, self.lengths(theta, phi), 1)
        ohms = (w @ self.one_kelvin @ w.conj()).real
        return reference.ETA0 * (abs(lengths) ** 2).sum(-1) / (4 * ohms)


@pytest.fixture(scope="module")
def circuit(solution):
    return Circuit(solution)


def test_one_port_has_the_noise_figure_of_scikit_rf():
    band = np.array([50e6, 57e6, 70e6])
    ends = skrf.Frequency.from_f([45e6, 75e6], unit="Hz")
    s = [[[0.5 - 0.3j, 0.01], [8, 0.1]], [[0.2 - 0.6j, 0.01], [7j, 0.1]]]
    network = skrf.Network(frequency=ends, s=s, z0=50)
    network.set_noise_a(ends, [0.4, 0.7], np.array([0.4 + 0.2j, 0.1 + 0.5j]), [9.0, 12.0])
    one = hedjax.solve(Dipoles(0, 0, 1.2, length=2.3, radius=1e-3), band, SOIL)

    ours = one.sensitivity(1, 0.0, 0.0, Receiver.from_network(network), 0.0).receiver
    theirs = network.interpolate(skrf.Frequency.from_f(band, unit="Hz"))
    assert_allclose(ours, 290 * (theirs.nf(np.asarray(one.impedance)[:, 0, 0]) - 1), rtol=1e-10)


def test_several_ports_agree_with_the_circuit_and_its_chain_correlation_matrix(solution, circuit):
    s = solution.sensitivity(WEIGHTS, THETA, PHI, RECEIVER, uneven)
    assert_allclose(s.receiver, circuit.kelvin(circuit.receivers, WEIGHTS), rtol=1e-11)
    assert_allclose(s.effective_area, circuit.area(WEIGHTS, THETA, PHI), rtol=1e-9)
    assert_allclose(s.losses, circuit.kelvin(circuit.losses, WEIGHTS), rtol=1e-6)
    assert_allclose(s.sky, circuit.kelvin(circuit.sky, WEIGHTS), rtol=3e-5)  # of a 1° table
    kelvin = circuit.kelvin(circuit.noise, WEIGHTS)
    assert_allclose(s.system_temperature, kelvin, rtol=3e-5)
    area = circuit.area(WEIGHTS, THETA, PHI)
    assert_allclose(s.sefd, 2e26 * BOLTZMANN * kelvin / area, rtol=3e-5)


@pytest.mark.parametrize(
    "ground", [SOIL, PERFECT, pytest.param(FREE_SPACE, marks=pytest.mark.slow)]
)
def test_a_sky_and_a_ground_at_one_temperature_give_that_temperature(ground):
    solution = hedjax.solve(WIRES, FREQUENCY, ground)
    for sky in (150.0, lambda theta, phi, frequency: 150 + 0 * theta):
        s = solution.sensitivity(WEIGHTS, THETA, PHI, RECEIVER, sky, 150.0, beam="steered")
        assert_allclose(s.sky + s.losses, 150, rtol=1e-4)
        if ground is not SOIL:  # nothing is lost, so the integral alone must give it
            assert_allclose(s.sky, 150, rtol=1e-4)


@pytest.mark.parametrize("entry", [(1, 7), (31, 100), (58, 359), (89, 201)])
def test_a_source_between_the_nodes_keeps_its_flux_and_its_place(solution, circuit, entry):
    kelvin = np.zeros((181, 360))
    kelvin[entry] = 1e6
    s = solution.sensitivity(WEIGHTS, 0.0, 0.0, RECEIVER, RadioSky(kelvin, FREQUENCY))
    nodes, weights = roots_legendre(4)  # on each side of the entry's triangle
    off = np.r_[nodes - 1, nodes + 1] / 2
    weights = np.tile(weights, 2) * (1 - abs(off)) * np.pi / 360
    theta, phi = np.radians(entry[0] + off)[:, None], np.radians(entry[1] + off)
    flux = 1e6 * weights @ (circuit.area(WEIGHTS, theta, phi) * np.sin(theta)) @ weights
    assert_allclose(s.sky, flux / WAVELENGTH**2, rtol=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("ground", "heights", "fields"),
    [
        (FREE_SPACE, [0, 2.0, -3.1], {}),
        (PERFECT, [0.5, 1.9, 4.4], {}),
        (SOIL, [0.5, 1.9, 4.4], {"length": 2.3}),
        (SOIL, [1.3, 1.9, 4.4], {"length": 2.3, "tilt": np.pi / 2}),
        (Ground.layered([1.0], [4, 9], [1e-4, 1e-3]), [0.7, -0.4, -1.6], {}),
    ],
)
def test_steering_brings_elements_at_any_heights_into_phase(ground, heights, fields):
    """They are far apart and open, so in phase their effective lengths add."""
    dipoles = Dipoles(0.0, [0, 90, 200], heights, angle=np.pi / 2, radius=1e-3, **fields)
    solution, theta, phi = hedjax.solve(dipoles, [50e6, FREQUENCY], ground), 0.7, np.pi / 2
    given = 1, theta, phi, Receiver(1e9, 0, 0, 50), 0.0
    weights = solution.sensitivity(*given, beam="steered").weights
    lengths = solution.embedded_patterns(theta, phi, load=None)[..., 0]
    # The steering serves both polarisations, whose phases over soil differ a little.
    assert_allclose(abs((weights * lengths).sum(-1)), abs(lengths).sum(-1), rtol=5e-3)


@pytest.mark.slow
def test_the_gradient_in_height_includes_the_steering():
    def sefd(height):
        dipoles = Dipoles([0.0, 3.0], 0.0, np.array([1, 0]) * height + 1, radius=0.2)
        given = 1, 0.4, 1.0, Receiver(100, 20, 9, 90), lambda t, p, f: 900.0 * (t < 0.5)
        return hedjax.solve(dipoles, FREQUENCY, SOIL).sensitivity(*given, beam="steered").sefd

    value, slope = quick_jit(jax.value_and_grad(sefd))(0.7)
    assert_allclose(value, sefd(0.7), rtol=1e-9)
    assert_allclose(slope, (sefd(0.7001) - sefd(0.6999)) / 2e-4, rtol=1e-5)


def test_a_steered_beam_has_the_phases_of_a_plane_wave(solution, circuit):
    s = solution.sensitivity([2, 1, 0], THETA, PHI, RECEIVER, uneven, beam="steered")
    for n, (theta, phi) in enumerate(zip(THETA, PHI, strict=True)):
        path = np.sin(theta) * (WIRES.x * np.cos(phi) + WIRES.y * np.sin(phi))
        w = [1, 0.5, 0] * np.exp(-2j * np.pi * path / WAVELENGTH)
        assert_allclose(s.weights[n], w, atol=1e-12)
        assert_allclose(s.effective_area[n], circuit.area(w, theta, phi), rtol=1e-9)
        assert_allclose(s.system_temperature[n], circuit.kelvin(circuit.noise, w), rtol=3e-5)


@pytest.mark.parametrize("used", [[0, 1, 2], [0, 2], [1]])
def test_the_best_weights_reach_the_greatest_eigenvalue(solution, circuit, used):
    given = np.isin(range(3), used) * WEIGHTS
    s = solution.sensitivity(given, THETA, PHI, RECEIVER, uneven, beam="best")
    assert ((s.weights != 0) == (given != 0)).all()
    for n, lengths in enumerate(np.moveaxis(circuit.lengths(THETA, PHI)[used], 1, 0)):
        signal = lengths @ lengths.conj().T * reference.ETA0 / 4
        most = eigh(signal, circuit.noise[np.ix_(used, used)], eigvals_only=True)[-1]
        assert_allclose(s.effective_area[n] / s.system_temperature[n], most, rtol=3e-5)
    again = solution.sensitivity(s.weights, THETA, PHI, RECEIVER, uneven)
    assert_allclose(again.sefd.diagonal(), s.sefd, rtol=1e-10)


@pytest.mark.slow
def test_stokes_i_has_the_scatter_of_calibrated_noise(solution, circuit):
    pair = np.array([[1, 0.8j, 0], [0, 0, 1]])
    ours = solution.stokes_i_sefd(*pair, THETA, PHI, RECEIVER, uneven)
    rng = np.random.default_rng(0)
    volts = pair @ np.linalg.cholesky(circuit.noise) @ (rng.normal(size=(3, 400_000, 2)) @ [1, 1j])
    for n, jones in enumerate(
        np.moveaxis(np.tensordot(pair, circuit.lengths(THETA, PHI), 1), 1, 0)
    ):
        # Each sample has twice the covariance over 4k, and a flux density is ⟨|E|²⟩/η.
        flux = (abs(np.linalg.solve(jones, volts)) ** 2).sum(0) * 2 * BOLTZMANN / reference.ETA0
        assert_allclose(ours[n], 1e26 * flux.std(), rtol=0.01)
    assert np.isinf(solution.stokes_i_sefd(WEIGHTS, 2j * WEIGHTS, THETA, PHI, RECEIVER, 0)).all()


@pytest.mark.slow
def test_short_crossed_dipoles_have_the_textbook_area_and_stokes_i():
    crossed = Dipoles(0.0, 0.0, [0.0, 0.01], angle=[0, np.pi / 2], radius=1e-3)
    solution, theta, phi = hedjax.solve(crossed, FREQUENCY, FREE_SPACE), 1.0, np.pi / 4
    given = theta, phi, Receiver(50, 0, 0, 50), 100.0
    area, slant = 3 * WAVELENGTH**2 / (8 * np.pi), np.sin(theta) ** 2 / 2
    s = solution.sensitivity(np.eye(2), *given)
    assert_allclose(s.effective_area, area * (1 - slant), rtol=1e-5)
    # The inverse of the beams' overlap, [[1 − s, −s], [−s, 1 − s]], has the eigenvalues 1, sec² θ.
    expected = 1e26 * BOLTZMANN * 100 / area * np.hypot(1, np.cos(theta) ** -2)
    assert_allclose(solution.stokes_i_sefd([1, 0], [0, 1], *given), expected, rtol=1e-4)


@pytest.mark.slow
def test_a_wide_array_sees_the_sky_that_plane_waves_give():
    rng = np.random.default_rng(1)
    x, y, angle = rng.uniform(-20, 20, (3, 12))
    dipoles, w = Dipoles(x, y, 1.0, angle=angle, radius=0.01), np.exp(1j * rng.uniform(0, 6, 12))
    solution = hedjax.solve(dipoles, FREQUENCY, SOIL)
    z = np.asarray(solution.impedance)
    c = np.linalg.solve(z + 1e6 * np.eye(12), w)
    nodes, weights = roots_legendre(240)
    theta, phi = np.pi / 4 * (nodes[:, None] + 1), np.arange(720) * np.pi / 360
    field = reference.sky_field(reference.points_of(dipoles, c), FREQUENCY, EPS, theta, phi)
    solid = weights[:, None] * np.sin(theta) * np.pi**2 / 1440
    share = (abs(field) ** 2).sum(-1) * solid / (reference.ETA0 * (c.conj() @ z.real @ c).real)

    given = w, 0.0, 0.0, Receiver(1e6, 0, 0, 50)
    assert_allclose(solution.sensitivity(*given, 1.0).sky, share.sum(), rtol=1e-6)
    expected = (share * uneven(theta, phi, FREQUENCY)).sum()
    assert_allclose(solution.sensitivity(*given, uneven).sky, expected, rtol=3e-5)

    def plane(theta, phi, frequency):
        """It is like the Galaxy's: 3° wide, and 30 times as bright as the rest."""
        across = 0.9 * np.sin(theta) * np.cos(phi - 1) - np.sqrt(0.19) * np.cos(theta)
        return 1 + 30 * np.exp(-((across / np.radians(1.8)) ** 2))

    expected = (share * plane(theta, phi, FREQUENCY)).sum()
    assert_allclose(solution.sensitivity(*given, plane).sky, expected, rtol=2e-3)


@pytest.mark.slow
def test_a_station_of_like_copies_loses_what_its_efficiency_says():
    vee = np.array([(-1.0, 0, 0.7), (0, 0, 1.7), (1.0, 0, 0.7)])
    wires = [Wire(vee, 1e-3, conductivity=1e5), Wire(vee[:, [1, 0, 2]] + [0, 0, 0.05], 1e-3)]
    layout = hedjax.optimize.sunflower(48, hedjax.optimize.Circle(17))
    station = Antenna(wires, [Port(0, 0.5), Port(1, 0.5)]).placed(layout)
    solution = hedjax.solve(station, FREQUENCY, SOIL)
    s = solution.sensitivity([0, 1] * 48, 0.6, 1.0, Receiver(100, 0, 0, 50), 1.0, beam="steered")
    path = np.sin(0.6) * (layout.x * np.cos(1.0) + layout.y * np.sin(1.0))
    w = np.kron(np.exp(-2j * np.pi * path / WAVELENGTH), [0, 1])
    c = np.linalg.solve(solution.impedance + 100 * np.eye(96), w)
    assert_allclose(s.losses, 290 * (1 - solution.radiation_efficiency(c)), rtol=1e-6)
    assert_allclose(s.effective_area, solution.gain(c, 0.6, 1.0) * WAVELENGTH**2 / (4 * np.pi))


@pytest.mark.slow
def test_a_band_and_batches_broadcast_to_their_single_cases():
    band, skies = np.array([50e6, 70e6]), np.array([[100.0], [900.0], [0.0]])
    receiver = Receiver([LOAD, 2 * LOAD], 20.0, [8.0, 9.0], [OPTIMUM], frequency=band)
    solution = hedjax.solve(WIRES, band, SOIL)
    last = hedjax.solve(WIRES, band[1], SOIL), Receiver(2 * LOAD, 20.0, 9.0, OPTIMUM)
    for sky, own, batch in ((skies, 0.0, (3, 2)), (uneven, uneven, (2,))):
        s = solution.sensitivity(WEIGHTS, THETA[:, None], PHI[:2], receiver, sky, beam="best")
        one = last[0].sensitivity(WEIGHTS, THETA[2], PHI[1], last[1], own, beam="best")
        assert (s.sky.shape, s.weights.shape) == ((*batch, 3, 2), (*batch, 3, 2, 3))
        assert_allclose(s.sefd.ravel()[-1], one.sefd, rtol=1e-9)


@pytest.mark.slow
def test_an_empty_band_has_empty_figures():
    solution = hedjax.solve(WIRES, np.zeros(0), SOIL)
    assert solution.sensitivity(1, THETA, PHI, RECEIVER, uneven, beam="best").sefd.shape == (0, 3)


def test_the_sky_is_integrated_once_but_again_when_it_changes(monkeypatch):
    calls, integrate, level = [], sky_integral.sky_matrices, [1.0]
    monkeypatch.setattr(sky_integral, "sky_matrices", lambda *x: calls.append(1) or integrate(*x))
    solution = hedjax.solve(WIRES, FREQUENCY, SOIL)

    def ask(weights):
        def sky(*where):
            return level[0] * uneven(*where)

        return solution.sensitivity(weights, 0.0, 0.0, RECEIVER, sky).sky

    before = ask(WEIGHTS), ask(1)
    assert len(calls) == 1
    level[0] = 3.0
    assert_allclose(ask(WEIGHTS), 3 * before[0])


@pytest.mark.slow
def test_gradients_agree_with_differences():
    def figures(p):
        x, conductivity, frequency, minimum, load, weight, slope, ground_temperature, theta = p
        dipoles = Dipoles(**PLACES | {"x": np.array(PLACES["x"]) * x}, radius=0.2)
        solution = hedjax.solve(dipoles, FREQUENCY * frequency, Ground(13, 0.005 * conductivity))
        receiver = Receiver(
            load * np.array([100, 300 - 50j]), 20 * minimum, 9, [OPTIMUM], frequency=[50e6, 70e6]
        )

        def sky(theta, phi, frequency):
            return (1500 + 900 * slope * np.sin(theta) * np.cos(phi)) * FREQUENCY / frequency

        given = 0.5 * theta, 2.2, receiver, sky, 290 * ground_temperature
        first = WEIGHTS * np.array([1, 1, 0]) + np.array([1j, 0, 0]) * weight
        stokes = solution.stokes_i_sefd(first, [0, 0, 1], *given, beam="steered")
        fixed, best = (solution.sensitivity(first, *given, beam=b).sefd for b in ("fixed", "best"))
        return jax.numpy.log(fixed * best * stokes)

    at, step = np.ones(9), 1e-5
    value, gradient = quick_jit(jax.value_and_grad(figures))(at)
    differences = [(figures(at + d) - figures(at - d)) / (2 * step) for d in step * np.eye(9)]
    assert_allclose(value, figures(at), rtol=1e-9)
    assert_allclose(gradient, differences, rtol=1e-5, atol=1e-7)


@pytest.mark.slow
def test_what_is_refused_when_plain_is_nan_when_traced(solution):
    @quick_jit
    def sefd(weight, minimum, top, sky, ground):
        receiver = Receiver(100, minimum, 8, 90, frequency=np.array([0.5, 1]) * top)
        given = weight * WEIGHTS, 0.3, 0.0, receiver, RadioSky(sky), ground
        return jax.numpy.stack(
            [solution.sensitivity(*given, beam=b).sefd for b in ("fixed", "best")]
        )

    good = [1.0, 30.0, 70e6, 60.0, 290.0]
    assert np.isfinite(sefd(*good)).all()
    for index, bad in [(0, 0.0), (1, 500.0), (1, -1.0), (2, 55e6), (3, -1.0), (4, -1.0)]:
        assert np.isnan(sefd(*good[:index], bad, *good[index + 1 :])).all(), index


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"weights": 0}, "weights is 0 at every port"),
        ({"weights": [1, 1]}, r"weights has shape \(2,\) for 3 ports"),
        ({"theta": 2.0}, "the horizon"),
        ({"sky": -1.0}, "sky is -1; give a finite temperature of 0 or more"),
        ({"sky": np.ones(3072)}, r"shape \(3072,\) of a map"),
        ({"sky": np.ones((181, 360))}, r"shape \(181, 360\) of a map"),
        ({"sky": "galaxy"}, "give kelvin, a hedjax.RadioSky, or a function"),
        ({"sky": lambda t, p, f: np.cos(2 * t) - 0.1}, "sky returns -0.0[0-9]+ for theta=0.7"),
        ({"sky": lambda t, p, f: t[0]}, r"sky returns the shape \(360,\)"),
        ({"ground_temperature": -5}, "ground_temperature is -5"),
        ({"sky": [1, 2], "ground_temperature": [1, 2, 3]}, "do not broadcast"),
        ({"receiver": 50}, "give a hedjax.Receiver"),
        ({"receiver": Receiver([50, 60], 0, 0, 50)}, "values for 2 ports, and the array has 3"),
        (
            {"receiver": Receiver(50, 0, 0, 50, frequency=[70e6, 90e6])},
            "the frequency is 60 MHz, but the receiver's data go from 70 to 90 MHz",
        ),
        ({"beam": "optimal"}, "beam is 'optimal'"),
        (
            {"beam": "best", "receiver": Receiver(50, 0, 0, 50), "sky": 0, "ground_temperature": 0},
            "none are best",
        ),
    ],
)
def test_bad_input_is_named(solution, change, message):
    given = {"weights": WEIGHTS, "theta": 0.0, "phi": 0.0, "receiver": RECEIVER, "sky": 100.0}
    with pytest.raises(ValueError, match=message):
        solution.sensitivity(**given | change)


@pytest.mark.slow
def test_currents_that_all_but_cancel_are_refused():
    close = hedjax.solve(Dipoles([0.0, 0.004], 0.0, radius=1e-4), FREQUENCY, FREE_SPACE)
    with pytest.raises(ValueError, match="cancel so nearly"):
        close.sensitivity([1, -1], 1.0, 0.0, Receiver(50, 0, 0, 50), 100.0)


@pytest.mark.slow
def test_a_network_must_be_reciprocal():
    def sefd(back):
        wires = [Wire([(x, -1.1, 1.2), (x, 1.1, 1.2)], 1e-3) for x in (0.0, 1.0)]
        link = hedjax.Network(Port(0, 0.5), Port(1, 0.5), [[0.01, 0.004j], [back, 0.01]])
        solution = hedjax.solve(Antenna(wires, [Port(0, 0.5)], lines=[link]), FREQUENCY, SOIL)
        return solution.sensitivity(1, 0.0, 0.0, Receiver(50, 0, 0, 50), 100.0).sefd

    assert np.isfinite(sefd(0.004j))
    with pytest.raises(ValueError, match="not reciprocal"):
        sefd(-0.004j)
