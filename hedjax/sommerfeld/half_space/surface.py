"""Van der Pol's form for ζ = 0 and μ = 1: spherical waves with wavenumbers s between 1 and k2.

With the pole b = √(ε/(1 + ε)) and q = √(s² − b²), the weight of V is s/q³. One integration by
parts, and the variable w = s + q, leave an integrand whose only singularity is at w = 0:

    U = G ∫ s q e dw/w
    V = G c jr ∫ (q/q₀ − 1) e dw/w  (+ an end term)

with e = exp(−jsr), G = 2/((ε − 1) r) and c = ε/(1 + ε)^(3/2). A short interval is integrated
from 1 to k2, with q₀ = q(k2). A long one is the ray of steepest descent from 1 less the ray from
k2, each with q₀ at its own start and no end term.
"""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from hedjax.numerics import fast
from hedjax.numerics.quadrature import gauss_legendre
from hedjax.sommerfeld import free_space
from hedjax.sommerfeld.panels import DEPTH_MARGIN

# All fitted together, so that one panel serves most pairs. See `experiments/constants.py`.
_LONGEST_INTERVAL = 16.0  # in radians of phase
_PANEL_RATIO = 22.0  # of |w| between a panel's ends
_RAY = 0.35 - 1j  # the far end of a ray for each neper of decay; it leans away from the pole
_LEAST_NODES, _NODES_A_DECADE, _LOOSEST_TOL = 4, 2.2, 1e-4  # of a panel, for each decade of tol
_GROUND_WAVE_MARGIN = 4.5  # nepers beyond tol at which loss has ended the ray from k2

Pair = tuple[Array, Array]


class _Leg(NamedTuple):
    """w = w₀ (1 + σ)², with σ on the line from 0 to `span`.

    The square bends the line away from the singularity, at no cost in exponentials.
    """

    s: Array  # at the start
    q: Array
    inverse_q0: Array
    span: Array
    lead: Array  # s − 1 at the start
    factor: Array  # 2 G r · span, with the leg's sign
    log_ratio: Array  # of |1 + σ| between the ends
    panels: Array


def node_count(tol: float) -> int:
    """The nodes of a panel."""
    return math.ceil(_LEAST_NODES - _NODES_A_DECADE * math.log10(min(tol, _LOOSEST_TOL)))


def _leg(lead: Array, q: Array, q0: Array, growth: Array, factor: Array, used: Array) -> _Leg:
    """The leg that ends at w₀ (1 + growth). `factor` is G r · growth times its sign."""
    shrink = fast.reciprocal(1 + fast.sqrt(1 + growth))
    log_ratio = 0.25 * jnp.log(fast.norm(1 + lax.stop_gradient(growth)))
    # Equal panels in log |w| are equal in σ too as the ratio nears 1, where they would be 0/0.
    log_ratio = jnp.where(jnp.abs(log_ratio) < 1e-3, 1e-3, log_ratio)
    panels = jnp.where(used, jnp.ceil(jnp.abs(log_ratio) * (2 / math.log(_PANEL_RATIO))), 0)
    factor = fast.scale(factor * shrink, 2)
    return _Leg(1 + lead, q, fast.reciprocal(q0), growth * shrink, lead, factor, log_ratio, panels)


def _ray_growth(s: Array, q: Array, drop: Array) -> Array:
    """w/w₀ − 1 where Im s has fallen by `drop`. It is held fixed, as nothing is left there."""
    step = _RAY * drop
    q_end = fast.sqrt(q * q + step * (s + s + step))
    q_end = jnp.where(q_end.imag > q_end.real, -q_end, q_end)
    return lax.stop_gradient((step + q_end - q) * fast.reciprocal(s + q))


def has_ground_wave(r: Array, eps: Array, tol: Array) -> Array:
    """Whether the wave in the ground can show. It starts about ε times as strong as that above."""
    nepers = _GROUND_WAVE_MARGIN - jnp.log(tol) + 0.5 * jnp.log(1 + fast.norm(eps))
    return -fast.sqrt(eps).imag * r < nepers


def _legs(r: Array, eps: Array, active: Array, tol: Array) -> tuple[Array, _Leg, _Leg]:
    """Where the interval is short, the leg from 1, and the leg from k2."""
    k2, root = fast.sqrt(eps), fast.sqrt(1 + eps)
    q1 = fast.reciprocal(root)
    q2, one = eps * q1, jnp.ones_like(eps)
    over_sum = fast.reciprocal(k2 + 1)
    gap = (eps - 1) * over_sum  # k2 − 1
    short = fast.norm(gap) * r * r < _LONGEST_INTERVAL**2
    depth = DEPTH_MARGIN - jnp.log(tol)

    # The interval's growth is a multiple of ε − 1, which G divides out again.
    stretch = (root + k2 + 1) * fast.reciprocal(root + 1)
    strength = fast.reciprocal(fast.scale(jnp.where(short, 1, eps - 1), 0.5))
    ray1, ray2 = _ray_growth(one, q1, depth / r), _ray_growth(k2, q2, depth / r)
    growth = jnp.where(short, gap * stretch, ray1)
    factor = jnp.where(short, fast.scale(stretch * over_sum, 2), strength * ray1)
    from_k1 = _leg(jnp.zeros_like(gap), q1, jnp.where(short, q2, q1), growth, factor, active)

    alive = has_ground_wave(r, eps, tol)
    return short, from_k1, _leg(gap, q2, q2, ray2, -strength * ray2, active & alive & ~short)


def _add_panel(sums: Pair, r: Array, c: Array, leg: _Leg, index: Array, count: int) -> Pair:
    """Add one panel of a leg, a node at a time so that the batch is the innermost loop."""
    total = jnp.exp(leg.log_ratio) - 1
    low, high = (
        (jnp.exp(leg.log_ratio * (edge / jnp.maximum(leg.panels, 1))) - 1) / total
        for edge in (index, index + 1)
    )
    start, span = fast.scale(leg.span, low), fast.scale(leg.span, high - low)
    factor = fast.scale(leg.factor, high - low)
    rising, falling = fast.scale(leg.s + leg.q, 0.5), fast.scale(leg.s - leg.q, 0.5)

    def at(node: Array) -> tuple[Array, Array, Array]:
        """1/(1 + σ), and how far s and q are from their values at the leg's start."""
        sigma = start + fast.scale(span, node)
        shrink, growth = fast.reciprocal(1 + sigma), sigma * (2 + sigma)
        fall = falling * (shrink * shrink)
        return shrink, growth * (rising - fall), growth * (rising + fall)

    nodes, weights = (jnp.asarray(x[:, None], r.dtype) for x in gauss_legendre(count))
    shrink, advance, _ = at(nodes)
    phase = fast.scale(fast.times_j(leg.lead + advance), -r)
    waves = fast.exp(phase) * fast.scale(factor * shrink, weights)

    def add_node(sums: Pair, step: Pair) -> tuple[Pair, None]:
        node, wave = step
        _, advance, widening = at(node)
        s, q = leg.s + advance, leg.q + widening
        bend = c * (q * leg.inverse_q0 - 1)
        terms = s * (q + bend), -s * bend * (1 + fast.scale(fast.times_j(s), r))
        return (sums[0] + terms[0] * wave, sums[1] + terms[1] * wave), None

    return lax.scan(add_node, sums, (nodes, waves))[0]


def integrate(r2: Array, eps: Array, active: Array, tol: Array, nodes: int) -> tuple[Array, Array]:
    """The two integrals of 1-D problems. The values mean nothing where not `active`."""
    r2 = jnp.where(active, r2, 1)
    r = jnp.sqrt(r2)
    short, from_k1, from_k2 = _legs(r, eps, active, tol)
    mean = fast.reciprocal(1 + eps)
    c = eps * from_k1.q * mean
    panels = from_k1.panels + from_k2.panels

    def add_panel(state: tuple[Array, Pair]) -> tuple[Array, Pair]:
        index, sums = state
        on_first = (index < from_k1.panels) | (index >= panels)
        leg = jax.tree.map(lambda x, y: jnp.where(on_first, x, y), from_k1, from_k2)
        leg = leg._replace(factor=jnp.where(index < panels, leg.factor, 0))
        along = jnp.where(index < panels, index - jnp.where(on_first, 0, from_k1.panels), 0)
        return index + 1, _add_panel(sums, r, c, leg, along, nodes)

    zero = jnp.zeros_like(from_k1.span)
    start = (jnp.zeros((), r.dtype), (zero, zero))
    _, sums = lax.while_loop(lambda state: jnp.any(state[0] < panels), add_panel, start)
    first, second = (total * fast.scale(fast.exp(-1j * r), 1 / r) for total in sums)

    # The end term is the static image's share of the free-space wave.
    share = jnp.where(short, fast.scale(mean, 2), 0)
    _, h1, h2 = free_space.waves(r2)
    return first + fast.times_j(share * h1), fast.scale(second, 1 / r2) - fast.times_j(share * h2)
