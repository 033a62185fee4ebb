"""The far field of `Radiators` toward any directions, in the units of `sources`."""

import math

import jax
import numpy as np
from jaxtyping import Complex, Float

from hedjax.arrays.batches import run_entries
from hedjax.arrays.radiators import Radiators
from hedjax.arrays.sources import ARC, DIRECTIONS, FEW_CASES, Arcs, Copies, total_field
from hedjax.numerics import host
from hedjax.numerics.arrays import AnyArray, is_traced, namespace
from hedjax.numerics.blocks import block_size, in_blocks, spans
from hedjax.numerics.progress import current_report
from hedjax.sommerfeld.plane_wave import media_count

_TRACED_TERMS = 1 << 17  # directions × (points + media) in a block of a program
_MOST_SUMS = 1 << 20  # directions × array factors in a block on the host, which take 32 MB
_FFT_STEP = 4  # lengths that have this factor go faster


def fields(
    array: Radiators,
    currents: Complex[AnyArray, "*#batch port case"],
    theta: Float[AnyArray, "*#directions"],
    phi: Float[AnyArray, "*#directions"],
) -> Complex[AnyArray, "... polarisation"]:
    """Return E_θ and E_φ, as (*batch, case, *directions, 2)."""
    shape = currents.shape[-1], *np.broadcast_shapes(np.shape(theta), np.shape(phi)), 2
    result = jax.ShapeDtypeStruct(shape, complex)
    return run_entries(_toward, array, currents.astype(complex, copy=False), (theta, phi), result)


def highest_order(radius: Float[AnyArray, "..."]) -> Float[AnyArray, "..."]:
    """Return the last order in azimuth of exp(j û·r) for |r| ≤ `radius`. Then Jₙ is under 1e-13."""
    return radius + 10 * radius ** (1 / 3) + 8


def _toward(
    array: Radiators, currents: Complex[AnyArray, "port case"], theta: AnyArray, phi: AnyArray
) -> Complex[AnyArray, "case *directions polarisation"]:
    """Return the field of one array. Directions that share their θ share some of the work."""
    xp, cases = namespace(array, theta, phi), currents.shape[-1]
    is_by_rows = theta.shape[-1:] in ((), (1,))
    theta, phi = xp.broadcast_arrays(theta, phi)
    shape = cases, *phi.shape, 2
    if xp is np and (steps := _steps_of_rings(theta, phi)):
        return _on_rings(array, currents, theta[:, 0], phi[0], steps)
    if is_by_rows and phi.shape[-1:] >= (ARC,) and cases <= FEW_CASES:
        rows = phi.reshape(-1, phi.shape[-1])
        azimuths = xp.pad(rows, ((0, 0), (0, -rows.shape[1] % ARC)))
        arcs = Arcs(theta[..., 0].repeat(azimuths.shape[1] // ARC), azimuths.reshape(-1, ARC))
        values = _on_arcs(array, currents, arcs, 1).reshape(cases, *azimuths.shape, 2)
        return values[:, :, : rows.shape[1]].reshape(shape)
    return _on_arcs(array, currents, Arcs(theta.ravel(), phi.reshape(-1, 1)), 1).reshape(shape)


def _on_arcs(
    array: Radiators, currents: Complex[AnyArray, "port case"], arcs: Arcs, sides: int
) -> Complex[AnyArray, "case arc azimuth side polarisation"]:
    """Return the field of one array, which is worked out for a block of arcs at a time."""
    parts, cases, length = array.parts(currents), currents.shape[-1], arcs.phi.shape[1]

    def of_block(block: Arcs) -> AnyArray:
        return total_field(parts, array.stack, block, sides).reshape(-1, length, cases, sides, 2)

    if is_traced(parts, arcs):
        terms = length * (array.points.x.shape[-1] + media_count(array.stack))
        size = 1 + block_size(_TRACED_TERMS) // terms
        values = in_blocks(jax.checkpoint(of_block), arcs, size, on_any_device=True)
        return values.transpose(2, 0, 1, 3, 4)
    sums = max(part.amplitudes[0].size if isinstance(part, Copies) else 1 for part in parts)
    size = max(1, min(DIRECTIONS, _MOST_SUMS // sums) // length)
    values = host.empty((cases, *arcs.phi.shape, sides, 2), complex)
    out, report = np.moveaxis(values, 0, 2), current_report()
    in_blocks(of_block, arcs, size, out=out, on_any_device=True, fills=False, report=report)
    return values


def _steps_of_rings(theta: np.ndarray, phi: np.ndarray) -> int | None:
    """Return the steps in a turn, if each row goes all round at one θ in the same even steps."""
    if phi.ndim != 2 or phi.shape[1] < 2 or (theta != theta[:, :1]).any() or (phi != phi[0]).any():
        return None
    ring, step = phi[0], phi[0, 1] - phi[0, 0]
    if not step > 2 * math.pi / (len(ring) + 1):
        return None
    steps = 2 * max(1, round(math.pi / step))
    even = ring[0] + 2 * math.pi / steps * np.arange(len(ring))
    return steps if abs(ring - even).max() <= 1e-14 else None


def _on_rings(
    array: Radiators,
    currents: Complex[np.ndarray, "port case"],
    theta: Float[np.ndarray, " ring"],
    phi: Float[np.ndarray, " azimuth"],
    steps: int,
) -> Complex[np.ndarray, "case ring azimuth polarisation"]:
    """Return the field on whole rings, from fewer samples than their `steps` where that will do.

    Round a ring the field is a Fourier series that ends at `highest_order`. So twice as many
    samples fix it, and half of those are the opposite sides of the others.
    """
    cases, radius = currents.shape[-1], np.hypot(array.points.x, array.points.y).max()
    length = ARC if cases <= FEW_CASES and steps >= 2 * ARC else 1
    orders = np.ceil(highest_order(radius * abs(np.sin(theta)))).astype(int)
    multiple = max(length, _FFT_STEP)
    halves = np.minimum(orders + multiple - orders % multiple, steps // 2)  # samples from 0 to π
    counts = -(-halves // length)  # of the arcs on each ring
    starts = length * (counts.cumsum() - counts)
    number = np.arange(length * counts.sum()).reshape(-1, length) - starts.repeat(counts)[:, None]
    arcs = Arcs(theta.repeat(counts), phi[0] + number * (math.pi / halves).repeat(counts)[:, None])
    samples = _on_arcs(array, currents, arcs, 2).reshape(cases, -1, 2, 2)
    values = host.empty((cases, len(theta), len(phi), 2), complex)

    def fill(row: int) -> None:
        half = halves[row]
        ring = samples[:, starts[row] :][:, :half].transpose(0, 3, 2, 1).reshape(cases, 2, 2 * half)
        if 2 * half < steps:
            terms, series = np.fft.fft(ring, norm="forward"), np.zeros((cases, 2, steps), complex)
            series[..., :half], series[..., -half:] = terms[..., :half], terms[..., half:]
            ring = np.fft.ifft(series, norm="forward", out=series)
        for turn in spans(len(phi), steps):
            values[:, row, turn] = ring[..., : turn.stop - turn.start].mT

    host.for_each(fill, range(len(theta)))
    return values
