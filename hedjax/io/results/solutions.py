"""Solved antennas as .npz, JSON, CSV or Touchstone."""

import csv
import json
from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Complex, Float, Int

from hedjax._version import __version__
from hedjax.io.atomic import atomic_path
from hedjax.io.results.grounds import as_options
from hedjax.io.results.touchstone import check_touchstone, is_touchstone, write_touchstone
from hedjax.model.ground import Ground

_FORMAT_VERSION, _CURRENTS_VERSION = 2, 1
_HOLD_ALL_RUNS = (".csv", ".json")
_OF_A_CASE = ("efficiency", "fed", "sky", "in_ground", "in_metal", "in_loads", "imbalance")


class Setting(NamedTuple):
    """What one run of a deck is solved for."""

    run: int  # from 1
    names: Sequence[str]  # of the ports
    ground: Ground
    pattern_ground: Ground
    symbols: dict[str, float]
    notices: Sequence[str]
    reference: float  # for SWR, in ohms
    refine: int
    swept: Mapping[str, float]  # this design's value of each symbol that `--set` sweeps


class Resonances(NamedTuple):
    """The reactance of a port passes through 0 at these frequencies."""

    port: Int[np.ndarray, " resonance"]  # from 0
    frequency: Float[np.ndarray, " resonance"]
    resistance: Float[np.ndarray, " resonance"]
    is_series: Bool[np.ndarray, " resonance"]  # whether the reactance rises
    is_sure: Bool[np.ndarray, " resonance"]  # whether the sweep is fine enough there


class Bands(NamedTuple):
    """The SWR of a port is under 2 in these ranges of frequency."""

    port: Int[np.ndarray, " band"]
    edges: Float[np.ndarray, "band 2"]
    is_open: Bool[np.ndarray, "band 2"]  # whether it is only the sweep that ends at an edge
    frequency: Float[np.ndarray, " band"]  # of the lowest SWR
    swr: Float[np.ndarray, " band"]
    is_sure: Bool[np.ndarray, " band"]


class Loads(NamedTuple):
    """The lumped loads have these peak volts and amperes."""

    name: Sequence[str]
    voltage: Complex[np.ndarray, "frequency load"]
    current: Complex[np.ndarray, "frequency load"]


class Tolerances(NamedTuple):
    """To first order, a `step` in each symbol or property of the soil makes these changes."""

    frequency: float
    port: int
    name: Sequence[str]
    value: Float[np.ndarray, " cause"]
    step: Float[np.ndarray, " cause"]
    impedance: Complex[np.ndarray, " cause"]  # in ohms
    swr: Float[np.ndarray, " cause"]  # the rise, for the worse sign of the step
    gain_db: Float[np.ndarray, " cause"]


class WireCurrents(NamedTuple):
    """These are the peak amperes at some places on the wires, toward each wire's later points."""

    setting: Setting
    frequency: float
    wire: Int[np.ndarray, " place"]  # from 1
    tag: Int[np.ndarray, " place"]
    distance: Float[np.ndarray, " place"]  # from the wire's start, in metres
    position: Float[np.ndarray, "place xyz"]
    current: Complex[np.ndarray, " place"]


class Results(NamedTuple):
    """One run, at F frequencies with N ports. Ratios are not in decibels, and angles are radians.

    There is one case, C = 1, in which all the sources are driven. Under a plane wave there are
    C = N: each port in turn is fed 1 A, with the others in their loads.
    """

    frequency: np.ndarray  # (F,)
    z: np.ndarray  # (F, N, N), in ohms, without the loads of receiving ports
    error: np.ndarray  # (F,), as `impedance_error` gives it. NaN if it was not estimated
    currents: np.ndarray  # (F, C, N), in amperes
    impedance: np.ndarray  # (F, N), V/I at each port as it is driven
    swr: np.ndarray  # (F, N)
    peak_gain: np.ndarray  # (F, C), as are all down to `imbalance`
    peak_theta: np.ndarray
    peak_phi: np.ndarray
    front_to_back: np.ndarray
    beamwidth_theta: np.ndarray
    beamwidth_phi: np.ndarray
    rdf: np.ndarray  # the peak gain over the mean gain
    efficiency: np.ndarray
    fed: np.ndarray  # in watts, as are the four parts that follow
    sky: np.ndarray
    in_ground: np.ndarray
    in_metal: np.ndarray
    in_loads: np.ndarray
    imbalance: np.ndarray
    theta: np.ndarray  # (D,)
    phi: np.ndarray
    gain: np.ndarray  # (F, C, D)
    # Under a plane wave: each port's load (F, N), and the amperes in it for 1 V/m along θ̂ and φ̂
    # at the origin, from each direction (F, N, D, 2) and at most from that of the peak (F, N).
    load: np.ndarray | None
    received: np.ndarray | None
    peak_received: np.ndarray | None
    resonances: Resonances
    bands: Bands
    too_coarse: np.ndarray  # (K, 2), the ranges of frequency in which those may be off, or missed
    warnings: tuple[str, ...]
    setting: Setting
    loads: Loads | None = None  # at a given power
    tolerances: Tolerances | None = None


def holds_patterns(path: Path) -> bool:
    return path.suffix.lower() in (".npz", ".json")


def path_of_run(path: Path, run: int, runs: int, swept: Mapping[str, float]) -> Path:
    """CSV and JSON hold every run and design. Any other file is written once for each of them, as
    `name-run2.npz` or `name-h=12.npz`."""
    if path.suffix.lower() in _HOLD_ALL_RUNS:
        return path
    parts = [f"run{run}"] * (runs > 1) + [f"{name}={x:.12g}" for name, x in swept.items()]
    return path.with_stem("-".join([path.stem, *parts]))


def check_format(path: Path, ports: int, frequency: np.ndarray, reference: float) -> None:
    """Refuse, before any work, a format that could not take one run."""
    if is_touchstone(path):
        check_touchstone(path, ports, frequency, reference)
    elif path.suffix.lower() not in (".npz", *_HOLD_ALL_RUNS):
        raise ValueError(
            f"cannot tell the format of {path}; end it in .npz, .csv, .json or .s{ports}p"
        )


def write_results(paths: Sequence[Path], runs: Sequence[Results]) -> None:
    """Each file appears whole or not at all."""
    count = len({results.setting.run for results in runs})
    with ExitStack() as renames:
        for path in paths:
            if path.suffix.lower() in _HOLD_ALL_RUNS:
                write = _write_csv if path.suffix.lower() == ".csv" else _write_json
                write(renames.enter_context(atomic_path(path)), runs)
                continue
            for results in runs:
                setting = results.setting
                own = path_of_run(path, setting.run, count, setting.swept)
                if is_touchstone(path):
                    write_touchstone(
                        own, results.z, results.frequency, setting.reference, setting.names
                    )
                    continue
                with open(renames.enter_context(atomic_path(own)), "wb") as stream:
                    np.savez(stream, **_header(), **_fields(results))


def _header() -> dict[str, Any]:
    return {"format": "solution", "format_version": _FORMAT_VERSION, "hedjax_version": __version__}


def _fields(results: Results) -> dict[str, Any]:
    setting = results.setting
    records = {
        "resonance": results.resonances,
        "band": results.bands,
        "load": results.loads,
        "tolerance": results.tolerances,
    }
    return {
        "run": setting.run,
        "name": np.array(setting.names, str),
        "ground": as_options(setting.ground),
        "pattern_ground": as_options(setting.pattern_ground),
        "symbol_name": np.array(list(setting.symbols), str),
        "symbol_value": np.array(list(setting.symbols.values()), float),
        "swept_name": np.array(list(setting.swept), str),
        "reference": setting.reference,
        "refine": setting.refine,
        "notices": np.array(setting.notices, str),
        "warnings": np.array(results.warnings, str),
        **{name: x for name, x in results._asdict().items() if isinstance(x, np.ndarray)},
        **{
            f"{prefix}_{field}": np.asarray(value, str if field == "name" else None)
            for prefix, record in records.items()
            if record is not None
            for field, value in record._asdict().items()
        },
    }


def _write_json(path: Path, runs: Sequence[Results]) -> None:
    def spelled(results: Results) -> dict[str, Any]:
        """JSON has no complex numbers, and none that are not finite."""
        fields = {}
        for name, value in _fields(results).items():
            parts = {name: np.asarray(value)}
            if np.iscomplexobj(value):
                parts = {f"{name}_re": value.real, f"{name}_im": value.imag}
            for key, part in parts.items():
                known = np.isfinite(part) if part.dtype.kind == "f" else True
                fields[key] = np.where(known, part.astype(object), np.array(None)).tolist()
        return fields

    with open(path, "w", encoding="utf-8") as stream:
        json.dump(_header() | {"runs": list(map(spelled, runs))}, stream, allow_nan=False)
        stream.write("\n")


def _write_tables(path: Path, tables: Iterable[dict[str, Any]]) -> None:
    """Write tables with the same columns, each of which broadcast, under one row of headings."""
    with open(path, "w", encoding="utf-8", newline="") as stream:
        writer = csv.writer(stream, lineterminator="\n")
        for number, columns in enumerate(tables):
            if not number:
                writer.writerow(columns)
            cells = (x.ravel().tolist() for x in np.broadcast_arrays(*columns.values()))
            writer.writerows(zip(*cells, strict=True))


def _swept_columns(setting: Setting) -> dict[str, float]:
    return {f"set_{name}": value for name, value in setting.swept.items()}


def _write_csv(path: Path, runs: Sequence[Results]) -> None:
    """A row for each port at each frequency of each run and design."""

    @np.errstate(divide="ignore")
    def columns(results: Results) -> dict[str, Any]:
        return {
            "run": results.setting.run,
            "frequency": results.frequency[:, None],
            "port": 1 + np.arange(results.swr.shape[1]),
            "name": np.array(results.setting.names),
            "z_re": results.impedance.real,
            "z_im": results.impedance.imag,
            "swr": results.swr,
            "reference": results.setting.reference,
            "peak_dbi": 10 * np.log10(results.peak_gain),
            "peak_theta_deg": np.degrees(results.peak_theta),
            "peak_phi_deg": np.degrees(results.peak_phi),
            **{name: getattr(results, name) for name in _OF_A_CASE},
            "error": results.error[:, None],
            "format_version": _FORMAT_VERSION,
            # Those of the first version keep their places.
            "front_to_back_db": 10 * np.log10(results.front_to_back),
            "beamwidth_theta_deg": np.degrees(results.beamwidth_theta),
            "beamwidth_phi_deg": np.degrees(results.beamwidth_phi),
            "rdf_db": 10 * np.log10(results.rdf),
            **_swept_columns(results.setting),
        }

    _write_tables(path, map(columns, runs))


def write_currents(path: Path, runs: Sequence[WireCurrents]) -> None:
    """Write CSV, with a row for each place of each run and design."""

    def columns(each: WireCurrents) -> dict[str, Any]:
        return {
            "run": each.setting.run,
            "frequency": each.frequency,
            "wire": each.wire,
            "tag": each.tag,
            "distance": each.distance,
            **dict(zip("xyz", each.position.T, strict=True)),
            "current_re": each.current.real,
            "current_im": each.current.imag,
            "magnitude": abs(each.current),
            "phase_deg": np.angle(each.current, deg=True),
            "format_version": _CURRENTS_VERSION,
            **_swept_columns(each.setting),
        }

    with atomic_path(path) as temporary:
        _write_tables(temporary, map(columns, runs))
