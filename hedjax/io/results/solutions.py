"""Solved antennas as .npz, JSON, CSV or Touchstone."""

import csv
import json
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from hedjax._version import __version__
from hedjax.io.atomic import atomic_path
from hedjax.io.results.grounds import as_options
from hedjax.io.results.touchstone import check_touchstone, is_touchstone, write_touchstone
from hedjax.model.ground import Ground

_FORMAT_VERSION = 1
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
    warnings: tuple[str, ...]
    setting: Setting


def holds_patterns(path: Path) -> bool:
    return path.suffix.lower() in (".npz", ".json")


def path_of_run(path: Path, run: int, runs: int) -> Path:
    """CSV and JSON hold every run. Any other file is written once for each, as `name-run2.npz`."""
    if runs == 1 or path.suffix.lower() in _HOLD_ALL_RUNS:
        return path
    return path.with_stem(f"{path.stem}-run{run}")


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
    with ExitStack() as renames:
        for path in paths:
            if path.suffix.lower() in _HOLD_ALL_RUNS:
                write = _write_csv if path.suffix.lower() == ".csv" else _write_json
                write(renames.enter_context(atomic_path(path)), runs)
                continue
            for results in runs:
                setting = results.setting
                own = path_of_run(path, setting.run, len(runs))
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
    return {
        "run": setting.run,
        "name": np.array(setting.names, str),
        "ground": as_options(setting.ground),
        "pattern_ground": as_options(setting.pattern_ground),
        "symbol_name": np.array(list(setting.symbols), str),
        "symbol_value": np.array(list(setting.symbols.values()), float),
        "reference": setting.reference,
        "refine": setting.refine,
        "notices": np.array(setting.notices, str),
        "warnings": np.array(results.warnings, str),
        **{name: x for name, x in results._asdict().items() if isinstance(x, np.ndarray)},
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


def _write_csv(path: Path, runs: Sequence[Results]) -> None:
    """A row for each port at each frequency of each run."""
    with open(path, "w", encoding="utf-8", newline="") as stream:
        writer = csv.writer(stream, lineterminator="\n")
        for results in runs:
            with np.errstate(divide="ignore"):
                decibels = 10 * np.log10(results.peak_gain)
            columns = {
                "run": results.setting.run,
                "frequency": results.frequency[:, None],
                "port": 1 + np.arange(results.swr.shape[1]),
                "name": np.array(results.setting.names),
                "z_re": results.impedance.real,
                "z_im": results.impedance.imag,
                "swr": results.swr,
                "reference": results.setting.reference,
                "peak_dbi": decibels,
                "peak_theta_deg": np.degrees(results.peak_theta),
                "peak_phi_deg": np.degrees(results.peak_phi),
                **{name: getattr(results, name) for name in _OF_A_CASE},
                "error": results.error[:, None],
                "format_version": _FORMAT_VERSION,
            }
            if results is runs[0]:
                writer.writerow(columns)
            cells = (np.broadcast_to(x, results.swr.shape).ravel() for x in columns.values())
            writer.writerows(zip(*(column.tolist() for column in cells), strict=True))
