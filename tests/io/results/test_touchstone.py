import errno
import os

import numpy as np
import pytest
import skrf
from numpy.testing import assert_allclose, assert_array_equal

from hedjax import write_touchstone


def impedances(*shape):
    """Not symmetric, since two-port files are stored transposed."""
    real, imaginary = np.random.default_rng(0).normal(size=(2, *shape))
    return 300 * np.eye(shape[-1]) + 30 * (real + 1j * imaginary)


@pytest.mark.parametrize("ports", [1, 2, 3, 4, 5, 13])
@pytest.mark.parametrize("frequency", [6e6, [5e6, 6e6 + 1 / 3, 7e6]])
def test_scikit_rf_reads_back_the_same_impedance(tmp_path, ports, frequency):
    path, z = tmp_path / f"a.b.s{ports}p", impedances(*np.shape(frequency), ports, ports)
    write_touchstone(path, z, frequency, reference=75)
    network = skrf.Network(path)
    assert_allclose(network.z, z.reshape(-1, ports, ports), rtol=1e-11)
    assert_array_equal(network.f, np.ravel(frequency))
    assert_array_equal(network.z0, 75)
    assert os.listdir(tmp_path) == [path.name]


@pytest.mark.parametrize("ports", [2, 3, 5])
def test_references_that_differ_make_a_version_2_file(tmp_path, ports):
    """As many frequencies as ports, so that the references could be taken for a sweep."""
    path, z = tmp_path / f"z.s{ports}p", impedances(ports, ports, ports)
    references = 50 + 100 / 3 * np.arange(ports)
    write_touchstone(path, z, 1e6 * np.arange(1, ports + 1), references, list("éabcd")[:ports])
    network = skrf.Network(path)
    assert_allclose(network.z, z, rtol=1e-11)
    assert_array_equal(network.z0, [references] * ports)

    # The keywords that the specification of version 2.0 requires, and S by its definition.
    lines = [line for line in path.read_text("ascii").splitlines() if not line.startswith("!")]
    head = lines[: lines.index("[Network Data]")]
    assert (head[0], head[1].split()[:4]) == ("[Version] 2.0", ["#", "Hz", "S", "RI"])
    assert (head[2], lines[-1]) == (f"[Number of Ports] {ports}", "[End]")
    assert f"[Number of Frequencies] {ports}" in head
    assert ("[Two-Port Data Order] 21_12" in head) == (ports == 2)
    numbers = np.array(" ".join(lines[len(head) + 1 : -1]).split(), float).reshape(ports, -1)
    s = (numbers[:, 1::2] + 1j * numbers[:, 2::2]).reshape(z.shape)
    scaled, unit = z / np.sqrt(np.outer(references, references)), np.eye(ports)
    assert_allclose(s.mT if ports == 2 else s, np.linalg.solve(scaled + unit, scaled - unit))


def test_references_that_are_equal_make_a_version_1_file(tmp_path):
    write_touchstone(tmp_path / "z.s2p", impedances(2, 2), 6e6, [75, 75])
    assert "[" not in (tmp_path / "z.s2p").read_text()
    assert_array_equal(skrf.Network(tmp_path / "z.s2p").z0, 75)


def test_a_falling_sweep_is_sorted(tmp_path):
    """A fall in frequency starts the noise data of a two-port file."""
    z = impedances(3, 2, 2)
    write_touchstone(tmp_path / "z.S2P", z, [7e6, 5e6, 6e6])
    assert_allclose(skrf.Network(tmp_path / "z.S2P").z, z[[1, 2, 0]], rtol=1e-11)


def test_names_add_no_line(tmp_path):
    names = ["a\n1 0 0", "b\r# GHz Z MA R 1\x85\u2028\x0c", "Юг é ! 3"]
    z, plain, odd = impedances(3, 3), tmp_path / "plain.s3p", tmp_path / "odd.s3p"
    write_touchstone(plain, z, 6e6, names=["a", "b", "c"])
    write_touchstone(odd, z, 6e6, names=names)
    assert len(odd.read_text("ascii").splitlines()) == len(plain.read_text().splitlines())
    network = skrf.Network(odd)
    assert_allclose(network.z[0], z, rtol=1e-11)
    assert network.port_names[::2] == [r"a\n1 0 0", r"\u042e\u0433 \xe9 ! 3"]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"z": impedances(3, 3)}, r"end it in \.s3p"),
        ({"reference": 50 + 10j}, "holds real references"),
        ({"reference": [50, 75, 100]}, "a list of 2, one for each port"),
        ({"reference": [[50], [75]]}, "the same references at every frequency"),
        ({"reference": [50, 1e-7]}, "a reference of 1e-07 would round away"),
        ({"reference": 0}, "reference is 0"),
        ({"frequency": [5e6, 6e6]}, "for each of one or more frequencies"),
        ({"frequency": [6e6, 6e6], "z": impedances(2, 2, 2)}, "twice"),
        ({"frequency": -1}, "frequency is -1"),
        ({"z": np.full((2, 2), np.nan)}, r"z\[0, 0\] is nan"),
        ({"z": 1e13 * np.eye(2)}, "round away"),
        ({"z": -50 * np.eye(2)}, "no S-parameters for a reference of 50"),
        ({"names": ["only"]}, "a list of 2"),
        ({"names": "ab"}, "a list of 2"),
    ],
)
def test_a_refusal_leaves_the_old_file(tmp_path, changes, message):
    path = tmp_path / "z.s2p"
    path.write_text("old")
    with pytest.raises(ValueError, match=message):
        write_touchstone(path, **({"z": impedances(2, 2), "frequency": 6e6} | changes))
    assert path.read_text() == "old"


def test_a_full_disk_leaves_the_old_file(tmp_path, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    path = tmp_path / "z.s1p"
    path.write_text("old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match="No space"):
        write_touchstone(path, [[50.0]], 6e6)
    assert path.read_text() == "old"
    assert os.listdir(tmp_path) == [path.name]
