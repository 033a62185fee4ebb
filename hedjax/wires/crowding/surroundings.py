"""Each straight has these materials: its own, and those on both sides of its interface.

Whatever has an axis `field` has the charge's value first, and then the current's.
"""

import math
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Complex, Float, Int

from hedjax.model.media import VACUUM_PERMITTIVITY
from hedjax.numerics.arrays import AnyArray, namespace
from hedjax.sommerfeld.potentials import medium_of
from hedjax.wires import basis
from hedjax.wires.beside import interface_of, length_of
from hedjax.wires.circuit import VACUUM_PERMEABILITY
from hedjax.wires.crowding import section
from hedjax.wires.geometry import Geometry
from hedjax.wires.mesh.levels import Levels, Straights
from hedjax.wires.mesh.neighbours import is_half_sunk
from hedjax.wires.problem import Problem

CHARGE, CURRENT = range(2)

Index = Int[AnyArray, " item"]


class Surroundings(NamedTuple):
    length: Float[AnyArray, " straight"]
    is_tiny: Bool[AnyArray, " straight"]  # see `Segments`
    # The medium as a number, which is a half more for a wire that is half sunk in the next one.
    medium: Float[AnyArray, " straight"]
    # The ohms of a unit potential: 1/2πjωε for slopes of the current, and jωμ/2π for the current.
    ohms: Complex[AnyArray, "straight field"]
    radius: Float[AnyArray, "straight field"]  # of the jacket, and of the metal
    permittivity: Complex[AnyArray, " straight"]  # of the jacket, over the medium's
    depth_squared: Float[AnyArray, " straight"]  # see `section.metal_response`
    # Across the interface: ε and μ over the medium's, and the difference of the two k², in m⁻².
    eps_across: Complex[AnyArray, " straight"]
    mu_across: Float[AnyArray, " straight"]
    waves_across: Complex[AnyArray, " straight"]
    on_conductor: Bool[AnyArray, " straight"]
    thickness: Float[AnyArray, " straight"]  # of the thinner layer at that interface, or 0 for none

    @classmethod
    def of(
        cls, problem: Problem, geometry: Geometry, levels: Levels, straights: Straights
    ) -> "Surroundings":
        xp, strata, omega = namespace(problem, levels), problem.strata, problem.circuit.omega
        own = levels.on_all(levels.segments.copy), levels.on_all(levels.segments.wire)
        metal, permittivity, resistivity = (
            xp.asarray(each)[own]
            for each in (geometry.radius, geometry.jacket_permittivity, geometry.resistivity)
        )
        zone, last = straights.zone, len(strata.eps) - 1
        near = medium_of(zone)
        far = xp.minimum(near + 1 - 2 * (zone % 2), last)
        eps, mu = (xp.asarray(each)[xp.stack([near, far])] for each in (strata.eps, strata.mu))
        is_sunk = is_half_sunk(straights, interface_of(strata, zone)) & (last > 0)
        eps_around = xp.where(is_sunk, eps.mean(axis=0), eps[0])
        mu_around = xp.where(is_sunk, 1 / (1 / mu).mean(axis=0), mu[0])
        k, eta = strata.wavenumber, problem.wave_impedance
        ohms = xp.stack([-1j * eta / (k * eps_around), 1j * k * eta * mu_around], axis=1)
        layers = xp.asarray(strata.thickness if last else np.zeros(1))[xp.stack([near, far])]
        return cls(
            length=length_of(straights.step),
            is_tiny=xp.pad(levels.segments.is_tiny, (0, len(zone) - len(levels.segments.span))),
            medium=xp.where(is_sunk, (near + far) / 2, near),
            ohms=ohms / (2 * math.pi),
            radius=xp.stack([straights.radius, metal], axis=1),
            permittivity=permittivity * VACUUM_PERMITTIVITY * omega * eta / (k * eps_around),
            depth_squared=resistivity / (omega * VACUUM_PERMEABILITY * metal**2),
            eps_across=eps[1] / eps[0],
            mu_across=mu[1] / mu[0],
            waves_across=k * k * (eps[0] * mu[0] - eps[1] * mu[1]),
            on_conductor=strata.perfect & (far == last),
            thickness=xp.where(layers.min(axis=0) > 0, layers.min(axis=0), layers.max(axis=0)),
        )

    def responses(
        self, index: Index, orders: Float[np.ndarray, " order"] = section.ORDERS
    ) -> Complex[AnyArray, "2 field item order"]:
        """Return βₙ of some straights as they are, and then as if they had no loss of their own."""
        xp, (jacket, metal) = namespace(self, index), self.radius[index].T
        eps, depth = self.permittivity[index], self.depth_squared[index]
        # The jacket's own permittivity is this times the medium's, which the ohms hold.
        turn = 1j * self.ohms[index, CHARGE]
        lossless = (eps / turn).real * turn
        charge = section.jacket_response(metal / jacket, xp.stack([eps, lossless]), orders)
        current = section.metal_response(xp.stack([depth, 0 * depth]), orders)
        return xp.stack([charge, current], axis=1)

    def contrast(
        self, index: Index, distance: Float[AnyArray, "item place"]
    ) -> Complex[AnyArray, "field item place"]:
        """Return K, where the image of a unit charge or current at this `distance` is −K.

        For a charge it is (ε − 1)/(ε + 1). A current's is minus the reflection of a TE wave that
        varies as fast as its field does there: (γ − μ)/(γ + μ), with γ² = 1 + (k² − k′²) d².
        """
        xp, eps, mu = namespace(self, distance), self.eps_across, self.mu_across
        eps, mu = eps[index, None], mu[index, None]
        decay = xp.sqrt(1 + self.waves_across[index, None] * distance**2)
        both = xp.broadcast_arrays((eps - 1) / (eps + 1), (decay - mu) / (decay + mu))
        return xp.where(self.on_conductor[index, None], 1, xp.stack(both))

    def shapes(
        self, index: Index, fraction: Float[AnyArray, "item place"]
    ) -> Float[AnyArray, "field item place shape"]:
        """Return the slopes of the shapes in A/m, or 0 on a tiny segment, and then the shapes."""
        xp = namespace(self, fraction)
        slopes = basis.shapes(fraction, 1) * (~self.is_tiny[index] / self.length[index])[:, None]
        return xp.moveaxis(xp.stack([slopes, basis.shapes(fraction)]), 1, -1)
