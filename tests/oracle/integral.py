"""The integrals over v, along a path that needs no knowledge of where the poles are.

No pole or branch cut of a passive stack lies in 0 < arg v < 45°, or has Re v² > 1.21 max|k|². So
the path rises within that sector to a height of a few 1/r, and runs level until it is past that
bound. Where J(vr) oscillates it is split into Hankel functions, whose factors exp(±jvr) are
integrated exactly (Filon's method), and at the end the two halves leave at ±45°. Panels are halved
until their Legendre series have converged, so each pole near the path costs only log r.
"""

import cmath
import functools
import itertools
import math

import numpy as np
from flint import acb, acb_mat, acb_poly, arb, ctx

AGREEMENT = 1e-14
_MOST_PANELS = 20_000
_J = acb(0, 1)
# Which parts of J a panel holds: all of it, or those that go as exp(sign·jvr).
_WHOLE, _HALVES = (0,), (1, -1)


class Integral:
    """The five integrals of a stack, with an integrand that is good to `digits`."""

    def __init__(self, stack, digits):
        self.stack, self.r, self.digits = stack, stack.r, digits
        self.cutoff = digits * math.log(10) + 12  # exp(−this) is negligible
        self.nodes, self.analysis, self.last_terms = _legendre(digits, ctx.prec)

    def path(self, slope, lift, stretch):
        """Legs as (start, end, signs), no longer than an octave."""
        stack, r = self.stack, float(self.r)
        wavenumbers = [cmath.sqrt(complex(square)) for square in stack.squares]
        branch_points = [1] if stack.perfect else [1, wavenumbers[-1]]
        height, split = (lift / r, self.cutoff / 2 / r) if r else (math.inf, math.inf)
        past_poles = 1.5 * max(map(abs, wavenumbers))
        dead = stack.attenuation(0) + self.cutoff + 10  # the 10 covers the powers of v
        start, x = 0j, stretch * min(0.4 * min(map(abs, wavenumbers)), split / 8)
        while start.real < max(split, past_poles):
            end = complex(x, min(slope * x, height))
            for piece in _graded(start, end, branch_points):
                if stack.attenuation(piece[0]) > dead:
                    return
                yield *piece, _HALVES if start.real >= split else _WHOLE
            start, x = end, 2 * x
        for sign in _HALVES:
            step = complex(1, sign) * (self.cutoff + 10) / r / 4
            for near, far in ((0, 1), (1, 2), (2, 4)):
                yield start + near * step, start + far * step, (sign,)

    def refined(self, legs, scales):
        """The integrals to `AGREEMENT` of their scales, or None if that needs more digits."""
        panels = [self._panel(*leg) for leg in legs]
        while len(panels) < _MOST_PANELS:
            _, values, errors, sizes = zip(*panels, strict=True)
            total = sum(values[1:], values[0]).entries()
            allowed = AGREEMENT * scales(rounded(total))
            if np.any(10.0**-self.digits * sum(sizes) > allowed + AGREEMENT * sum(errors)):
                return None
            rough = ~np.all(np.array(errors) <= allowed / 4, axis=1)
            if not rough.any():
                return [value.mid() for value in total]
            halved = [
                self._panel(*half, signs)
                for (start, end, signs), *_ in itertools.compress(panels, rough)
                for half in itertools.pairwise((start, (start + end) / 2, end))
            ]
            panels = [*itertools.compress(panels, ~rough), *halved]
        return None

    def _panel(self, start, end, signs):
        """(leg, its five integrals, their errors, their sizes before anything cancels)."""
        middle, half = (acb(end) + acb(start)) / 2, (acb(end) - acb(start)) / 2
        points = [(middle + half * node).mid() for node in self.nodes]
        spectra = [self.stack.spectra(v) for v in points]
        value, error, size = acb_mat(1, 5), 0, 0
        for sign in signs:
            rows = []
            bessels = self._bessels([(v * self.r).mid() for v in points], sign)
            for (tm, te, vertical, up, along), (j0, j1, ratio) in zip(
                spectra, bessels, strict=True
            ):
                both = (tm - te) * ratio
                rows.append([te * j0 + both, tm * j0 - both, vertical * j0, up * j1, along * j1])
            samples, rate = acb_mat(rows), sign * self.r
            weights = _moments(rate * half, len(points)) * self.analysis
            value += weights * samples * (half * (_J * rate * middle).exp())
            reach = abs(end - start) * math.exp(max(-float(rate) * v.imag for v in (start, end)))
            last = abs(rounded((self.last_terms * samples).entries())).reshape(-1, 5)
            error += reach * last.sum(axis=0)
            size += reach * np.max([abs(rounded(rows[i])) for i in (0, len(rows) // 2, -1)], 0)
        return (start, end, signs), value, error, size

    def _bessels(self, arguments, sign):
        """(J0, J1, J1/x), or their parts that go as exp(sign·jx), without that factor."""
        if self.r == 0:
            return [(1, 0, 0.5)] * len(arguments)
        sizes = [abs(complex(x)) for x in (arguments[0], arguments[-1])]
        if sign == 0:
            with ctx.extraprec(int(1.5 * max(sizes))):  # the power series cancels by exp|x|
                pairs = [(x.bessel_j(0), x.bessel_j(1)) for x in arguments]
        else:
            first, second = _hankel(int(4 * math.log2(min(sizes))), self.cutoff, ctx.prec)
            turn, pairs = acb(0, sign), []
            constant = acb(-sign / 4).exp_pi_i() / (2 * arb.pi()).sqrt()
            for x in arguments:
                envelope, y = constant * x.rsqrt(), turn / x
                pairs.append((envelope * first(y), -turn * envelope * second(y)))
        return [(j0, j1, j1 / x) for (j0, j1), x in zip(pairs, arguments, strict=True)]


def _moments(omega, count):
    """The row of ∫ P_n(t) exp(jωt) dt on [−1, 1], which is 2 jⁿ times a spherical Bessel j_n(ω)."""
    if omega == 0:
        return acb_mat([[2] + [0] * (count - 1)])
    omega = omega.mid()
    # Each step of the upward recurrence may lose a factor of 2n/ω, and it gains as little.
    with ctx.extraprec(int(2 * count * math.log2(2 + 2 * count / abs(complex(omega))))):
        sine, cosine = omega.sin_cos()
        step = _J / omega
        moments = [2 * sine / omega, 2 * step * (sine / omega - cosine)]
        for n in range(1, count - 1):
            moments.append(moments[-2] + (2 * n + 1) * step * moments[-1])
    return acb_mat([moments]).mid()


@functools.cache
def _hankel(quarter_octave, cutoff, _precision):
    """Hankel's series (DLMF 10.17.5-6) for orders 0 and 1, as polynomials in ±j/x."""
    x = 2 ** (quarter_octave / 4)
    polynomials = []
    for order in (0, 1):
        terms = [arb(1)]
        while (k := len(terms)) < 2 * x and abs(terms[-1]) > arb(x) ** (k - 1) * math.exp(-cutoff):
            terms.append(terms[-1] * (4 * order**2 - (2 * k - 1) ** 2) / (8 * k))
        polynomials.append(acb_poly(terms))
    return polynomials


@functools.cache
def _legendre(order, _precision):
    """Gauss nodes, the matrix from values there to a Legendre series, and its last two rows."""
    with ctx.extraprec(2 * order):
        rule = [arb.legendre_p_root(order, i, weight=True) for i in range(order)]
        rows = [[(n + 0.5) * w * t.mid().legendre_p(n) for t, w in rule] for n in range(order)]
    return [t for t, _ in rule], acb_mat(rows).mid(), acb_mat(rows[-2:]).mid()


def _graded(start, end, points):
    """Halve a leg until the Bernstein ellipse of size 3 round each piece is clear of the points."""
    middle, axis = (start + end) / 2, (3 + 1 / 3) * abs(end - start) / 2
    if all(abs(point - start) + abs(point - end) >= axis for point in points):
        return [(start, end)]
    return _graded(start, middle, points) + _graded(middle, end, points)


def rounded(values):
    return np.array([complex(value) for value in values])
