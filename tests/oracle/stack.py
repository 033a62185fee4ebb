"""The spectra of a stack at one radial wavenumber v, in units of the upper medium's k1.

Each line carries two solutions, one that leaves through the top and one through the bottom.
Their product over their Wronskian is the Green's function. They may grow without harm, because
flint's exponents have no bound.
"""

import cmath
import itertools
import math

from flint import acb, arb

_J = acb(0, 1)


class Stack:
    """The TM and TE transmission lines along z, cut into sections at the two points."""

    def __init__(self, case):
        eps1, mu1 = arb(float(case.upper_permittivity)), arb(float(case.upper_permeability))
        omega = 2 * arb.pi() * float(case.frequency)
        k1 = omega / 299_792_458 * (eps1 * mu1).sqrt()
        self.r = (k1 * float(case.distance)).mid()
        self.perfect = math.isinf(case.conductivity[-1])
        self.media = [(acb(1), arb(1))]  # (ε, μ)
        for eps, sigma, mu in zip(
            case.permittivity, case.conductivity, case.permeability, strict=True
        ):
            if not math.isinf(sigma):
                loss = float(sigma) / (omega * arb("8.8541878188e-12"))
                self.media.append((acb(float(eps), -loss) / eps1, float(mu) / mu1))
        self.squares = [eps * mu for eps, mu in self.media]

        floors = list(itertools.accumulate(map(float, case.thickness), initial=arb(0)))
        m, n = arb(-float(case.height_m)), arb(-float(case.height_n))  # depths, like the floors
        if len(floors) != len(self.media) - 1 + self.perfect or (self.r == 0 and m == n):
            raise ValueError(f"not a stack with two separate points: {case}")
        if self.perfect and max(m, n) > floors[-1]:
            raise ValueError(f"a point is inside the perfect conductor: {case}")

        def medium(depth):
            return sum(floor < depth for floor in floors)

        def sections(start, end):
            """(medium, length), from the top."""
            cuts = [start, *(floor for floor in floors if start < floor < end), end]
            return [(medium(b), k1 * (b - a)) for a, b in itertools.pairwise(cuts) if a < b]

        self.m_is_upper = m <= n
        self.eps_m, self.eps_n = (self.media[medium(depth)][0] for depth in (m, n))
        self.above = sections(floors[0], min(m, n))
        self.between = sections(min(m, n), max(m, n))
        self.below = sections(max(m, n), floors[-1])

    def attenuation(self, v):
        """Nepers on the straight way between the two heights. It only grows along the path."""
        return sum(
            cmath.sqrt(v * v - complex(self.squares[i])).real * float(length)
            for i, length in self.between
        )

    def spectra(self, v):
        """What multiplies the Bessel functions: V_i^TM, V_i^TE, I_v, V_v and I_i, with factors."""
        square = v * v
        gamma = [(square - k_squared).sqrt() for k_squared in self.squares]
        # The impedances γ/jε and jμ/γ, each times j: voltages carry that factor until the end.
        lines = [(g / eps, -mu / g) for g, (eps, mu) in zip(gamma, self.media, strict=True)]

        def carried(waves, sections):
            """(V, I) of each line, carried against the direction in which its wave leaves."""
            for i, length in sections:
                sinh, cosh = (gamma[i] * length).mid().sinh_cosh()
                waves = [
                    (cosh * volts + sinh * z * amps, cosh * amps + sinh / z * volts)
                    for (volts, amps), z in zip(waves, lines[i], strict=True)
                ]
            return waves

        one = acb(1)
        rising = carried([(z, one) for z in lines[0]], self.above)
        sinking = [(acb(0) if self.perfect else z, one) for z in lines[-1]]
        sinking = carried(sinking, reversed(self.below))
        met = carried(sinking, reversed(self.between))
        tm, te = (
            3 * v / (up[0] * down[1] + up[1] * down[0]).mid()  # over the Wronskian
            for up, down in zip(rising, met, strict=True)
        )
        (v_up, i_up), (v_down, i_down) = rising[0], sinking[0]
        mixed = (-i_up * v_down, -v_up * i_down)
        v_v, i_i = mixed if self.m_is_upper else (-mixed[1], -mixed[0])
        turned = tm * v * _J
        return (
            -_J * tm * v_up * v_down,
            -_J * te * rising[1][0] * sinking[1][0],
            turned * v * i_up * i_down / (self.eps_m * self.eps_n),
            turned * v_v / self.eps_m,
            turned * i_i / self.eps_n,
        )
