"""Thin wires are solved by a Galerkin method of moments. The steps are the textbook's:

    problem ──► mesh ──► assembly ──► modes ──► ports ──► currents

`steps` takes one problem through them. `solver` runs a batch, and a `plan` a range of designs.
docs/architecture.md follows one impedance all the way, and has a glossary.
"""

from hedjax.wires.basis import NODES
from hedjax.wires.currents import PanelCurrents
from hedjax.wires.mesher import require_shapes
from hedjax.wires.plan import ExampleError, MeshPlan, NotCovered, StationPlan, least_gap, plan_for
from hedjax.wires.problem import (
    MAX_WAVELENGTHS,
    MOST_REFINE,
    NEEDS_SIZE,
    PER_WIRE_OPTIONS,
    batch_of,
    require_options,
)
from hedjax.wires.solver import (
    Currents,
    guided_wavelengths,
    impedance_of,
    peak_bytes,
    solve,
)
from hedjax.wires.trust import mesh_error

__all__ = [
    "MAX_WAVELENGTHS",
    "MOST_REFINE",
    "NEEDS_SIZE",
    "NODES",
    "PER_WIRE_OPTIONS",
    "Currents",
    "ExampleError",
    "MeshPlan",
    "NotCovered",
    "PanelCurrents",
    "StationPlan",
    "batch_of",
    "guided_wavelengths",
    "impedance_of",
    "least_gap",
    "mesh_error",
    "peak_bytes",
    "plan_for",
    "require_options",
    "require_shapes",
    "solve",
]
