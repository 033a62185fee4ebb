"""The amplifiers at the ports, as an input impedance and four noise parameters.

From a source of admittance Y = G + jB, an amplifier has the noise temperature

    T = T_min + T0 R_n |Y − Y_opt|² / G,        T0 = 290 K.
"""

from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from jaxtyping import Complex, Float, Inexact

from hedjax.model.checks import FREQUENCY, Rule, common_shape, poison
from hedjax.model.limits import Limit, require
from hedjax.model.record import Field, Record
from hedjax.numerics.arrays import AnyArray, is_traced, namespace, wide

T0 = 290.0  # kelvin, by which noise figures and noise resistances are defined
TEMPERATURE = Rule(lambda kelvin: kelvin >= 0, "give a finite temperature of 0 or more, in kelvin")

_ROUNDING = 1e-9  # of a frequency at the end of the data, and of noise that is at its limit
_REFERENCE = 50.0  # ohms. The reflection on it is smooth where the impedance resonates


class Amplifiers(NamedTuple):
    """These are the receivers at some frequencies, with their chain correlation matrices over 4k.

    A beam with the currents c and the voltages V gets from each of them the kelvin-ohms

        voltage |c|² + current |V|² + 2 Re(cross c* V).
    """

    impedance: Complex[AnyArray, "*#batch #port"]
    voltage: Float[AnyArray, "*#batch #port"]  # T0 R_n
    current: Float[AnyArray, "*#batch #port"]  # T0 R_n |Y_opt|²
    cross: Complex[AnyArray, "*#batch #port"]  # T_min/2 − T0 R_n Y_opt


class Receiver(Record):
    """The amplifier at each port. Those of different ports have independent noise.

    Each of the first four arguments is one number, or (..., N) for each port its own, with leading
    axes that broadcast with a solution's batch. With a `frequency` it is a number, (F,) or (F, N).

    Args:
        impedance: Of the input, in ohms.
        minimum_temperature: In kelvin: the noise temperature from the best source.
        noise_resistance: In ohms.
        optimum_impedance: Of that best source, in ohms.
        frequency: (F,), rising, in hertz. Between them the input's reflection on 50 Ω and the
            noise's correlation matrix are linear. Outside them the receiver is refused.

    Raises:
        ValueError: For noise parameters that no amplifier can have.
    """

    impedance: AnyArray
    minimum_temperature: AnyArray
    noise_resistance: AnyArray
    optimum_impedance: AnyArray
    frequency: AnyArray

    _fields: ClassVar[dict[str, Field]] = {
        "impedance": Field(
            Rule(
                lambda z: (z.real >= 0) & (z != 0),
                "give a finite impedance other than 0, with a real part of 0 or more, in ohms",
            ),
            required=True,
            allow_complex=True,
        ),
        "minimum_temperature": Field(TEMPERATURE, required=True),
        "noise_resistance": Field(
            Rule(lambda ohms: ohms >= 0, "give a finite resistance of 0 or more, in ohms"),
            required=True,
        ),
        "optimum_impedance": Field(
            Rule(lambda z: z.real > 0, "give a finite impedance with a real part above 0, in ohms"),
            required=True,
            allow_complex=True,
        ),
        "frequency": Field(FREQUENCY, axes=1),
    }

    def __init__(
        self,
        impedance: Any,
        minimum_temperature: Any,
        noise_resistance: Any,
        optimum_impedance: Any,
        frequency: Any = None,
    ) -> None:
        self.__dict__["_given"] = self._checked(
            {
                "impedance": impedance,
                "minimum_temperature": minimum_temperature,
                "noise_resistance": noise_resistance,
                "optimum_impedance": optimum_impedance,
                "frequency": frequency,
            }
        )
        if self.frequency is not None:
            self._require_sweep()
        common_shape(**{name: value.shape for name, value in self._parameters().items()})
        require(self._limits())

    @classmethod
    def from_network(cls, network: Any) -> Self:
        """Take the receiver from a two-port with noise data, whose first port is the input.

        Args:
            network: A `skrf.Network`, or the path of a Touchstone file. Its output is taken to
                end in its reference impedance.

        Returns:
            A `Receiver` for the frequencies that have both S-parameters and noise data.

        Raises:
            ValueError: If it is no two-port, has no noise data, or has noise that is impossible.
        """
        from hedjax.arrays.noise.networks import receiver_of

        return receiver_of(cls, network)

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape that the parameters broadcast to, whose last axis is the ports."""
        return np.broadcast_shapes(*(value.shape for value in self._parameters().values()))

    def _require_sweep(self) -> None:
        if self.frequency.ndim != 1 or not self.frequency.size:
            raise ValueError(
                f"frequency has the shape {self.frequency.shape}; give a list of frequencies"
            )
        count = len(self.frequency)
        for name, value in self._given.items():
            if value.ndim > 2 or value.shape[:1] not in ((), (1,), (count,)):
                raise ValueError(
                    f"{name} has the shape {value.shape} for {count} frequencies; give one number, "
                    "a value for each frequency, or a row of ports for each"
                )

    def _parameters(self) -> dict[str, Inexact[AnyArray, "... #port"]]:
        """Return the four with a last axis for the ports, and before it any for the frequency."""
        given = {name: wide(x) for name, x in self._given.items() if name != "frequency"}
        if self.frequency is None:
            return {name: value.reshape(value.shape or 1) for name, value in given.items()}
        return {name: x.reshape((*x.shape, 1, 1)[:2]) for name, x in given.items()}

    def _limits(self) -> list[Limit]:
        """Return what the fields must satisfy together."""
        _, minimum, resistance, optimum = self._parameters().values()
        most = 4 * T0 * resistance * (1 / optimum).real
        # Past it the correlation of the voltage and the current would be over 1 (Lange, 1967).
        holds = minimum <= most * (1 + _ROUNDING)
        text = (
            "minimum_temperature is {:.5g} K, but no amplifier with this noise_resistance and "
            "optimum_impedance has over 4 T0 Rn Re(1/Zopt) = {:.5g} K; check the noise "
            "parameters, and that the resistance is in ohms and not normalised"
        )
        if self.frequency is None:
            return [Limit(holds, text, (minimum, most))]
        hertz = wide(self.frequency)
        rising = "frequency goes from {:g} to {:g}; give each frequency once, in rising order"
        return [
            Limit(hertz[1:] > hertz[:-1], rising, (hertz[:-1], hertz[1:])),
            Limit(holds, "at {:g} MHz, " + text, (hertz[:, None] / 1e6, minimum, most)),
        ]


def amplifiers_at(receiver: Receiver, frequency: Float[AnyArray, "*batch"]) -> Amplifiers:
    """Return the receivers at each frequency. What is traced and not in order gives NaN."""
    receiver._require_valid()
    require(limits := receiver._limits())
    given = receiver._parameters()
    impedance, minimum, resistance, optimum = given.values()
    voltage, admittance = T0 * resistance, 1 / optimum
    current = voltage * (admittance * admittance.conj()).real
    amplifiers = Amplifiers(impedance, voltage, current, minimum / 2 - voltage * admittance)
    if is_traced(receiver):
        valid = limits[-1].holds
        for name, value in given.items():
            valid = valid & receiver._fields[name].rule.valid(value)
        if receiver.frequency is not None:
            valid = valid & limits[0].holds.all() & FREQUENCY.valid(receiver.frequency).all()
        amplifiers = Amplifiers(*(poison(each, valid) for each in amplifiers))
    if receiver.frequency is None:
        return amplifiers
    return interpolated(amplifiers, wide(receiver.frequency), wide(frequency))


def interpolated(
    known: Amplifiers, at: Float[AnyArray, " row"], frequency: Float[AnyArray, "*batch"]
) -> Amplifiers:
    """Interpolate the rows. A mean of correlation matrices is one, so the noise stays possible."""
    xp = namespace(known, at, frequency)
    inside = Limit(
        (frequency >= at[0] * (1 - _ROUNDING)) & (frequency <= at[-1] * (1 + _ROUNDING)),
        "the frequency is {:.9g} MHz, but the receiver's data go from {:.9g} to {:.9g} MHz; stay "
        "within those, or extend the data",
        (frequency / 1e6, at[0] / 1e6, at[-1] / 1e6),
    )
    require([inside])
    at = xp.asarray(at)
    before = xp.clip(xp.searchsorted(at, frequency, side="right") - 1, 0, max(len(at) - 2, 0))
    after = xp.minimum(before + 1, len(at) - 1)
    share = (frequency - at[before]) / xp.where(after > before, at[after] - at[before], np.inf)
    if is_traced(inside.holds):
        share = poison(share, inside.holds)

    def between(rows: Inexact[AnyArray, "#row #port"]) -> Inexact[AnyArray, "*batch #port"]:
        rows = xp.broadcast_to(rows, (len(at), rows.shape[1]))
        return rows[before] + share[..., None] * (rows[after] - rows[before])

    # The reflection is 1 − 2R/(Z + R), and its second term alone keeps the digits of a large Z.
    impedance = 1 / between(1 / (known.impedance + _REFERENCE)) - _REFERENCE
    return Amplifiers(impedance, *map(between, known[1:]))
