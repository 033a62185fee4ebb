"""What `hedjax matrix` prints."""

import math
from pathlib import Path

import numpy as np

from hedjax.arrays import standing_wave_ratio
from hedjax.cli.matrix.digest import LISTED, Digest
from hedjax.cli.shared.console import say, show_facts, show_table
from hedjax.cli.shared.descriptions import (
    describe_frequencies,
    ground_facts,
    span,
)
from hedjax.io.numbers import impedance_parts
from hedjax.io.results.matrices import OHMS, Run
from hedjax.io.units import format_frequency
from hedjax.model.media import media


def show_summary(
    array: dict[str, str], run: Run, digest: Digest, checks: dict[str, str], written: list[Path]
) -> None:
    """`array` and `checks` are the first facts and the last."""
    show_facts(array | _facts(run) | checks)
    has_own = run.unit == OHMS or run.dipoles.radius is not None
    if has_own:
        _show_own_impedances(run, digest)
    if digest.strongest:
        _show_strongest(run, digest)
    say()
    if not has_own and len(run.names) == 1:
        say(
            "One Hertzian dipole has nothing to couple to. --radius gives its self term, and "
            "--length with it the impedance of a wire in ohms."
        )
    say(f"Wrote {', '.join(map(str, written))}" if written else "--out FILE saves the matrix.")


def _facts(run: Run) -> dict[str, str]:
    wavelengths = 2 * math.pi / media(run.ground, run.frequencies).wavenumber
    if run.unit == OHMS:
        result = "impedance at the feeds, in ohms"
    else:
        result = f"z = Z / R00 of Hertzian dipoles, to a tolerance of {run.settings['tol']:g}"
    return {
        **ground_facts([run.ground]),
        "Frequency": f"{describe_frequencies(run.frequencies)}, wavelength {span(wavelengths)} m",
        "Result": result,
    }


def _show_own_impedances(run: Run, digest: Digest) -> None:
    own, is_sweep = digest.diagonals[:, :LISTED], len(run.frequencies) > 1
    ratios = standing_wave_ratio(own, run.reference)
    if run.unit == OHMS:
        title = "Self-impedance, with the other feeds open"
        title += ", at the lowest SWR of the sweep" * is_sweep
        headings = ["R (ohm)", "X (ohm)", f"SWR ({run.reference:g} ohm)"]
        steps = ratios.argmin(axis=0)
    else:
        title, headings = "Self terms" + ", at the first frequency" * is_sweep, ["Re z", "Im z"]
        steps = np.zeros(own.shape[1], int)
    if len(run.names) > LISTED:
        title += f" (the first {LISTED} of {len(run.names):,})"
    rows = []
    for element, step in enumerate(steps):
        z = own[step, element]
        numbers = [*impedance_parts(z, 5), f"{ratios[step, element]:.4g}"]
        when = [format_frequency(run.frequencies[step])] * is_sweep
        rows.append([run.names[element], *when, *numbers[: len(headings)]])
    show_table(
        title, ["Port" if run.element else "Element", *["Frequency"] * is_sweep, *headings], rows
    )


def _show_strongest(run: Run, digest: Digest) -> None:
    x, y, is_sweep = run.dipoles.x, run.dipoles.y, len(run.frequencies) > 1
    rows = [
        [
            *(run.names[m], run.names[n], f"{math.hypot(x[m] - x[n], y[m] - y[n]):.5g}"),
            *[format_frequency(run.frequencies[step])] * is_sweep,
            *(f"{part:#.5g}".removesuffix(".") for part in (z.real, z.imag, abs(z))),
        ]
        for m, n, step, z in digest.strongest
    ]
    values = ["R (ohm)", "X (ohm)", "|Z| (ohm)"] if run.unit == OHMS else ["Re z", "Im z", "|z|"]
    show_table(
        "Strongest couplings" + ", each where it peaks" * is_sweep,
        ["m", "n", "Distance (m)", *["Frequency"] * is_sweep, *values],
        rows,
        text_columns=2,
    )
