"""These terms take crowding away again from charge that varies within a few radii.

The true Δ fades there. A local one would outweigh the potential of such charge, and so resonate on
the short segments at a tip or a gap. So for the charge q on a wire of radius b, Δ ∫ q² ds gains

    |Δ| (6 b² ∫ q′² ds + b Σ step²)

where the steps are those of q from one segment to the next, and to 0 at an end. Smooth charge does
not feel it.
"""

import numpy as np
from jaxtyping import Float, Int

from hedjax.numerics.arrays import AnyArray, namespace
from hedjax.wires import basis
from hedjax.wires.crowding.surroundings import CHARGE, Surroundings
from hedjax.wires.crowding.terms import Terms

# Both bound how fast the potential of a ring falls with the wavenumber, for a wire that touches.
_FOR_SLOPE, _FOR_STEP = 6.0, 1.0


def steadying(
    around: Surroundings,
    sizes: Float[AnyArray, "segment 2"],
    across: Int[AnyArray, "segment 2"],
    cause: Int[AnyArray, ""],
) -> list[Terms]:
    """Return the terms, which are a bound and no more, so that all of them are in doubt.

    Args:
        sizes: The mean of |Δ| on each segment, times the radius and times its square.
        cause: That of their doubt.
    """
    xp, segment = namespace(around, sizes, across), np.arange(len(sizes))
    counts = ~around.is_tiny[segment]
    length = xp.where(counts, around.length[segment], 1)
    ohms = -1j * abs(around.ohms[segment, CHARGE]) * counts / 2  # The transpose doubles each.
    of_step, of_slope = ohms * sizes.T * np.array([[_FOR_STEP], [_FOR_SLOPE]])
    own = (of_slope / length**3)[:, None, None] * basis.products(2)

    is_linked = across >= 0
    other, end = xp.divmod(xp.where(is_linked, across, 2 * segment[:, None]), 2)

    def at_nodes(values: Float[AnyArray, " segment"]) -> Float[AnyArray, "segment 2"]:
        return (values[:, None] + values[other]) / 2

    # Between short segments, a step stands for a slope.
    step = at_nodes(of_step) + is_linked * at_nodes(of_slope) / at_nodes(length)
    slopes = basis.shapes(np.arange(2.0), 1).T / length[:, None, None]  # (segment, end, shape)
    own = own + (step[..., None] * slopes).mT @ slopes
    linked = (
        -(step * is_linked)[..., None, None] * slopes[..., None] * slopes[other, end][:, :, None]
    )
    blocks = [(segment, own), *((other[:, n], linked[:, n]) for n in range(2))]
    cause = xp.broadcast_to(cause, segment.shape)
    return [Terms(segment, second, x, 0 * x.real, x, cause) for second, x in blocks]
