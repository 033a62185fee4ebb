import numpy as np
import pytest

import hedjax

FEED = "EX 0 1 1 0 1;FR 0 1 0 0 14"
ROD = "GW 1 5 0 0 0 2 0 0 .01"
RING = "GA 1 72 .5 0 360 .02"
SOIL = "GE 1;GN 2 0 0 0 13 .005"


def lines(deck, text):
    return [notice.split(":")[0] for notice in deck.notices if text in notice]


@pytest.mark.parametrize(
    ("cards", "expected"),
    [
        (f"{ROD};GW 2 3 1 -1 0 1 1 0 .01", "lines 1, 2"),  # across
        (f"{ROD};GW 2 5 0 .019 0 2 .019 0 .01", "lines 1, 2"),  # side by side
        (f"{ROD};GW 2 5 0 0 0 2 .05 0 .01", "lines 1, 2"),  # joined, and inside for 40 %
        (f"{RING};GA 2 36 .08 0 360 .005;GM 0 0 0 0 0 .405 0 0 2", "lines 1, 2"),
        ("GH 1 36 .015 .045 .2 .2 .2 .2 .01", "line 1"),  # turns closer than the wire is thick
        (f"{ROD};GW 2 3 .8 0 0 .8 1 0 .01", None),
        (f"{ROD};GW 2 5 0 .02 0 2 .02 0 .01", None),
        (f"{ROD};GW 2 5 0 0 0 2 .2 0 .01", None),
        (f"{ROD};GW 2 5 2.005 0 0 4 0 0 .01", None),  # end to end
        (f"{ROD};GW 2 1 2 0 0 2.005 0 0 .001;GW 3 5 2.005 0 0 1 2 0 .01", None),
        (f"{RING};GA 2 36 .08 0 360 .005;GM 0 0 0 0 0 .39 0 0 2", None),
        ("GA 1 200 .5 0 360 .02", None),  # segments shorter than the radius
        (f"{ROD};GR 1 120", None),
    ],
)
def test_wires_that_cut_into_each_other_draw_a_notice(read, cards, expected):
    deck = read(f"{cards};GE;{FEED}")
    assert lines(deck, "cut into each other") == ([expected] if expected else [])


def test_the_notice_follows_the_distance_between_sampled_points(read):
    random, along, seen = np.random.default_rng(5), np.linspace(-1, 1, 401)[:, None], set()
    for _ in range(60):
        middles, arms = random.normal(0, 0.04, (2, 3)), random.normal(0, 1, (2, 3))
        arms /= np.linalg.norm(arms, axis=1, keepdims=True)
        first, second = (middle + along * arm for middle, arm in zip(middles, arms, strict=True))
        apart = np.linalg.norm(first[:, None] - second, axis=-1).min()
        if abs(apart - 0.04) > 0.001:
            one, two = (" ".join(map(str, each[[0, -1]].flat)) for each in (first, second))
            deck = read(f"GW 1 1 {one} .03;GW 2 1 {two} .01;GE;{FEED}")
            assert bool(deck.notices) == (apart < 0.04)
            seen.add(bool(deck.notices))
    assert seen == {False, True}


@pytest.mark.parametrize(
    ("height", "ground", "grazes"),
    [
        (0.009, SOIL, True),
        (-0.009, SOIL, True),
        (0.005, "GE 1;GN 1", True),
        (0.01, SOIL, False),
        (0, SOIL, False),
        (0.005, "GE 0", False),
    ],
)
def test_a_wire_that_grazes_the_ground_draws_a_notice(read, height, ground, grazes):
    mast, radial = (f"0 0 {height} {end} .01" for end in ("0 0 5", f"5 0 {height}"))
    deck = read(f"GW 1 5 {mast};GW 2 5 {radial};{ground};{FEED}")
    assert lines(deck, "cuts into the side") == ["line 2"] * grazes


@pytest.mark.parametrize(("gap", "is_near"), [(0.005, True), (0.035, True), (0.05, False)])
def test_ends_that_nearly_meet_draw_a_notice(read, gap, is_near):
    deck = read(f"{ROD};GW 2 5 {2 + gap} 0 0 4 0 0 .01;GE;{FEED}")
    assert lines(deck, "not joined") == ["lines 1, 2"] * is_near


@pytest.mark.parametrize(
    ("cards", "told"),
    [
        ("GW 2 3 1 0 0 1 1 0 .001", "ends on the side"),
        ("GW 2 3 1 1 0 1 .01 0 .001", "ends on the side"),  # on its surface
        ("GW 2 3 1 .015 0 1 1 0 .001", "within a few radii"),
        ("GW 2 3 1 .03 0 1 1 0 .001", None),
        ("GW 2 3 .5 .015 0 1.5 .015 0 .001", None),  # beside it
    ],
)
def test_an_end_on_or_near_a_side_draws_a_notice(read, cards, told):
    deck = read(f"{ROD};{cards};GE;{FEED}")
    assert len(deck.notices) == bool(told)
    assert not told or lines(deck, told) == ["lines 1, 2"]


def test_a_wire_too_thick_for_an_antenna_is_solved_with_a_warning(read):
    deck = read("GW 1 5 0 0 -.25 0 0 .25 .06;GE;EX 0 1 3 0 1;FR 0 1 0 0 299.8")
    with pytest.warns(UserWarning, match="radius of 0.06 m is over 0.1 radians"):
        hedjax.impedance_matrix(deck.antenna, deck.frequency, deck.ground)


def test_the_steps_of_a_sweep_are_the_numbers_that_were_meant(read):
    deck = read(f"{ROD};GE;EX 0 1 1 0 1;FR 0 4 0 0 50.1 .1")
    assert deck.frequency.tolist() == [50_100_000, 50_200_000, 50_300_000, 50_400_000]
