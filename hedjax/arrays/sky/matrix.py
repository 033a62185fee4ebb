"""The integral over the sky between every two ports, so that a beam's share is a quadratic form.

With Eₘ for the far field of 1 A into port m, and a brightness B over the sky,

    Sₘₙ = R00 (3/8π) ∬ B Eₘ*·Eₙ dΩ,

in ohms. For B = 1, the peak currents I send ½ Iᴴ S I watts to the sky. The nodes are those of
`integral`, thinned to hold about 1e-7, since each costs the square of the ports. A table of B
comes to them by `projection`. With twice the azimuths they interpolate the pattern, and the
integral holds for any table. A smooth table needs no more azimuths than about half its columns.
"""

import functools
import math
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Bool, Complex, Float, Int

from hedjax.arrays.batches import run_entries
from hedjax.arrays.radiators import Radiators
from hedjax.arrays.sky import integral, projection
from hedjax.arrays.sky.elevations import NODES, PHASE
from hedjax.arrays.sky.integral import Integrand
from hedjax.arrays.sources import ARC, Copies, real_product
from hedjax.model.limits import require
from hedjax.numerics.arrays import AnyArray, is_traced, namespace, without_gradient
from hedjax.numerics.loops import double_sum
from hedjax.numerics.progress import current_report

_PHASE = 30.0  # radians that one band integrates to 1e-7, as J₃₂(15) shows
# A table is smooth if no second difference is over this share of the entry in its middle. A source
# that passes for smooth adds at most a seventh to one entry, which the nodes all but resolve.
_SHARP = 0.25
# Beside the field of one point, its product with one port's moment, and the product of two ports.
_PORT_WORK, _PORT_PAIR_WORK = 1 / 20, 1 / 40
# The host takes a band whole up to this many arcs, past which interpolation is the slower way, and
# up to this many arcs times ports, which take about 1 GB.
_MOST_ARCS, _MOST_AT_ONCE = 16, 8192

Azimuths = Float[AnyArray, " azimuth"]
OnRings = Complex[AnyArray, "azimuth ring polarisation port"]


class SkyMatrices(NamedTuple):
    """These are S for a brightness of 1, and for that of a table."""

    uniform: Complex[AnyArray, "*batch port port"]
    weighted: Complex[AnyArray, "*batch port port"]


def sky_matrices(
    array: Radiators, ports: int, brightness: Float[AnyArray, "*#batch theta phi"] | None
) -> SkyMatrices:
    """Integrate the sky once for each entry, with a table of `grid`, or None for 1."""
    if not is_traced(array):
        with np.errstate(all="ignore"):
            work = np.max(_work(array, ports), initial=0, where=array.valid)
        require([integral.work_limit(float(work))])
    table = np.ones((1, 1)) if brightness is None else brightness
    parts = run_entries(_integrator(ports), array, table, (), _result(table, ports))
    xp = namespace(parts)
    parts = xp.asarray(parts)
    require([integral.resolution_limit(array, xp.isnan(parts[..., 0, 0, 0, 0]))])
    matrices = parts[..., 0, :, :] + 1j * parts[..., 1, :, :]
    return SkyMatrices(matrices[..., 0, :, :], matrices[..., -1, :, :])


def _result(table: Float[AnyArray, "... theta phi"], ports: int) -> jax.ShapeDtypeStruct:
    """Return the type of `_integrated`."""
    return jax.ShapeDtypeStruct((1 if _order(table) == 0 else 2, 2, ports, ports), float)


def _work(array: Radiators, ports: int) -> Float[AnyArray, "*batch"]:
    """Estimate the work, in the units of `integral`."""
    per_field = 1 + _PORT_WORK * ports + _PORT_PAIR_WORK * ports**2 / array.work_a_direction()
    return integral.work_of(array, by_pairs=False) * per_field * PHASE / _PHASE


@functools.cache
def _integrator(ports: int) -> Any:
    """Return the same function for the same ports, so that its compiled code is found again."""
    return functools.partial(_integrated, ports=ports)


def _integrated(
    array: Radiators, table: Float[AnyArray, "theta phi"], ports: int
) -> Float[AnyArray, "sky part port port"]:
    """Return the real and imaginary parts of S for one array: uniform, and then for any table."""
    xp, fixed = namespace(array), without_gradient(array)
    rate, diameter = integral.extent(fixed)
    brightness = None
    if table.shape[-1] > 1:
        brightness = table, _is_sharp(without_gradient(table))
    rate = rate * PHASE / _PHASE
    array, integrand, feasible = integral.prepared(array, rate, diameter, _work(fixed, ports))
    sources = array.parts(np.eye(ports, dtype=complex))
    integrand = integrand._replace(sources=sources, brightness=brightness)
    rows, shape = xp.where(feasible, integrand.rule.bands, 1), _result(table, ports).shape
    total = double_sum(_rings, _of_arcs, rows, integrand, current_report(), shape)
    return total * xp.where(feasible, 0.75, np.nan) * array.resistance


def _order(table: Float[AnyArray, "... theta phi"]) -> int:
    """Return the highest order in azimuth that a table can hold."""
    return table.shape[-1] // 2


def _is_sharp(table: Float[AnyArray, "theta phi"]) -> Bool[AnyArray, ""]:
    """Return whether a table has detail as fine as its entries, such as a source or an edge."""
    xp = namespace(table)
    down = xp.diff(xp.pad(table, ((1, 1), (0, 0)), "edge"), 2, axis=0)
    across = xp.roll(table, 1, 1) + xp.roll(table, -1, 1) - 2 * table
    return (xp.maximum(abs(down), abs(across)) > _SHARP * table).any()


def _with_sky(of_array: AnyArray, of_table: Any, is_sharp: Bool[AnyArray, ""]) -> AnyArray:
    """Return the order that the nodes must integrate, from those of the pattern and of a table."""
    xp = namespace(of_array, of_table, is_sharp)
    return xp.where(is_sharp, 2 * of_array, xp.clip(of_table, of_array, 2 * of_array))


class _Band(NamedTuple):
    """The terms of one band share these."""

    rings: Any
    count: Int[AnyArray, ""]  # of arcs
    series: Complex[AnyArray, "fine order"] | None = None  # of the table
    is_whole: bool | None = None  # True if the host takes all its arcs as one term


def _rings(number: AnyArray, integrand: Integrand) -> tuple[AnyArray, _Band]:
    """Return how many terms resolve the array and the sky round a band, and what they share."""
    rings = integrand.rule.rings(number + np.arange(1))
    xp = namespace(rings, integrand)
    sine = xp.sin(without_gradient(rings.theta)).max()
    widest = integrand.diameter * sine
    order = widest + 6 * widest ** (1 / 3) + 4  # past it, Jₙ is under 1e-7
    own = 1 + (order // (2 * ARC)).astype(int)
    if integrand.brightness is None:
        return own, _Band(rings, own)
    table, is_sharp = integrand.brightness
    count = 1 + (_with_sky(order, _order(table) * sine, is_sharp) // (2 * ARC)).astype(int)
    series = projection.on_rings(table, rings.theta)
    if xp is np and own < count and own <= min(_MOST_ARCS, _MOST_AT_ONCE // _ports(integrand)):
        return 1, _Band(rings, own, series, is_whole=True)
    return count, _Band(rings, count, series)


def _ports(integrand: Integrand) -> int:
    part = integrand.sources[0]
    return (part.amplitudes if isinstance(part, Copies) else part.moments).shape[1]


def _on_arc(number: AnyArray, band: _Band, integrand: Integrand) -> tuple[Azimuths, OnRings]:
    arcs, field = integral.field_on_arcs(number, band[:2], integrand)
    # Each azimuth has the axes (port, side, polarisation), and its two sides are opposite azimuths.
    field = field.reshape(NODES, ARC, -1, 2, 2).transpose(3, 1, 0, 4, 2)
    phi = (np.array([[0], [math.pi]]) + arcs.phi[0]).ravel()
    return phi, field.reshape(2 * ARC, NODES, 2, -1)


def _round_the_band(band: _Band, integrand: Integrand) -> list[tuple[Azimuths, OnRings]]:
    """Return the field on all the arcs of a band, and then at the azimuths halfway between.

    Nodes that integrate the square of a field also interpolate the field, at far less cost.
    """
    arcs = [_on_arc(number, band, integrand) for number in range(band.count)]
    phi, field = (np.stack(each, axis=1) for each in zip(*arcs, strict=True))
    phi, field = phi.ravel(), field.reshape(phi.size, *field.shape[2:])
    shift = np.exp(1j * math.pi * np.fft.fftfreq(len(phi)))[:, None]
    halfway = np.fft.ifft(np.fft.fft(np.eye(len(phi)), axis=0) * shift, axis=0).real
    between = real_product(halfway, field.reshape(len(phi), -1)).reshape(field.shape)
    return [(phi, field), (phi + math.pi / len(phi), between)]


def _of_arcs(number: AnyArray, band: _Band, integrand: Integrand) -> AnyArray:
    """Return the share of one arc of a band, or of the whole band."""
    parts = (
        _round_the_band(band, integrand) if band.is_whole else [_on_arc(number, band, integrand)]
    )
    xp, nodes = namespace(parts), 2 * ARC * band.count
    uniform = _products(parts[0][1], band.rings.weights[:, None, None] / nodes)
    if band.series is None:
        return uniform[None]
    nodes = nodes * len(parts)
    kelvins = [projection.at_azimuths(band.series, phi, nodes) for phi, _ in parts]
    least = without_gradient(xp.stack(kelvins)).min()  # which is below 0 beside a source
    weighted, share = least * uniform, projection.fine_weights(band.rings.weights) / nodes
    for (_, field), kelvin in zip(parts, kelvins, strict=True):
        mixing: AnyArray = projection.to_fine_rings()
        weights = (share * (kelvin.T - least))[..., None, None]
        if xp is np:  # The R of a QR factorisation gives the same sum with half as many rows.
            mixing = np.linalg.qr(np.sqrt(np.maximum(weights[..., 0], 0)) * mixing, mode="r")
            weights = None
        fine = real_product(mixing, field.reshape(len(field), NODES, -1))
        weighted = weighted + _products(fine.reshape(len(field), -1, *field.shape[2:]), weights)
    return xp.stack([uniform, weighted])


def _products(
    field: Complex[AnyArray, "*node port"], weights: Float[AnyArray, "*#node 1"] | None
) -> Float[AnyArray, "part port port"]:
    """Return the real and imaginary parts of Σ w Eₘ* Eₙ, for weights from 0 up, or None for 1."""
    xp, ports = namespace(field, weights), field.shape[-1]
    if xp is not np:
        total = (field * weights).reshape(-1, ports).conj().T @ field.reshape(-1, ports)
        return xp.stack([total.real, total.imag])
    # NumPy multiplies a real matrix by its own transpose in half the time of any other.
    scaled = field if weights is None else np.multiply(field, np.sqrt(weights), order="C")
    scaled = scaled.reshape(-1, ports).view(float)
    total = scaled.T @ scaled
    return np.stack([total[::2, ::2] + total[1::2, 1::2], total[::2, 1::2] - total[1::2, ::2]])
