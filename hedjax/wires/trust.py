"""These say how far solved wires can be trusted: by their mesh, and by the model of thin wires."""

from collections.abc import Callable, Iterator

import numpy as np
from jaxtyping import Complex, Float

from hedjax.model.limits import Notice
from hedjax.numerics.arrays import AnyArray, namespace
from hedjax.numerics.stacking import over_batch
from hedjax.sommerfeld.potentials import Strata
from hedjax.wires.crowding.doubts import unknown_height
from hedjax.wires.crowding.terms import ERRORS, Cause, by_cause
from hedjax.wires.currents import Drive, Solved
from hedjax.wires.geometry import Topology
from hedjax.wires.limits import about_wire

Impedance = Complex[AnyArray, "*batch port port"]

_ERROR_OVER_STEP = 3.0  # since a step of `refine` takes away a third of the error or more
_LEAST_ERROR = 1e-4  # of the integrals and the table, which can cancel a step's change
# The user is told past these shares of an impedance. The first is of the model's error, which is
# held to 2 % by an estimate that may be half of it. The second is of a change of height or a coil's
# loss, which are only guesses.
_DOUBTFUL, _SENSITIVE = 0.01, 0.05

_WARNINGS = {
    Cause.BUNDLE: "lies among other wires, or overlaps one, so closely that thin wires may leave "
    "the impedance about {percent:g} % off; no finer mesh mends that, so space them wider, or take "
    "a bundle as one thicker wire",
    Cause.SURFACE: "is cut by an interface, lies by so thin a layer, or touches so good a "
    "conductor, that thin wires may leave the impedance about {percent:g} % off; no finer mesh "
    "mends that. A wire that rests on the ground has the height of its outer radius",
    Cause.JOINT: "meets another wire at so sharp an angle, so thick a wire, or so near a gap, that "
    "thin wires may leave the impedance about {percent:g} % off; no finer mesh mends that, so "
    "open the angle or move the gap, or check the antenna by measurement",
    Cause.HEIGHT: "is so near the surface that the impedance hangs on its exact height: {step:.2g} "
    "mm farther from it changes the impedance by roughly {ohms:g} Ω; try a range of heights, or "
    "move it well clear of the surface",
    Cause.COIL: "curves close beside other wire, as in a coil, where the metal loses more than "
    "thin wires give; the resistance may be low by roughly {percent:g} %, so add that as a load",
}


def mesh_error(
    impedance: Impedance, finer: Impedance, drive: Callable[[Impedance], Drive] | None = None
) -> Float[AnyArray, "*batch"]:
    """Estimate the error of `impedance` from its change on a mesh that is one step `finer`.

    Args:
        drive: From a matrix to the currents that it is driven with. The error is then also that of
            each port's V/I, which is larger where the ports' voltages nearly cancel.
    """
    xp = namespace(finer, impedance)
    impedance, finer = xp.asarray(impedance), xp.asarray(finer)
    own = xp.sqrt(abs(xp.diagonal(finer, axis1=-2, axis2=-1)))
    worst = (abs(finer - impedance) / (own[..., None] * own[..., None, :])).max(axis=(-2, -1))
    if drive is not None:
        # Where there is no current, the voltage stands for V/I.
        driven = ((z, drive(z)) for z in (impedance, finer))
        first, second = ((z @ i[..., None])[..., 0] / (i + (i == 0)) for z, i in driven)
        worst = xp.maximum(worst, (abs(first - second) / (abs(second) + 1e-300)).max(axis=-1))
    return _LEAST_ERROR + _ERROR_OVER_STEP * worst


def _changes(topology: Topology, solved: Solved) -> Complex[AnyArray, "item port"]:
    """Return what each doubt changes in each port's own impedance, by that port's own copy."""
    xp, modes, port = namespace(solved), solved.modes, np.arange(solved.impedance.shape[-1])
    copy = port // topology.ports
    currents = modes.on_segments @ solved.panels.amplitudes[copy, :, port].T
    is_own = (modes.wire // topology.wires)[:, None] == xp.asarray(solved.prototype)[copy]
    return modes.doubts.changes(currents * is_own[:, None])


def _ohms(solved: Solved, changes: Complex[AnyArray, "item port"]) -> Float[AnyArray, "cause port"]:
    """Return |δZ| of each cause, with what the other copies add."""
    total = by_cause(solved.modes.doubts.cause, changes)
    if solved.between.doubts.size:
        total = total + solved.between.doubts
    return namespace(total).sqrt(total.real**2 + total.imag**2 + 1e-200)


def model_error(topology: Topology, solved: Solved) -> Float[AnyArray, "*batch"]:
    """Estimate what thin wires leave out of the worst port's impedance, as a share of it."""

    def of_one(one: Solved) -> Float[AnyArray, ""]:
        ohms = _ohms(one, _changes(topology, one))[:ERRORS].sum(axis=0)
        return (ohms / abs(namespace(one).diagonal(one.impedance))).max()

    batch = solved.impedance.shape[:-2]
    if solved.modes is None or not solved.modes.doubts.first.size:
        return np.zeros(batch)
    return over_batch(of_one, solved, batch)


def _roughly(value: float) -> float:
    """Round to one digit, which is all that an estimate has."""
    return float(f"{value:.1g}")


def notices(topology: Topology, solved: Solved, strata: Strata) -> Iterator[Notice]:
    """Yield a notice for each cause that leaves one concrete problem in doubt."""
    if solved.modes is None or not len((doubts := solved.modes.doubts).first):
        return
    changes = _changes(topology, solved)
    ohms, own = _ohms(solved, changes), np.diagonal(solved.impedance)
    shares = ohms / np.maximum(abs(own), 1e-100)
    shares[Cause.COIL] = ohms[Cause.COIL] / np.maximum(abs(own.real), 1e-100)
    # The errors of the model add up, and if only their sum is too large, the worst is told of.
    errors = shares[:ERRORS].max(axis=1)
    least = (
        min(_DOUBTFUL, errors.max()) if shares[:ERRORS].sum(axis=0).max() > _DOUBTFUL else np.inf
    )
    for cause in Cause:
        share, port = shares[cause].max(), int(shares[cause].argmax())
        if share >= (least if cause < ERRORS else _SENSITIVE):
            wire = solved.modes.wire[doubts.first] % topology.wires
            culprit = np.bincount(wire, abs(changes[:, port]) * (doubts.cause == cause)).argmax()
            text = _WARNINGS[cause].format(
                percent=_roughly(100 * share),
                ohms=_roughly(ohms[cause, port]),
                step=1e3 * unknown_height(strata),
            )
            element = topology._replace(is_placed=False)
            notice = Notice(**about_wire(element, port // topology.ports, int(culprit), text))
            notice.topic, notice.weight = cause.name, share
            yield notice
