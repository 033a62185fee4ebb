"""`hedjax batch` for tilted and buried dipoles, and over layered, perfect and absent grounds."""

import json
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq
import pytest

from tests.cases import layered
from tests.cli.running import refuse, succeed

pytestmark = pytest.mark.usefixtures("empty_folder")
WAVENUMBER = 2 * np.pi * 6e6 / 299_792_458


def batch(text, options):
    Path("p.csv").write_text(text)
    succeed(f"batch p.csv {options} --out z.parquet")
    table = pq.read_table("z.parquet")
    settings = json.loads(table.schema.metadata[b"hedjax"], parse_constant=pytest.fail)
    return table["z_re"].to_numpy() + 1j * table["z_im"].to_numpy(), settings


def side_by_side(distance):
    """In free space."""
    x = WAVENUMBER * distance
    return 1.5j * np.exp(-1j * x) / x * (1 - 1j / x - 1 / x**2)


def test_tilted_and_buried_dipoles_under_a_layer_whose_half_space_varies_by_row():
    case = next(c for c in layered("regolith over rock") if c.height_m >= 0 > c.height_n)
    (thickness,), (top, below), (loss, below_loss) = (
        case.thickness,
        case.permittivity,
        case.conductivity,
    )
    row = f"{case.distance},0,{case.height_m},{-case.height_n},30,-50"
    z, settings = batch(
        f"dx,dy,height_m,depth_n,tilt_m,tilt_n,permittivity\n{row},{below}\n{row},40\n",
        f"--frequency {case.frequency} --angle 0 --layer {thickness}:{top}:{loss} "
        f"--conductivity {below_loss}",
    )
    _, collinear, vertical, up_along, along_up = case.z
    m, n = ([np.cos(tilt), np.sin(tilt)] for tilt in np.radians([30, -50]))
    expected = np.array(m) @ [[collinear, along_up], [up_along, vertical]] @ n
    assert abs(z[0] - expected) < 1e-8 * np.abs(case.z).max() < 1e-3 * abs(z[1] - expected)
    assert settings["layers"] == [
        {"thickness": thickness, "permittivity": top, "conductivity": loss, "permeability": 1}
    ]


def test_free_space_has_no_surface():
    z, settings = batch("dx,dy,tilt,depth\n30,40,90,3\n", "--frequency 6MHz --ground free-space")
    np.testing.assert_allclose(z, side_by_side(50), rtol=1e-8)
    assert settings["ground"] == "free space"
    Path("p.csv").write_text("dx,dy,conductivity\n30,0,1\n")
    message = refuse("batch p.csv --frequency 6MHz --ground free-space")
    assert "free space has none; leave out --ground, or give --columns skip=conductivity" in message


@pytest.mark.parametrize("text", ["dx,dy\n30,0\n", "dx,dy,conductivity\n30,0,inf\n30,0,\n"])
def test_a_perfect_conductor_adds_the_image(text):
    z, settings = batch(text, "--frequency 6MHz --height 20 --ground perfect")
    np.testing.assert_allclose(z, side_by_side(30) - side_by_side(50), rtol=1e-8)
    assert settings["conductivity"] == "inf"


def test_a_dipole_inside_a_perfect_conductor_is_a_bad_row():
    Path("p.csv").write_text("dx,dy,height_m,height_n\n30,0,1,1\n30,0,1,-1\n")
    message = refuse("batch p.csv --frequency 6MHz --ground perfect")
    assert "line 3 (row 2)" in message
    assert "perfect conductor" in message


def test_crossed_dipoles_of_a_dual_polarised_station_do_not_couple():
    Path("s.csv").write_bytes((Path(__file__).parents[1] / "data/faults/dual_pol.csv").read_bytes())
    succeed("matrix s.csv --frequency 6MHz --ground wet --out z.npz")
    (z,) = np.load("z.npz")["z"]
    assert z.shape == (4, 4)
    assert not z[[0, 1, 2, 3], [1, 0, 3, 2]].any()
    assert np.abs(z[:2, 2:]).min() > 0
