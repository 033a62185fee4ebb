"""The effective area and the noise of the beams of an array, for arguments that are checked.

A beam's output is Σ wₙ vₙ, where vₙ is the voltage at the input of receiver n, of impedance Z_L.
By reciprocity it is the beam of the currents c = (Z + Z_L)⁻¹ Z_L w. With R for the Hermitian part
of Z, and the matrices S of `sky.matrix`, each temperature is cᴴ N c / cᴴ R c, where N is

    S[T] for the sky,    T_ground (R − S[1]) for the losses,    that of `Amplifiers` with V = Z c.

The effective area is λ²/4π times the gain of those currents.
"""

import math
from typing import NamedTuple

import numpy as np
from jax.custom_batching import sequential_vmap
from jaxtyping import Array, Complex, Float

from hedjax.arrays.fields import fields
from hedjax.arrays.noise.receiver import Amplifiers
from hedjax.arrays.noise.steering import Sites, steering_phases
from hedjax.arrays.patterns import possible_efficiency
from hedjax.arrays.ports import loaded_admittance
from hedjax.arrays.radiators import Radiators
from hedjax.model.checks import poison
from hedjax.model.limits import Limit, require
from hedjax.numerics import fast, linear
from hedjax.numerics.arrays import AnyArray, is_traced, namespace, without_gradient

BEAMS = ("fixed", "steered", "best")
BOLTZMANN = 1.380649e3  # in Jy m²/K, since a jansky is 1e-26 W/m²/Hz

# Two beams whose polarisations are within about 1e-6 rad of each other count as having the same.
_PARALLEL = 1e-12
# A beam is refused if its power is under this share of what its ports' currents feed in one at a
# time. The error of the sky's matrices could then reach 1e-3 of a temperature.
_LEAST_POWER = 1e-5

Matrix = Complex[AnyArray, "*#batch port port"]
Rows = Complex[AnyArray, "*batch beam port"]
Angles = Float[AnyArray, " direction"]


class BeamSensitivity(NamedTuple):
    """The figures of beams. Each has the shape (*batch, *directions), but for the weights."""

    effective_area: Float[Array, "..."]  # in m², for the polarisation that the beam takes
    sky: Float[Array, "..."]  # in kelvin, as are the next three
    losses: Float[Array, "..."]  # in the ground, the metal and the loads
    receiver: Float[Array, "..."]
    system_temperature: Float[Array, "..."]  # the sum of those
    sefd: Float[Array, "..."]  # 2k T/A in janskys, for an unpolarised source
    weights: Complex[Array, "... port"]  # the largest is 1 in size. They broadcast with the rest


class NoisyArray(NamedTuple):
    """It is an array with all that its beams share. Each matrix is a quadratic form of currents."""

    array: Radiators
    sites: Sites
    to_currents: Matrix  # from the weights
    fed: Matrix  # R
    radiated: Matrix  # S[1]
    sky: Matrix
    receivers: Matrix
    ground_temperature: Float[AnyArray, "*#batch"]

    @property
    def noise(self) -> Matrix:
        """The sum of the three N."""
        losses = self.ground_temperature[..., None, None] * (self.fed - self.radiated)
        return self.sky + losses + self.receivers


class Beams(NamedTuple):
    """There is one beam for all directions, or one for each."""

    weights: Rows
    currents: Rows
    field: Complex[AnyArray, "*batch direction polarisation"]  # |field|² is A cᴴ R c


def require_beam(beam: object) -> None:
    if not isinstance(beam, str) or beam not in BEAMS:
        raise ValueError(f"beam is {beam!r:.60}; give 'fixed', 'steered' or 'best'")


def hermitian_part(matrix: Matrix) -> Matrix:
    return (matrix + matrix.conj().mT) / 2


def of_receivers(z: Matrix, amplifiers: Amplifiers) -> tuple[Matrix, Matrix]:
    """Return the matrix that turns weights into currents, and the receivers' N."""
    xp, identity = namespace(z, amplifiers), np.eye(z.shape[-1])
    load, voltage, current, cross = (xp.asarray(each)[..., None] for each in amplifiers)
    to_currents = loaded_admittance(z, load[..., 0], "the receiver's impedance") * load.mT
    noise = voltage * identity + z.conj().mT @ (current * z) + 2 * hermitian_part(cross * z)
    return to_currents, noise


def _form(matrix: Matrix, first: Rows, second: Rows) -> Complex[AnyArray, "*batch beam"]:
    """Return firstᴴ matrix second for each beam."""
    return (first.conj() * (second @ matrix.mT)).sum(-1)


def _fields(
    array: Radiators, currents: Complex[AnyArray, "*#batch port case"], theta: Angles, phi: Angles
) -> Complex[AnyArray, "*batch case direction polarisation"]:
    """Return the field in the unit of `Beams`. G is 1.5 |E|² R00 / cᴴ R c, and A is πG/k²."""
    with np.errstate(invalid="ignore"):  # an entry that is not valid may have a k of 0
        unit = (1.5 * math.pi * array.resistance) ** 0.5 / array.wavenumber
    values = fields(array, unit[..., None, None] * currents, theta, phi)
    return namespace(values).asarray(values)


def form_beams(
    noisy: NoisyArray,
    weights: Complex[AnyArray, "*own port"],
    theta: Angles,
    phi: Angles,
    beam: str,
) -> Beams:
    """Return the beams of one of the `BEAMS`."""
    xp, rows = namespace(noisy, weights, theta, phi), _scaled(weights[..., None, :])
    if beam == "fixed":
        currents = rows @ noisy.to_currents.mT
        return Beams(rows, currents, _fields(noisy.array, currents.mT, theta, phi)[..., 0, :, :])
    # As (*batch, direction, polarisation, port), for a weight of 1 at each port in turn.
    embedded = xp.moveaxis(_fields(noisy.array, noisy.to_currents, theta, phi), -3, -1)
    if beam == "steered":
        phases = steering_phases(noisy.sites, noisy.array, theta, phi)
        rows = rows * xp.repeat(phases, embedded.shape[-1] // phases.shape[-1], axis=-1)
    else:
        rows = _scaled(_best_weights(noisy, embedded, weights))
    return Beams(rows, rows @ noisy.to_currents.mT, (embedded * rows[..., None, :]).sum(-1))


def _scaled(weights: Rows) -> Rows:
    """Return the weights with a largest size of 1, so that no square overflows."""
    return weights * (1 / abs(weights).max(-1, keepdims=True))


def _best_weights(
    noisy: NoisyArray,
    embedded: Complex[AnyArray, "*batch direction polarisation port"],
    weights: Complex[AnyArray, "*own port"],
) -> Rows:
    """Return the weights of the greatest A/T, among the ports whose given weight is not 0.

    For the fields F and the noise N of those ports, A/T = |F w|² / wᴴ N w. It is greatest for
    w = N⁻¹ Fᴴ p, where the polarisation p is the first eigenvector of the 2 × 2 matrix F N⁻¹ Fᴴ.
    """
    xp, ports = namespace(noisy, embedded, weights), weights.shape[-1]
    used = (weights != 0) + 0 * abs(without_gradient(weights))  # NaN where they are
    noise = noisy.to_currents.conj().mT @ noisy.noise @ noisy.to_currents
    noise = noise * used[..., :, None] * used[..., None, :] + (1 - used[..., None]) * np.eye(ports)
    noise = _positive(noise)
    embedded = embedded * used[..., None, None, :]
    *batch, directions, _, _ = embedded.shape
    flat = embedded.reshape(*batch, 2 * directions, ports)
    matched = flat.conj() @ linear.inverse(noise).mT
    matched = matched.reshape(*matched.shape[:-2], directions, 2, ports)
    first, second = matched[..., 0, :], matched[..., 1, :]
    along_theta, along_phi = embedded[..., 0, :], embedded[..., 1, :]
    half = ((along_theta * first).sum(-1) - (along_phi * second).sum(-1)).real / 2
    mixed = (along_theta * second).sum(-1)
    square = half**2 + fast.norm(mixed)
    # If both polarisations do as well, either will do. Of the two forms, one cancels and one not.
    root = xp.sqrt(xp.where(square > 0, square, 1))
    p_theta = xp.where(half >= 0, root + half, mixed)[..., None]
    p_phi = xp.where(half >= 0, mixed.conj(), root - half)[..., None]
    best = p_theta * first + p_phi * second
    # Toward a null no weights do better than any others.
    return xp.where((best == 0).all(-1, keepdims=True), used[..., None, :], best)


def _positive(noise: Matrix) -> Matrix:
    """Return `noise`, and refuse it if some weights would have none, and so no limit on A/T."""
    xp, fixed = namespace(noise), without_gradient(noise)
    if xp is not np:
        # One at a time, for the reason that `numerics.linear` gives.
        one = sequential_vmap(lambda matrix: xp.linalg.cholesky(matrix))
        factor = xp.vectorize(one, signature="(n,n)->(n,n)")
        return poison(noise, xp.isfinite(factor(fixed)).all((-2, -1), keepdims=True))
    try:
        np.linalg.cholesky(noise[np.isfinite(noise).all((-2, -1))])
    except np.linalg.LinAlgError:
        raise ValueError(
            "some weights have no noise that the model can resolve, so none are best; give the "
            "receivers some noise, or steer the beam"
        ) from None
    return noise


def _watts(noisy: NoisyArray, currents: Rows) -> Float[AnyArray, "*batch beam"]:
    """Return cᴴ R c, and refuse currents that all but cancel."""
    xp, power = namespace(noisy, currents), _form(noisy.fed, currents, currents).real
    own = xp.diagonal(noisy.fed, axis1=-2, axis2=-1).real
    resolved = Limit(
        ~(power <= _LEAST_POWER * (fast.norm(currents) * abs(own[..., None, :])).sum(-1)),
        "the currents of this beam cancel so nearly that its temperatures are lost in the error "
        "of the model, or meet a negative resistance; give other weights or a wider spacing",
    )
    require([resolved])
    return poison(power, resolved.holds) if is_traced(power) else power


def figures(noisy: NoisyArray, beams: Beams) -> BeamSensitivity:
    """Return the figures as (*batch, direction), and the weights as they are."""
    xp, currents = namespace(noisy, beams), beams.currents
    power = _watts(noisy, currents)
    radiated, sky, receiver = (
        _form(matrix, currents, currents).real / power
        for matrix in (noisy.radiated, noisy.sky, noisy.receivers)
    )
    losses = noisy.ground_temperature[..., None] * (1 - possible_efficiency(radiated))
    area, total = fast.norm(beams.field).sum(-1) / power, sky + losses + receiver
    sefd = 2 * BOLTZMANN * total / xp.where(area == 0, 1, area) + xp.where(area == 0, np.inf, 0)
    each = xp.broadcast_arrays(area, sky, losses, receiver, total, sefd)
    return BeamSensitivity(*each, beams.weights)  # type: ignore[call-arg]


def stokes_i_sefd(noisy: NoisyArray, first: Beams, second: Beams) -> Float[AnyArray, "*batch dir"]:
    """Return the SEFD in Stokes I of two beams, in janskys (Sutinjo and others, 2021).

    Their fields are the rows of a Jones matrix J, and their noise has the 2 × 2 covariance T.
    Calibrated, that noise is M = J⁻¹ T J⁻ᴴ, and the SEFD is k √(tr M²). For two independent beams
    in orthogonal polarisations this is ½ √(SEFD₁² + SEFD₂²).
    """
    xp, noise = namespace(noisy, first, second), noisy.noise
    own = []
    for beams in (first, second):
        power, currents = _watts(noisy, beams.currents), beams.currents
        efficiency = possible_efficiency(_form(noisy.radiated, currents, currents).real / power)
        own.append(_form(noise, currents, currents).real + 0 * efficiency)  # for its NaN
    shared = _form(noise, first.currents, second.currents)
    a, b = first.field, second.field
    size_a, size_b, overlap = fast.norm(a).sum(-1), fast.norm(b).sum(-1), (a.conj() * b).sum(-1)
    # M has the trace and the determinant of T (J Jᴴ)⁻¹, and tr M² = (tr M)² − 2 det M.
    square = fast.norm(a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0])
    is_blind = square <= _PARALLEL * size_a * size_b
    square = xp.where(is_blind, 1, square)
    trace = (own[0] * size_b + own[1] * size_a - 2 * (shared * overlap.conj()).real) / square
    determinant = (own[0] * own[1] - fast.norm(shared)) / square
    return BOLTZMANN * xp.sqrt(xp.where(is_blind, np.inf + trace, trace**2 - 2 * determinant))
