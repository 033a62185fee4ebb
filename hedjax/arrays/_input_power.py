"""The power fed into an array: Iᴴ (Re z) I, for z in units of R00 with moment lengths of 1 m."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Complex, Float

from hedjax import hertzian
from hedjax.model.checks import poison
from hedjax.model.dipoles import Dipoles
from hedjax.model.ground import Ground
from hedjax.model.limits import ElementError
from hedjax.model.media import media
from hedjax.numerics.arrays import AnyArray, is_traced, namespace

# Tight, since Re z may be a small part of z, and yet within reach at the longest range.
TOL = 1e-9
# A power that the error of z may have changed by more than this fraction is refused.
_WORST_ERROR = 1e-4
# Of the height or the wavelength. Re z differs from its limit by about the square of this.
_VANISHING = 1e-5
# In wavelengths. Re z at a radius a is low by (ka)²/5 in free space, which is 2 % here.
_LARGEST_RADIUS = 1 / 20
_LARGEST_MATRIX = 4096  # elements; a larger array's z is never stored


def with_radius(dipoles: Dipoles, frequency: AnyArray, ground: Ground) -> Dipoles:
    """`dipoles`, with a vanishing radius if they have none. A traced bad one is NaN."""
    medium = media(ground, frequency)
    assert medium.stack is not None
    if dipoles.radius is not None:
        return _with_small_radius(dipoles, medium.wavenumber)
    xp = namespace(dipoles.height, frequency, ground)
    index = xp.sqrt(xp.abs(medium.stack.eps) * (1 if medium.stack.mu is None else medium.stack.mu))
    scale = (1 / (medium.wavenumber * xp.maximum(index, 1)))[..., None]
    height = xp.asarray(dipoles.height)
    diverges = (height == 0) & (medium.stack.eps.imag != 0)[..., None]
    radius = _VANISHING * xp.where(height > 0, xp.minimum(height, scale), scale)
    if is_traced(radius):
        radius = lax.stop_gradient(poison(radius, ~diverges))
    elif diverges.any():
        raise ElementError(
            "element {} lies on lossy ground and has no radius, so the power fed in is infinite; "
            "give an equivalent radius or a height above 0",
            [np.argwhere(diverges)[0, -1]],
        )
    return dipoles.replace(radius=radius)


def _with_small_radius(dipoles: Dipoles, wavenumber: AnyArray) -> Dipoles:
    largest = (_LARGEST_RADIUS * 2 * np.pi / wavenumber)[..., None]
    small = largest >= dipoles.radius
    if is_traced(small):
        return dipoles.replace(radius=poison(dipoles.radius, small))
    if not small.all():
        index = tuple(np.argwhere(~small)[0])
        raise ElementError(
            "element {} is too large for a point source; give a smaller radius, of at most "
            f"{np.broadcast_to(largest, small.shape)[index]:.3g} m (1/20 of the wavelength)",
            [index[-1]],
        )
    return dipoles


def self_resistance(dipoles: Dipoles, frequency: AnyArray, ground: Ground) -> Array:
    """Re z_nn of each Hertzian dipole, (..., N), without the work of the other couplings."""
    alone = jax.tree.map(lambda leaf: leaf[..., None], with_radius(dipoles, frequency, ground))
    frequency, ground = jax.tree.map(lambda leaf: leaf[..., None], (frequency, ground))
    return hertzian.coupling_matrix(alone, frequency, ground, tol=TOL)[..., 0, 0].real


def hertzian_power(
    dipoles: Dipoles, currents: Array, frequency: AnyArray, ground: Ground
) -> Float[Array, "*batch"]:
    sized = with_radius(dipoles, frequency, ground)
    if currents.shape[-1] <= _LARGEST_MATRIX:
        z = hertzian.coupling_matrix(sized, frequency, ground, tol=TOL)
        return power_from_matrix(z, currents)
    # The self reactances would swamp the product, so the diagonal is added apart.
    bare = dipoles.replace(radius=None)
    mutual = hertzian.coupling_product(bare, currents, frequency, ground, tol=TOL)
    return _power(currents, self_resistance(sized, frequency, ground), mutual, jnp.abs(mutual))


@jax.jit
def power_from_matrix(
    z: Complex[Array, "*batch n n"], currents: Complex[Array, "*batch n"]
) -> Float[Array, "*batch"]:
    """NaN where it is not positive, or is lost in the error of the mutual terms."""
    mutual = jnp.where(jnp.eye(z.shape[-1], dtype=bool), 0, z)
    size = jnp.matvec(jnp.abs(mutual), jnp.abs(currents))
    own = jnp.diagonal(z, axis1=-2, axis2=-1).real
    return _power(currents, own, jnp.matvec(mutual.real, currents), size)


def _power(currents: Array, own: Array, mutual: Array, size: Array) -> Array:
    """From the self resistances, the voltages that the other elements induce, and their `size`."""
    power = (currents.conj() * (own * currents + mutual)).real.sum(-1)
    error = TOL * (jnp.abs(currents) * size).sum(-1)
    return poison(power, error < _WORST_ERROR * power)
