"""Eq. (1)-(2) in multiple precision: the slow reference that hedjax is held to.

It shares no code with hedjax, extracts nothing, and takes another contour. The path rises from 0
to a small height and runs parallel to the real axis, so it never leaves the proper sheet, and no
pole or branch cut has to be accounted for. Where J(vr) oscillates it is split into Hankel
functions, whose factors exp(±jvr) are integrated exactly (Filon's method). That keeps the cost
logarithmic in distance. Well past both branch points the two halves leave along their lines of
steepest descent.

Every value is computed on two paths at two precisions, and is returned only once they agree.
"""

import cmath
import functools
import math
from typing import NamedTuple

from flint import acb, acb_poly, arb, arb_mat, ctx

AGREEMENT = 1e-14
# (decimal digits, height of the path in units of about 1/r), tried in turn.
_ATTEMPTS = ((20, 2.0), (25, 1.5), (32, 2.0), (40, 1.5), (50, 2.0), (62, 1.5))


class Case(NamedTuple):
    """Two dipoles and their media, in SI units. Each float is taken as exact."""

    frequency: float
    permittivity: float
    conductivity: float
    distance: float
    height_m: float = 0.0
    height_n: float = 0.0
    permeability: float = 1.0
    upper_permittivity: float = 1.0
    upper_permeability: float = 1.0


def radial_couplings(case, resistance=False):
    """(z_side, z_collinear). With `resistance`, Re z_side holds its own precision too."""
    previous = None
    for digits, lift in _ATTEMPTS:
        with ctx.workprec(int(3.33 * digits) + 45):
            side, collinear = _evaluate(case, digits, lift)
        if previous is not None:
            change = max(abs(side - previous[0]), abs(collinear - previous[1]))
            agreed = change <= AGREEMENT * max(abs(side), abs(collinear))
            if resistance:
                agreed &= abs(side.real - previous[0].real) <= AGREEMENT * abs(side.real)
            if agreed:
                return side, collinear
        previous = side, collinear
    raise ArithmeticError(f"the two contours do not agree for {case}")


def _evaluate(case, digits, lift):
    frequency, eps2, sigma, distance, height_m, height_n, mu2, eps1, mu1 = (
        arb(float(value)) for value in case
    )
    omega = 2 * arb.pi() * frequency
    k1 = omega / 299_792_458 * (eps1 * mu1).sqrt()
    eps = acb(eps2, -sigma / (omega * arb("8.8541878188e-12"))) / eps1
    r, zeta = k1 * distance, k1 * (height_m + height_n)

    ground = _Integral(r, zeta, eps, mu2 / mu1, digits).along_path(lift)
    direct, image = _free_space(r, k1 * (height_m - height_n)), _free_space(r, zeta)
    return [complex(d - i - 1.5j * g) for d, i, g in zip(direct, image, ground, strict=True)]


def _free_space(r, rise):
    slant = (r * r + rise * rise).sqrt()
    wave = 1.5j * acb(0, -slant).exp() / slant
    side = wave * acb(1 - slant**-2, -1 / slant)
    return side, side - wave * acb(1 - 3 * slant**-2, -3 / slant) * (r * r) / (slant * slant)


class _Integral:
    """The integrals of Eq. (2), side by side and collinear, to `digits` of their largest part."""

    def __init__(self, r, zeta, eps, mu, digits):
        self.r, self.zeta, self.eps, self.mu = r, zeta, eps, mu
        self.k2 = (eps * mu).sqrt()
        self.digits = digits
        self.cutoff = digits * math.log(10) + 12  # exp(−this) is negligible
        self.order = math.ceil(digits / math.log10(4))
        self.nodes, self.weights, self.legendre = _gauss(self.order, ctx.prec)
        self.filon_weights = functools.cache(self._filon_weights)

    def along_path(self, lift):
        r, zeta, k2 = float(self.r), float(self.zeta), abs(complex(self.k2))
        # Corners are short binary fractions, so that halving a panel is exact.
        height = lift * _power_of_two(min(0.1 * min(1, k2), 0.5 / r if r else 1))
        split = _power_of_two(self.cutoff / 2 / r) if r else math.inf
        # Past twice the larger wavenumber, neither denominator can vanish.
        end = max(split, _power_of_two(2 * max(1, k2)))
        dead = math.hypot(1, self.cutoff / zeta) if zeta else math.inf
        end, has_tail = (end, True) if end < dead else (_power_of_two(dead), False)
        corner, middle, last = (complex(x, height) for x in (height, min(split, end), end))

        parts = [
            self._bessel_panel(*panel)
            for leg in ((0j, corner), *_octaves(corner, middle))
            for panel in self._panels(*leg, ellipse=2.2, phase=self.order, rate=r, dead=dead)
        ]
        for leg in _octaves(middle, last):
            panels = self._panels(*leg, ellipse=4, phase=self.order / 3, rate=0, dead=dead)
            parts += [self._filon_panel(*panel) for panel in panels]
        if has_tail:
            parts += [self._tail(last, sign) for sign in (1, -1)]
        return _total(parts)

    def _panels(self, start, end, *, ellipse, phase, rate, dead):
        """Halve a leg until each piece is clear of the singularities and turns little phase."""
        if start.real >= dead:
            return
        middle, half = (start + end) / 2, (end - start) / 2
        k2 = complex(self.k2)
        singular = [1, -1, k2, -k2] + ([0] if rate == 0 and self.r > 0 else [])
        clear = all(_ellipse((point - middle) / half) >= ellipse for point in singular)
        gamma_change = abs(cmath.sqrt(end**2 - 1) - cmath.sqrt(start**2 - 1 + 0j))
        if clear and rate * abs(end - start) + float(self.zeta) * gamma_change <= phase:
            yield acb(middle), acb(half)
            return
        for piece in ((start, middle), (middle, end)):
            yield from self._panels(*piece, ellipse=ellipse, phase=phase, rate=rate, dead=dead)

    def _integrands(self, v, j0, j1_over_x):
        gamma1 = (v - 1).sqrt() * (v + 1).sqrt()
        gamma2 = (v - self.k2).sqrt() * (v + self.k2).sqrt()
        p = gamma1 * gamma2 / (self.eps * gamma1 + gamma2)
        q = self.mu / (self.mu * gamma1 + gamma2)
        common = 2 * v * (-gamma1 * self.zeta).exp()
        j1_slope = j0 - j1_over_x
        return common * (p * j1_over_x - q * j1_slope), common * (p * j1_slope - q * j1_over_x)

    def _bessel_panel(self, middle, half):
        parts = []
        for node, weight in zip(self.nodes, self.weights, strict=True):
            v = (middle + half * node).mid()
            x = (v * self.r).mid()
            j0, j1_over_x = (x.bessel_j(0), x.bessel_j(1) / x) if self.r > 0 else (1, 0.5)
            parts.append(self._integrands(v, j0 * weight * half, j1_over_x * weight * half))
        return _total(parts)

    def _filon_panel(self, middle, half):
        wave = (1j * middle * self.r).exp()
        rising, falling = half * wave, half / wave
        parts = []
        for node, weight in zip(self.nodes, self.filon_weights(float(half.real)), strict=True):
            v = (middle + half * node).mid()
            j0, j1_over_x = self._waves(v, rising * weight, falling * weight.conjugate())
            parts.append(self._integrands(v, j0, j1_over_x))
        return _total(parts)

    def _filon_weights(self, half):
        """Weights for ∫ f(t) exp(jωt) dt on [−1, 1], from the Legendre series of f."""
        omega = (self.r * half).mid()
        scale = (arb.pi() / (2 * omega)).sqrt()
        moments = arb_mat(self.order, 2)
        with ctx.extraprec(2 * self.order):
            for n in range(self.order):
                moments[n, n % 2] = (-1) ** (n // 2) * (2 * n + 1) * scale * omega.bessel_j(n + 0.5)
        series = self.legendre * moments
        return [weight * acb(series[i, 0], series[i, 1]) for i, weight in enumerate(self.weights)]

    def _tail(self, start, sign):
        """The half of J that goes as exp(sign·jvr), along the ray on which it decays fastest."""
        half = self.cutoff / 8 / acb(self.zeta, -sign * self.r)
        parts = []
        for panel in range(4):
            for node, weight in zip(self.nodes, self.weights, strict=True):
                v = (start + half * (2 * panel + 1 + node)).mid()
                wave = weight * half * (sign * 1j * v * self.r).exp()
                waves = self._waves(v, wave, 0) if sign > 0 else self._waves(v, 0, wave)
                parts.append(self._integrands(v, *waves))
        return _total(parts)

    def _waves(self, v, rising, falling):
        """J0 and J1/x by Hankel's expansion, with exp(jx) and exp(−jx) replaced by the weights."""
        x = v * self.r
        inverse = 1 / x
        square = inverse * inverse
        turn, p0, q0, p1, q1 = _hankel(int(math.log2(abs(complex(x))) * 4), self.cutoff, ctx.prec)
        up, down = rising / turn, falling * turn
        cosine, sine = up + down, (down - up) * 1j
        envelope = (inverse / (2 * arb.pi())).sqrt()
        j0 = p0(square) * cosine - q0(square) * inverse * sine
        j1 = p1(square) * sine + q1(square) * inverse * cosine
        return envelope * j0, envelope * j1 * inverse


@functools.cache
def _hankel(quarter_octave, cutoff, _precision):
    """exp(jπ/4), and P and xQ of DLMF 10.17.3 for orders 0 and 1 as polynomials in 1/x²."""
    x = 2 ** (quarter_octave / 4)
    polynomials = []
    for order in (0, 1):
        terms = [arb(1)]
        while (k := len(terms)) < 2 * x and abs(terms[-1]) > arb(x) ** (k - 1) * math.exp(-cutoff):
            terms.append(terms[-1] * (4 * order**2 - (2 * k - 1) ** 2) / (8 * k))
        signed = [(-1) ** (k // 2) * term for k, term in enumerate(terms)]
        polynomials += [acb_poly(signed[::2]), acb_poly(signed[1::2])]
    return acb(0.25).exp_pi_i(), *polynomials


@functools.cache
def _gauss(order, _precision):
    """Gauss-Legendre nodes and weights, and the Legendre polynomials at the nodes."""
    nodes, weights = zip(
        *(arb.legendre_p_root(order, i, weight=True) for i in range(order)), strict=True
    )
    with ctx.extraprec(2 * order):
        legendre = arb_mat([[node.mid().legendre_p(n) for n in range(order)] for node in nodes])
    return nodes, weights, legendre


def _ellipse(point):
    """The size of the Bernstein ellipse round [−1, 1] that passes through a point."""
    return abs(point + cmath.sqrt(point - 1) * cmath.sqrt(point + 1))


def _power_of_two(least):
    return 2.0 ** math.ceil(math.log2(least))


def _octaves(start, end):
    """A level leg cut at each power of two, so that its pieces can be halved without rounding."""
    while start.real < end.real:
        cut = complex(min(_power_of_two(1.25 * start.real), end.real), end.imag)
        yield start, cut
        start = cut


def _total(pairs):
    return [sum(column) for column in zip(*pairs, strict=True)]
