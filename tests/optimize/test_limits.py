"""Limits in `tune_deck`, mostly on problems that are solved by hand and need no solver."""

import numpy as np
import pytest

import hedjax
from hedjax.optimize import DeckCost, DeckLimit, tune_deck
from hedjax.optimize.tuning.landscape import Landscape
from tests.optimize.test_tuning import WIRE, deck_of

BOX = {"a": (1, 6), "b": (1, 6)}
PAIR = WIRE.replace("GE", "GW 2 11 -3 -5.4 3 -3 5.4 3 1mm;GE")


def point(deck):
    return deck.symbols["a"], deck.symbols["b"]


def bowl(deck):
    """It is least at (5, 5), and the search starts at (4, 3)."""
    a, b = point(deck)
    return (a - 5) ** 2 + (b - 5) ** 2


def total(deck):
    return deck.symbols["c"]


def square(deck):
    a, b = point(deck)
    return a**2 + b**2


@pytest.mark.parametrize("gradient", ["exact", "differences"])
@pytest.mark.parametrize(
    ("limit", "nearest"),
    [
        (DeckLimit(total, most=8), 4),  # from inside
        (DeckLimit(total, most=7), 3.5),  # from the limit itself
        (DeckLimit(total, 2, 10 / 3), 5 / 3),  # from outside, to where the symbols must be rounded
        (DeckLimit(square, most=7), 3.5**0.5),
        (DeckLimit(square, least=60), 30**0.5),
    ],
)
def test_it_ends_at_the_nearest_point_of_a_limit(gradient, limit, nearest):
    loose = DeckLimit(lambda deck: [point(deck)[0], point(deck)[1], 2.0], least=1.2)
    tuning = tune_deck(bowl, deck_of(WIRE), BOX, limits=[loose, limit], gradient=gradient)
    np.testing.assert_allclose(point(tuning.deck), nearest, atol=5e-3)
    assert tuning.value == pytest.approx(2 * (5 - nearest) ** 2, abs=2e-3)
    value = limit.quantity(tuning.deck)
    assert (limit.least or -np.inf) <= value <= (limit.most or np.inf)
    assert [(x.holds, x.binds) for x in tuning.limits] == [(True, False), (True, True)]
    assert (tuning.limits[1].value, tuning.converged) == (value, True)


def test_a_limit_may_leave_only_a_bound():
    limit = DeckLimit(lambda deck: point(deck)[0], least=6)
    a, b = point(tune_deck(bowl, deck_of(WIRE), BOX, limits=[limit]).deck)
    assert (a, b) == (6, pytest.approx(5, abs=1e-3))


def test_a_mesh_of_its_own_cannot_take_the_result_outside():
    def uneven(deck):
        """It is higher in a plain call than in the compiled one."""
        return total(deck) + 0.01 * isinstance(total(deck), float)

    limits = [DeckLimit(uneven, most=8)]
    tuning = tune_deck(bowl, deck_of(WIRE), BOX, limits=limits, gradient="exact")
    assert 7.989 < total(tuning.deck) <= 7.99


@pytest.mark.parametrize(
    ("limits", "nearest"),
    [
        ([DeckLimit(total, most=1.5)], 2),
        ([DeckLimit(total, most=2 - 1e-6)], 2),
        ([DeckLimit(total, most=5), DeckLimit(total, least=6)], 5.5),
        ([DeckLimit(lambda deck: deck.symbols["n"], most=10)], 7),
    ],
)
def test_an_impossible_limit_is_an_error(limits, nearest):
    with pytest.raises(ValueError, match="no values were found within the bounds") as caught:
        tune_deck(bowl, deck_of(WIRE), BOX, limits=limits)
    assert total(caught.value.result.deck) == pytest.approx(nearest, abs=0.02)
    assert not any(x.holds or x.binds for x in caught.value.result.limits)


def test_a_search_that_is_cut_short_does_not_pass_a_limit_off():
    with pytest.raises(ValueError, match="the search ended before"):
        tune_deck(bowl, deck_of(WIRE), BOX, limits=[DeckLimit(total, most=3)], max_evaluations=2)
    for budget in range(2, 9):
        limits = [DeckLimit(square, most=30)]
        tuning = tune_deck(bowl, deck_of(WIRE), BOX, limits=limits, max_evaluations=budget)
        assert square(tuning.deck) <= 30
        assert tuning.value <= tuning.start_value


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: DeckLimit(total), "give a finite number for one or both"),
        (lambda: DeckLimit(total, 3, 3), "least below most"),
        (lambda: DeckLimit(total, most=np.nan), "give a finite number"),
        (lambda: DeckLimit("boom", most=3), "one of 'swr'"),
        (lambda: DeckLimit("swr", most=0.5), "no SWR is below 1"),
        (lambda: DeckLimit("swr", most=2), "takes its cases from a DeckCost"),
        (lambda: DeckLimit(lambda deck: 1j, most=2), "one or more real numbers"),
        (lambda: DeckLimit(lambda deck: np.nan, most=2), "no finite value at the start"),
        (lambda: "a<=3", "give an optimize.DeckLimit"),
    ],
)
def test_refusals(make, message):
    with pytest.raises(ValueError, match=message):
        tune_deck(bowl, deck_of(WIRE), BOX, limits=[make()])


def test_a_limit_on_the_pattern_needs_a_front():
    with pytest.raises(ValueError, match="give DeckCost theta and phi"):
        tune_deck(DeckCost(swr=1), deck_of(WIRE), BOX, limits=[DeckLimit("gain", least=2)])


@pytest.mark.slow
@pytest.mark.parametrize("hertz", [[14e6], [13.8e6, 14e6]], ids=["reverse", "forward"])
def test_the_exact_slopes_of_a_figure_are_its_differences(hertz):
    cost = DeckCost(swr=1, theta=np.pi / 2, phi=0, frequency=hertz)
    limits = [DeckLimit(total, most=8), DeckLimit("front_to_back", least=10)]
    land = Landscape(cost, deck_of(PAIR), {"a": (3.5, 4.5), "b": (2.5, 3.5)}, limits)
    land.compile()
    sample, slopes = land._compiled(land.start)

    def margins(a, b):
        deck = deck_of(PAIR).replace(a=a, b=b)
        front, back = hedjax.gain(deck.antenna, 1, hertz, deck.ground, np.pi / 2, [0, np.pi]).T
        return np.append(8 - a - b, 0.1 - back / front)

    np.testing.assert_allclose(sample.margins, margins(4, 3), atol=1e-4)
    expected = [(margins(*x + [4, 3]) - margins(*-x + [4, 3])) / 2e-3 for x in 1e-3 * np.eye(2)]
    np.testing.assert_allclose(slopes.margins.T, expected, rtol=5e-3)
