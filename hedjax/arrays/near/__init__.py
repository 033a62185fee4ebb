"""E and H at any points, as sums of the Green's function over point dipoles.

    sources ──► quadrature ──► pairs ──► sums

`sources` describes wires and Hertzian dipoles in one form. For each point, `quadrature` turns them
into point dipoles, `pairs` gives the fields of those, and `sums` adds them up. `field` checks the
arguments, and runs a batch.
"""

from hedjax.arrays.near.field import near_field, require_memory
from hedjax.arrays.near.limits import InsideWire, inside_wires
from hedjax.arrays.near.quadrature import nearest

__all__ = ["InsideWire", "inside_wires", "near_field", "nearest", "require_memory"]
