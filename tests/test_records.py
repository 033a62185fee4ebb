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
        (lambda: Dipoles(0, 0, [[1, 2], [3, np.inf]]), r"height\[1, 1\] is inf"),
        (lambda: Dipoles(0, 0, tilt=np.nan), "tilt is nan"),
        (lambda: Ground.layered([1, 0], [3, 4, 5]), r"thickness\[1\] is 0; .* above 0"),
        (lambda: Ground.layered([-2], [3, 4]), r"thickness\[0\] is -2"),
        (lambda: Ground.layered([1, 2], [3, 4]), "permittivity has 2 entries and thickness has 2"),
        (lambda: Ground.layered([1], [3, 4], [0.1]), "conductivity has 1 entries .* give 2"),
        (lambda: Ground.layered([1], [3, 4], [np.inf, 0]), "only the last medium"),
        (lambda: Ground.layered([[1], [2]], np.ones((3, 2))), "do not broadcast"),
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


def test_layers_lie_on_the_last_axis_and_the_rest_is_a_batch():
    ground = Ground.layered([[1.0, 2.0], [3.0, 4.0], [5.0, 6.0]], [3, 4, 5], 0.01)
    assert ground.shape == (3,)
    np.testing.assert_array_equal(ground.conductivity, [0.01] * 3)
    np.testing.assert_array_equal(ground.permeability, [1] * 3)
    np.testing.assert_array_equal(ground.replace(permittivity=7).thickness[1], [3, 4])
    slopes = jax.grad(lambda g: (g.thickness**2).sum() + g.permittivity[2])(ground)
    np.testing.assert_array_equal(slopes.thickness, 2 * ground.thickness)
    np.testing.assert_array_equal(slopes.permittivity, [0, 0, 1])


def test_no_layers_make_a_half_space():
    ground = Ground.layered([], [3], [0.1])
    assert (ground.thickness, ground.permittivity, ground.shape) == (None, 3, ())


def test_only_free_space_has_no_interface():
    assert not jax.tree.map(abs, Ground.named("Free Space")).has_interface
    assert Ground(1).has_interface
    assert Ground.named("free space").replace(conductivity=1).has_interface
