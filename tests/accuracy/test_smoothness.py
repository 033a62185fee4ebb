"""No jump in value or gradient wherever hedjax switches between forms, panels or table pieces.

The tests need not know where the switches are. Along a finely sampled line, the twelfth difference
of a smooth function vanishes, and that of a step is the step's size times a binomial coefficient.
"""

import cmath
import functools
import math

import jax
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.lib.stride_tricks import sliding_window_view

import hedjax
from tests.accuracy import strategies as some
from tests.accuracy.strategies import FREQUENCY, TOL, lossy_ground
from tests.cases import SIDE_AND_COLLINEAR

ORDER, WINDOW, WINDOWS_A_CALL = 12, 32, 16
SLOPE_TOL = 1e-6
a_few_lines = settings(some.seeded, max_examples=4)


def natural_length(name, distance, permittivity, loss, height=0.0):
    """How far one variable can move before z turns by a radian, at the least."""
    eps = complex(permittivity, -loss)
    k2 = cmath.sqrt(eps)
    ground_wave = abs(k2) if -k2.imag * 2 * math.pi * distance < 30 else 0
    if name in ("permittivity", "loss"):
        return abs(eps) / (8 + math.pi * distance * ground_wave)
    reach = distance if name == "distance" else math.hypot(distance, 2 * height)
    rate = 8 / reach + 2 * math.pi * max(1, ground_wave)
    return 1 / rate if name == "distance" else 0.5 / rate


def windows(name, start, stop, fixed):
    """Overlapping rows of evenly spaced values, and the natural length of each row."""
    rows, lengths = [], []
    while start < stop:
        lengths.append(natural_length(name, **fixed, **{name: start}))
        rows.append(start + lengths[-1] / 4 * np.arange(WINDOW))
        start = rows[-1][-ORDER]
    return np.array(rows), np.array(lengths)


def largest_step(values, scale):
    steps = abs(np.diff(values, ORDER)).max(axis=0) / math.comb(ORDER - 1, ORDER // 2)
    return np.max(steps / sliding_window_view(scale, ORDER + 1, axis=-1).max(axis=-1))


def assert_smooth(value_and_slope, name, start, stop, **fixed):
    rows, lengths = windows(name, start, stop, fixed)
    for first in range(0, len(rows), WINDOWS_A_CALL):
        part = np.arange(first, first + WINDOWS_A_CALL).clip(max=len(rows) - 1)
        zeros = np.zeros((WINDOWS_A_CALL, WINDOW))
        point = {key: zeros + value for key, value in (fixed | {name: rows[part]}).items()}
        direction = dict.fromkeys(point, zeros) | {name: zeros + lengths[part, None]}
        z, slope = map(np.asarray, value_and_slope(point, direction))
        scale = abs(z).max(axis=0)
        where = f"{name} between {rows[part].min():g} and {rows[part].max():g}"
        assert largest_step(z, scale) <= 2 * TOL, where
        assert largest_step(slope, scale + abs(slope).max(axis=0)) <= SLOPE_TOL, where


def ends(distance, *heights):
    angle = SIDE_AND_COLLINEAR[:, None, None]
    places = zip((0.0, distance), heights, strict=True)
    return [hedjax.Dipoles(x, 0.0, height, angle) for x, height in places]


@functools.partial(jax.jit, static_argnums=0)
def direct(method, point, direction):
    def z(distance, permittivity, loss, height=None):
        ground = lossy_ground(permittivity, loss)
        return hedjax.coupling(*ends(distance, height, height), FREQUENCY, ground, method)

    return jax.jvp(lambda point: z(**point), (point,), (direction,))


@jax.jit
def tabulated(table, point, direction):
    def z(distance, height=None, **_):
        return table.coupling(*ends(distance, height, height))

    return jax.jvp(lambda point: z(**point), (point,), (direction,))


@pytest.mark.parametrize("output", [0, 1], ids=["value", "slope"])
@pytest.mark.parametrize("place", [2e-4, 0.11, 1.0, 4.9])
def test_a_small_step_is_seen_anywhere(output, place):
    def wave(step, point, direction):
        distance = point["distance"][None]
        z = np.exp(-2j * math.pi * distance) / distance**3
        pair = [z, -z * (2j * math.pi + 3 / distance) * direction["distance"]]
        pair[output] = pair[output] + z * step * (distance > place)
        return pair

    line = {"name": "distance", "start": 1e-4, "stop": 5, "permittivity": 1, "loss": 0}
    assert_smooth(functools.partial(wave, 0), **line)
    with pytest.raises(AssertionError):
        assert_smooth(functools.partial(wave, 5 * (TOL, SLOPE_TOL)[output]), **line)


DRAWN = {
    "distance": some.log_uniform(1e-3, 10),
    "height": st.just(0.0) | some.log_uniform(1e-4, 1),
    "permittivity": some.log_uniform(1, 20),
    "loss": some.losses,
}
SPANS = {"distance": (1e-4, 20), "height": (0, 3), "permittivity": (0.5, 100), "loss": (0, 1e6)}


@pytest.mark.parametrize(
    ("method", "name"),
    [("surface", name) for name in SPANS if name != "height"] + [("auto", name) for name in SPANS],
)
@a_few_lines
@given(data=st.data())
def test_direct_methods(method, name, data):
    unused = (name, "height") if method == "surface" else (name,)
    fixed = {key: data.draw(values, key) for key, values in DRAWN.items() if key not in unused}
    assert_smooth(functools.partial(direct, method), name, *SPANS[name], **fixed)


@a_few_lines
@given(DRAWN["permittivity"], some.losses)
def test_a_table_in_distance(permittivity, loss):
    table = hedjax.tabulate(FREQUENCY, lossy_ground(permittivity, loss), 25.0)
    fixed = {"permittivity": permittivity, "loss": loss}
    assert_smooth(functools.partial(tabulated, table), "distance", 1e-3, 20, **fixed)


def test_a_table_over_a_range_of_heights():
    table = hedjax.tabulate(FREQUENCY, lossy_ground(10, 30), 3.0, [0.01, 0.4])
    read, media = functools.partial(tabulated, table), {"permittivity": 10, "loss": 30}
    assert_smooth(read, "distance", 1e-3, 2, height=0.03, **media)
    for distance in (0.02, 1.5):
        assert_smooth(read, "height", 0.01, 0.2, distance=distance, **media)
