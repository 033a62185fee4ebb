"""Sweep tol for each method against the oracle's stored cases, and draw the map of error."""

import argparse
import csv
import sys
import time
from pathlib import Path

import jax
import matplotlib.style
import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

import hedjax

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests import cases as known
from tests import stacks

TOLS = (1e-3, 1e-4, 1e-5, 1e-6, 1e-7, 1e-8, 1e-9, 1e-10)
WAYS = (
    "auto",
    "rayleigh",
    "surface",
    "table",
    "table of heights",
    "five couplings",
    "table of five",
)
SWEEP_REACH, MAP_REACH = 100, 1000  # of the tables, in wavelengths
MAP_TOL = 1e-8


def table_errors(rows, tol):
    """One table for each row of cases. NaN throughout a table that is refused."""
    errors = np.full(rows.shape, np.nan)
    for index, cases in enumerate(rows):
        try:
            errors[index] = known.error(known.tabulated(cases, tol), cases.z)
        except ValueError as refusal:
            if "loosen tol" not in str(refusal):
                raise
    return errors


def layered_errors(way, tol):
    cases = [case for case in known.layered() if case.kind != "self"]
    if way == "five couplings":
        return np.array([stacks.error(stacks.attempted(case, tol), case.z) for case in cases])

    def from_table(case):
        try:
            return stacks.error(stacks.tabulated(case, tol, spread=1.02), case.z)
        except ValueError as refusal:
            if "loosen tol" not in str(refusal):
                raise
            return np.nan

    level = [case for case in cases if case.height_m == case.height_n]
    return np.array([from_table(case) for case in level[::4]])


def errors(way, tol):
    """Of every stored case that a method or a kind of table applies to; NaN where refused."""
    if way == "table":
        return table_errors(known.map_rows(SWEEP_REACH), tol).ravel()
    if way == "table of heights":
        return table_errors(known.uneven_rows(), tol).ravel()
    if way in WAYS[5:]:
        return layered_errors(way, tol)
    cases = known.applicable(known.stored(), way)
    return known.error(known.attempted(cases, way, tol), cases.z)


def cpu_time(way, tol):
    """Seconds out to 10 wavelengths: a pair's share, or a table's build."""
    ground = (
        hedjax.Ground.layered([10], [3, 7], [3e-6, 4e-5])
        if way in WAYS[5:]
        else hedjax.Ground(10, 0.01)
    )
    # Too few pairs for "auto" to make a table. It gets raised dipoles, so that it integrates.
    distance, height = np.linspace(1, 500, 16384), 1.0 if way == "auto" else None
    a, b = (hedjax.Dipoles(x, 0.0, height) for x in (0.0, distance))

    def once():
        start = time.process_time()
        if "table" not in way:
            hedjax.coupling(
                a, b, 6e6, ground, way if way in WAYS[:3] else "auto", tol
            ).block_until_ready()
            return (time.process_time() - start) / len(distance)
        hedjax.tabulate(6e6, ground, 500.0, [0.5, 2.0] if way == WAYS[4] else 0.0, tol)
        return time.process_time() - start

    return min(once() for _ in range(3))


def sweep():
    for way in WAYS:
        for tol in TOLS:
            found = errors(way, tol)
            yield {
                "method": way,
                "tol": tol,
                "cases": len(found),
                "refused": int(np.isnan(found).sum()),
                "over": int((found > tol).sum()),
                "worst_over_tol": float(np.nanmax(found) / tol),
                "cpu_seconds": cpu_time(way, tol),
            }


def summary(rows):
    """The table of docs/accuracy.md."""
    for way in WAYS:
        at = {row["tol"]: row for row in rows if row["method"] == way}
        worst = max(row["worst_over_tol"] for row in at.values())
        saving = at[1e-3]["cpu_seconds"] / at[1e-10]["cpu_seconds"]
        refused = " | ".join(str(at[tol]["refused"]) for tol in (1e-3, 1e-8, 1e-10))
        yield f"| {way} | {at[1e-8]['cases']} | {worst:.2g} | {refused} | {saving:.2g} |"


def error_maps():
    """(ground and height, distance) for each method; NaN where it does not apply."""
    rows = known.map_rows()
    maps = {way: np.full(rows.shape, np.nan) for way in WAYS[:4]}
    for way in WAYS[:3]:
        used = known.applies(rows, way)
        maps[way][used] = known.error(known.attempted(rows[used], way, MAP_TOL), rows[used].z)
    within_reach = table_errors(known.map_rows(MAP_REACH), MAP_TOL)
    maps["table"][:, : within_reach.shape[1]] = within_reach
    return rows, maps


def map_figure(rows, maps):
    figure = Figure(figsize=(10, 6))
    panels = [
        ("surface", 0, '"surface", on the surface'),
        ("rayleigh", 0, '"rayleigh", on the surface'),
        ("table", 0, "table, on the surface"),
        ("auto", 1, '"auto", 1 m up'),
        ("rayleigh", 1, '"rayleigh", 1 m up'),
        ("table", 1, "table, 1 m up"),
    ]
    grid = figure.subplots(2, 3, sharex=True, sharey=True)
    decades = np.log10(rows[0].distance / known.wavelength(rows[0]))
    grounds = [f"{case.permittivity:g}, {case.conductivity:g}" for case in rows[::2, 0]]
    for axes, (way, raised, title) in zip(grid.flat, panels, strict=True):
        axes.grid(False)
        values = np.maximum(maps[way][raised::2], 1e-16)
        mesh = axes.pcolormesh(decades, range(len(grounds)), values, norm=LogNorm(1e-16, MAP_TOL))
        axes.set(title=title, facecolor="0.92")
    grid[0, 0].set_yticks(range(len(grounds)), grounds)
    for axes in grid[-1]:
        axes.set_xticks(range(-4, 5, 2), [f"$10^{{{n}}}$" for n in range(-4, 5, 2)])
        axes.set_xlabel(r"$\rho/\lambda$")
    figure.supylabel(r"ground at 6 MHz: $\varepsilon_r$, $\sigma$ in S/m", fontsize=10)
    figure.colorbar(mesh, ax=grid, label=f"error at tol = {MAP_TOL:g}", shrink=0.7)
    return figure


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, required=True, metavar="DIR")
    out = parser.parse_args().out
    out.mkdir(parents=True, exist_ok=True)
    jax.config.update("jax_enable_x64", True)

    rows = []
    print(f"{'method':17}{'tol':>6}{'cases':>7}{'refused':>9}{'over':>6}{'worst/tol':>11}  CPU s")
    for row in sweep():
        rows.append(row)
        print("{:17}{:6.0e}{:7}{:9}{:6}{:11.2g}  {:.2g}".format(*row.values()), flush=True)
    print("", *summary(rows), sep="\n")
    with (out / "accuracy_sweep.csv").open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, list(rows[0]))
        writer.writeheader()
        writer.writerows(rows)
    with matplotlib.style.context(Path(__file__).with_name("figures.mplstyle")):
        map_figure(*error_maps()).savefig(out / "accuracy_map.png")
    if over := sum(row["over"] for row in rows):
        sys.exit(f"{over} values are over tol")


if __name__ == "__main__":
    main()
