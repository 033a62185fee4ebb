"""A costly function at many given points, read from Chebyshev series wherever those points crowd.

The points are halved into boxes until a short series can span each. A box that holds more points
than that series has terms is sampled, and all other points are computed one by one. Each point's
error is checked against its own value, so one near a null is computed too. All of it is NumPy.
"""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from jaxtyping import Complex, Float, Int
from numpy.polynomial.chebyshev import chebvander

from hedjax.numerics.blocks import spans
from hedjax.numerics.interpolation import chebyshev_nodes, through_nodes

Points = Float[np.ndarray, "axis point"]  # in radians of the slowest wave
Corner = Float[np.ndarray, " axis"]
Values = Complex[np.ndarray, "point component"]
Norms = Float[np.ndarray, "point norm"]
Index = Int[np.ndarray, " point"]

# These are fitted for speed alone, since every value is checked.
_MOST_TERMS, _USUAL_LEAST_TERMS = 18, 6  # along one axis
_GAIN = 2  # the points for each sample at which a series pays
_CROWD = 4096  # so many points may hide a dense cluster, however thin they are on the whole
_SECOND_MARGIN = 5.0  # the further nepers of a second attempt
_PRODUCTS = 1 << 19  # points × terms in one step of reading, which fit the processor's cache
_FLAT = 1e-13  # of the function's scale: an axis so short needs no series
_LEBESGUE = 3.0  # along one axis, a series magnifies the errors of its samples by at most this


class Smoothness(NamedTuple):
    """A function varies no faster than this within a box."""

    clearance: float  # from the box to the nearest singular point
    wavenumbers: Corner


class Function(NamedTuple):
    """The parts of a function that `read` needs."""

    exact: Callable[[Points], tuple[Values, Norms]]  # the values, and a bound for each norm's error
    norms: Callable[[Values, Points], Norms]  # the sizes that errors are measured against
    smoothness: Callable[[Corner, Corner], Smoothness]  # between a low and a high corner


class _Box(NamedTuple):
    members: Index
    low: Corner
    high: Corner
    terms: Int[np.ndarray, " axis"]

    def nodes(self) -> Points:
        """Return the places of the samples. None is outside the box, even by rounding."""
        axes = [
            np.clip(low + (high - low) * (chebyshev_nodes(terms) + 1) / 2, low, high)
            for low, high, terms in zip(self.low, self.high, self.terms, strict=True)
        ]
        return np.reshape(np.meshgrid(*axes, indexing="ij"), (len(axes), -1))

    def read(self, samples: Values, points: Points) -> tuple[Values, Values]:
        """Return the series through the `samples` at some `points`, and one row for its error."""
        axes, components = np.flatnonzero(self.terms > 1), samples.shape[1]
        series, tails = through_nodes(samples.reshape(1, *self.terms[axes], components))
        places = 2 * (points[axes].T - self.low[axes]) / (self.high - self.low)[axes] - 1
        # One matrix product sums over all the axes but the last.
        last = self.terms[axes[-1]] if len(axes) > 1 else 1
        matrix = np.ascontiguousarray(series).view(float).reshape(-1, last * 2 * components)
        values = np.empty((len(places), 2 * components))
        for some in spans(len(places), _PRODUCTS // max(matrix.shape)):
            bases = [
                chebvander(x, n - 1) for x, n in zip(places[some].T, self.terms[axes], strict=True)
            ]
            ones = np.ones((some.stop - some.start, 1))
            sums = functools.reduce(_products, bases[:-1] if last > 1 else bases, ones) @ matrix
            if last > 1:
                sums = np.einsum("pt,ptc->pc", bases[-1], sums.reshape(len(ones), last, -1))
            values[some] = sums
        return values.view(complex), sum(tails, np.zeros((1, components)))


def _products(
    first: Float[np.ndarray, "point a"], second: Float[np.ndarray, "point b"]
) -> Float[np.ndarray, "point a*b"]:
    return (first[:, :, None] * second[:, None]).reshape(len(first), -1)


def _terms_needed(width: Corner, smoothness: Smoothness, nepers: float) -> Corner:
    """Return the terms along each axis after which a series has fallen by some `nepers`.

    A singular point d off the middle of a width w makes it fall by arsinh(2d/w) a term. A wave's
    terms are J_n(kw/2), which fall as Airy's function once n is past kw/2.
    """
    clearance, wavenumbers = smoothness
    is_flat = width <= _FLAT * np.minimum(clearance, 1 / wavenumbers)
    rate = np.arcsinh(2 * (clearance + _FLAT * width.max()) / np.where(is_flat, 1, width))
    phase = wavenumbers * width / 2
    of_wave = phase + (1.06 * nepers) ** (2 / 3) * phase ** (1 / 3)
    return np.where(
        is_flat, 1, 1 + np.ceil(np.maximum(nepers / np.maximum(rate, 1e-300), of_wave + 1))
    )


def _boxes(
    function: Function, points: Points, index: Index, nepers: float
) -> tuple[list[_Box], Index]:
    """Return the boxes that are worth a series, and the points that are in none."""
    boxes, loose, pending = [], [index[:0]], [index]
    while pending:
        index = pending.pop()
        own = points.take(index, axis=1)
        low, high = own.min(axis=1), own.max(axis=1)
        width = high - low
        fewest = np.where(width > _FLAT, np.maximum(width, _USUAL_LEAST_TERMS), 1).prod()
        if len(index) < min(_GAIN * max(fewest, _USUAL_LEAST_TERMS), _CROWD):
            loose.append(index)
            continue
        terms = _terms_needed(width, function.smoothness(low, high), nepers)
        if terms.max() > _MOST_TERMS:
            axis = terms.argmax()
            is_high = own[axis] >= max(
                (low[axis] + high[axis]) / 2, np.nextafter(low[axis], np.inf)
            )
            pending += [index[is_high], index[~is_high]]
        elif len(index) >= _GAIN * terms.prod():
            boxes.append(_Box(index, low, high, terms.astype(int)))
        else:
            loose.append(index)
    return boxes, np.concatenate(loose)


def read(function: Function, points: Points, tol: float, aim: float) -> tuple[Values, Norms]:
    """Return what `function.exact(points)` does.

    The series are laid out for an error of `aim`. A value is kept if it holds `tol` of its norms.
    """
    left = np.arange(points.shape[1])
    for attempt, margin in enumerate((0, _SECOND_MARGIN, None)):
        boxes, loose = list[_Box](), left
        if margin is not None:
            boxes, loose = _boxes(function, points, left, margin - math.log(aim))
        # All go in one call, since the function may itself gain from having many points.
        groups = [points[:, loose], *(box.nodes() for box in boxes)]
        starts = np.cumsum([group.shape[1] for group in groups[:-1]], dtype=int)
        (own, *samples), (own_errors, *sample_errors) = (
            np.split(each, starts) for each in function.exact(np.concatenate(groups, axis=1))
        )
        if not attempt:
            values = np.empty((len(left), own.shape[1]), complex)
            errors = np.empty((len(left), own_errors.shape[1]))
        values[loose], errors[loose], missed = own, own_errors, [left[:0]]
        for box, sampled, bounds in zip(boxes, samples, sample_errors, strict=True):
            inside = points.take(box.members, axis=1)
            found, tails = box.read(sampled, inside)
            error = function.norms(tails, inside)
            error = error + _LEBESGUE ** np.sum(box.terms > 1) * bounds.max(axis=0)
            values[box.members], errors[box.members] = found, error
            missed.append(box.members[~(error <= tol * function.norms(found, inside)).all(axis=1)])
        if not len(left := np.concatenate(missed)):
            break
    return values, errors
