"""What `hedjax solve` prints of the results of one design."""

import math
from collections.abc import Iterator

import numpy as np
from jaxtyping import Int

from hedjax.cli.shared.console import say, show_facts, show_table
from hedjax.cli.solve import wording
from hedjax.cli.solve.bands import MOST_SWR
from hedjax.io.numbers import format_impedance, impedance_parts, significant
from hedjax.io.results.solutions import Results

_MOST_ROWS, _MOST_PATTERN_ROWS = 120, 30
MOST_PORTS = 12
_MOST_FINDINGS = 40  # resonances, bands or loads
_MOST_RANGES = 4
_PARTS = {"sky": "sky", "in_ground": "ground", "in_metal": "metal", "in_loads": "loads"}
UNSURE = "?"

Steps = Int[np.ndarray, " step"]


def best_step(results: Results) -> int:
    """The frequency at which the worst port has its lowest SWR, or else the middle one."""
    worst = results.swr.max(axis=1)
    return int(worst.argmin()) if np.isfinite(worst).any() else len(worst) // 2


def show_results(results: Results) -> None:
    count, ports = results.swr.shape
    if count == 1:
        show_step(results, 0)
        return
    # Whichever rows are left out, those nearest to the best of each band are not.
    best = best_step(results)
    in_bands = abs(results.frequency - results.bands.frequency[:MOST_PORTS, None]).argmin(1)

    def rows(most: int) -> Steps:
        most = max(most // min(ports, MOST_PORTS), 2)
        spread = np.linspace(0, count - 1, min(count, most)).round().astype(int)
        return np.union1d(spread, [best, *in_bands])

    _show_ports(results, rows(_MOST_ROWS))
    _show_cases(results, rows(_MOST_PATTERN_ROWS))
    _show_resonances(results)
    _show_bands(results)
    lowest = f"{wording.swr(results.swr[best].max())} at {wording.solved_frequency(results, best)}"
    facts = {"Lowest SWR": f"{lowest}, of those solved" + ", at the worst port" * (ports > 1)}
    if not results.resonances.port.size:
        facts["Resonance"] = "none found"
    if not results.bands.port.size:
        facts["Band"] = f"none found under an SWR of {MOST_SWR:g}"
    say()
    show_facts(facts | coarseness(results.too_coarse))


def coarseness(ranges: np.ndarray) -> dict[str, str]:
    """Return the fact that a sweep is too coarse in these ranges of frequency, if there are any."""
    if not len(ranges):
        return {}
    spans = [wording.found_frequencies(*ends, apart=ends[1] - ends[0]) for ends in ranges]
    more = f" and {len(spans) - _MOST_RANGES} more" * (len(spans) > _MOST_RANGES)
    return {
        "Too coarse": f"from {', '.join(spans[:_MOST_RANGES])}{more}. There a resonance or a band "
        f"may be missed, or off if marked {UNSURE}; give --frequency finer steps"
    }


def show_step(results: Results, step: int) -> None:
    """Print all the figures of one frequency."""
    steps = np.array([step])
    if results.swr.shape[1] > 1 or results.load is not None:
        _show_ports(results, steps)
    if results.load is not None:
        _show_cases(results, steps)
        return
    say()
    place = {"At": wording.solved_frequency(results, step)}
    show_facts(place | _facts(results, step))


def _facts(results: Results, step: int) -> dict[str, str]:
    facts, case = {}, (step, 0)
    if results.swr.shape[1] == 1:
        facts["Impedance"] = f"{format_impedance(results.impedance[case])} ohm"
        facts["SWR"] = f"{wording.swr(results.swr[case])} on {results.setting.reference:g} ohm"
    if not math.isnan(results.peak_gain[case]):
        facts |= _beam_facts(results, case)
    if not math.isnan(efficiency := results.efficiency[case]):
        facts["RDF"] = f"{wording.decibels(results.rdf[case])} dB"
        facts["Efficiency"] = f"{wording.percent(efficiency)} %"
        parts = zip(_PARTS.values(), _shares(results, case), strict=True)
        facts["Power"] = ", ".join(f"{name} {share} %" for name, share in parts)
        facts["Balance"] = f"the parts are {100 * (1 + results.imbalance[case]):.2f} % of the feed"
        if _sums_by_definition(results):
            facts["Balance"] = "not checked, since the ground's part is what the others leave"
    error = results.error[step]
    facts["Error"] = "not estimated" if np.isnan(error) else f"about {wording.error(error)} % in Z"
    return facts


def _beam_facts(results: Results, case: tuple[int, int]) -> dict[str, str]:
    theta, phi = results.peak_theta[case], results.peak_phi[case]
    toward = f"toward theta {wording.degrees(theta)}, phi {wording.azimuth(phi)} deg"
    facts = {"Peak gain": f"{wording.decibels(results.peak_gain[case])} dBi {toward}"}
    if results.setting.pattern_ground.has_interface:
        facts["Take-off"] = f"{wording.degrees(math.pi / 2 - theta)} deg above the horizon"
    if not math.isnan(ratio := results.front_to_back[case]):
        facts["Front-to-back"] = f"{wording.front_to_back(ratio)} dB"
    planes = ["in azimuth", "in elevation"]
    if wording.degrees(theta) in ("0.0", "180.0"):
        planes = [f"in the plane of phi {wording.azimuth(phi + x)}" for x in (math.pi / 2, 0)]
    widths = zip((results.beamwidth_phi[case], results.beamwidth_theta[case]), planes, strict=True)
    if known := [f"{wording.degrees(x)} deg {plane}" for x, plane in widths if not math.isnan(x)]:
        facts["Beamwidth"] = ", ".join(known)
    return facts


def _shares(results: Results, case: tuple[int, int]) -> list[str]:
    return [wording.percent(getattr(results, part)[case] / results.fed[case]) for part in _PARTS]


def _sums_by_definition(results: Results) -> bool:
    """Whether the ground takes all that the other parts leave, so that the sum checks nothing."""
    setting = results.setting
    return bool((results.in_ground > 0).all()) and setting.pattern_ground is setting.ground


def impedance_cells(results: Results, step: int, port: int) -> dict[str, str]:
    resistance, reactance = impedance_parts(results.impedance[step, port])
    swr = {f"SWR ({results.setting.reference:g} ohm)": wording.swr(results.swr[step, port])}
    return {"R (ohm)": resistance, "X (ohm)": reactance} | swr


def beam_cells(results: Results, step: int, case: int) -> dict[str, str]:
    index, cells = (step, case), {}
    cells["Gain (dBi)"] = wording.decibels(results.peak_gain[index])
    if results.setting.pattern_ground.has_interface:
        cells["Take-off"] = wording.degrees(math.pi / 2 - results.peak_theta[index])
    else:
        cells["theta"] = wording.degrees(results.peak_theta[index])
    return cells | {
        "phi": wording.azimuth(results.peak_phi[index]),
        "F/B (dB)": wording.front_to_back(results.front_to_back[index]),
        "Az. width": wording.degrees(results.beamwidth_phi[index]),
        "El. width": wording.degrees(results.beamwidth_theta[index]),
        "RDF (dB)": wording.decibels(results.rdf[index]),
    }


def show_rows(title: str, rows: list[dict[str, str]], text_columns: int = 1) -> None:
    """Print a table whose headings are the keys of each row."""
    show_table(title, list(rows[0]), (list(row.values()) for row in rows), text_columns)


def _show_ports(results: Results, steps: Steps) -> None:
    ports = results.swr.shape[1]
    title = "Impedance" + " at each feed, with all of them driven" * (ports > 1)
    if results.load is not None:
        title = "Impedance at each port, without its load and with the others in theirs"
    rows = []
    for index, row in _labelled(results, steps, ports):
        row |= impedance_cells(results, *index)
        if not np.isnan(results.error).all():
            row["Error (%)"] = wording.error(results.error[index[0]])
        if results.load is not None:
            row["Load R"], row["Load X"] = impedance_parts(results.load[index])
        rows.append(row)
    _show(title, rows, results, steps, ports)


def _show_cases(results: Results, steps: Steps) -> None:
    if np.isnan(results.peak_gain).all():
        return
    cases, title = results.fed.shape[1], "The peak of the pattern, with angles in degrees"
    rows = [row | beam_cells(results, *index) for index, row in _labelled(results, steps, cases)]
    if results.load is not None and results.peak_received is not None:
        title += ". Volts are across the load, for 1 V/m from there"
        for row, (index, _) in zip(rows, _labelled(results, steps, cases), strict=True):
            row["Volts"] = significant(results.peak_received[index] * abs(results.load[index]))
    _show(title, rows, results, steps, cases)

    has_sum, rows = not _sums_by_definition(results), []
    for index, row in _labelled(results, steps, cases):
        row |= zip(map(str.title, _PARTS.values()), _shares(results, index), strict=True)
        rows.append(
            row | ({"Sum": wording.percent(1 + results.imbalance[index])} if has_sum else {})
        )
    title = "The power in %. Sky is the efficiency"
    title += "" if has_sum else ", and Ground what the others leave"
    _show(title, rows, results, steps, cases)


def port_cell(results: Results, port: int, ports: int) -> dict[str, str]:
    return {"Port": results.setting.names[port]} if ports > 1 else {}


def _labelled(
    results: Results, steps: Steps, ports: int
) -> Iterator[tuple[tuple[int, int], dict[str, str]]]:
    """Yield the step and the port of each row, with its first cells."""
    for step in steps:
        for port in range(min(ports, MOST_PORTS)):
            frequency = {"Frequency": wording.solved_frequency(results, step)}
            yield (step, port), frequency | port_cell(results, port, ports)


def _show(
    title: str, rows: list[dict[str, str]], results: Results, steps: Steps, ports: int
) -> None:
    title += f" (the first {MOST_PORTS} of {ports:,} ports)" * (ports > MOST_PORTS)
    show_rows(title, rows, 1 + (ports > 1))
    if 1 < len(steps) < (count := len(results.frequency)):
        say(f"These are {len(steps)} of {count:,} frequencies. --out FILE has them all.")


def _show_findings(title: str, rows: list[dict[str, str]], count: int, text_columns: int) -> None:
    if rows:
        show_rows(title, rows, text_columns)
    if count > len(rows):
        say(f"These are {len(rows)} of {count:,}. A .json or .npz of --out has them all.")


def _show_resonances(results: Results) -> None:
    found, ports, rows = results.resonances, results.swr.shape[1], []
    for number, port in enumerate(found.port[:_MOST_FINDINGS]):
        hertz = wording.found_frequencies(
            found.frequency[number], apart=wording.narrowest_band(results)
        )
        rows.append(
            port_cell(results, port, ports)
            | {
                "Frequency": hertz + f" {UNSURE}" * (not found.is_sure[number]),
                "Kind": "series" if found.is_series[number] else "parallel",
                "R (ohm)": significant(found.resistance[number], 3),
            }
        )
    _show_findings("Resonances, where X is 0", rows, len(found.port), 2 + (ports > 1))


def _show_bands(results: Results) -> None:
    bands, ports, rows = results.bands, results.swr.shape[1], []
    for band, port in enumerate(bands.port[:_MOST_FINDINGS]):
        low, high = bands.edges[band]
        sides = np.array(["below", "above"])[bands.is_open[band]]
        row = port_cell(results, port, ports) | {
            "Edges": wording.band_edges(results, band) + f" {UNSURE}" * (not bands.is_sure[band]),
            "Width": wording.band_width(results, band),
            "Lowest SWR": wording.swr(bands.swr[band]),
            "At": wording.found_frequencies(bands.frequency[band], apart=high - low),
        }
        if bands.is_open.any():
            row["Goes on"] = " and ".join(sides)
        rows.append(row)
    title = f"Bands under an SWR of {MOST_SWR:g}"
    _show_findings(title, rows, len(bands.port), 1 + (ports > 1))


def volts_and_amperes(results: Results) -> tuple[np.ndarray, np.ndarray]:
    """Return those of the feeds and then the loads at a given power, as peak (step, place)."""
    assert results.loads is not None
    currents = results.currents[:, 0]
    volts = (results.z @ currents[..., None])[..., 0]
    return np.hstack([volts, results.loads.voltage]), np.hstack([currents, results.loads.current])


def show_stresses(results: Results, step: int, sweep: Results) -> None:
    """Print the volts and amperes at a `step` of the `results`, and the most in the `sweep`."""
    assert results.loads is not None
    feeds = ["feed"] if results.swr.shape[1] == 1 else [f"feed, {x}" for x in results.setting.names]
    names = [*feeds, *(f"load, {name}" for name in results.loads.name)]
    volts, amperes = (each[step] for each in volts_and_amperes(results))
    swept, fed, rows = abs(volts_and_amperes(sweep)[0]), results.fed[step, 0], []
    for place in np.sort(np.argsort(-swept.max(0))[:_MOST_FINDINGS]):  # the most stressed
        watts = (volts[place] * amperes[place].conj()).real / 2
        row = {
            "Place": names[place],
            "V rms": significant(abs(volts[place]) / math.sqrt(2)),
            "V peak": significant(abs(volts[place])),
            "A rms": significant(abs(amperes[place]) / math.sqrt(2)),
            "Phase": wording.degrees(np.angle(amperes[place])),
            "Watts": significant(watts if abs(watts) > 1e-12 * fed else 0),
        }
        if len(swept) > 1:
            row["Most V peak"] = significant(float(swept[:, place].max()))
            row["At"] = wording.solved_frequency(sweep, int(swept[:, place].argmax()))
        rows.append(row)
    title = f"With {fed:.6g} W fed in at {wording.solved_frequency(results, step)}"
    _show_findings(f"{title}. Phase is the current's, in degrees", rows, len(names), 1)
