"""The path for any stack, which stays clear of wherever `poles` says that a pole may lie.

The arc climbs from 0 through the middle of the sector that has no poles, and then runs level to
where the legs start. Above the real axis no exp(−γd) exceeds 1, so a panel whose ellipse stays
there needs to follow neither the layers nor the heights. See `panels` for the terms.

A self term returns to the real axis instead, where rounding cannot mix a large reactance into a
small resistance. A smooth window then ends its integral in place of the legs.
"""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from hedjax.model.media import AllMedia
from hedjax.numerics import bessel
from hedjax.sommerfeld import panels
from hedjax.sommerfeld.layered import poles
from hedjax.sommerfeld.panels import CLEARANCE, DOWN_RIGHT, UP_RIGHT, Leg, Path, Scales
from hedjax.sommerfeld.problem import Problem, ViaLayers

_SLOPE = 1 / poles.WEDGE  # 22.5°
_SINE, _COSINE = math.sin(math.pi / 8), math.cos(math.pi / 8)
# The arc's height times r. The panels grow in proportion, and the rounding as its exponential.
_HIGH, _LOW = bessel.MAX_IMAGINARY, 1.2  # about where the rounding of the sum is least
# Fitted for speed alone, since a pass that misses tol is repeated at the finest precision: the
# nepers beyond tol, and the power of the distance by which the terms exceed their sum.
_PRECISION_MARGIN, _CANCELLATION_POWER = 5.0, 1.25
# The first panel's length, and the same times r. It is tested, and shortened if it fails.
_OPENING, _OPENING_PHASE = 0.25, 3.0
_WINDOW_MARGIN = 8.0  # nepers beyond tol, for the integrand's growth as v²


class Ramp(NamedTuple):
    """v = t + j min(`_SLOPE` · t, height, `_SLOPE` · (landing − t)), and real past `landing`."""

    height: Array
    landing: Array
    guided: Array  # where the wedge of poles starts
    end: Array
    opening: Array
    window: tuple[Array, Array] | None  # its middle and its width
    echo: Array  # the phase down through the layers and back, times what loss leaves of that wave

    def _corners(self) -> tuple[Array, Array, Array]:
        run = self.height / _SLOPE
        return run, self.landing - run, self.landing

    def point(self, t: Array) -> tuple[Array, Array]:
        """v, and its derivative times the window."""
        top, drop, landing = self._corners()
        lift = jnp.clip(_SLOPE * jnp.minimum(t, landing - t), 0, self.height)
        slope = jnp.where(t < top, _SLOPE, jnp.where((t >= drop) & (t < landing), -_SLOPE, 0))
        weight = jnp.ones_like(lift)
        if self.window is not None:
            weight = 0.5 * lax.erfc((t - self.window[0]) / self.window[1])
        return lax.complex(t, lift), lax.complex(weight, weight * slope)

    def echo_phase(self, v: Array) -> Array:
        """The same at v = x + jy. There an echo of phase φ is down by exp(−φxy/k²), so the product
        is under k²/xy. Past the guided waves it is evanescent."""
        lifted = jnp.minimum(self.echo, self.guided**2 / (v.real * v.imag))
        return jnp.where((v.imag > 0) | (v.real < self.guided), lifted, 0)

    def panel(self, scales: Scales, t: Array) -> Array:
        v, tangent = self.point(t)
        sine = _SINE * jnp.sign(tangent.imag)
        cosine, minor = jnp.sqrt(1 - sine * sine), jnp.sqrt(scales.ellipses[0] ** 2 - 1)

        def beside(distance: Array, parting: Array) -> Array:
            """The panel whose ellipse touches a line that it leaves at an angle of this sine."""
            return 2 * distance / (jnp.hypot(minor, parting) - parting)

        wedge = beside(
            (t - self.guided) * _SINE + v.imag * _COSINE, sine * _COSINE + cosine * _SINE
        )
        diagonal = beside((t - v.imag) * UP_RIGHT.real, (cosine - sine) * UP_RIGHT.real)
        length = jnp.minimum(jnp.maximum(beside(v.imag, sine), wedge), diagonal)
        length = cosine * jnp.minimum(length, panels.resolving(scales, v, scales.precision))
        length = jnp.where(t == 0, self.opening, length)
        for corner in self._corners():
            length = jnp.where(corner > t, jnp.minimum(length, corner - t), length)
        return length


def _shortest_way(problem: Problem, media: AllMedia) -> tuple[Array, Array, Array]:
    """For the least way of a wave up and down: its length, its loss in nepers, and its phase."""
    route, k = problem.route, jnp.sqrt(media.eps * media.mu)
    number = jnp.arange(k.shape[-1])
    if isinstance(route, ViaLayers):
        (upper, b_near, b_far), (lower, a_near, a_far) = jax.tree.map(
            lambda x: x[:, None], route[1::-1]
        )
        # The padding of the layers stands between the last of them and the half-space.
        last = (media.thickness > 0).sum(axis=-1, keepdims=True)
        upper, lower = (jnp.where(x > last, number[-1], x) for x in (upper, lower))
        around = a_near + b_near
        around = jnp.where(
            (lower > 0) & (lower <= last), jnp.minimum(around, a_far + b_far), around
        )
        across = jnp.where(
            number == lower, a_far, jnp.where(number == upper, b_near, media.thickness)
        )
        way = jnp.where(
            (number >= upper) & (number <= lower), jnp.where(upper == lower, around, across), 0
        )
    else:
        above, below = (0, None) if route is None else (route.above[:, None], route.below)
        way = jnp.where(number == 0, above, 0 if below is None else below[:, None]) + 0 * k.real
    return way.sum(axis=-1), -(k.imag * way).sum(axis=-1), (jnp.abs(k) * way).sum(axis=-1)


def plan(problem: Problem, active: Array, tol: Array, self_term: bool, finest: Array) -> Path:
    """`finest` asks for all the precision that rounding allows."""
    problem = lax.stop_gradient(problem)
    media = problem.stack.all_media()
    way, loss, phase = _shortest_way(problem, media)
    r = jnp.maximum(jnp.sqrt(problem.r2), panels.LEAST_SLANT * way)
    attenuation = jnp.minimum(loss, panels.most_attenuation(r))
    wanted = -jnp.log(tol)
    precision = wanted + _PRECISION_MARGIN + _CANCELLATION_POWER * jnp.log1p(r + way)
    precision = jnp.where(
        finest, panels.FINEST_PRECISION, jnp.minimum(precision, panels.FINEST_PRECISION)
    )
    depth = precision + panels.DEPTH_MARGIN - _PRECISION_MARGIN
    deepest = (depth + attenuation) / r
    guided, passed = poles.reach(media, deepest)

    # Re γ ≥ √(Re v² − Re εμ), and the ramp takes the factor 1 − _SLOPE² off Re v².
    stays_above = problem.route is None or (
        not isinstance(problem.route, ViaLayers) and problem.route.below is None
    )
    densest = 1 if stays_above else jnp.sqrt((media.eps.real * media.mu).max(axis=-1))
    faded = jnp.hypot(densest, (depth + attenuation) / way) / math.sqrt(1 - _SLOPE**2)

    height = jnp.where(finest, _LOW, _HIGH) / r
    split = jnp.maximum(passed + CLEARANCE / r, bessel.ASYMPTOTIC_RADIUS / r)
    landing, window, end = jnp.full_like(r, jnp.inf), None, split
    if self_term:
        landing = guided + jnp.minimum(guided, 2 * height / _SLOPE)
        height = jnp.minimum(height, 0.5 * _SLOPE * landing)
        # erfc((v − middle)/width)/2 changes the integral by exp(−(width · r)²/4) = exp(−nepers).
        nepers = wanted + _WINDOW_MARGIN
        middle = jnp.maximum(passed, landing) + 2 * nepers / r
        window, end = (middle, 2 * jnp.sqrt(nepers) / r), middle + 2 * nepers / r
    opening = jnp.minimum(_OPENING, _OPENING_PHASE / r)
    k = jnp.sqrt(media.eps * media.mu)
    echo = 2 * (jnp.abs(k) * media.thickness * jnp.exp(2 * k.imag * media.thickness)).sum(axis=-1)
    end = jnp.where(active, jnp.minimum(end, faded), 0)
    arc = Ramp(height, landing, guided, end, opening, window, echo)

    ellipse = jnp.cosh(precision / (2 * panels.PANEL_NODES))
    scales = Scales(r, None, None, passed[None] + 0j, ellipse[None], precision, attenuation, depth)
    if self_term:
        return Path(scales, arc, None, jnp.zeros_like(r, int), phase)

    start, endless = 1j * arc.point(split)[0].imag, jnp.full_like(r, jnp.inf)
    legs = (
        Leg(
            split,
            start,
            jnp.full_like(start, toward),
            math.sqrt(2) * (deepest - sign * start.imag),
            jnp.full_like(r, sign),
            endless,
        )
        for toward, sign in ((UP_RIGHT, 1), (DOWN_RIGHT, -1))
    )
    leg_count = jnp.where(active & (split < faded), 2, 0)
    return Path(scales, arc, jax.tree.map(lambda *x: jnp.stack(x), *legs), leg_count, phase)
