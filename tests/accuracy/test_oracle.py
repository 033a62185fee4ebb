"""The judge itself: the oracle against values from another integration, and the file it wrote."""

import numpy as np
import pytest

from tests.cases import assert_within, integrated, stored
from tests.data.make_cases import all_cases
from tests.oracle import Case


def inputs(cases):
    return [Case(*(row[field] for field in Case._fields)) for row in cases]


def test_the_oracle_agrees_with_the_reference_values():
    sample = stored("reference")[::16]
    assert_within(3e-13, integrated(inputs(sample)).z, sample)


def test_the_stored_cases_are_those_that_the_generator_draws():
    cases = stored()
    cases = cases[cases.kind != "reference"]
    kinds, drawn = zip(*all_cases(), strict=True)
    assert list(cases.kind) == list(kinds)
    np.testing.assert_allclose(inputs(cases), drawn, rtol=1e-14)


def test_the_stored_values_are_those_that_the_oracle_gives():
    cases = stored()
    sample = cases[np.unique(cases.kind, return_index=True)[1]]
    assert_within(3e-13, integrated(inputs(sample)).z, sample)


@pytest.mark.parametrize("fault", [1 + 2e-8, np.nan])
def test_one_bad_value_fails_the_comparison(fault):
    cases = stored("surface")
    z = cases.z.copy()
    z[7] *= fault
    with pytest.raises(AssertionError, match="1 of 250 over 1e-08"):
        assert_within(1e-8, z, cases)
