"""The resonances of a sweep and its bands of low SWR, from curves through its impedances.

Between two frequencies the curve is a cubic through the four nearest. It is fitted to Z, which is
nearly straight through a series resonance, or to 1/Z, which is through a parallel one, or to the
reflection, which is behind a line: to whichever is smoothest. So even a band that is far narrower
than a step is found. The cubic's last term measures what the curve may be off by.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Complex, Float, Int

from hedjax.arrays import standing_wave_ratio
from hedjax.io.results.solutions import Bands, Resonances
from hedjax.model.antenna import Antenna, Line
from hedjax.model.media import SPEED_OF_LIGHT

MOST_SWR = 2.0
_NODES = 4
_SURE = 0.05  # of Z. The last term overstates the error, as it is that of one node fewer
_MOST_TURNS = 0.25  # of a wave's trip along the antenna and back, from one frequency to the next
_SAMPLES_OF_A_BAND = 1001
# Each form w that is fitted gives Z over the reference as (a w + b) / (c w + d), with these rows.
_FORMS = np.array([[[1, 0], [0, 1]], [[0, 1], [1, 0]], [[1, 1], [-1, 1]]])

Places = Float[np.ndarray, " place"]  # along a sweep, in steps from its start
Polynomials = Complex[np.ndarray, "interval power"]  # in the fraction of an interval, from power 0


class Survey(NamedTuple):
    resonances: Resonances
    bands: Bands
    too_coarse: Float[np.ndarray, "range 2"]


def longest_step(antenna: Antenna) -> float:
    """Return the most hertz across which a curve is drawn. A longer step could hide a resonance
    however smooth the sweep looks, as when 7, 14 and 21 MHz all match."""
    wires = [np.asarray(wire.points) for wire in antenna.wires]
    total = sum(np.linalg.norm(np.diff(points, axis=0), axis=1).sum() for points in wires)
    # A grid, or many radials, has much wire and no long path.
    path = min(float(total), math.pi * math.hypot(*np.ptp(np.vstack(wires), axis=0)))
    lines = (line for line in antenna.lines if isinstance(line, Line))
    path += sum(np.max(line.length / line.velocity_factor) for line in lines)
    return float(_MOST_TURNS * SPEED_OF_LIGHT / (2 * path))


def stretches(frequency: Float[np.ndarray, " step"], longest: float) -> list[slice]:
    """Split a rising sweep wherever its step is over `longest`."""
    cuts = [0, *(np.flatnonzero(np.diff(frequency) > longest) + 1).tolist(), len(frequency)]
    return [slice(*ends) for ends in itertools.pairwise(cuts)]


class Curve:
    """The impedance of one port, between two or more rising frequencies."""

    def __init__(
        self,
        frequency: Float[np.ndarray, " step"],
        impedance: Complex[np.ndarray, " step"],
        reference: float,
    ) -> None:
        self._frequency, self._reference = frequency, reference
        self.knots = np.arange(len(frequency), dtype=float)
        nodes, intervals = min(_NODES, len(frequency)), np.arange(len(frequency) - 1)
        window = (intervals - 1).clip(0, len(frequency) - nodes)[:, None] + np.arange(nodes)
        fractions = (frequency[window] - frequency[:-1, None]) / np.diff(frequency)[:, None]
        nearest = np.argsort(abs(fractions - 0.5), axis=1)[:, :-1]
        self._nearest = np.take_along_axis(fractions, nearest, 1)
        z = impedance / reference
        with np.errstate(all="ignore"):  # a form that is infinite somewhere is not chosen there
            forms = np.stack([z, 1 / z, (z - 1) / (z + 1)], axis=-1)
            fits = np.linalg.inv(fractions[..., None] ** np.arange(nodes)) @ forms[window]
            doubts = []
            for form in range(len(_FORMS)):
                self._take(fits, np.full(len(intervals), form))
                doubts.append(self.doubt(intervals + 0.5))
        if nodes == 2:  # all forms are alike to two points, so it is series if X rises
            doubts[int(z[1].imag > z[0].imag)] = doubts[2] = np.array([np.inf])
        self._take(fits, np.argmin(doubts, axis=0))

    def _take(
        self, fits: Complex[np.ndarray, "interval power form"], form: Int[np.ndarray, " interval"]
    ) -> None:
        fit, one = fits[np.arange(len(form)), :, form], np.arange(fits.shape[1]) == 0
        (a, b), (c, d) = _FORMS[form].transpose(1, 2, 0)[..., None]
        self._above, self._below = a * fit + b * one, c * fit + d * one
        self._last_term = abs(fit[:, -1] * (a * d - b * c)[:, 0])

    def split(self, places: Places) -> tuple[Int[np.ndarray, " place"], Places]:
        """Return the interval of each place, and its fraction of that."""
        interval = np.minimum(places.astype(int), len(self._above) - 1)
        return interval, places - interval

    def _parts(self, places: Places) -> list[Complex[np.ndarray, " place"]]:
        interval, fraction = self.split(places)
        powers = fraction[:, None] ** np.arange(self._above.shape[1])
        return [(part[interval] * powers).sum(1) for part in (self._above, self._below)]

    def frequency(self, places: Any) -> Float[np.ndarray, " place"]:
        return np.interp(places, self.knots, self._frequency)

    @np.errstate(all="ignore")
    def impedance(self, places: Places) -> Complex[np.ndarray, " place"]:
        above, below = self._parts(places)
        return self._reference * above / below

    @np.errstate(all="ignore")
    def swr(self, places: Places) -> Float[np.ndarray, " place"]:
        ratio = standing_wave_ratio(self.impedance(places), self._reference)
        return np.where(np.isnan(ratio), np.inf, ratio)

    @np.errstate(all="ignore")
    def doubt(self, places: Places) -> Float[np.ndarray, " place"]:
        """Return the share of Z that the last term makes: |δw (ad − bc) / (a w + b)(c w + d)|."""
        (interval, fraction), (above, below) = self.split(places), self._parts(places)
        spread = abs(fraction[:, None] - self._nearest[interval]).prod(1)
        return np.nan_to_num(self._last_term[interval] * spread / abs(above * below), nan=np.inf)

    def sign_changes(self) -> tuple[Places, Bool[np.ndarray, " place"]]:
        """Return where the reactance changes its sign, and whether it rises there."""
        breaks = self._with_zeros(_times_conjugate(self._above, self._below).imag)
        is_above = self.impedance((breaks[:-1] + breaks[1:]) / 2).imag > 0
        changes = is_above[:-1] != is_above[1:]
        return breaks[1:-1][changes], is_above[1:][changes]

    def bands(self) -> Float[np.ndarray, "band 2"]:
        """Return the places between which |Z − Z₀| / |Z + Z₀| is under that of `MOST_SWR`."""
        back = (self._above - self._below) * (MOST_SWR + 1)
        forward = (self._above + self._below) * (MOST_SWR - 1)
        excess = _times_conjugate(back, back) - _times_conjugate(forward, forward)
        breaks = self._with_zeros(excess.real)
        is_inside = self.swr((breaks[:-1] + breaks[1:]) / 2) < MOST_SWR
        return _ranges(breaks, is_inside)

    def _with_zeros(self, polynomials: Float[np.ndarray, "interval power"]) -> Places:
        """Return the knots and the zeros, so that the sign is constant between any two."""
        from scipy.interpolate import PPoly

        zeros = PPoly(polynomials.T[::-1], self.knots).roots(discontinuity=False, extrapolate=False)
        # Rounded, or a zero on a knot would be met from both sides and leave a sliver between.
        return np.union1d(self.knots, zeros[np.isfinite(zeros)].round(9))


def _ranges(
    breaks: Float[np.ndarray, " place"], holds: Bool[np.ndarray, " place-1"]
) -> Float[np.ndarray, "range 2"]:
    """Return the ends of each row of neighbouring intervals in which something `holds`."""
    return breaks[np.flatnonzero(np.diff(np.pad(holds, 1)))].reshape(-1, 2)


def _times_conjugate(first: Polynomials, second: Polynomials) -> Polynomials:
    count = first.shape[1]
    product = np.zeros((len(first), 2 * count - 1), complex)
    for power in range(count):
        product[:, power : power + count] += first[:, power, None] * second.conj()
    return product


def survey(
    frequency: Float[np.ndarray, " step"],
    impedance: Complex[np.ndarray, "step port"],
    reference: float,
    longest: float,
) -> Survey:
    """Find the resonances and the bands of each port. No step over `longest` hertz is bridged."""
    frequency, firsts = np.unique(frequency, return_index=True)
    impedance, resonances, bands = impedance[firsts], list[Any](), list[Any]()
    is_coarse = np.diff(frequency) > longest
    # A port that is left open has no impedance, and a lone frequency no curve.
    for port in np.flatnonzero(np.isfinite(impedance).all(0) & (len(frequency) > 1)):
        for part in stretches(frequency, longest):
            hertz, z = frequency[part], impedance[part, port]
            if len(hertz) == 1:
                if (swr := standing_wave_ratio(z, reference)[0]) < MOST_SWR:
                    bands.append((port, hertz.repeat(2), (True, True), hertz[0], swr, True))
                continue
            curve = Curve(hertz, z, reference)
            (zeros, rises), edges = curve.sign_changes(), curve.bands()
            checked = np.concatenate([curve.knots[:-1] + 0.5, zeros, edges.ravel()])
            is_rough = np.zeros(len(hertz) - 1, bool)
            is_rough[curve.split(checked[curve.doubt(checked) > _SURE])[0]] = True
            is_coarse[part.start : part.stop - 1] |= is_rough
            is_sure = ~is_rough[curve.split(zeros)[0]]
            found = curve.frequency(zeros), curve.impedance(zeros).real, rises, is_sure
            resonances += [(port, *row) for row in zip(*found, strict=True)]
            bands += [(port, *row) for row in _bands(curve, edges, is_rough)]
    return Survey(
        Resonances(*_columns(resonances, [int, float, float, bool, bool])),
        Bands(*_columns(bands, [int, (float, 2), (bool, 2), float, float, bool])),
        _ranges(frequency, is_coarse),
    )


def _bands(
    curve: Curve, edges: Float[np.ndarray, "band 2"], is_rough: Bool[np.ndarray, " interval"]
) -> Iterator[tuple[Any, ...]]:
    """Yield the fields of `Bands` that follow the port."""
    for low, high in edges:
        knots = curve.knots[math.ceil(low) : math.floor(high) + 1]
        places = np.append(np.linspace(low, high, _SAMPLES_OF_A_BAND), knots)
        swr, is_open = curve.swr(places), (low == 0, high == curve.knots[-1])
        is_sure = not is_rough[math.floor(low) : math.ceil(high)].any()
        best = curve.frequency(places[swr.argmin()])
        yield curve.frequency([low, high]), is_open, best, swr.min(), is_sure


def _columns(rows: Sequence[tuple[Any, ...]], types: Sequence[Any]) -> list[np.ndarray]:
    """Return the columns of `rows`, which have their types and shapes even if there is no row."""
    table = np.array(rows, [(str(number), kind) for number, kind in enumerate(types)])
    return [table[str(number)].copy() for number in range(len(types))]
