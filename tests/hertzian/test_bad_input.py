import jax
import numpy as np
import pytest

import hedjax
from hedjax import Dipoles, Ground
from tests.oracle import Case, radial_couplings

GROUND, ORIGIN, NEAR = Ground(10, 0.01), Dipoles(0, 0), Dipoles(5, 0)


def couple(b=NEAR, frequency=6e6, ground=GROUND, **options):
    return hedjax.coupling(ORIGIN, b, frequency, ground, **options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"frequency": 0}, "frequency is 0; give a finite frequency above 0"),
        ({"frequency": [6e6, np.nan]}, r"frequency\[1\] is nan"),
        ({"frequency": "6MHz"}, "frequency is '6MHz'; give a number"),
        ({"b": (5, 0)}, r"b is \(5, 0\); give a hedjax.Dipoles"),
        ({"ground": "wet"}, "give a hedjax.Ground"),
        ({"method": "fast"}, "method is 'fast'; give one of 'auto'"),
        ({"tol": 1e-12}, "tol is 1e-12; give a number from 1e-10"),
        ({"tol": np.nan}, "tol is nan"),
        (
            {"b": Dipoles([5, 0], 0)},
            r"a at \(0, 0\) and b at \(0, 0\) of pair \[1\]: they coincide",
        ),
        ({"b": Dipoles(6e5, 0)}, "distance is 600000 m .* past the 10000 wavelengths"),
        ({"b": Dipoles(1e300, 0)}, "past the 10000 wavelengths"),
        ({"b": Dipoles(2e4, 0), "method": "rayleigh"}, 'past the 300 .* use method="auto"'),
        ({"b": Dipoles(1e-20, 0)}, "distance is 1e-20 m .* give at least"),
        ({"b": Dipoles(5, 0, 6e3)}, "height is 6000 m .* give at most"),
        ({"b": Dipoles(5, 0, 1), "method": "surface"}, "height is 1 m .* needs 0"),
        (
            {"ground": Ground(10, 0, 2), "method": "surface"},
            "permeability is 2 .* needs them equal",
        ),
        ({"ground": Ground(10, 0, 5000)}, "permeability is 5e\\+03"),
        ({"ground": Ground(1, upper_permittivity=500)}, "permittivity is 0.002 times"),
        ({"ground": Ground(1, 1e20)}, "lower the conductivity"),
        ({"b": Dipoles(4e5, 0), "ground": Ground(81), "tol": 1e-10}, "blurs the phase"),
        ({"b": Dipoles([1, 2], 0), "frequency": [1e6] * 3}, r"b \(2,\), frequency \(3,\)"),
        ({"out": np.zeros(3, complex)}, r"out must be .* of shape \(\)"),
        (
            {"b": jax.tree.map(lambda x: -x, Dipoles(5, 0, tilt=1)), "method": "surface"},
            "for horizontal",
        ),
        ({"b": jax.tree.map(lambda x: x * np.inf, Dipoles(5, 1, 1))}, "x is inf"),
        ({"b": Dipoles(5, 0, -6e3)}, "height is -6000 m .* give at most"),
        ({"b": Dipoles(5, 0, -1), "method": "surface"}, "height is -1 m .* needs 0"),
        (
            {"b": Dipoles(5, 0, -1), "ground": Ground.named("perfect")},
            "inside the perfect conductor",
        ),
        (
            {"b": Dipoles(5, 0, -2.1), "ground": Ground.layered([2], [3, 1], [0, np.inf])},
            "height is -2.1 m, which is inside the perfect conductor; give at least -2 m",
        ),
        ({"ground": Ground.layered([2], [3, 7]), "method": "surface"}, "without layers"),
        ({"ground": Ground.layered([2, 1], [3, 1e-3, 7])}, "permittivity of a layer is 0.001"),
        ({"ground": Ground.layered([1e7], [3, 7])}, "all of them are 2e\\+05"),
        ({"b": Dipoles(4e5, 0), "ground": Ground.layered([9], [81, 3])}, "too short to follow"),
    ],
)
def test_concrete_faults_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        couple(**options)


def test_a_result_lost_to_rounding_is_refused():
    with pytest.raises(ValueError, match="cancels to far below"):
        couple(Dipoles(100, 0, 1e-9), ground=Ground(1, 1e12))


def test_a_matrix_names_both_dipoles_that_coincide():
    with pytest.raises(ValueError, match="dipoles 1 and 3: they coincide"):
        hedjax.coupling_matrix(Dipoles([0, 7, 9, 7], 0), 6e6, GROUND)
    with pytest.raises(ValueError, match=r"dipoles 1 and 2 of array \[1\] in the batch"):
        hedjax.coupling_matrix(Dipoles([[0, 1, 2], [0, 1, 1]], 0), 6e6, GROUND)


def test_bad_traced_input_spoils_its_own_element_alone():
    names = ("x", "height", "frequency", "permittivity", "conductivity")
    faults = [("x", np.nan), ("x", 0), ("x", 1e9), ("height", -1e4), ("height", np.inf)]
    faults += [("frequency", -6e6), ("frequency", 0), ("permittivity", -3), ("conductivity", -1e-3)]
    good = dict(zip(names, (5.0, 0.0, 6e6, 10.0, 0.01), strict=True))
    rows = [good] + [good | {name: value} for name, value in faults]

    def value(p):
        ground = Ground(p["permittivity"], p["conductivity"])
        return couple(Dipoles(p["x"], 0.0, p["height"]), p["frequency"], ground)

    p = {name: np.array([row[name] for row in rows], float) for name in names}
    z, slope = jax.jit(lambda p: jax.jvp(lambda x: value(p | {"x": x}), (p["x"],), (np.ones(10),)))(
        p
    )
    assert z[0] == pytest.approx(radial_couplings(Case(6e6, 10, 0.01, 5))[0], rel=1e-8)
    assert np.isfinite(slope[0])
    assert np.isnan(z[1:]).all()
    assert np.isnan(slope[1:]).all()


def test_traced_tol_is_refused():
    with pytest.raises(ValueError, match="tol is traced"):
        jax.jit(lambda tol: couple(tol=tol))(1e-8)


def test_r00():
    # η k² l²/6π with η = 376.730313 Ω, at a wavelength of 2π metres.
    frequency = 299_792_458 / (2 * np.pi)
    assert hedjax.r00(frequency, GROUND, 0.1, 0.3) == pytest.approx(0.03 * 19.98616387, rel=1e-8)
    water = Ground(10, upper_permittivity=81)
    assert hedjax.r00(frequency, water, 0.1, 0.3) == pytest.approx(0.27 * 19.98616387, rel=1e-8)
    with pytest.raises(ValueError, match="length_n is -1"):
        hedjax.r00(frequency, GROUND, 1, -1)
    assert np.isnan(jax.jit(hedjax.r00)(frequency, GROUND, 1.0, -1.0))
