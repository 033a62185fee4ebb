"""Each straight has these materials: its own, and those on both sides of its interface.

Whatever has an axis `field` has the charge's value first, and then the current's.
"""

import math
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Complex, Float, Int

from hedjax.model.media import VACUUM_PERMITTIVITY
from hedjax.numerics.arrays import AnyArray, namespace
from hedjax.sommerfeld.potentials import Strata, medium_of
from hedjax.wires import basis
from hedjax.wires.beside import interface_of, length_of
from hedjax.wires.circuit import VACUUM_PERMEABILITY
from hedjax.wires.crowding import section
from hedjax.wires.geometry import Geometry
from hedjax.wires.mesh.levels import Levels, Straights
from hedjax.wires.mesh.neighbours import is_half_sunk
from hedjax.wires.problem import Problem

CHARGE, CURRENT = range(2)
# A trapezoidal rule in ln λd, for ∫ f exp(−λd) d dλ. It holds 0.01 for a layer of any thickness.
_RATES = np.exp(np.arange(-4.5, 2.6, 1.0))
_RATE_WEIGHTS = _RATES * np.exp(-_RATES) / (_RATES * np.exp(-_RATES)).sum()
_STATIC = 1e15  # m⁻¹, which is far past the wavenumber of any metal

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
    zone: Int[AnyArray, " straight"]
    strata: Strata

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
        return cls(
            length=length_of(straights.step),
            is_tiny=xp.pad(levels.segments.is_tiny, (0, len(zone) - len(levels.segments.span))),
            medium=xp.where(is_sunk, (near + far) / 2, near),
            ohms=ohms / (2 * math.pi),
            radius=xp.stack([straights.radius, metal], axis=1),
            permittivity=permittivity * VACUUM_PERMITTIVITY * omega * eta / (k * eps_around),
            depth_squared=resistivity / (omega * VACUUM_PERMEABILITY * metal**2),
            zone=zone,
            strata=strata,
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

    def _reflection(
        self,
        index: Index,
        rate: Float[AnyArray, "item n"],
        toward: int = 1,
        reach: int | None = None,
    ) -> Complex[AnyArray, "field item n"]:
        """Return minus the reflection of a field that varies at this `rate` λ, in m⁻¹.

        Each medium has the admittance ε for a charge, whose field falls as exp(−λz). For a current
        it has γ/μ, where γ² = λ² + k² − k′², with k of the wire's own medium.

        Args:
            toward: 1 for the straight's own interface, and −1 for the other side of its layer.
            reach: The number of interfaces to count, if not all.
        """
        xp, strata, zone = namespace(self, rate), self.strata, self.zone[index, None]
        eps, mu, last = xp.asarray(strata.eps), xp.asarray(strata.mu), len(strata.eps) - 1
        near, way = medium_of(zone), toward * (1 - 2 * (zone % 2))
        square = strata.wavenumber**2 * eps * mu

        def waves(steps: int) -> tuple[Index, Complex[AnyArray, "field item n"], AnyArray]:
            medium = xp.clip(near + way * steps, 0, last)
            decay = xp.sqrt(rate**2 + square[near] - square[medium])
            return (
                medium,
                xp.stack([rate + 0j, decay]),
                xp.stack([eps[medium] + 0 * rate, decay / mu[medium]]),
            )

        beyond = xp.zeros((2, *rate.shape), complex)
        for steps in range(min(reach or last, last), 0, -1):
            (before, _, inner), (medium, decay, outer) = waves(steps - 1), waves(steps)
            local = xp.where(
                strata.perfect & (medium == last), 1, (outer - inner) / (outer + inner)
            )
            local = local * (medium != before)
            if steps < last:
                beyond = beyond * xp.exp(-2 * decay * xp.asarray(strata.thickness)[medium])
            beyond = (local + beyond) / (1 + local * beyond)
        return beyond

    def contrast(
        self, index: Index, distance: Float[AnyArray, "item place"], toward: int = 1
    ) -> Complex[AnyArray, "field item place"]:
        """Return K, where the image of a unit charge or current at this `distance` d is −K.

        It gives the field there: K = d ∫ `_reflection` exp(−λd) dλ. For a charge over a half-space
        that is (ε − 1)/(ε + 1), and a current's is near enough to its value at λ = 1/d.
        """
        if len(self.strata.eps) < 3:
            return self._reflection(index, 1 / distance, toward)
        rates = (_RATES / distance[..., None]).reshape(len(distance), -1)
        return (
            self._reflection(index, rates, toward).reshape(2, *distance.shape, -1) @ _RATE_WEIGHTS
        )

    def first_contrast(self, index: Index) -> Complex[AnyArray, "field item 1"]:
        """Return K of the nearest interface alone, for static fields."""
        return self._reflection(index, np.full((len(index), 1), _STATIC), reach=1)

    def on_conductor(self, index: Index) -> Bool[AnyArray, "item 1"]:
        return self.strata.perfect & (self.zone[index, None] == len(self.strata.edges) - 1)

    def shapes(
        self, index: Index, fraction: Float[AnyArray, "item place"]
    ) -> Float[AnyArray, "field item place shape"]:
        """Return the slopes of the shapes in A/m, or 0 on a tiny segment, and then the shapes."""
        xp = namespace(self, fraction)
        slopes = basis.shapes(fraction, 1) * (~self.is_tiny[index] / self.length[index])[:, None]
        return xp.moveaxis(xp.stack([slopes, basis.shapes(fraction)]), 1, -1)
