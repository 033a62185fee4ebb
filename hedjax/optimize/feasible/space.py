"""The set of layouts that a search may visit, as a pytree, and the way back into it."""

import math
from dataclasses import dataclass, field, replace

import jax
import jax.numpy as jnp
import numpy as np
from jax.tree_util import Partial
from jaxtyping import Array, Float

from hedjax.model.dipoles import Dipoles
from hedjax.numerics.arrays import AnyArray, namespace
from hedjax.numerics.pairs import partners
from hedjax.optimize.feasible.constraints import centre_distances, wire_gaps
from hedjax.optimize.feasible.copies import OUTLINE, as_dipoles
from hedjax.optimize.feasible.crossed import Fields, are_apart, following, is_leader
from hedjax.optimize.feasible.geometry import norm, project_on_disc

# One row for each field that varies, in SI units.
Layout = Float[Array, "fields elements"]


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Space:
    """Limits on single elements are held by projection, and those on pairs by `clearances`."""

    varied: tuple[str, ...] = field(metadata={"static": True})
    start: Fields
    free: AnyArray  # (elements,): not pinned
    leaders: AnyArray | None  # of crossed dipoles, if there are any
    variable: AnyArray  # (fields, elements): neither pinned nor set by a leader
    unit: AnyArray  # (fields, 1): the size of a large step
    least: AnyArray
    most: AnyArray
    box: AnyArray  # (2, fields, elements): the bounds that random layouts are drawn between
    pitch: float  # a typical distance between neighbours
    span: float  # the farthest apart that two elements can be
    margin: float  # kept from every limit, so that rounding cannot cross it
    spacing: float
    wire_gap: float | None
    max_move: float | None
    into_aperture: Partial | None

    @property
    def count(self) -> int:
        return len(self.free)

    @property
    def tilted(self) -> bool:
        return "tilt" in self.start

    @property
    def centres(self) -> np.ndarray:
        """The index of one element at each centre."""
        return np.arange(self.count) if self.leaders is None else np.unique(self.leaders)

    @property
    def apart(self) -> AnyArray | None:
        """The pairs of `partners` that do not share a centre. None is all of them."""
        return None if self.leaders is None else are_apart(self.leaders)

    @property
    def origin(self) -> AnyArray:
        return namespace(self.start).stack([self.start[name] for name in self.varied])

    @property
    def refuge(self) -> np.ndarray:
        """The start, moved as little as the limits on single elements allow."""
        return replace(self, max_move=None).project(self.origin, self.origin)

    @property
    def nearest(self) -> float:
        """Where tables begin: inside the spacing, which pairs may cross while they descend."""
        return self.spacing / 2

    def extremes(self, name: str) -> tuple[float, float]:
        """The least and the most height or length that any element can have."""
        fixed = self.start.get(name, 0.0)
        values = self.box[:, self.varied.index(name)] if name in self.varied else fixed
        return float(np.min(values)), float(np.max(values))

    @property
    def work(self) -> float:
        """What the limits add to a step of one layout, in pairs of the total coupling."""
        corners = 0 if self.into_aperture is None else len(self.into_aperture.args[0])
        return self.count * (2 + corners / 2) + (0 if self.wire_gap is None else self.count**2)

    def with_angles_wrapped(self, layout: np.ndarray) -> np.ndarray:
        turning = self.variable & np.array([[name == "angle"] for name in self.varied])
        return np.where(turning, layout % (2 * math.pi), layout)

    def move_to(self, layout: AnyArray) -> AnyArray:
        """A layout as the optimiser sees it: in large steps from the start."""
        return (layout - self.origin) / self.unit

    def fields(self, layout: AnyArray) -> Fields:
        rows = dict(zip(self.varied, layout, strict=True))
        if self.leaders is not None:
            rows = {n: following(n, row, self.start[n], self.leaders) for n, row in rows.items()}
        return self.start | rows

    def dipoles(self, layout: AnyArray) -> Dipoles:
        return as_dipoles(self.fields(layout))

    def confine(self, layouts: np.ndarray) -> np.ndarray:
        return self.project(layouts, self.refuge)

    def project(self, layout: AnyArray, fallback: AnyArray) -> AnyArray:
        """Nearby layouts that hold the limits on single elements, as `fallback` must."""
        xp = namespace(self, layout)
        layout = xp.clip(layout, self.least, self.most)
        if "x" in self.varied:
            home = self.start["x"], self.start["y"]
            x, y = layout[..., 0, :], layout[..., 1, :]
            if self.max_move is not None:
                x, y = project_on_disc(home, self.max_move - 2 * self.margin, x, y)
            if self.into_aperture is not None:
                x, y = self.into_aperture(x, y)
            layout = xp.concatenate([xp.stack([x, y], axis=-2), layout[..., 2:, :]], axis=-2)
            if self.max_move is not None and self.into_aperture is not None:
                # Only a concave edge, or a start outside, lets the second step undo the first.
                near = norm(x - home[0], y - home[1]) <= self.max_move - self.margin / 2
                layout = xp.where(near[..., None, :], layout, fallback)
        return xp.where(self.variable, layout, self.origin)

    def clearances(self, layout: Layout) -> Float[Array, "kinds rows elements"]:
        """By how many metres each pair holds its limits. A pair that cannot move always does."""
        fields, kinds = self.fields(layout), []
        spaced = gapped = self.free | partners(self.free)
        if self.leaders is not None:
            leading = is_leader(self.leaders)  # so that two centres count once
            spaced, gapped = spaced & leading & partners(leading), gapped & self.apart
        if "x" in self.varied:
            kinds.append(jnp.where(spaced, centre_distances(fields) - self.spacing, self.pitch))
        if self.wire_gap is not None and self.varied != ("height",):
            kinds.append(jnp.where(gapped, wire_gaps(fields) - self.wire_gap, self.pitch))
        return jnp.stack(kinds) if kinds else jnp.zeros((0, self.count // 2, self.count))


def _repair(space: Space, layout: Layout, most_steps: int) -> tuple[Layout, Array]:
    """Push pairs apart by accelerated descent on their squared overlaps."""

    def energy(layout: Layout, target: AnyArray) -> tuple[Array, Array]:
        clearances = space.clearances(layout)
        overlap = jnp.max(space.margin - clearances, initial=0.0)
        return jnp.sum(jnp.maximum(target - clearances, 0) ** 2) / 2, overlap

    lever = jnp.max(space.start["length"]) / 2 if "length" in space.start else 1.0
    if OUTLINE[0] in space.start:
        lever = space.start[OUTLINE[0]][0] / 2 + space.start[OUTLINE[1]][0]
    rate = jnp.array([[0.2 / lever**2 if name == "angle" else 0.2] for name in space.varied])
    if space.leaders is not None and space.wire_gap is not None:
        rate /= 2  # up to four pairs of wires push on two crossed pairs
    first_overlap = energy(layout, 0.0)[1]

    def step(state: tuple) -> tuple:
        index, _, overlap, ahead, last, run = state
        # Aiming past the limit ends the descent in finitely many steps.
        target = 2 * space.margin + jnp.minimum(0.2 * first_overlap, 1e-3 * space.pitch)
        target = jnp.maximum(target * 0.98**index, 2 * space.margin)
        slope, overlap = jax.grad(energy, has_aux=True)(ahead, target)
        new = space.project(ahead - rate * slope, ahead)
        run = jnp.where(jnp.vdot(slope, new - last) > 0, 0, run + 1)
        leap = space.project(new + run / (run + 3) * (new - last), new)
        return index + 1, ahead, overlap, leap, new, run

    _, layout, overlap, *_ = jax.lax.while_loop(
        lambda state: (state[0] < most_steps) & (state[2] > 0),
        step,
        (0, layout, first_overlap, layout, layout, 0),
    )
    return layout, overlap


# Layouts, and the worst overlap left in each: 0 where the repair succeeded.
repair = jax.jit(jax.vmap(_repair, in_axes=(None, 0, None)))
