"""The array at one frequency: solved, fed, and looked at from every direction."""

import math
from typing import Any, NamedTuple, Self

import numpy as np

from hedjax import arrays, hertzian, wires
from hedjax.arrays import Radiators, Report, within
from hedjax.cli.pattern.feed import Feed
from hedjax.cli.pattern.scan import Scan, directions_scanned, scan_sky
from hedjax.io.results.patterns import Patterns
from hedjax.model.dipoles import Dipoles

_PATIENCE = 2e10  # terms of the sky integral: a minute or two


class Excited(NamedTuple):
    """The power is in the units of `arrays.power_from_matrix`, and includes what loads take."""

    feed: Feed
    step: int
    array: Radiators
    currents: np.ndarray
    fed: float

    @classmethod
    def of(cls, feed: Feed, step: int, settings: dict[str, Any], report: Report) -> Self:
        station = feed.station
        frequency, model = np.asarray(station.frequencies[step]), station.model
        if not station.are_wires:
            currents = feed.currents(None, step)
            with hertzian.reporting_sums(report):
                array, _, fed = arrays.driven(model, currents, frequency, station.ground, {})
            power = float(fed) * abs(currents).max() ** 2  # which `driven` took out
            return cls(feed, step, array.on_host(), currents, power)
        solution = wires.solve(model, frequency, station.ground, **settings)
        array = arrays.of_wires(solution, frequency, station.pattern_ground)
        currents = feed.currents(solution.impedance, step)
        loaded: Any = solution.impedance + np.diag(feed.unfed_loads(step))
        power = float(arrays.power_from_matrix(loaded / array.resistance, currents))
        if not power > 0:
            raise ValueError(
                "the sources feed in no power that can be told from rounding, so there is no gain; "
                "look for sources of 0, a negative resistance, or elements that all but touch"
            )
        return cls(feed, step, array, currents, power)

    def scan(self, with_cuts: bool, report: Report) -> tuple[Scan, dict[float, np.ndarray]]:
        """The sky, and if asked the gain at even steps of θ in two planes, by their azimuth."""
        radiation, done = self.array.radiation(self.currents[:, None]), 0
        rate = float(arrays.resolution(self.array.sources)[0])
        sphere = not self.feed.station.ground.has_interface
        total = directions_scanned(rate, radiation.work, sphere)

        def toward(theta: np.ndarray, phi: np.ndarray) -> np.ndarray:
            nonlocal done
            start, done = done, min(total, done + np.broadcast(theta, phi).size)
            share = within(report, start / total, done / total)
            return 1.5 * radiation.intensity(theta, phi, share)[0] / self.fed

        scan = scan_sky(toward, self.feed.aim, rate, radiation.work, sphere)
        theta = np.linspace(-scan.theta[-1], scan.theta[-1], 16 * scan.theta.size + 1)
        # A peak at the zenith or the nadir has no azimuth of its own.
        first = scan.peak.phi if math.sin(scan.peak.theta) > scan.theta[1] else scan.aimed.phi
        azimuths = (first, first + math.pi / 2) * with_cuts
        return scan, {phi: toward(theta, np.array(phi)) for phi in azimuths}

    def efficiency(self, wanted: bool | None, report: Report) -> float:
        """NaN if it is left out."""
        if wanted is None:
            wanted = (arrays.sky_plan(self.array)[1] or 0) <= _PATIENCE
        if not wanted:
            return math.nan
        station, arguments = self.feed.station, (self.array, self.currents, np.asarray(self.fed))
        if station.pattern_ground is station.ground:
            return float(arrays.efficiency_of(*arguments, report=report))
        # With the currents of another ground, the sky may well get more than was fed in.
        return float(arrays.efficiency_of(*arguments, math.inf, report))

    def embedded(self) -> tuple[np.ndarray, np.ndarray]:
        """The currents (port, case) for 1 V behind each port's load in turn, and the power that
        passes that load. Hertzian dipoles take 1 A·m in turn."""
        station, array = self.feed.station, self.array
        if array.coupling is None:
            assert isinstance(station.model, Dipoles)
            frequency = np.asarray(station.frequencies[self.step])
            own = np.asarray(arrays.self_resistance(station.model, frequency, station.ground))
            return np.eye(len(own)), own
        loads = self.feed.loads(self.step)
        currents = arrays.loaded_admittance(array.coupling * array.resistance, loads, "load")
        own = currents.diagonal()
        return currents, (own.conj() * (1 - loads * own)).real / array.resistance

    def patterns(
        self,
        currents: np.ndarray,
        fed: np.ndarray,
        theta: np.ndarray,
        phi: np.ndarray,
        report: Report,
    ) -> Patterns:
        """On the grid of `theta` and `phi`, for `currents` (port, case) that feed in `fed`."""
        field = arrays.volts_of(self.array, currents, theta[:, None], phi, report)
        # A moment m alone in free space gives 1.5 R00 m / k volts, and has a gain of 1.5.
        volts_a_moment = 1.5 * self.array.resistance / self.array.wavenumber
        parts = field.view(float)
        squares = np.einsum("...k,...k->...", parts, parts)
        return Patterns(field, squares * (1.5 / volts_a_moment**2 / fed)[:, None, None])
