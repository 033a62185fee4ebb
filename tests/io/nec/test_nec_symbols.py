import jax
import numpy as np
import pytest
from jax.flatten_util import ravel_pytree
from numpy.testing import assert_allclose

EVERYWHERE = """SY a={}, b=a^2/2, n=int(2*a)
GW 1 n 0 0 0 0 0 a b/1000
GW 2 2 0 0 a b 0 a 0;GC 0 0 a/2 .001 a/1000
GA 3 3 a 10 30*a .001;GH 4 5 a b .2 .2 a/5 .1 .001;GM 2 1 a 0 9*a 0 b 5 3;GS 0 0 a;GE 1
GN 2 0 0 0 5*a b/100;LD 0 4 2 0 a 0 b*pF;LD 5 1 0 0 a*1e3;LD 7 2 0 0 a .1
TL 3 2 6 1 50*a 0 a;EX 0 3 2 0 a 1;FR 0 2 0 0 a b"""


def numbers(deck):
    parts = deck.antenna, deck.ground, deck.frequency / 1e6, deck.voltages
    return ravel_pytree(jax.tree.map(lambda leaf: leaf.real, parts))[0]


def test_replace_is_editing_the_deck_however_it_is_traced(read):
    def edited(a):
        return numbers(read(EVERYWHERE.format(a)))

    def replaced(a):
        return numbers(deck.replace(a=a))

    deck = read(EVERYWHERE.format(2))
    assert_allclose(replaced(3.0), edited(3.0), rtol=1e-14)
    value, slope = jax.jit(lambda a: jax.jvp(replaced, (a,), (1.0,)))(2.1)
    assert_allclose(value, edited(2.1), rtol=1e-12, atol=1e-14)
    assert_allclose(slope, (edited(2.10001) - edited(2.09999)) / 2e-5, rtol=1e-6, atol=1e-8)


def test_counts_follow_a_value_that_is_known(read):
    deck = read("SY a=2;GW 1 int(a) 0 0 0 0 0 a*a .01;GE;EX 0 1 1 0 1")
    gap = jax.value_and_grad(lambda a: deck.replace(a=a).antenna.ports[0].gap)
    assert gap(4.0) == (4, 2)


def test_an_abstract_value_that_breaks_a_joint_gives_nan(read):
    text = "SY x=1,z=0;GW 1 2 0 0 1 2 0 1 .01;GW 2 1 x 0 z x 0 1 .01;GE;EX 0 1 1 0 1"
    free, earthed = read(text), read(f"{text};GN 1")

    @jax.jit
    def foot(deck, x, z):
        return deck.replace(x=x, z=z).antenna.wires[1].points[0]

    assert foot(free, 1.0, 0.5).tolist() == [1, 0, 0.5]
    assert foot(earthed, 1.0, 0.0).tolist() == [1, 0, 0]
    assert np.isnan([foot(free, 1.1, 0.0), foot(earthed, 1.0, 0.5)]).all()


def test_a_deck_is_immutable_and_checks_its_symbols(read):
    deck = read("SY Size=2;GW 1 1 0 0 0 0 0 1 size;GE;EX 0 1 1 0 1")
    with pytest.raises(AttributeError):
        deck.ground = None
    for change, cause in [
        ({"sise": 1}, "it has Size"),
        ({"size": [1, 2]}, "array"),
        ({"size": np.nan}, "finite"),
        ({"size": -1}, "line 2 .*radius"),
    ]:
        with pytest.raises(ValueError, match=cause):
            deck.replace(**change)
    assert (deck.replace(SIZE=3).symbols, deck.symbols) == ({"Size": 3}, {"Size": 2})
