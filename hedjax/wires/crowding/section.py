"""In the cross-section of two parallel wires, each pulls the other's charge to one side.

The thin-wire model spreads charge evenly, so that a unit line charge has the potential −ln d at a
distance d, in units of 1/2πε. Round the axis of a wire of radius b, at x = b/d, that potential has
the harmonics xⁿ cos nφ / n. The wire sends each back, times −βₙ, and so does its neighbour in turn.

Wires that nearly touch need hundreds of harmonics. But all of them stand for charge on the line
between the two axes, so a dozen line charges on that line serve in their place. With s for the
harmonics of an even charge, T for those that one wire's line charges set up on the other, and B
for the βₙ, all in that basis, a unit charge on the second wire draws the charges

    c₁ = −B₁ (s₁ + T c₂)        c₂ = −B₂ Tᵀ c₁

which add s₁·c₁ to its own potential, and s₂·c₂ to that of the first wire. Steady currents obey the
same equations in units of μ/2π, with the βₙ of the metal.
"""

import functools
from typing import NamedTuple

import numpy as np
from jaxtyping import Complex, Float

from hedjax.numerics import linear
from hedjax.numerics.arrays import AnyArray, namespace
from hedjax.sommerfeld.potentials import Separation

# The line charges lie at these fractions of the radius. They are evenly spaced in the hyperbolic
# sense, as images are, and reach near enough to the surface for a wire on a ground of |ε| = 1000.
_PLACES = np.tanh(0.42 * np.arange(12) - 0.21)
# The harmonics past the last of these are given its βₙ. They matter only where the wires touch,
# and by then βₙ has levelled off for any jacket that is over 1 % of the radius thick.
ORDERS = np.arange(1, 129)
_SKIN_LEVELS = 3  # of a continued fraction, after which βₙ of the metal holds 1e-3
_RING_STEP, _RING_NODES = 0.35, 20  # of a trapezoidal rule, which then holds 1e-6

Harmonics = Complex[AnyArray, "*any order"]


@functools.cache
def _basis() -> tuple[Float[np.ndarray, "charge place"], Float[np.ndarray, "order charge*charge"]]:
    """Return the sums of line charges that are orthonormal in energy, and each order's B."""
    whitening = np.linalg.inv(np.linalg.cholesky(-np.log1p(-np.outer(_PLACES, _PLACES))))
    harmonics = (_PLACES ** ORDERS[:, None] / np.sqrt(ORDERS[:, None])) @ whitening.T
    parts = harmonics[:, :, None] * harmonics[:, None]
    parts[-1] = np.eye(len(_PLACES)) - parts[:-1].sum(axis=0)
    return whitening, parts.reshape(len(ORDERS), -1)


def jacket_response(
    metal_share: Float[AnyArray, "*any"],
    permittivity: Complex[AnyArray, "*any"],
    orders: Float[np.ndarray, " order"] = ORDERS,
) -> Harmonics:
    """Return βₙ of a wire's charge, at its outer radius b. It is 1 for a bare wire.

        βₙ = (κ + tⁿ)/(1 + κ tⁿ),        t = (a/b)²,        κ = (ε − 1)/(ε + 1)

    Args:
        metal_share: a/b, for the radius a of the metal.
        permittivity: ε of the jacket, over that of the medium around it.
    """
    contrast = ((permittivity - 1) / (permittivity + 1))[..., None]
    through = metal_share[..., None] ** (2.0 * orders)
    return (contrast + through) / (1 + contrast * through)


def metal_response(
    depth_squared: Float[AnyArray, "*any"], orders: Float[np.ndarray, " order"] = ORDERS
) -> Harmonics:
    """Return βₙ of a wire's current, which is 1 for a perfect conductor and 0 for direct current.

        βₙ = Iₙ₊₁(z)/Iₙ₋₁(z) = 1 − 2n/gₙ,        gₙ = 2n + z²/gₙ₊₁,        z² = jωμσa²

    The continued fraction starts from gₙ ≈ n − ½ + √((n + ½)² + z²), which is right for large z.

    Args:
        depth_squared: 1/|z²|, which is half the square of the skin depth in radii.
    """
    xp, is_lossy = namespace(depth_squared), depth_squared[..., None] > 0
    square, top = 1j / xp.where(is_lossy, depth_squared[..., None], 1), orders + _SKIN_LEVELS
    fraction = top - 0.5 + xp.sqrt((top + 0.5) ** 2 + square)
    for level in reversed(range(_SKIN_LEVELS)):
        fraction = 2 * (orders + level) + square / fraction
    return xp.where(is_lossy, 1 - 2 * orders / fraction, 1)


class Wire(NamedTuple):
    """One wire of a pair, at some places along it."""

    share: Float[AnyArray, "*any place"]  # x, its radius over the distance between the axes
    response: Harmonics


def of_pair(
    first: Wire, second: Wire
) -> tuple[Complex[AnyArray, "*any place"], Complex[AnyArray, "*any place"]]:
    """Return what crowding adds to the potentials of a unit charge on the second wire.

    The first is that of the second wire itself, and the other that of the first wire.
    """
    xp, (whitening, parts), size = namespace(first, second), _basis(), len(_PLACES)
    b1, b2 = (
        (wire.response @ parts).reshape(*wire.response.shape[:-1], 1, size, size)
        for wire in (first, second)
    )
    r1, r2 = (wire.share[..., None] * _PLACES for wire in (first, second))
    # XLA's compiler for a GPU fails on the derivative of this as a real matrix product.
    s1, s2 = (-(xp.log1p(-r)[..., None, :] * whitening).sum(axis=-1) for r in (r1, r2))
    # Each line charge comes with an opposite one on its axis, so the energy of two has four terms.
    energies = -xp.log1p(-(r1 / (1 - r1))[..., :, None] * (r2 / (1 - r2))[..., None, :])
    t = whitening @ energies @ whitening.T
    returned = b2 @ t.mT
    c1 = linear.solve_near_identity(np.eye(size) - b1 @ t @ returned, -b1 @ s1[..., None])
    return (s1 * c1[..., 0]).sum(axis=-1), -(s2 * (returned @ c1)[..., 0]).sum(axis=-1)


def ring_excess(
    first_share: Float[AnyArray, "*any"], second_share: Float[AnyArray, "*any"]
) -> Float[AnyArray, "*any"]:
    """Return by how much the solver's rings make the mutual potential of two wires exceed −ln d.

    It is ½ ∫ (⟨1/R⟩ − 1/R) dz, with z = d sinh u. Exact rings would give 0, and the solver's give
    up to 0.04, which is much beside the potential of wires that nearly touch.
    """
    u, zero, one = _RING_STEP * (np.arange(_RING_NODES) + 0.5), np.zeros(()), np.ones(())
    step: list[AnyArray] = [one, zero, np.sinh(u)]
    axis: list[AnyArray] = [zero, zero, one]
    rings = Separation(step, axis, axis, first_share[..., None], second_share[..., None]).rings()[0]
    return _RING_STEP * (rings * np.cosh(u) - 1).sum(axis=-1)
