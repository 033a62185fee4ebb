"""From a deck to its results. All between the solver's kernels is NumPy, so that one frequency of
any deck runs on code that is already compiled."""

import math
import time
from collections.abc import Callable, Iterator, Mapping
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from hedjax import arrays, wires
from hedjax.arrays import Solution
from hedjax.arrays.entries import entry_of
from hedjax.arrays.faint import without_faint_outliers
from hedjax.cli.shared.decks import notices_at, port_names
from hedjax.cli.shared.moments import as_moments
from hedjax.cli.shared.naming import naming_frequencies, restated
from hedjax.cli.shared.receiving import terminated_currents, without_loads
from hedjax.cli.shared.soundness import balance_warning, mesh_warning
from hedjax.cli.solve.bands import longest_step, survey
from hedjax.cli.solve.beam import Beam, Pattern, Shape
from hedjax.cli.solve.currents import at_loads, at_power, load_names
from hedjax.io.nec import Deck
from hedjax.io.results.solutions import Loads, Results, Setting
from hedjax.io.units import format_frequency
from hedjax.model.antenna import Antenna
from hedjax.model.limits import ElementError

# The frequencies of one call share their mesh. A call grows until it takes about this long.
_FIRST_STEPS, _MOST_STEPS, _SECONDS_A_CALL = 4, 64, 2.0
_PARTS = "fed", "sky", "in_ground", "in_metal", "in_loads", "imbalance"

Directions = tuple[np.ndarray, np.ndarray]


class Focus(NamedTuple):
    """This one step of some results is shown in full: its pattern, currents and tolerances."""

    deck: Deck
    results: Results
    step: int
    solution: Solution

    @property
    def frequency(self) -> float:
        return float(self.results.frequency[self.step])

    @property
    def currents(self) -> np.ndarray:
        """The amperes into the ports. Under a plane wave, the first port is fed."""
        return self.results.currents[self.step, 0]

    @property
    def peak(self) -> Beam:
        columns = self.results.peak_gain, self.results.peak_theta, self.results.peak_phi
        return Beam(*(float(column[self.step, 0]) for column in columns))


def reference_of(deck: Deck, given: float | None) -> float:
    return given or deck._account.reference or 50.0


def directions_of(deck: Deck) -> Directions:
    """θ and φ in radians, each (D,): whence the plane wave comes, or else those of the RP cards."""
    account, lists = deck._account, [np.zeros((2, 0))]
    for grid in [account.wave] if account.wave else account.grids:
        theta, phi = (first + step * np.arange(count) for first, step, count in grid)
        lists.append(np.reshape(np.meshgrid(theta, phi), (2, -1)))  # θ runs fastest, as in NEC
    theta, phi = np.radians(np.concatenate(lists, axis=1))
    return theta, phi


def solve_deck(
    deck: Deck,
    frequencies: Any = None,
    report: Callable[[float], None] = lambda _: None,
    *,
    directions: Any = ((), ()),
    reference: float | None = None,
    refine: int = 1,
    estimate: bool = True,
    pattern: bool = True,
    power: float | None = None,
    swept: Mapping[str, float] = MappingProxyType({}),
    keep: Callable[[int, Solution], None] = lambda *_: None,
    kept_step: int | None = None,
) -> Results:
    """All that `hedjax solve` tells of one run of a deck.

    Args:
        frequencies: (F,), in hertz, in place of the deck's.
        report: It is called with the fraction done.
        directions: θ and φ in radians, which broadcast to (D,), for the patterns of the result.
        reference: For SWR, in ohms, in place of the deck's or 50.
        estimate: Whether to estimate the error, by solving again on a finer mesh.
        pattern: Whether to find the gain, its figures and the parts of the power.
        power: In watts, to which the sources are scaled. The loads are then reported too.
        swept: The symbols that tell this design from others, for the `Setting`.
        keep: It is called with steps and their solutions, and last with the `kept_step`.
        kept_step: By default, that at which the worst port has its lowest SWR, or else the middle.

    Raises:
        ValueError: From the solver. `naming` names the wires in it by card and line.
    """
    hertz = np.array(deck.frequency if frequencies is None else frequencies, float, ndmin=1)
    directions = directions if pattern else ((), ())
    theta, phi = (np.array(x, float).ravel() for x in np.broadcast_arrays(*directions))
    antenna, loads = without_loads(deck, hertz) if deck._account.wave else (deck.antenna, None)
    steps, of_loads, of_mesh, failures = [], [], [], dict[str, None]()
    reference, lowest_swr = reference_of(deck, reference), math.inf
    solutions = _sweep(deck, antenna, hertz, refine, estimate, failures)
    for step, (solution, error) in enumerate(solutions):
        z, load = np.asarray(solution.impedance), None if loads is None else loads[step]
        currents = deck._feed_currents(z)[None] if load is None else terminated_currents(z, load)
        if power is not None:
            currents = at_power(z, currents[0], power, hertz[step])[None]
            of_loads.append(at_loads(deck, hertz[step], solution, currents[0]))
        toward = (theta, phi) if pattern else None
        cases = [_case(deck, solution, hertz[step], case, toward, failures) for case in currents]
        found: dict[str, Any] = {
            name: np.array([case[name] for case in cases]) for name in cases[0]
        }
        with np.errstate(divide="ignore", invalid="ignore"):
            ratios = np.where(currents == 0, np.inf, currents @ z.T / currents)
        of_mesh.append(error)
        found |= {"z": z, "error": error + arrays.model_error(solution), "currents": currents}
        found["impedance"] = ratios[0] if load is None else np.diagonal(ratios)
        with np.errstate(invalid="ignore"):
            swr = arrays.standing_wave_ratio(found["impedance"], reference)
        found["swr"] = np.where(np.isnan(swr), np.inf, swr)
        worst = found["swr"].max()
        is_best = worst < lowest_swr or (lowest_swr == math.inf and step == len(hertz) // 2)
        if is_best if kept_step is None else step == kept_step:
            lowest_swr = worst
            keep(step, solution)
        steps.append(found if load is None else _as_received(found, load))
        report((step + 1) / len(hertz))
    stacked: Any = {name: np.array([found[name] for found in steps]) for name in steps[0]}
    if loads is None:
        stacked |= {"received": None, "peak_received": None}
    setting = Setting(
        run=deck._account.run,
        names=port_names(deck) or ["feed"],
        ground=deck.ground,
        pattern_ground=deck._pattern_ground or deck.ground,
        symbols={name: float(value) for name, value in deck.symbols.items()},
        notices=notices_at(deck, hertz),
        reference=reference,
        refine=refine,
        swept=swept,
    )
    stacked["efficiency"] = stacked["sky"] / stacked["fed"]
    stacked["rdf"] = stacked["peak_gain"] / stacked["efficiency"]
    stacked |= survey(hertz, stacked["impedance"], reference, longest_step(antenna))._asdict()
    if power is not None:
        stacked["loads"] = Loads(load_names(deck), *np.stack(of_loads, axis=1))
    more: Any = {"frequency": hertz, "theta": theta, "phi": phi, "load": loads, "setting": setting}
    warnings = (
        *failures,
        *mesh_warning(np.array(of_mesh), hertz, refine),
        *balance_warning(stacked["imbalance"], hertz, is_mininec=deck._pattern_ground is not None),
    )
    return Results(**stacked, **more, warnings=warnings)


def _sweep(
    deck: Deck,
    antenna: Antenna,
    hertz: np.ndarray,
    refine: int,
    estimate: bool,
    failures: dict[str, None],
) -> Iterator[tuple[Solution, float]]:
    done, count = 0, _FIRST_STEPS
    while len(some := hertz[done : done + count]):
        began, errors = time.monotonic(), np.full(len(some), np.nan)
        try:
            solution = arrays.solve(antenna, some, deck.ground, refine=refine)
        except ValueError as failure:
            if len(some) > 1:  # to find the frequency that is at fault
                count = 1
                continue
            place = f"at {format_frequency(some[0])}, " * (len(hertz) > 1)
            if not isinstance(failure, ElementError):
                raise ValueError(f"{place}{failure}") from failure
            raise ElementError(place + failure.template, wires=failure.wires) from failure
        if estimate:
            try:
                with naming_frequencies(some, len(hertz) > 1):
                    finer = np.asarray(arrays.finer_impedance(solution))
                drive = None if deck._account.wave else deck._feed_currents
                errors = wires.mesh_error(np.asarray(solution.impedance), finer, drive)
            except ValueError as failure:
                estimate = False
                cause = restated(failure, deck)
                failures[f"the error is not estimated, since on a finer mesh {cause}"] = None
        is_quick = time.monotonic() - began < _SECONDS_A_CALL
        done, count = done + len(some), min(count * (1 + is_quick), _MOST_STEPS)
        for step, error in enumerate(errors):
            yield entry_of(solution, (step,)), error


def _case(
    deck: Deck,
    solution: Solution,
    frequency: float,
    currents: np.ndarray,
    directions: Directions | None,
    failures: dict[str, None],
) -> dict[str, Any]:
    """The beam and the power of one set of port currents. What cannot be had is NaN.

    With None for the `directions` there is no pattern.
    """
    pattern, z = Pattern(deck, solution, currents), np.asarray(solution.impedance)
    found: dict[str, Any] = dict.fromkeys([*_PARTS, *Shape._fields], math.nan)
    found["fed"] = float((currents.conj() @ z @ currents).real) / 2
    count = 0 if directions is None else len(directions[0])
    found["gain"], peak = np.full(count, math.nan), Beam(*[math.nan] * 3)
    found |= dict.fromkeys(["peak_gain", "peak_theta", "peak_phi"], math.nan)
    if deck._account.wave:
        found["received"] = np.full((count, 2), complex(math.nan))
        found["peak_received"] = math.nan
    if directions is None or deck._account.cliff:  # of which the deck has a notice
        return found
    if has_gain := arrays.power_from_matrix(z, currents) > 0:
        found["gain"] = pattern.gain(*directions)
        peak, is_resolved = pattern.peak()
        if is_resolved:
            found |= pattern.shape(peak)._asdict()
        else:
            text = "the antenna has too many lobes to scan; the peak is the highest that was found"
            failures[text] = None
        try:
            found |= _budget(solution, pattern)
        except ValueError as failure:
            failures[f"the efficiency is left out, since {failure}"] = None
    else:
        text = "the sources feed in no power, so there is no gain; look for a negative resistance"
        failures[text] = None
    found |= {"peak_gain": peak.gain, "peak_theta": peak.theta, "peak_phi": peak.phi}
    if deck._account.wave:
        found["received"] = as_moments(pattern.far_field(*directions), frequency, deck.ground)
        if has_gain:
            volts = pattern.far_field(np.array(peak.theta), np.array(peak.phi))
            found["peak_received"] = np.linalg.norm(as_moments(volts, frequency, deck.ground))
    return found


def _budget(solution: Solution, pattern: Pattern) -> dict[str, float]:
    def of(each: Solution) -> dict[str, float]:
        return dict(zip(_PARTS, map(float, each.power_budget(pattern.currents)), strict=True))

    real = of(pattern.core)
    if pattern.solution is solution:
        return real
    # On MININEC's ground only the perfect one gives a whole balance, and only the real one the
    # sky's share.
    parts = of(without_faint_outliers(solution, pattern.currents))
    return real | {"imbalance": max(parts["imbalance"], real["imbalance"], key=abs)}


def _as_received(found: dict[str, Any], load: np.ndarray) -> dict[str, Any]:
    """By reciprocity, the moment that 1 A radiates is the effective length h, and a field E drives
    the current h·E / (Z + Z_load). The other ports' loads are the antenna's own loss."""
    loop = found["impedance"] + load
    others = (abs(found["currents"]) ** 2 - np.eye(len(load))) @ load.real / 2
    net, fed = found["fed"], found["fed"] + others
    return found | {
        "received": found["received"] / loop[:, None, None],
        "peak_received": found["peak_received"] / abs(loop),
        "fed": fed,
        "in_loads": found["in_loads"] + others,
        "peak_gain": found["peak_gain"] * net / fed,
        "gain": found["gain"] * (net / fed)[:, None],
    }
