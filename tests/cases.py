"""Cases with known couplings, and how far hedjax is from them.

A set of cases is a NumPy record array with the fields of `oracle.Case`, a `kind`, and `z`, the
pair (z_side, z_collinear). Stacks differ in length, so `layered` gives a list of plain records.
"""

import collections
import csv
import functools
import json
import math
from pathlib import Path

import numpy as np

import hedjax
from hedjax.hertzian.pairs import couple_or_explain
from tests.oracle import COUPLINGS, Case, LayeredCase, radial_couplings

DATA = Path(__file__).with_name("data")
LIGHT, EPSILON_0 = 299_792_458.0, 8.8541878188e-12
SIDE_AND_COLLINEAR = np.array([math.pi / 2, 0.0])  # the angles, for a separation along x
_DTYPE = [("kind", "U24"), *((name, float) for name in Case._fields), ("z", complex, 2)]
_OPTIONAL_MEDIA = ("permeability", "upper_permittivity", "upper_permeability")

LayeredRow = collections.namedtuple("LayeredRow", ["kind", *LayeredCase._fields, "z"])
LAYERED_REFERENCE, LAYERED_DRAWN = "layered.jsonl", "layered_cases.jsonl"


@functools.cache
def _read(name):
    with (DATA / name).open(newline="") as file:
        return [
            (
                row.get("kind", "reference"),
                *Case(**{field: float(row[field]) for field in Case._fields if field in row}),
                [
                    complex(float(row[f"{z}_re"]), float(row[f"{z}_im"]))
                    for z in ("side", "collinear")
                ],
            )
            for row in csv.DictReader(file)
        ]


def stored(*kinds):
    """The stored cases of these kinds, or all of them. coupling.csv is the kind "reference"."""
    cases = np.array(_read("coupling.csv") + _read("cases.csv"), _DTYPE).view(np.recarray)
    assert set(kinds) <= set(cases.kind), kinds
    return cases[np.isin(cases.kind, kinds)] if kinds else cases


@functools.cache
def _read_layered(name):
    rows = []
    for row in map(json.loads, (DATA / name).read_text().splitlines()):
        kind, z = row.pop("kind"), tuple(complex(*row.pop(part)) for part in COUPLINGS)
        media = {key: tuple(map(float, row[key])) for key in row if isinstance(row[key], list)}
        rows.append(LayeredRow(kind, *LayeredCase(**row | media), z))
    return rows


def layered(*kinds, files=(LAYERED_REFERENCE, LAYERED_DRAWN)):
    """The stored stacks of these kinds, or all of them. `z` holds `oracle.COUPLINGS` in order."""
    rows = [row for name in files for row in _read_layered(name)]
    assert set(kinds) <= {row.kind for row in rows}, kinds
    return [row for row in rows if not kinds or row.kind in kinds]


def integrated(cases, resistance=False):
    """Integrate each `Case` now, at about 0.2 s apiece."""
    rows = [("fresh", *case, radial_couplings(case, resistance)) for case in cases]
    return np.array(rows, _DTYPE).view(np.recarray)


def wavelength(cases):
    return LIGHT / cases.frequency / np.sqrt(cases.upper_permittivity * cases.upper_permeability)


def on_surface(cases):
    return (cases.height_m == 0) & (cases.height_n == 0)


def magnetic(cases):
    return (cases.permeability != 1) | (cases.upper_permeability != 1)


def contrast(cases):
    """|ε − jσ/ω| relative to the upper medium."""
    loss = cases.conductivity / (2 * math.pi * cases.frequency * EPSILON_0)
    return np.hypot(cases.permittivity, loss) / cases.upper_permittivity


def applies(cases, method):
    """Which cases are in the range of a method."""
    if method == "surface":
        return on_surface(cases) & ~magnetic(cases)
    return cases.distance <= (300 if method == "rayleigh" else 1e4) * wavelength(cases)


def applicable(cases, method):
    return cases[applies(cases, method)]


def ground(cases):
    """With each field left at its default if no case needs it, as a user would leave it."""
    given = {name: cases[name] for name in _OPTIONAL_MEDIA if np.any(cases[name] != 1)}
    return hedjax.Ground(cases.permittivity, cases.conductivity, **given)


def dipoles(cases):
    """The two ends of each case. Their first axis is side by side, then collinear."""
    heights = (None, None) if on_surface(cases).all() else (cases.height_m, cases.height_n)
    return [
        hedjax.Dipoles(x, 0.0, height, SIDE_AND_COLLINEAR[:, None])
        for x, height in zip((0.0, cases.distance), heights, strict=True)
    ]


def computed(cases, method="auto", tol=1e-8):
    """hedjax's `z`, from one call for each kernel that the cases need."""
    z = np.empty_like(cases.z)
    kernel = on_surface(cases) + 2 * magnetic(cases)
    for rows in (kernel == one for one in np.unique(kernel)):
        part = cases[rows]
        z[rows] = hedjax.coupling(*dipoles(part), part.frequency, ground(part), method, tol).T
    return z


def attempted(cases, method, tol):
    """As `computed`, with NaN for each case that hedjax refuses as beyond `tol`."""
    both = np.repeat(cases, 2)
    angle = np.tile(SIDE_AND_COLLINEAR, len(cases))
    a, b = (end.replace(angle=angle) for end in dipoles(both))
    z, explain = couple_or_explain(a, b, both.frequency, ground(both), method, tol)
    for index in np.flatnonzero(np.isnan(z)):
        assert "loosen tol" in explain(index), explain(index)
    return z.reshape(-1, 2)


def tabulated(cases, tol):
    """hedjax's `z` from one table, for cases that share their frequency and ground."""
    table = hedjax.tabulate(
        cases.frequency[0],
        ground(cases[0]),
        cases.distance.max(),
        [cases.height_m, cases.height_n],
        tol,
        min_distance=cases.distance.min(),
    )
    return np.asarray(table.coupling(*dipoles(cases))).T


def map_rows(wavelengths=1e4):
    """The kind "map" out to a distance, as (ground and height, distance)."""
    rows = stored("map").reshape(-1, 25)
    return rows[:, rows[0].distance <= wavelengths * wavelength(rows[0])]


def uneven_rows():
    """The kind "uneven", as (ground and least height, pair)."""
    return stored("uneven").reshape(-1, 15)


def error(z, expected):
    """The norm of the promise, for (z_side, z_collinear) on the last axis."""
    return abs(z - expected).max(axis=-1) / abs(expected).max(axis=-1)


def assert_within(tol, z, cases):
    errors = error(np.asarray(z), cases.z)
    worst = np.argmax(errors)  # a NaN counts as the greatest
    over = np.count_nonzero(~(errors <= tol))
    assert not over, f"{over} of {len(cases)} over {tol:g}: {errors[worst]:.2g} at {cases[worst]}"
