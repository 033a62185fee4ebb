"""Wires above ground, against momwire and nec2c."""

import json
from pathlib import Path

import numpy as np
import pytest

import hedjax

DATA = Path(__file__).parents[1] / "data"
REFERENCES = json.loads((DATA / "wires.json").read_text())
MORE = json.loads((DATA / "wire_cases.json").read_text())


@pytest.mark.parametrize("case", REFERENCES, ids=lambda case: case["name"])
def test_every_entry_is_within_two_percent_at_the_defaults(case):
    fields = ("x", "y", "height", "angle", "length", "radius")
    wires = hedjax.Dipoles(*(case[field] for field in fields))
    ground = hedjax.Ground(case["permittivity"], case["conductivity"])
    z = hedjax.impedance_matrix(wires, case["frequency"], ground)
    for peer in ("momwire", "nec2c"):
        expected = np.array(case[f"{peer}_re"]) + 1j * np.array(case[f"{peer}_im"])
        np.testing.assert_allclose(z, expected, rtol=0.02)


@pytest.mark.filterwarnings("ignore:.*hangs on its exact height")
@pytest.mark.parametrize("case", MORE["cases"], ids=lambda case: case["name"])
def test_other_grounds_and_lengths_agree_with_momwire_for_the_same_feed(case):
    wires = hedjax.Dipoles(**case["wires"])
    z = hedjax.impedance_matrix(
        wires,
        case["frequency"],
        hedjax.Ground(*case["ground"]),
        gap=wires.length / MORE["segments"],
        wire_conductivity=case["wire_conductivity"],
    )
    np.testing.assert_allclose(z, np.array(case["re"]) + 1j * np.array(case["im"]), rtol=0.02)
