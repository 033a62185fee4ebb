"""Hypothesis strategies, and the short way to call hedjax that the property tests share."""

import math

import numpy as np
from hypothesis import Phase, settings
from hypothesis import strategies as st

import hedjax
from tests.cases import EPSILON_0, LIGHT

TOL = 1e-8
FREQUENCY = LIGHT  # so that lengths in metres are in wavelengths

seeded = settings(
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    phases=[Phase.explicit, Phase.generate, Phase.shrink],
)


def log_uniform(low, high):
    return st.floats(math.log(low), math.log(high)).map(math.exp)


def lossy_ground(permittivity, loss, permeability=None):
    """`loss` is σ/ωε0."""
    return hedjax.Ground(permittivity, loss * 2 * math.pi * FREQUENCY * EPSILON_0, permeability)


angles = st.floats(-math.pi, math.pi)
distances = log_uniform(1e-4, 600)
heights = st.none() | st.just(0.0) | log_uniform(1e-4, 5)
permittivities = log_uniform(1, 100)
losses = st.just(0.0) | log_uniform(1e-6, 1e6)
grounds = st.builds(lossy_ground, permittivities, losses, st.none() | log_uniform(0.5, 5))


@st.composite
def pairs(draw, distances=distances, heights=heights):
    distance, bearing = draw(distances), draw(angles)
    offset = distance * math.cos(bearing), distance * math.sin(bearing)
    return [hedjax.Dipoles(*place, draw(heights), draw(angles)) for place in ((0.0, 0.0), offset)]


def coupling(a, b, ground):
    return complex(hedjax.coupling(a, b, FREQUENCY, ground))


def scale(a, b, ground):
    """max(|z_side|, |z_collinear|), to which `tol` refers."""
    angle = math.atan2(b.y - a.y, b.x - a.x) + np.array([math.pi / 2, 0])
    return abs(
        hedjax.coupling(a.replace(angle=angle), b.replace(angle=angle), FREQUENCY, ground)
    ).max()
