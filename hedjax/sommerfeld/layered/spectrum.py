"""The integrands for a stack of layers, less the direct wave and its image.

With the waves D and U that have no source below and above, and W = D_V U_I + D_I U_V, a source at
one point gives D(lower point) U(upper point)/W at the other: in V or I at each point, as its
dipole is horizontal or vertical. The spectra are those of `half_space.spectrum`, with any
exponential factor included. Arrays have the axes (node, pair).
"""

from typing import Any, NamedTuple, Self

import jax
import jax.numpy as jnp
from jax import Array, lax

from hedjax.model.media import Stack
from hedjax.numerics import fast
from hedjax.numerics.blocks import stored
from hedjax.sommerfeld.layered import lines
from hedjax.sommerfeld.layered.lines import Line, Wave, Waves
from hedjax.sommerfeld.problem import Problem, Scheme, Values, ViaLayers, ViaSurface, constants_of


class _Climb(NamedTuple):
    """The wave with no source below, on its way up to the medium of the upper point.

    Each of the first three is a pair, for TE and TM.
    """

    impedances: Values
    under_lower: Values  # as they were at the bottom of the lower point's medium
    currents: Values  # at that place, for a current of 1 here, apart from exp(−γd)
    exponent: Array  # Σ γd over the layers between the two points


def _waves(impedances: Values) -> Waves:
    return tuple(Wave(z, jnp.ones((), z.dtype)) for z in impedances)


def _where(condition: Array, first: Any, second: Any) -> Any:
    return jax.tree.map(lambda *both: jnp.where(condition, *both), first, second)


class Spectrum(NamedTuple):
    """A problem, with what is the same at every v worked out."""

    stack: Stack  # with the layers on the first axis
    layer_count: Array  # without the padding
    route: ViaSurface | ViaLayers | None
    at_ends: Any  # ε and μ at a and at b, for a route via the layers

    @classmethod
    def of(cls, problem: Problem) -> Self:
        stack: Any = problem.stack
        route, at_ends = problem.route, None
        if isinstance(route, ViaLayers):
            at_ends = [constants_of(stack, end.medium) for end in route[:2]]
        count = (stack.layers.thickness > 0).sum(axis=-1, dtype=jnp.int32)
        return cls(
            stack._replace(layers=jax.tree.map(jnp.transpose, stack.layers)), count, route, at_ends
        )

    def at(self, v: Array, scheme: Scheme, always: Array) -> Values:
        """Return the spectra. For fields, what `half_space.spectrum.at_n` gives follows them."""
        v2, (eps, mu, perfect, _) = v * v, self.stack
        gammas = lines.propagation(v2, jnp.ones(()), None), lines.propagation(v2, eps, mu)
        gamma1, gamma2 = stored(gammas, always)
        bottom: Values = Line.of(gamma2, eps, mu).impedances
        if perfect is not None:
            bottom = tuple(jnp.where(perfect, 0, z) for z in bottom)
        if isinstance(self.route, ViaLayers):
            te, tm, *rest = self._via_layers(self.route, v2, gamma1, bottom, scheme, always)
        else:
            te, tm, *rest = self._via_surface(v2, gamma1, bottom, scheme.tilted, always)
            rest += [-gamma1 * te] * scheme.magnetic
        # Q is twice the TE voltage, and P twice the TM voltage.
        spectra = tuple(x + x for x in (te, (te + tm) * fast.reciprocal(v2), *rest))
        return (*spectra, *self._constants_at_n()) if scheme.magnetic else spectra

    def _constants_at_n(self) -> tuple[Array, Array]:
        if not isinstance(self.route, ViaLayers):
            return jnp.ones((), complex), jnp.ones(())
        a, b = ((eps, 1.0 if mu is None else mu) for eps, mu in self.at_ends)
        return _where(self.route.a_is_m, b, a)

    def _cross(self, v2: Array, impedances: Values, medium: Array) -> tuple[Values, Values, Array]:
        """The impedances seen through a layer, the currents that 1 there leaves here, and γd."""
        thickness, eps, mu = jax.tree.map(lambda x: x[medium - 1], self.stack.layers)
        always = medium > 0
        line = Line.of(stored(lines.propagation(v2, eps, mu), always), eps, mu)
        crossed = line.back(_waves(impedances), stored(line.closing(thickness), always))
        currents = tuple(fast.reciprocal(wave.current) for wave in crossed)
        seen = tuple(wave.voltage * i for wave, i in zip(crossed, currents, strict=True))
        return seen, currents, fast.scale(line.gamma, thickness)

    def _via_surface(
        self, v2: Array, gamma1: Array, bottom: Values, tilted: bool, always: Array
    ) -> Values:
        """Above the ground the stack acts through its surface impedances alone."""
        count = self.layer_count.max()
        te, tm = lax.fori_loop(0, count, lambda i, z: self._cross(v2, z, count - i)[0], bottom)
        parallel, series = te * fast.reciprocal(1 + gamma1 * te), fast.reciprocal(gamma1 + tm)
        if self.route is not None:
            travel = stored(fast.exp(fast.scale(gamma1, -self.route[0])), always)  # type: ignore[operator]
            parallel, series = parallel * travel, series * travel
        return (
            parallel,
            gamma1 * tm * series,
            *((series, -tm * series, tm * series) if tilted else ()),
        )

    def _from_below(self, v2: Array, bottom: Values, lower: Array, upper: Array) -> _Climb:
        count = self.layer_count.max()

        def climb(step: Array, so_far: _Climb) -> _Climb:
            medium = count - step
            seen, currents, exponent = self._cross(v2, so_far.impedances, medium)
            currents = jax.tree.map(jnp.multiply, so_far.currents, currents)
            return _Climb(
                _where(medium > upper, seen, so_far.impedances),
                _where(medium > lower, seen, so_far.under_lower),
                _where((medium > upper) & (medium <= lower), currents, so_far.currents),
                so_far.exponent + jnp.where((medium > upper) & (medium < lower), exponent, 0),
            )

        start = _Climb(bottom, bottom, (jnp.ones_like(v2),) * 2, jnp.zeros_like(v2))
        return lax.fori_loop(0, count - upper.min(), climb, start)

    def _from_above(self, v2: Array, gamma1: Array, upper: Array) -> Values:
        def sink(medium: Array, seen: Values) -> Values:
            return _where(medium < upper, self._cross(v2, seen, medium)[0], seen)

        return lax.fori_loop(1, upper.max(), sink, (fast.reciprocal(gamma1), gamma1))

    def _via_layers(
        self,
        route: ViaLayers,
        v2: Array,
        gamma1: Array,
        bottom: Values,
        scheme: Scheme,
        always: Array,
    ) -> Values:
        """The waves N and F have no source on the near side and on the far side.

        In two media the response is N(a) F(b) exp(−∫γ dz)/W. In one, with x = exp(−2γ a.near),
        taking out the direct wave and its image leaves two terms, neither of which cancels:

            [N(mirror) F(b) exp(−γ(a.near + b.near)) ± (1 − x) B N(b) exp(−γ(a.far + b.far))]/W

        B = (F_V − Z F_I)/2 is the wave that the far interface reflects, and ± is − for currents.
        """
        a, b, a_is_m, near_is_down = route
        together = a.medium == b.medium
        below = self._from_below(v2, bottom, a.medium, b.medium)
        above = self._from_above(v2, gamma1, b.medium)
        sides = below.impedances, above
        near, far = map(_waves, _where(near_is_down, sides, sides[::-1]))
        gammas = stored([lines.propagation(v2, *each) for each in self.at_ends], always)
        line_a, line_b = (Line.of(g, *each) for g, each in zip(gammas, self.at_ends, strict=True))

        exit_a = fast.scale(line_a.gamma, jnp.where(together, a.near, a.far))
        enclosed = together & (a.medium > 0) & (a.medium <= self.layer_count)
        closing_a, closing_near, closing_far, first, second = stored(
            (
                line_a.closing(a.near),
                line_b.closing(b.near),
                line_b.closing(b.far),
                fast.exp(-(exit_a + below.exponent + fast.scale(line_b.gamma, b.near))),
                jnp.where(enclosed, fast.exp(fast.scale(line_b.gamma, -(a.far + b.far))), 0),
            ),
            always,
        )
        at_a = _where(together, near, line_a.back(_waves(below.under_lower), closing_a))
        near_b, far_b = line_b.back(near, closing_near), line_b.back(far, closing_far)
        at_a, near_b, far_b = stored((at_a, near_b, far_b), always)

        def at_b(n: int) -> tuple[Wave, Wave]:
            """What each of the two terms has apart from its factor at a."""
            (near_v, near_i), (far_v, far_i) = near_b[n], far_b[n]
            inverse = fast.reciprocal(near_v * far_i + near_i * far_v)
            passed = first * below.currents[n] * inverse
            echo = (far[n].voltage - line_b.impedances[n]) * second * inverse
            return Wave(far_v * passed, far_i * passed), Wave(near_v * echo, -near_i * echo)

        te, tm = stored((at_b(0), at_b(1)), always)
        voltages = tuple(
            wave.voltage * passed.voltage + closing_a * echo.voltage
            for wave, (passed, echo) in zip(at_a, (te, tm), strict=True)
        )
        if not scheme.tilted:
            return voltages

        def currents(n: int) -> tuple[Array, Array]:
            """The currents of one line at a and at b, away from the near side."""
            (passed, echo), (voltage, current) = (te, tm)[n], at_a[n]
            admittance = line_a.admittances[n]
            # For the current at a alone, the image has the other sign, as over a perfect conductor.
            opposed = jnp.where(together, -voltage * admittance, current)
            at_first = -(opposed * passed.voltage + (1 - closing_a) * admittance * echo.voltage)
            return at_first, voltage * passed.current + closing_a * echo.current

        # A vertical dipole couples through I/ε.
        (passed, echo), current, admittance = tm, at_a[1].current, line_a.admittances[1]
        over_a, over_b = (fast.reciprocal(eps) for eps, _ in self.at_ends)
        vertical = current * passed.current + closing_a * admittance * echo.current
        from_a, from_b = jax.tree.map(jnp.multiply, currents(1), (over_a, over_b))
        from_m, from_n = _where(a_is_m, (from_a, from_b), (from_b, from_a))
        upward = jnp.where(near_is_down, 1.0, -1.0)
        mixed = fast.scale(from_m, -upward), fast.scale(from_n, upward)
        spectra = *voltages, vertical * over_a * over_b, *mixed
        if not scheme.magnetic:
            return spectra
        # On the TE line, ∂V/∂z = −μI for the upward current I.
        current = jnp.where(a_is_m, *currents(0)[::-1])
        return *spectra, fast.scale(current, -upward * self._constants_at_n()[1])
