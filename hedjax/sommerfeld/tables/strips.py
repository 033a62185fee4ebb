"""A level table of a fixed size, made and checked in pure JAX.

An octave gets a whole number of strips, each a short run of pieces with samples of its own. So
the work has one shape however the octaves are cut. An octave that misses its check gets more
strips after the last. One that cannot hold `tol`, does not fit, or has too few pairs to repay its
samples is left out.

Samples are dear here, as the table serves one call. So the pieces hold the couplings times
r² exp(jr), which over lossy ground leaves them no wave and little slope to follow.
"""

import math
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from hedjax.model.media import Stack
from hedjax.numerics import fast
from hedjax.numerics.blocks import block_size
from hedjax.numerics.interpolation import lookup
from hedjax.sommerfeld import green
from hedjax.sommerfeld.places import Places
from hedjax.sommerfeld.problem import Scheme, Values, powers_of_distance
from hedjax.sommerfeld.tables import octaves, quintics, sampling
from hedjax.sommerfeld.tables.level import MAX_PIECES, LevelTable
from hedjax.sommerfeld.tables.octaves import OCTAVES

# The r² at which the first octave starts. The last ends at 2³⁴, past the farthest pair.
_UNIT = 2.0**-94
# Of a strip. Its 31 samples fill half a block of the contour, and hold a near field to 1e-8.
_PIECES = 11
_POSITIONS = quintics.positions(_PIECES)
_SAMPLES_AT_ONCE = 128
_ROUNDS = 4
# There is room for so many samples, and so many more a pair. That bounds what a failure wastes.
_LEAST_ROOM, _ROOM = 4096, 0.25
# An octave may have a sample for each of its pairs, and this many more, since a lone pair that is
# integrated costs a whole block.
_SPARE_SAMPLES = 512
# A derivative in the setting may hold a wave that the value lacks, as over a layer of no contrast.
# No check sees it, so each wave gets a piece for this many steps, which errs by 2⁶ times as much.
_UNCHECKED_STEPS = 2.0


class Setting(NamedTuple):
    """What the pairs of a table share."""

    heights: Values  # in radians: none on the surface, one for both dipoles, or one for each
    stack: Stack

    def places(self, buried: bool) -> Places | None:
        if not self.heights:
            return None
        layers = self.stack.layers
        interfaces = None if layers is None else layers.thickness.cumsum(axis=-1)
        return Places.of(self.heights[0], self.heights[-1], interfaces, buried)


class _Progress(NamedTuple):
    rounds: Array
    used: Array  # strips
    wanted: Array  # (octave,) the strips of the whole octave in the next round, or 0
    table: LevelTable  # whose density is 0 in an octave that it does not cover


def _first_density(setting: Setting, varies: bool, buried: bool, tol: float) -> Array:
    """For each octave, pieces that resolve every wave. Its phase kr grows by kr/2 in the octave."""
    r, stack = np.sqrt(_UNIT * 2.0 ** np.arange(OCTAVES)), setting.stack
    zeta = sum(setting.heights[:1] + setting.heights[-1:], jnp.zeros(()))

    def any_wave() -> Array:
        """Against exp(−jr), no wavenumber from 0 to k turns faster than max(1, k − 1)."""
        return jnp.maximum(1, sampling.fastest_wave(r, None, stack, tol) - 1)

    if stack.layers is None:
        # Over a half-space there are only the image's wave and the ground's.
        k2 = sampling.ground_wave(r, zeta, stack, tol)
        rate = jnp.maximum(1 - r / jnp.hypot(r, zeta), jnp.where(k2 > 0, abs(k2 - 1), 0))
        if buried:
            rate = jnp.where(jnp.stack(setting.heights).min() < 0, any_wave(), rate)
    else:
        rate = any_wave()
    phase = quintics.RESOLVED_PHASE
    if varies:
        phase = min(phase, _UNCHECKED_STEPS * quintics.step(tol))
    return jnp.maximum(0.5 * r * rate / phase, 1)


def _levelled(values: Values, r: Array, sign: int) -> Values:
    """From the radial functions to what the pieces hold, and back for a `sign` of −1."""
    sine, cosine = fast.sincos(r)
    wave, size = lax.complex(cosine, sign * sine), r**sign
    return tuple(
        fast.scale(wave * value, size ** (2 + power))
        for value, power in zip(values, powers_of_distance(values), strict=True)
    )


def _fit(
    r2: Array, active: Array, setting: Setting, buried: bool, tol: float, scheme: Scheme
) -> tuple[Array, Array]:
    """The coefficients of strips sampled at `r2` (strip, sample), and the misfit of each strip."""
    flat, wanted = r2.ravel(), jnp.repeat(active, r2.shape[1])
    share = quintics.QUADRATURE_SHARE * tol
    finer = green.scheme_for(scheme.quantity, "auto", share)
    exact = green.couplings(flat, setting.places(buried), setting.stack, wanted, share, finer)
    holds = jnp.stack(lax.stop_gradient(exact).holds(flat, quintics.ROUNDING_SHARE * tol))
    samples = jnp.stack(_levelled(exact.values, jnp.sqrt(flat), 1), axis=-1).reshape(*r2.shape, -1)
    knots = quintics.knots(samples)
    # The samples have their powers of r already.
    misfit = quintics.misfit(jnp.ones_like(r2), *lax.stop_gradient((samples, knots)), tol).max(-1)
    trusted = holds.all(axis=0).reshape(r2.shape).all(axis=-1) & (misfit < jnp.inf)
    pieces = quintics.through(knots).reshape(-1, scheme.components, 6)
    return jnp.stack([pieces.real, pieces.imag], axis=-1), jnp.where(trusted, misfit, jnp.inf)


def _on_axis(r2: Array, active: Array) -> tuple[Array, Array]:
    """The table's x, or 1 for a pair that no octave holds, and whether one does."""
    inside = active & (r2 >= _UNIT) & (r2 < _UNIT * 2.0**OCTAVES)
    return jnp.where(inside, r2 * (1 / _UNIT), 1), inside


def build(
    r2: Array,
    active: Array,
    setting: Setting,
    varies: bool,
    buried: bool,
    tol: float,
    scheme: Scheme,
) -> LevelTable:
    """The table for the `active` pairs of a 1-D `r2`, differentiable forward in the setting.

    Args:
        varies: Whether the setting is being differentiated.
        buried: Whether a height may be negative.
    """
    x, inside = _on_axis(lax.stop_gradient(r2), active)
    population = jnp.zeros(OCTAVES, jnp.int32).at[octaves.number_of(x)].add(inside.astype("i4"))
    reached = x.max() / 2.0 ** np.arange(OCTAVES) - 1  # the share of each octave, or over 1
    affordable = (population + _SPARE_SAMPLES) / len(_POSITIONS)
    room = min(math.ceil((_LEAST_ROOM + _ROOM * len(r2)) / len(_POSITIONS)), MAX_PIECES // _PIECES)
    at_once = min(block_size(_SAMPLES_AT_ONCE) // len(_POSITIONS), room)

    def attempt(progress: _Progress) -> _Progress:
        rounds, used, wanted, table = progress
        # One piece to spare, so that no rounding takes the farthest pair past the end.
        counts = jnp.minimum(wanted, jnp.floor(jnp.maximum(reached, 0) * wanted + 1 / _PIECES) + 1)
        counts = jnp.where(counts <= affordable, counts, 0).astype(jnp.int32)
        counts = jnp.where(used + counts.cumsum() <= room, counts, 0)
        ends = used + counts.cumsum(dtype=jnp.int32)
        starts, density = ends - counts, _PIECES * jnp.where(counts > 0, wanted, 1)

        def add_strips(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
            first, coefficients, worst = state
            strip = first + jnp.arange(at_once, dtype=jnp.int32)
            member = (strip[:, None] >= starts) & (strip[:, None] < ends)  # (strip, octave)
            octave, needed = member.argmax(axis=1), strip < ends[-1]
            position = (_PIECES * (strip - starts[octave]))[:, None] + _POSITIONS
            start = _UNIT * octaves.start_of(octave, r2.dtype)
            points = start[:, None] * (1 + position / density[octave, None])
            points = jnp.where(needed[:, None], points, 1)
            pieces, misfit = _fit(points, needed, setting, buried, tol, scheme)
            return (
                first + at_once,
                lax.dynamic_update_slice_in_dim(coefficients, pieces, _PIECES * first, 0),
                jnp.maximum(worst, jnp.where(member, misfit[:, None], 0).max(axis=0)),
            )

        state = used, table.coefficients, jnp.zeros_like(wanted)
        _, coefficients, worst = lax.while_loop(lambda s: s[0] < ends[-1], add_strips, state)
        passed = (counts > 0) & (worst <= 1)
        table = LevelTable(
            jnp.where(passed, density, table.density),
            jnp.where(passed, _PIECES * starts, table.first_piece),
            coefficients,
        )
        finer = jnp.ceil(wanted * quintics.refinement(worst))
        return _Progress(
            rounds + 1, ends[-1], jnp.where((worst > 1) & (worst < jnp.inf), finer, 0), table
        )

    density = _first_density(lax.stop_gradient(setting), varies, buried, tol)
    wanted = jnp.where(population > 0, jnp.ceil(density / _PIECES), 0)
    # Made from the input, so that inside a `shard_map` they vary between devices as it does.
    zero = jnp.zeros_like(population, shape=())
    shape = _PIECES * (room + at_once), scheme.components, 6, 2
    empty = LevelTable(
        jnp.zeros_like(wanted), jnp.zeros_like(population), jnp.zeros_like(wanted, shape=shape)
    )
    return lax.while_loop(
        lambda progress: (progress.rounds < _ROUNDS) & (progress.wanted > 0).any(),
        attempt,
        _Progress(zero, zero, wanted, empty),
    ).table


def read(table: LevelTable, r2: Array, active: Array, count: int) -> tuple[Values, Array]:
    """The first `count` couplings where the table covers a pair, 0 elsewhere, and where it does."""
    x, inside = _on_axis(r2, active)
    covered = inside & (lookup(table.density, octaves.number_of(x)) > 0)
    values = _levelled(table.evaluate(x, count), jnp.sqrt(x * _UNIT), -1)
    return tuple(jnp.where(covered, value, 0) for value in values), covered
