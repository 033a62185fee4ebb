"""Each limit that docs/accuracy.md states: a value just inside, and a refusal just outside."""

import math

import jax
import numpy as np
import pytest

import hedjax
from tests.accuracy.strategies import FREQUENCY, lossy_ground
from tests.cases import EPSILON_0, assert_within, computed, integrated
from tests.oracle import Case

ORDINARY = Case(FREQUENCY, permittivity=10.0, conductivity=0.0, distance=1.0)
MOST_CONDUCTIVE = 1e18 * 2 * math.pi * FREQUENCY * EPSILON_0
# (method, field, limit, a factor that takes it outside, what the message names)
LIMITS = [
    ("auto", "distance", 1e4, 1.001, "past the 10000 wavelengths"),
    ("rayleigh", "distance", 300, 1.001, 'past the 300 wavelengths.*method="auto"'),
    ("auto", "distance", 1e-15, 0.999, "distance.*at least"),
    ("auto", "height_n", 100, 1.001, "height.*at most"),
    ("auto", "permittivity", 0.01, 0.999, "permittivity.*at least 0.01"),
    ("auto", "conductivity", MOST_CONDUCTIVE, 1.001, "lower the conductivity"),
    ("auto", "permeability", 0.01, 0.999, "permeability.*0.01 to 100"),
    ("auto", "permeability", 100, 1.001, "permeability.*0.01 to 100"),
    ("surface", "permeability", 1, 1.001, 'permeability.*method="auto"'),
]


def arguments(case):
    a = hedjax.Dipoles(0.0, 0.0)
    b = hedjax.Dipoles(case.distance, 0.0, case.height_n)
    ground = hedjax.Ground(case.permittivity, case.conductivity, case.permeability)
    return a, b, case.frequency, ground


@pytest.mark.parametrize(("method", "field", "limit", "factor", "message"), LIMITS)
def test_tol_holds_at_a_limit_and_past_it_is_an_error(method, field, limit, factor, message):
    cases = integrated([ORDINARY._replace(**{field: limit})])
    assert_within(1e-8, computed(cases, method), cases)
    with pytest.raises(ValueError, match=message):
        hedjax.coupling(*arguments(ORDINARY._replace(**{field: limit * factor})), method)


def test_past_a_limit_a_traced_element_is_nan_and_its_neighbours_are_not():
    cases = [
        ORDINARY._replace(**{field: value})
        for method, field, limit, factor, _ in LIMITS
        if method == "auto"
        for value in (limit, limit * factor)
    ]
    z = jax.jit(hedjax.coupling)(*arguments(Case(*np.transpose(cases))))
    np.testing.assert_allclose(z[::2], hedjax.coupling(*arguments(Case(*np.transpose(cases[::2])))))
    assert np.isnan(z[1::2]).all()


@pytest.mark.parametrize("tol", [9e-11, 0.11])
def test_a_tol_outside_its_range_is_refused(tol):
    with pytest.raises(ValueError, match=r"tol is .* from 1e-10.* to 0\.1"):
        hedjax.coupling(*arguments(ORDINARY), tol=tol)


def test_a_phase_that_rounding_blurs_is_refused_until_tol_is_loosened():
    cases = integrated([ORDINARY._replace(permittivity=81.0, distance=9000.0)])
    with pytest.raises(ValueError, match=r"tol=1e-10 cannot be reached.*loosen tol"):
        computed(cases, tol=1e-10)
    assert_within(1e-9, computed(cases, tol=1e-9), cases)


def test_a_table_refuses_what_it_does_not_cover():
    table = hedjax.tabulate(FREQUENCY, lossy_ground(10, 30), 2.0, min_distance=0.5)
    for distance, message in ((2.001, "max_distance"), (0.499, "min_distance")):
        with pytest.raises(ValueError, match=message):
            table.coupling(hedjax.Dipoles(0.0, 0.0), hedjax.Dipoles(distance, 0.0))
