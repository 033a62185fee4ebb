"""What `hedjax solve` prints of its results."""

import math

import numpy as np

from hedjax.cli.shared.console import say, show_facts, show_table
from hedjax.io.results.solutions import Results
from hedjax.io.units import format_frequency

_MOST_ROWS = 120
_MOST_PORTS = 12
_PARTS = {"sky": "sky", "in_ground": "ground", "in_metal": "metal", "in_loads": "loads"}


def best_step(results: Results) -> int:
    """The frequency at which the worst port has its lowest SWR, or else the middle one."""
    worst = results.swr.max(axis=1)
    return int(worst.argmin()) if np.isfinite(worst).any() else len(worst) // 2


def show_results(results: Results) -> None:
    count, ports = results.swr.shape
    if count == 1 and results.load is None:
        if ports > 1:
            _show_ports(results, np.zeros(1, int))
        say()
        show_facts(_facts(results))
        return
    most = max(_MOST_ROWS // min(ports, _MOST_PORTS), 2)
    spread = np.linspace(0, count - 1, min(count, most)).round().astype(int)
    steps = np.union1d(spread, best_step(results))
    _show_ports(results, steps)
    _show_cases(results, steps)
    if len(steps) < count:
        say()
        say(f"These are {len(steps)} of {count:,} frequencies. --out FILE has them all.")
    if count > 1:
        step = best_step(results)
        swr, where = results.swr[step].max(), format_frequency(results.frequency[step])
        say()
        show_facts({"Lowest SWR": f"{_swr(swr)} at {where}" + ", at the worst port" * (ports > 1)})


def _facts(results: Results) -> dict[str, str]:
    facts = {}
    if results.swr.size == 1:
        z = results.impedance.item()
        facts["Impedance"] = f"{z.real:.5g} {'-' if z.imag < 0 else '+'} j{abs(z.imag):.5g} ohm"
        facts["SWR"] = f"{_swr(results.swr.item())} on {results.setting.reference:g} ohm"
    if not math.isnan(gain := results.peak_gain.item()):
        theta, phi = _angles(results.peak_theta.item(), results.peak_phi.item())
        facts["Peak gain"] = f"{dbi(gain)} dBi toward theta {theta}, phi {phi} deg"
        if results.setting.pattern_ground.has_interface:
            facts["Peak gain"] += f" ({90 - float(theta):.1f} deg above the horizon)"
    if not math.isnan(efficiency := results.efficiency.item()):
        facts["Efficiency"] = f"{_percent(efficiency)} %"
        shares = (getattr(results, part).item() / results.fed.item() for part in _PARTS)
        parts = zip(_PARTS.values(), shares, strict=True)
        facts["Power"] = ", ".join(f"{name} {_percent(share)} %" for name, share in parts)
        facts["Balance"] = f"the parts are {100 * (1 + results.imbalance.item()):.2f} % of the feed"
        if _sums_by_definition(results):
            facts["Balance"] = "not checked, since the ground's part is what the others leave"
    error = results.error.item()
    facts["Error"] = "not estimated" if math.isnan(error) else f"about {_error(error)} % in Z"
    return facts


def _sums_by_definition(results: Results) -> bool:
    """Whether the ground takes all that the other parts leave, so that the sum checks nothing."""
    setting = results.setting
    return bool((results.in_ground > 0).all()) and setting.pattern_ground is setting.ground


def _show_ports(results: Results, steps: np.ndarray) -> None:
    setting, ports = results.setting, results.swr.shape[1]
    title = "Impedance" + " at each feed, with all of them driven" * (ports > 1)
    has_error = not np.isnan(results.error).all()
    headings = ["R (ohm)", "X (ohm)", f"SWR ({setting.reference:g} ohm)"]
    headings += ["Error (%)"] * has_error
    if results.load is not None:
        title = "Impedance at each port, without its load and with the others in theirs"
        headings += ["Load R", "Load X"]
    rows = []
    for step in steps:
        for port in range(min(ports, _MOST_PORTS)):
            z = results.impedance[step, port]
            row = [f"{z.real:.5g}", f"{z.imag:.5g}", _swr(results.swr[step, port])]
            row += [_error(results.error[step])] * has_error
            if results.load is not None:
                load = results.load[step, port]
                row += [f"{load.real:.5g}", f"{load.imag:.5g}"]
            rows.append([*_labels(results, step, port, ports), *row])
    _show(title, headings, rows, ports)


def _show_cases(results: Results, steps: np.ndarray) -> None:
    cases, title = results.fed.shape[1], "Peak gain, and the power in %. Sky is the efficiency"
    has_sum = not _sums_by_definition(results)
    title += "" if has_sum else ", and Ground what the others leave"
    headings = ["Gain (dBi)", "theta", "phi", *map(str.title, _PARTS.values()), *["Sum"] * has_sum]
    rows = []
    for index in ((step, case) for step in steps for case in range(min(cases, _MOST_PORTS))):
        row = [dbi(results.peak_gain[index])]
        row += _angles(results.peak_theta[index], results.peak_phi[index])
        row += [_percent(getattr(results, part)[index] / results.fed[index]) for part in _PARTS]
        row += [_percent(1 + results.imbalance[index])] * has_sum
        if results.load is not None and results.peak_received is not None:
            row.append(f"{results.peak_received[index] * abs(results.load[index]):.4g}")
        rows.append([*_labels(results, *index, cases), *row])
    if results.load is not None:
        title += ". Volts are across the load, for 1 V/m from the peak"
        headings.append("Volts")
    _show(title, headings, rows, cases)


def _labels(results: Results, step: int, port: int, ports: int) -> list[str]:
    name = results.setting.names[port]
    return [format_frequency(results.frequency[step]), *[name] * (ports > 1)]


def _show(title: str, headings: list[str], rows: list[list[str]], ports: int) -> None:
    labels = ["Frequency", *["Port"] * (ports > 1)]
    title += f" (the first {_MOST_PORTS} of {ports:,} ports)" * (ports > _MOST_PORTS)
    show_table(title, [*labels, *headings], rows, len(labels))


def dbi(gain: float) -> str:
    return f"{10 * math.log10(gain):.2f}" if gain > 0 else "none"


def _swr(ratio: float) -> str:
    return f"{ratio:.0f}" if 100 <= ratio < 1e6 else f"{ratio:#.3g}".removesuffix(".")


def _percent(ratio: float) -> str:
    if math.isnan(ratio):
        return "none"
    return "0" if abs(ratio) < 1e-12 else f"{100 * ratio:{'.2f' if abs(ratio) > 1e-3 else '.2g'}}"


def _error(ratio: float) -> str:
    if math.isnan(ratio):
        return "unknown"
    return f"{100 * ratio:.2g}" if ratio < 0.1 else f"{100 * ratio:.0f}"


def _angles(theta: float, phi: float) -> list[str]:
    return [f"{math.degrees(theta):.1f}", f"{round(math.degrees(phi), 1) % 360:.1f}"]
