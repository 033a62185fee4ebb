"""The commands solve once, and ask that solution for all that they print, check and draw."""

from pathlib import Path
from unittest import mock

import numpy as np
import pytest

import hedjax
from hedjax import hertzian
from hedjax.arrays import input_power
from hedjax.arrays.entries import entry_of
from hedjax.cli.shared import soundness
from hedjax.cli.solve import command as solve_command
from hedjax.wires import assembly
from tests.cli.running import succeed

pytestmark = pytest.mark.usefixtures("empty_folder")

DIPOLE = "GW 1 11 0 -5 8 0 5 8 .001\nGE 0\nEX 0 1 6 0 1 0\nEN\n"
SWEEP = "--frequency 13MHz,14.5MHz,16MHz"


@pytest.fixture(autouse=True)
def inputs(empty_folder):
    Path("dipole.nec").write_text(DIPOLE)
    Path("one.csv").write_text("0,0\n")


def spy_on(monkeypatch, module, name):
    spy = mock.Mock(wraps=getattr(module, name))
    monkeypatch.setattr(module, name, spy)
    return spy


@pytest.mark.parametrize(
    ("line", "each"),
    [
        ("solve dipole.nec --plot p.svg --out r.npz", 2),
        ("solve dipole.nec --no-estimate", 1),
        ("solve dipole.nec --no-estimate --pattern-frequency 16MHz --power 1 --currents c.csv", 1),
        ("pattern dipole.nec --check --step 30 --out p.npz", 2),
        ("matrix one.csv --element dipole.nec --check", 2),
    ],
)
def test_a_frequency_is_assembled_once_and_once_more_for_its_estimate(monkeypatch, line, each):
    assemble = spy_on(monkeypatch, assembly, "assemble")
    succeed(f"{line} {SWEEP}")
    assert assemble.call_count == 3 * each


def test_a_check_solves_again_only_what_memory_could_not_keep(monkeypatch):
    solve = spy_on(monkeypatch, hedjax.arrays, "solve")
    line = f"pattern dipole.nec --check {SWEEP}"
    kept = succeed(line).stdout
    assert solve.call_count == 3
    monkeypatch.setattr(soundness, "_KEPT_SHARE", 0)
    assert succeed(line).stdout == kept
    assert solve.call_count == 3 + 6


def test_the_plot_is_given_the_solution_of_the_lowest_swr(monkeypatch):
    figure = mock.Mock()
    monkeypatch.setattr(solve_command, "solution_figure", figure)
    monkeypatch.setattr(solve_command, "save_figure", mock.Mock())
    succeed(f"solve dipole.nec --no-estimate --plot p.svg {SWEEP}")
    deck, _, _, solution = figure.call_args.args[-1]
    resonant = hedjax.impedance_matrix(deck.antenna, 14.5e6, deck.ground)
    np.testing.assert_allclose(solution.impedance, resonant, rtol=1e-9)


def test_a_large_array_is_coupled_once_for_its_whole_pattern(monkeypatch):
    monkeypatch.setattr(input_power, "_LARGEST_MATRIX", 0)
    product = spy_on(monkeypatch, hertzian, "coupling_product")
    Path("two.csv").write_text("0,0\n20,0\n")
    succeed("pattern two.csv --frequency 6MHz --ground free-space --step 30 --out p.npz")
    assert product.call_count == 1


def test_an_entry_of_a_batch_is_the_solution_of_that_case():
    wire, free = hedjax.read_nec("dipole.nec").antenna, hedjax.Ground.named("free space")
    entry = entry_of(hedjax.solve(wire, np.array([[13e6, 14e6], [15e6, 16e6]]), free), (1, 0))
    alone = hedjax.solve(wire, 15e6, free)
    for ask in (lambda x: x.impedance, lambda x: x.gain(1, 0.3, 0.4), lambda x: x.power_budget(1)):
        np.testing.assert_allclose(ask(entry), ask(alone), rtol=1e-9, atol=1e-12)
    np.testing.assert_allclose(entry.impedance_error(), alone.impedance_error(), rtol=1e-6)
