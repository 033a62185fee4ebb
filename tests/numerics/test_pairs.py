import itertools

import numpy as np
import pytest

from hedjax.numerics import pairs


@pytest.mark.parametrize("count", [1, 2, 5, 6])
def test_every_pair_counts_once(count):
    expected = list(itertools.combinations(range(count), 2))
    assert sorted(zip(*pairs.listed(count), strict=True)) == expected
    values = 1.0 + np.arange(count) ** 2
    products = values * pairs.partners(values)
    assert (products * pairs.pair_weights(count)).sum() == sum(
        values[[*p]].prod() for p in expected
    )
    np.testing.assert_array_equal(
        pairs.to_matrix(np.vstack([values**2, products])), np.outer(values, values)
    )
