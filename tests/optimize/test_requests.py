"""Requests that are wrong or impossible."""

import jax
import numpy as np
import optax
import pytest

from hedjax import Dipoles, Ground
from hedjax.optimize import (
    ActiveReflection,
    Circle,
    Constraints,
    Gain,
    TotalCoupling,
    optimize_layout,
    sunflower,
)

WET, PERFECT = Ground.named("wet"), Ground.named("perfect")
ROW = Dipoles([-10, 0, 10], 0)
WIRES = ROW.replace(length=12, radius=0.01)
DISC = Circle(20)
CROSSED = Dipoles([0, 0, 10, 10], 0, angle=[0, np.pi / 2] * 2)
ON_METAL = TotalCoupling(6e6, Ground.layered([2], [3, 1], [0, np.inf]))


def request(start=ROW, objective=lambda dipoles: dipoles.x.sum(), limits=None, **keywords):
    constraints = Constraints(**{"aperture": DISC} | (limits or {}))
    return optimize_layout(objective, start, constraints, **keywords)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        (
            {"start": sunflower(100, DISC), "limits": {"min_spacing": 10}},
            "100 elements do not fit: the aperture holds at most 21",
        ),
        ({"limits": {"min_spacing": 11}, "pinned": [0, 1]}, "pinned elements 0 and 1 are 10 m"),
        ({"limits": {"aperture": Circle(6)}, "pinned": 2}, "pinned element 2 lies 4 m outside"),
        ({"limits": {"aperture": Circle(6), "max_move": 1}}, "lies 4 m outside .* only 1 m"),
        ({"limits": {"min_spacing": 11}, "vary": "angle"}, "nothing that varies can mend it"),
        (
            {"start": WIRES.replace(angle=0), "vary": "height", "limits": {"height": (1, 2)}},
            "elements 0 and 1 are wires 0 m clear",
        ),
        ({"start": WIRES, "vary": "height", "limits": {"height": (0, 2)}}, "partly sunk"),
        ({"start": WIRES, "limits": {"wire_gap": 0.001}}, "wire_gap is 0.001 m, too near"),
        ({"limits": {"wire_gap": 1}}, "the start has no length"),
        ({"limits": {"aperture": None}}, "give an aperture or a largest move"),
        ({"limits": {"min_spacing": 0}}, "min_spacing is 0"),
        ({"limits": {"height": (2, 1)}}, "least first"),
        ({"limits": {"height": (-np.inf, 1)}}, r"height\[0\] is -inf"),
        (
            {"objective": Gain(6e6, WET), "vary": "height", "limits": {"height": (-1, 1)}},
            "at the least height, -1 m, element 0 is buried in lossy ground and has no radius",
        ),
        (
            {"objective": Gain(6e6, PERFECT), "vary": "height", "limits": {"height": (0, 9)}},
            "at the least height, 0 m, element 0 lies flat on a perfect conductor",
        ),
        ({"limits": {"tilt": (0, 45)}}, "give radians"),
        ({"limits": {"tilt": (0.1, 1)}}, "tilt of 0 degrees, .* nothing that varies can mend it"),
        ({"start": WIRES, "vary": "tilt"}, "does not tilt wires"),
        ({"start": CROSSED, "vary": "tilt"}, "every element that is free is crossed"),
        ({"start": CROSSED, "pinned": [0, 3]}, "every element is pinned"),
        ({"start": CROSSED, "limits": {"min_spacing": 41}}, "4 elements on 2 centres do not fit"),
        (
            {"start": CROSSED.replace(x=[0, 0, 9, 19]), "vary": "tilt", "limits": {"tilt": (1, 2)}},
            "element 0 has a tilt of 0 degrees, .* crossed dipoles keep their tilts",
        ),
        (
            {"objective": ON_METAL, "vary": "height", "limits": {"height": (-3, 1)}},
            "least height is -3 m, inside the perfect conductor; give -2 m or more",
        ),
        ({"vary": "height"}, "height varies without limit"),
        ({"vary": "x"}, "vary is 'x'"),
        ({"pinned": [3]}, "give indices from 0 to 2"),
        ({"pinned": [1, 0, 1]}, "could be indices or a mask"),
        ({"start": Dipoles([0, 0], 0, [1, 2]), "vary": "angle"}, "0 and 1 share a centre"),
        ({"pinned": [True] * 3}, "every element is pinned"),
        ({"start": Dipoles(np.ones((2, 3)), 0)}, r"start has shape \(2, 3\)"),
        ({"starts": 0}, "starts is 0"),
        ({"rounds": 1.5}, "rounds is 1.5"),
        ({"seed": None}, "seed is None"),
        ({"time_limit": -1}, "time_limit is -1"),
        ({"optimizer": optax.adam}, r"such as optax.adam\(0.1\)"),
        ({"optimizer": optax.contrib.sophia(0.1)}, "needs more than the search gives.*obj_fn"),
        ({"optimizer": optax.contrib.dpsgd(0.1, 1.0, 0.1, 0)}, r"into a step of \(3,\)"),
        ({"optimizer": optax.lookahead(optax.adam(0.1), 5, 0.5)}, "needs more than the search"),
        ({"objective": "total"}, "objective is 'total'"),
        ({"objective": lambda dipoles: dipoles.x}, r"returns float64 of shape \(3,\)"),
        ({"objective": lambda dipoles: 1j * dipoles.x.sum()}, "returns complex128"),
        ({"objective": TotalCoupling(6e6, WET), "start": Dipoles(0, 0)}, "nothing couples"),
        ({"objective": ActiveReflection(6e6, WET)}, "needs wires"),
        ({"objective": Gain(6e6, WET)}, "lossy ground and has no radius"),
    ],
)
def test_a_bad_request_names_its_cause(keywords, message):
    with pytest.raises(ValueError, match=message):
        request(**keywords)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: TotalCoupling([6e6, 0], WET), r"frequency\[1\] is 0"),
        (lambda: TotalCoupling([], WET), "is empty"),
        (lambda: TotalCoupling(6e6, "wet"), "give a hedjax.Ground"),
        (lambda: TotalCoupling(6e6, WET, over="max"), "over is 'max'"),
        (lambda: Gain(6e6, WET, theta=30), "theta is 30"),
        (lambda: ActiveReflection(6e6, WET, reference=-50), "reference is -50"),
    ],
)
def test_a_bad_objective_names_its_cause(make, message):
    with pytest.raises(ValueError, match=message):
        make()


def test_single_precision_is_refused():
    with jax.enable_x64(False), pytest.raises(ValueError, match="jax_enable_x64"):
        request()
