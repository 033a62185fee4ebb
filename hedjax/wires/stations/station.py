"""Copies of a reduced element are coupled and solved, in NumPy or in pure JAX."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Bool, Complex, Float, Int

from hedjax.numerics import linear
from hedjax.numerics.arrays import AnyArray, is_traced, namespace, without_gradient
from hedjax.numerics.pairs import listed
from hedjax.numerics.stacking import stacked
from hedjax.numerics.summation import summed
from hedjax.wires.currents import PanelCurrents, Solved
from hedjax.wires.geometry import Placement, Topology
from hedjax.wires.mesh.levels import Straights
from hedjax.wires.modes import ModeCurrents, Modes
from hedjax.wires.ports import solve_ports
from hedjax.wires.stations.element import NotCovered
from hedjax.wires.stations.tables import COPY_PAIRS, NODE_PAIRS, CouplingTable, Frames

_NODE_PAIRS_A_BLOCK = NODE_PAIRS * COPY_PAIRS  # which fit the processor's cache


class Tier(NamedTuple):
    """The rule for the pairs of copies whose middles are `spacing` or more apart."""

    spacing: Float[AnyArray, ""]
    table: CouplingTable
    dipoles: Float[AnyArray, "mode node"]  # the moment at each node, in metres


class Station(NamedTuple):
    """An element at one frequency on one ground, ready for any layout within its gap and reach."""

    modes: Modes
    currents: ModeCurrents
    panels: Straights
    middle: Float[AnyArray, " xyz"]  # the point that the tables are about
    tiers: tuple[Tier, ...]

    def with_tables(self, tables: Sequence[CouplingTable]) -> "Station":
        tiers = (tier._replace(table=x) for tier, x in zip(self.tiers, tables, strict=True))
        return self._replace(tiers=tuple(tiers))

    def _frames(self, placement: Placement) -> Frames:
        xp, copies = namespace(self, placement), len(placement.x)
        x, y, _ = placement.moved(np.arange(copies), xp.tile(self.middle, (copies, 1))).T
        return Frames(x, y, xp.cos(placement.turn), xp.sin(placement.turn))

    def _tiers_of(self, frames: Frames) -> tuple[Int[np.ndarray, "pair 2"], Int[AnyArray, " pair"]]:
        """Return the pairs of copies, and the tier of each."""
        (i, j), (x, y, *_) = listed(len(frames.x)), without_gradient(frames)
        square = (x[i] - x[j]) ** 2 + (y[i] - y[j]) ** 2
        passed = ((square >= tier.spacing**2) * 1 for tier in self.tiers[1:])
        return np.stack([i, j], axis=1), sum(passed, np.zeros(len(i), int))

    def is_crowded(self, placement: Placement) -> Bool[AnyArray, ""]:
        """Say whether any pair is in the first tier."""
        return (self._tiers_of(self._frames(placement))[1] == 0).any()

    def _between(self, frames: Frames) -> Complex[AnyArray, "n n"]:
        """Return the reactions between the modes of different copies, mode by mode."""
        pairs, tier_of_pair = self._tiers_of(frames)
        size = len(frames.x) * self.modes.impedance.shape[-1]
        half: Any = 0
        for number, (_, table, dipoles) in enumerate(self.tiers):
            chosen, nodes = tier_of_pair == number, dipoles.shape[1] ** 2
            if is_traced(self, frames):
                items = jnp.asarray(pairs)[jnp.nonzero(chosen, size=len(pairs))[0]]
                block = min(max(_NODE_PAIRS_A_BLOCK // nodes // 8 * 8, 1), len(pairs)), nodes
            else:
                items, table, block = pairs[chosen], table.for_host(), (COPY_PAIRS, NODE_PAIRS)
            operands = frames, table, dipoles
            half += summed(_reactions, operands, items, chosen.sum(), block, size**2)
        return linear.plus_transpose(half.reshape(1, size, size))[0]

    def solve(
        self,
        topology: Topology,
        placement: Placement,
        lines: Complex[AnyArray, "line 2 4"],
        with_currents: bool,
    ) -> Solved:
        """Solve one layout. It is NaN if two copies are nearer or farther than is covered."""
        prototype, between = np.zeros(topology.copies, int), self._between(self._frames(placement))
        response = solve_ports(topology, self.modes, prototype, between, lines)
        if not with_currents:
            return Solved(response.impedance)
        copy, source = np.indices((topology.copies, len(self.panels.start))).reshape(2, -1)
        panels = PanelCurrents(
            start=placement.moved(copy, self.panels.start[source]) + placement.middle,
            step=placement.turned(copy, self.panels.step[source]),
            copy=copy,
            source=source,
            modes=self.currents.on_panels,
            amplitudes=response.amplitudes,
            turn=placement.turn,
        )
        return Solved(response.impedance, response.voltages, prototype, self.currents, panels)


def _reactions(
    operands: tuple[Frames, CouplingTable, Float[AnyArray, "mode node"]],
    pairs: Int[AnyArray, "pair 2"],
) -> tuple[Int[AnyArray, "pair mode mode"], Complex[AnyArray, "pair mode mode"]]:
    """Return Σ_mn dipoles[a, m] Z_mn dipoles[b, n] for each pair, after its flat indices."""
    (frames, table, dipoles), xp = operands, namespace(pairs)
    first, second = (Frames(*(field[copy] for field in frames)) for copy in pairs.T)
    modes, nodes = dipoles.shape
    parts = (dipoles @ part.reshape(nodes, -1) for part in table.read(second.seen_from(first)))
    real, imag = ((dipoles @ part.reshape(modes, nodes, -1)).transpose(2, 0, 1) for part in parts)
    row, column = pairs.T[..., None] + len(frames.x) * np.arange(modes)
    terms = real + 1j * imag if xp is np else jax.lax.complex(real, imag)
    return row[..., None] * (len(frames.x) * modes) + column[:, None], terms


def stacked_stations(stations: Sequence[Station]) -> Station:
    """Stack stations on a first axis. Modes and nodes that only fill them out carry no current."""
    if len({tuple(tier.table.rows.shape[1] for tier in each.tiers) for each in stations}) > 1:
        raise NotCovered("the elements of the batch are too unlike")
    tables = stacked([[tier.table for tier in each.tiers] for each in stations], fill=None)
    return stacked(stations).with_tables(tables)
