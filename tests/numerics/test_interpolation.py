import jax
import numpy as np
import pytest

from hedjax.numerics import interpolation


def waves(patch, points):
    """Three components. Patch 1 varies 30 times as fast along the first axis alone."""
    phase = (1 + 29 * patch) * points[:, 0] + points[:, 1:].sum(axis=1)
    return np.stack([np.exp(1j * phase), np.cos(phase), 1 / (1.5 - points[:, -1])], axis=-1)


def fitted(axes, allowed=1e-9, max_cells=1000):
    def sample(patch, points):
        return waves(patch, points), np.full((len(patch), 3), allowed)

    return interpolation.fit(sample, np.ones((2, axes)), 12, max_cells)


@pytest.mark.parametrize("axes", [1, 2, 3])
def test_fresh_points_are_within_the_error_allowed(axes):
    random = np.random.default_rng(axes)
    patch, points = random.integers(0, 2, 300), random.random((300, axes))
    points[:2] = [[0.0], [1.0]]
    table = fitted(axes)
    values = jax.jit(lambda t, p, x: t.evaluate(*t.locate(p, list(x.T))))(table, patch, points)
    assert abs(np.transpose(values) - waves(patch, points)).max() < 1e-9


def test_only_the_axis_that_misses_is_cut_finer():
    pieces = fitted(2).pieces
    assert pieces[1, 0] > 5 * pieces[0, 0]
    assert pieces[1, 1] == pieces[0, 1]


@pytest.mark.parametrize(
    ("changes", "message"),
    [({"max_cells": 3}, "over 3 cells"), ({"allowed": 1e-20}, "cannot hold")],
)
def test_a_fit_that_fails_says_so(changes, message):
    with pytest.raises(interpolation.FitError, match=message):
        fitted(1, **changes)
