import csv
from pathlib import Path

import numpy as np
import pytest

from hedjax import Dipoles, read_layout
from hedjax.io.layouts import write_layout

NAMES = ("=1+1", "+a", "-3", "@b", "#4", "'=q", 'a,"b";c', "two\nlines", " pad", "Süd", "Total")


def test_a_layout_reads_back_to_the_last_bit(tmp_path):
    fields = np.random.default_rng(0).uniform(0.1, 7, (6, len(NAMES)))
    write_layout(tmp_path / "out.csv", Dipoles(*fields), NAMES)
    layout = read_layout(tmp_path / "out.csv")
    assert (layout.names, layout.notices) == (NAMES, ())
    np.testing.assert_array_equal(list(layout.dipoles._given.values()), fields)


def test_no_name_is_a_formula(tmp_path):
    write_layout(tmp_path / "out.csv", Dipoles(np.arange(len(NAMES)), 0, angle=np.pi / 2), NAMES)
    with open(tmp_path / "out.csv", encoding="utf-8", newline="") as stream:
        rows = list(csv.DictReader(stream))
    assert [row["name"] for row in rows[:4]] == ["'=1+1", "'+a", "'-3", "'@b"]
    assert {(row["y"], row["angle_deg"]) for row in rows} == {("0.0", "90")}


def test_a_small_layout_off_the_origin_is_not_taken_for_degrees(tmp_path):
    write_layout(tmp_path / "out.csv", Dipoles([20.001, 20.002], 30))
    assert read_layout(tmp_path / "out.csv").dipoles.x.tolist() == [20.001, 20.002]


def test_format_version_1_is_written_and_read(tmp_path):
    stored = Path(__file__).parents[2] / "data" / "layout_v1.csv"
    dipoles = Dipoles([0, 12.5], [0, -4], 1, [np.pi / 2, np.pi / 4], 24, 0.001)
    layout = read_layout(stored)
    assert layout.names == ("A", "=B")
    for field, value in dipoles._given.items():
        np.testing.assert_array_equal(getattr(layout.dipoles, field), value)
    write_layout(tmp_path / "out.csv", dipoles, layout.names)
    assert (tmp_path / "out.csv").read_text() == stored.read_text()


def test_names_must_fit_the_dipoles(tmp_path):
    with pytest.raises(ValueError, match="1 names for 2 dipoles"):
        write_layout(tmp_path / "out.csv", Dipoles([0, 1], 0), ["a"])


@pytest.mark.parametrize("fields", [{"tilt": [0.3, -np.pi / 2]}, {"height": [-0.25, 1]}])
def test_tilt_and_burial_read_back_from_format_version_2(tmp_path, fields):
    write_layout(tmp_path / "out.csv", Dipoles([0, 9], 1, **fields))
    layout = read_layout(tmp_path / "out.csv")
    assert {name: getattr(layout.dipoles, name).tolist() for name in fields} == fields
    assert layout.notices == ()
    assert (tmp_path / "out.csv").read_text().endswith(",2\n")
