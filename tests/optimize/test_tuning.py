"""`tune_deck`, mostly on objectives whose minimum is known and that need no solver."""

import jax.numpy as jnp
import numpy as np
import pytest

import hedjax
from hedjax.io.nec.deck import parse_nec
from hedjax.optimize import DeckCost, tune_deck
from hedjax.optimize.tuning.landscape import Landscape

WIRE = "SY a=4, b=3, n=11, c=a+b;GW 1 n 0 -a b 0 c b 1mm;GE 0;EX 0 1 50% 0 1 0;FR 0 1 0 0 14.2 0"


def deck_of(text):
    return parse_nec(text.replace(";", "\n").encode())


def valley(deck):
    """Rosenbrock's, with its minimum at a = 5 and b = 4."""
    _, y, z = deck.antenna.wires[0].points[0]
    return (-y - 5) ** 2 + 100 * (z - 3 - (-y - 4) ** 2) ** 2


@pytest.mark.parametrize("gradient", ["exact", "differences"])
def test_it_follows_a_valley_to_its_minimum_or_a_bound(gradient):
    tuning = tune_deck(valley, deck_of(WIRE), {"A": (2, 6), "b": (1, 6)}, gradient=gradient)
    np.testing.assert_allclose([tuning.deck.symbols[x] for x in "abc"], [5, 4, 9], atol=0.01)
    assert (tuning.start_value, tuning.converged) == (1, True)
    assert tuning.value == valley(tuning.deck)
    assert (np.diff(tuning.history.best) <= 0).all()
    held = tune_deck(valley, deck_of(WIRE), {"a": (2, 4.5), "b": (1, 6)}, gradient=gradient).deck
    assert (held.symbols["a"], held.symbols["b"]) == (4.5, pytest.approx(3.25, abs=1e-3))


def test_it_compiles_once_and_keeps_to_its_budget():
    traces = []

    def counted(deck):
        traces.append(not isinstance(deck.symbols["a"], float))
        return valley(deck)

    bounds = {"a": (2, 6), "b": (1, 6)}
    tuning = tune_deck(counted, deck_of(WIRE), bounds, gradient="exact", max_evaluations=9)
    assert (sum(traces), len(tuning.history.best), tuning.converged) == (1, 9, False)


def test_it_backs_away_from_where_there_is_no_value():
    def fenced(deck):
        a = deck.symbols["a"]
        return jnp.where(a < 4.3, (a - 4.2) ** 2, jnp.nan)

    tuning = tune_deck(fenced, deck_of(WIRE), {"a": (1, 40)})
    assert np.isnan(tuning.history.values).any()
    assert tuning.deck.symbols["a"] == pytest.approx(4.2, abs=1e-3)


def test_a_count_stays_and_is_named():
    with pytest.warns(UserWarning, match="does not change with n;"):
        tuning = tune_deck(valley, deck_of(WIRE), {"a": (2, 6), "n": (5, 21)})
    assert tuning.deck.symbols["n"] == 11


def test_refusals():
    joined = deck_of(WIRE.replace("GE", "GW 2 5 0 -4 3 2 -4 3 1mm;GE"))
    with pytest.raises(ValueError, match="a small change of a parts a joint"):
        tune_deck(valley, joined, {"a": (2, 6)})
    with pytest.raises(ValueError, match="one real floating-point number"):
        tune_deck(lambda deck: deck.voltages, deck_of(WIRE), {"a": (2, 6)})
    with pytest.raises(ValueError, match="give both theta and phi"):
        DeckCost(gain=1)
    with pytest.raises(ValueError, match="the weights are"):
        DeckCost()


def test_the_cost_is_its_formula():
    deck = deck_of(WIRE.replace("GE", "GW 2 11 -3 -5.4 3 -3 5.4 3 1mm;GE"))
    hertz, grounds = np.array([13e6, 14e6]), [hedjax.Ground.named(x) for x in ("wet", "perfect")]
    cases = []
    for ground in grounds:
        z = hedjax.impedance_matrix(deck.antenna, hertz, ground)[:, 0, 0]
        front, back = hedjax.gain(deck.antenna, 1, hertz, ground, 1.0, [0.2, 0.2 + np.pi]).T
        reflection = abs((z - 75) / (z + 75))
        ratios = (1 + reflection) / (1 - reflection), front, front / (back + front / 1000)
        cases += list(10 * np.log10(ratios).T @ [1, -2, -0.5])
    setting = {"theta": 1.0, "phi": 0.2, "frequency": hertz, "ground": grounds, "reference": 75}
    mean, worst = (
        DeckCost(swr=1, gain=2, front_to_back=0.5, over=over, **setting)(deck)
        for over in ("mean", "worst")
    )
    assert mean == pytest.approx(np.mean(cases), abs=1e-6)
    assert -1e-6 <= worst - max(cases) <= 0.02 * np.log(4)


@pytest.mark.slow
def test_the_compiled_gradient_of_the_cost_serves_the_whole_box():
    deck = deck_of(WIRE.replace("GE 0", "GE 0;GN 2 0 0 0 13 0.005"))
    cost = DeckCost(swr=1, gain=1, theta=0.8, phi=0)
    exact, plain = (Landscape(cost, deck, {"a": (2, 6), "b": (1, 6)}) for _ in range(2))
    exact.compile()
    for place in np.array([[0.1, 0.9], [0.6, 0.05]]):
        sample, slopes = exact._compiled(place)
        assert sample.value == pytest.approx(plain.sample(place).value, abs=1e-4)
        np.testing.assert_allclose(slopes.value, plain.slopes(place).value, rtol=2e-3)


@pytest.mark.slow
def test_it_plans_again_for_a_place_that_its_plan_left_out():
    land = Landscape(DeckCost(swr=1), deck_of(WIRE), {"a": (2, 20)})
    far = np.array([0.9])
    land._examples = [land.start]
    land.compile()
    assert np.isnan(land._compiled(far)[0].value)
    land._patience = 0
    land.slopes(far)
    above, below = (land.plain(land.deck_at, far + step).value for step in (1e-3, -1e-3))
    np.testing.assert_allclose(land._compiled(far)[1].value, (above - below) / 2e-3, rtol=5e-3)
