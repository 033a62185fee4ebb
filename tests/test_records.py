import jax
import numpy as np
import pytest

from hedjax import Dipoles, Ground


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Ground(10, -0.01), r"conductivity is -0\.01; give a finite conductivity of 0"),
        (lambda: Ground(10 + 2j), r"permittivity is 10\+2j; .* negative imaginary part"),
        (lambda: Ground([10, np.nan]), r"permittivity\[1\] is nan"),
        (lambda: Ground(-3), "real part above 0"),
        (lambda: Ground(10, permeability=0), "permeability is 0"),
        (lambda: Ground(10, upper_permittivity=2 - 1j), "upper_permittivity is complex"),
        (lambda: Ground("wet"), "permittivity is 'wet'; give a number"),
        (lambda: Ground.named("wett"), "did you mean 'wet'"),
        (lambda: Dipoles(0, 0, [[1, 2], [3, -1]]), r"height\[1, 1\] is -1; .*buried"),
        (lambda: Dipoles(np.inf, 0), "x is inf"),
        (lambda: Dipoles(0, None), "y is None"),
        (lambda: Dipoles(0, 0, radius=0), "radius is 0"),
        (lambda: Dipoles([0, 1], [0, 1, 2]), r"do not broadcast: x \(2,\), y \(3,\)"),
        (lambda: Dipoles([[0], [1, 2]], 0), "x is ragged"),
        (lambda: Dipoles(np.ma.masked_equal([0, 1], 1), 0), "masked"),
    ],
)
def test_bad_fields_are_named(make, message):
    with pytest.raises(ValueError, match=message):
        make()


def test_named_grounds():
    wet, regolith = Ground.named("Wet"), Ground.named("lunar-regolith")
    assert (wet.permittivity, wet.conductivity) == (30, 0.01)
    assert regolith.conductivity == 0
    assert -regolith.permittivity.imag / regolith.permittivity.real == pytest.approx(0.0017)


def test_records_do_not_change():
    x = np.array([1.0, 2.0])
    dipoles = Dipoles(x, 0)
    x[0] = 5
    with pytest.raises(AttributeError, match="immutable"):
        dipoles.x = 3
    assert dipoles.replace(height=2).height == 2
    assert (dipoles.x[0], dipoles.height) == (1, 0)


def test_only_given_fields_are_traced():
    def traced(dipoles):
        return isinstance(dipoles.height, jax.core.Tracer)

    assert not jax.jit(traced)(Dipoles(0, 0))
    assert jax.jit(traced)(Dipoles(0, 0, height=0))
