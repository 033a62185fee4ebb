"""The far field of point currents in a ground, toward one block of directions.

It is unchecked and dimensionless: lengths are in units of 1/k₁, and a unit moment in free space
has a field of 1 broadside. By reciprocity, a point's far field is the `plane_wave.Field` that a
wave from that direction sets up there. Toward û = (cos φ, sin φ), a moment m along the axis p at
the horizontal position r gives

    E_θ = m (radial p·û + vertical p_z) exp(jψ)
    E_φ = m azimuthal p·φ̂ exp(jψ),          ψ = sin θ û·r.

The directions come in arcs, each of which is some azimuths at one θ. With two `sides`, each
direction also brings its opposite azimuth, where ψ only changes its sign.

The sums over points are matrix products. On the host NumPy takes those, since their size follows
the cases of currents, and their factors come from kernels that are compiled once.
"""

import functools
import operator
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Complex, Float

from hedjax.model.media import Stack
from hedjax.numerics import fast
from hedjax.numerics.arrays import AnyArray, is_numpy, is_traced, namespace
from hedjax.numerics.blocks import in_tiles, spans, stored
from hedjax.numerics.programs import kept
from hedjax.sommerfeld import plane_wave
from hedjax.sommerfeld.places import Place

# A kernel's tile on the host is this many directions by this many points, which fits the cache.
DIRECTIONS, _POINTS = 512, 128
_LONG_PORTION = 1024  # points, whose factors for a block of directions take 16 MB
ARC = 32  # azimuths, enough that the ground's share of their cost is small
FEW_CASES = 8  # with more, an arc's weights take longer to form than they save
_FEW_DIRECTIONS = 32  # NumPy finds their phases sooner than a kernel does those of a whole tile
_SIGNS = np.array([1.0, -1.0])  # of û and ψ on each side

Fields = Complex[AnyArray, "direction case side polarisation"]
# Large arrays are real and are kept in pairs, not stacked: XLA then vectorises them on the CPU.
_Parts = tuple[Float[AnyArray, "direction point"], Float[AnyArray, "direction point"]]


class Points(NamedTuple):
    """Point dipoles. An axis need not have a length of 1, and scales the moment."""

    x: Float[AnyArray, "*batch point"]
    y: Float[AnyArray, "*batch point"]
    place: Place
    axis_x: Float[AnyArray, "*batch point"]
    axis_y: Float[AnyArray, "*batch point"]
    axis_z: Float[AnyArray, "*batch point"] | None  # None if all are known to be horizontal


class Arcs(NamedTuple):
    """Directions, as some azimuths at each zenith angle. Scattered ones are arcs of one."""

    theta: Float[AnyArray, " arc"]
    phi: Float[AnyArray, "arc azimuth"]

    def listed(self) -> tuple[Float[AnyArray, " direction"], Float[AnyArray, " direction"]]:
        """Return θ and φ of each direction."""
        return self.theta.repeat(self.phi.shape[1]), self.phi.ravel()


class _Terms(NamedTuple):
    """The products of the plane wave and the axis in the formula, none of which depends on φ."""

    radial_x: AnyArray
    radial_y: AnyArray
    azimuthal_x: AnyArray
    azimuthal_y: AnyArray
    vertical: AnyArray = None  # if all the axes are horizontal

    def polarised(self, cos_phi: AnyArray, sin_phi: AnyArray) -> tuple[AnyArray, AnyArray]:
        """Return what the terms add to E_θ and to E_φ."""
        e_theta = self.radial_x * cos_phi + self.radial_y * sin_phi
        e_phi = self.azimuthal_y * cos_phi - self.azimuthal_x * sin_phi
        return e_theta if self.vertical is None else e_theta + self.vertical, e_phi


def _always(values: Array) -> Array:
    """Return the flag of `stored`, from any angles. It is true even for a NaN."""
    return ~(values.ravel()[0] > np.inf)


def _cos_sin(angle: Float[AnyArray, "..."]) -> tuple[AnyArray, AnyArray]:
    """Return the cosine and the sine, which XLA would find again for each point unless stored."""
    if is_numpy(angle):
        return np.cos(angle), np.sin(angle)
    return stored(fast.sincos(angle)[::-1], _always(angle))


@jax.jit
def _terms(stack: Stack | None, theta: Float[Array, " angle"], points: Points) -> _Terms:
    """Return the terms of unit moments, each (angle, point)."""
    radial, azimuthal, vertical = plane_wave.field(theta, points.place, stack, _always(theta))
    return _Terms(
        fast.scale(radial, points.axis_x),
        fast.scale(radial, points.axis_y),
        fast.scale(azimuthal, points.axis_x),
        fast.scale(azimuthal, points.axis_y),
        None if points.axis_z is None else fast.scale(vertical, points.axis_z),
    )


@jax.jit
def _phases(toward: tuple[Array, Array], positions: tuple[Array, Array]) -> _Parts:
    """Return cos ψ and sin ψ, from x and y of sin θ û for each direction and of each position."""
    (east, north), (x, y) = toward, positions
    return fast.sincos(east[:, None] * x + north[:, None] * y)[::-1]


@jax.jit
def _unit_fields(
    stack: Stack | None, angles: tuple[Array, Array], points: Points
) -> tuple[_Parts, ...]:
    """Return the real and imaginary parts of E_θ, and of E_φ, for a unit moment at each point."""
    theta, phi = angles
    sin_theta, (cos_phi, sin_phi) = _cos_sin(theta)[1], _cos_sin(phi)
    phases = _phases((sin_theta * cos_phi, sin_theta * sin_phi), (points.x, points.y))
    phase = lax.complex(*stored(phases, _always(phi)))
    fields = _terms(stack, theta, points).polarised(cos_phi[:, None], sin_phi[:, None])
    return tuple(((each * phase).real, (each * phase).imag) for each in fields)


def real_product(
    real: Float[AnyArray, "... row inner"], other: Complex[AnyArray, "... inner column"]
) -> Complex[AnyArray, "... row column"]:
    """Return `real @ other`, in half the work of a complex product."""
    if is_numpy(real, other):
        return (real @ np.ascontiguousarray(other, complex).view(float)).view(complex)
    return lax.complex(*jnp.split(real @ jnp.concatenate([other.real, other.imag], -1), 2, -1))


def _phases_of(arcs: Arcs, x: Float[AnyArray, " point"], y: Float[AnyArray, " point"]) -> _Parts:
    """Return cos ψ and sin ψ at some horizontal positions."""
    sin_theta, (cos_phi, sin_phi) = _cos_sin(arcs.theta)[1][:, None], _cos_sin(arcs.phi)
    east, north = (sin_theta * cos_phi).ravel(), (sin_theta * sin_phi).ravel()
    if len(east) > _FEW_DIRECTIONS or not is_numpy(arcs, x, y):
        return in_tiles(kept(_phases), (east, north), (x, y), (DIRECTIONS, _POINTS))
    psi = east[:, None] * x + north[:, None] * y
    return np.cos(psi), np.sin(psi)


def _terms_of(stack: Stack | None, arcs: Arcs, points: Points, width: int) -> _Terms:
    """Return the terms as (arc, point), from tiles of `width` points."""
    tile = DIRECTIONS // arcs.phi.shape[1], width
    return in_tiles(functools.partial(kept(_terms), stack), arcs.theta, points, tile)


def _summed(
    function: Callable[[Any], list[AnyArray]], sources: Any, arcs: Arcs, columns: int
) -> Any:
    """Return `function(sources)`, a list of sums over their first axis, each of some `columns`.

    The host adds them up in portions. Those of one tile stay in the cache, but a product with many
    columns needs longer ones to run at its full speed.
    """
    if is_traced(sources, arcs):
        return function(sources)
    leaves, structure = jax.tree.flatten(sources)
    portions = spans(len(leaves[0]), _POINTS if columns <= _POINTS else _LONG_PORTION)
    results = (
        function(jax.tree.unflatten(structure, [leaf[some] for leaf in leaves]))
        for some in portions
    )
    return functools.reduce(lambda totals, more: list(map(operator.iadd, totals, more)), results)


class PointSources(NamedTuple):
    """Point dipoles with their moments, for some cases of currents."""

    points: Points
    moments: Complex[AnyArray, "point case"]

    def field(self, stack: Stack | None, arcs: Arcs, sides: int) -> Fields:
        """Return E_θ and E_φ."""
        cases = self.moments.shape[1]
        along_arcs = arcs.phi.shape[1] > 1 and cases <= FEW_CASES
        fields = (self._along_arcs if along_arcs else self._by_directions)(stack, arcs, sides)
        return namespace(fields).stack(fields, -1).reshape(-1, cases, sides, 2)

    def _by_directions(self, stack: Stack | None, arcs: Arcs, sides: int) -> list[AnyArray]:
        """Find each point's field in each direction first, since the cases share it."""
        kernel, (theta, phi) = functools.partial(kept(_unit_fields), stack), arcs.listed()
        angles = [(theta, phi + side * np.pi) for side in range(sides)]

        def of_some(some: PointSources) -> list[AnyArray]:
            return [
                real_product(real, some.moments) + 1j * real_product(imag, some.moments)
                for side in angles
                for real, imag in in_tiles(kernel, side, some.points, (DIRECTIONS, _POINTS))
            ]

        return _summed(of_some, self, arcs, self.moments.shape[1])

    def _along_arcs(self, stack: Stack | None, arcs: Arcs, sides: int) -> list[AnyArray]:
        """Sum each of the `_Terms` over the points first, since an arc's azimuths share them."""
        xp, cases = namespace(self, arcs), self.moments.shape[1]

        def of_some(some: PointSources) -> list[AnyArray]:
            terms = jax.tree.leaves(_terms_of(stack, arcs, some.points, _POINTS))
            weights = xp.concatenate([term[..., None] * some.moments for term in terms], -1)
            phases = _phases_of(arcs, some.points.x, some.points.y)
            return [real_product(part.reshape(*arcs.phi.shape, -1), weights) for part in phases]

        even, odd = (
            x.reshape(arcs.phi.size, -1, cases) for x in _summed(of_some, self, arcs, cases)
        )
        fields: list[AnyArray] = []
        cos_phi, sin_phi = (each.reshape(-1, 1) for each in _cos_sin(arcs.phi))
        for sign in _SIGNS[:sides]:
            sums = _Terms(*(even + 1j * sign * odd).swapaxes(0, 1))
            fields += sums.polarised(sign * cos_phi, sign * sin_phi)
        return fields


class UnitDipoles(NamedTuple):
    """Unit moments along x, y and z at one `place` over the origin, each a case of its own."""

    place: Place

    def field(self, stack: Stack | None, arcs: Arcs, sides: int) -> Fields:
        """Return E_θ and E_φ, whose phase ψ is 0."""
        xp, place = namespace(self, arcs), jax.tree.map(lambda leaf: leaf.repeat(3), self.place)
        points = Points(np.zeros(3), np.zeros(3), place, *np.eye(3))
        terms = _Terms(*(term[:, None, :, None] for term in _terms_of(stack, arcs, points, 3)))
        cos_phi, sin_phi = (each[..., None, None] * _SIGNS[:sides] for each in _cos_sin(arcs.phi))
        return xp.stack(terms.polarised(cos_phi, sin_phi), -1).reshape(-1, 3, sides, 2)


class Copies(NamedTuple):
    """Copies of one element that differ only in x and y, and in how strongly each mode flows.

    Their field is that of each mode of the element, times that mode's array factor:

        E[case] = Σ_mode E[mode] Σ_copy amplitudes[copy, case, mode] exp(jψ[copy]).
    """

    element: PointSources | UnitDipoles  # whose first cases are the modes
    x: Float[AnyArray, " copy"]  # how far each copy is moved from `element`
    y: Float[AnyArray, " copy"]
    amplitudes: Complex[AnyArray, "copy case mode"]

    def field(self, stack: Stack | None, arcs: Arcs, sides: int) -> Fields:
        """Return E_θ and E_φ."""
        _, cases, modes = self.amplitudes.shape
        of_modes = self.element.field(stack, arcs, sides)[:, :modes].reshape(-1, modes, 2 * sides)

        def of_some(some: tuple[AnyArray, ...]) -> list[AnyArray]:
            x, y, amplitudes = some
            return [
                real_product(part, amplitudes.reshape(len(x), -1))
                for part in _phases_of(arcs, x, y)
            ]

        sums = _summed(of_some, (self.x, self.y, self.amplitudes), arcs, cases * modes)
        even, odd = (each.reshape(-1, cases, modes) for each in sums)
        of_odd = of_modes * 1j * _SIGNS[:sides].repeat(2)
        if is_numpy(even, of_modes):
            field = even @ of_modes + odd @ of_odd
        else:  # XLA is slow at many small products
            field = (even[..., None] * of_modes[:, None] + odd[..., None] * of_odd[:, None]).sum(2)
        return field.reshape(-1, cases, sides, 2)


def total_field(
    parts: list[PointSources | Copies], stack: Stack | None, arcs: Arcs, sides: int
) -> Fields:
    """Return E_θ and E_φ of all the `parts` together."""
    return functools.reduce(operator.add, (part.field(stack, arcs, sides) for part in parts))
