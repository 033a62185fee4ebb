"""Crowding adds terms of this form to the Galerkin matrix.

It is local: a cross-section has the potentials of `section`, and they change the
impedance of the shapes f on a wire j and g on a wire k by

    ΔZ = (1/2πjωε) ∫ Δ_jk f′ g′ ds + (jωμ/2π) ∫ Δ_jk cos θ_jk f g ds
"""

import enum
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Complex, Float

from hedjax.numerics.arrays import AnyArray, namespace
from hedjax.numerics.summation import add_at
from hedjax.wires import basis
from hedjax.wires.beside import Beside
from hedjax.wires.crowding.surroundings import Index, Surroundings

AtNodes = Float[AnyArray, "item node"]
Potentials = Complex[AnyArray, "... field item node"]
Shapes = Float[AnyArray, "field item node shape"]
Blocks = Complex[AnyArray, "item shape shape"]


class Cause(enum.IntEnum):
    """Each is a reason for doubt. The first three are errors of the model in the impedance."""

    BUNDLE = 0  # three wires or more are close, or wires overlap, or they lie in unlike media
    SURFACE = 1  # an interface cuts a wire, or a layer beside it is thin
    JOINT = 2
    # Only the host lists these two, to tell the user.
    HEIGHT = 3
    COIL = 4


ERRORS = Cause.HEIGHT.value  # the number of those that are errors


class Terms(NamedTuple):
    """Each joins the shapes of two straights, in ohms. They sum to half of a matrix."""

    first: Index
    second: Index
    ohms: Blocks
    in_metal: Float[AnyArray, "item shape shape"]  # the part of that which the wires dissipate
    doubt: Blocks  # about what the next order would add
    cause: Index  # of that doubt

    def losses_within(
        self, currents: Complex[AnyArray, "segment shape case"]
    ) -> Complex[AnyArray, "segment shape case"]:
        """Multiply some `currents` by the part of `in_metal` that is within a copy."""
        currents, is_own = namespace(self, currents).asarray(currents), self.first < len(currents)
        volts = self.in_metal * is_own[:, None, None] @ currents[self.second * is_own]
        index = np.arange(currents.size).reshape(currents.shape)
        index = namespace(is_own).asarray(index)[self.first * is_own]
        return add_at(np.zeros(currents.size, complex), index, volts).reshape(currents.shape)

    def between_copies(
        self, start: int, currents: Callable[[Index], Complex[AnyArray, "item shape port"]]
    ) -> "BetweenCopies":
        """Sum the losses and the doubts of the terms that join placed panels.

        Args:
            start: The number of the first placed panel among the straights.
            currents: It gives those on some placed panels, for 1 A into each port.
        """
        is_between = self.first >= start
        first, second = (currents((each - start) * is_between) for each in self[:2])
        first = first * is_between[:, None, None]
        ports, volts = first.shape[-1], self.in_metal @ second
        half = first.conj().reshape(-1, ports).T @ volts.reshape(-1, ports)
        changes = 2 * (first * (self.doubt @ second)).sum(axis=1)
        return BetweenCopies(half + half.conj().T, by_cause(self.cause, changes))


class BetweenCopies(NamedTuple):
    """Copies that crowd each other add these, in ohms. Both are empty if none do."""

    # The ports' currents i lose ½ iᴴ R i more in the metal.
    in_metal: Complex[AnyArray, "*batch port port"] = np.zeros((0, 0), complex)
    doubts: Complex[AnyArray, "*batch cause port"] = np.zeros((len(Cause), 0), complex)


def by_cause(
    cause: Index, changes: Complex[AnyArray, "item port"]
) -> Complex[AnyArray, "cause port"]:
    return (np.arange(len(Cause))[:, None] == cause) * 1.0 @ changes


def nodes_of(stretch: Float[AnyArray, "item 2"]) -> tuple[AtNodes, AtNodes]:
    """Return the Gauss nodes of each stretch, and their weights."""
    extent = stretch[:, 1:] - stretch[:, :1]
    return stretch[:, :1] + extent * basis.NODES, extent * basis.WEIGHTS


def integrated(
    potentials: Potentials, ohms: Complex[AnyArray, "item field"], first: Shapes, second: Shapes
) -> Complex[AnyArray, "... item shape shape"]:
    """Sum this module's two integrals, for `potentials` that include the weights of the nodes."""
    xp, weighted = namespace(potentials, first), potentials * ohms.T[..., None]
    *own, fields, items, nodes = weighted.shape
    # One real product for each item, over its fields and nodes, is several times the quickest.
    products = (first[..., :, None] * second[..., None, :]).swapaxes(0, 1)
    weighted = xp.moveaxis(weighted, -2, 0).reshape(items, -1, fields * nodes)
    parts = xp.concatenate([weighted.real, weighted.imag], axis=1)
    real, imag = xp.split(parts @ products.reshape(items, fields * nodes, -1), 2, axis=1)
    return (real + 1j * imag).swapaxes(0, 1).reshape(*own, items, basis.SHAPES, basis.SHAPES)


def terms_of(
    around: Surroundings,
    host: Index,
    pair: tuple[Index, Index],
    shapes: tuple[Shapes, Shapes],
    potentials: Complex[AnyArray, "2 field item node"],
    doubt: Potentials,
    at_surface: Bool[AnyArray, " item"],
) -> Terms:
    """Integrate the `potentials` with and without the wires' own loss, and their `doubt`."""
    three = namespace(potentials, doubt).concatenate([potentials, doubt[None]])
    whole, lossless, doubted = integrated(three, around.ohms[host], *shapes)
    cause = namespace(at_surface).where(at_surface, Cause.SURFACE.value, Cause.BUNDLE.value)
    return Terms(*pair, whole, (whole - lossless).real, doubted, cause)


def directions(beside: Beside) -> Float[AnyArray, "field item 1"]:
    """A neighbour's charge has no direction, and its current may run against the host's."""
    return namespace(beside).stack([1 + 0 * beside.cosine, beside.cosine])[..., None]
