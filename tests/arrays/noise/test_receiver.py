"""`Receiver`, from its parameters and from Touchstone files."""

import pickle

import numpy as np
import pytest
import skrf
from numpy.testing import assert_allclose

from hedjax import Receiver

S = "50 0.5 0 10 0 0 0 0 0\n70 0.5 90 10 0 0 0 0 0\n"
NOISE = "40 0.5 0.6 0 0.4\n60 0.5 0.6 0 0.4\n"
VERSION_1 = f"# MHz S MA R 50\n{S}{NOISE}"
VERSION_2 = (
    "[Version] 2.0\n# MHz S MA R 50\n[Number of Ports] 2\n[Two-Port Data Order] 21_12\n"
    f"[Number of Frequencies] 2\n[Number of Noise Frequencies] 2\n[Network Data]\n{S}"
    f"[Noise Data]\n{NOISE.replace('0.4', '20')}[End]\n"
)


@pytest.mark.parametrize("text", [VERSION_1, VERSION_2], ids=["1", "2"])
def test_a_file_gives_its_parameters_where_it_has_both_kinds_of_data(tmp_path, text):
    (tmp_path / "lna.s2p").write_text(text)
    receiver = Receiver.from_network(tmp_path / "lna.s2p")
    assert_allclose(receiver.frequency, [50e6, 60e6])
    reflection = np.array([0.5, 0.25 + 0.25j])
    assert_allclose(receiver.impedance, 50 * (1 + reflection) / (1 - reflection))
    assert_allclose(receiver.minimum_temperature, 290 * (10**0.05 - 1))
    assert_allclose(receiver.noise_resistance, 20)
    assert_allclose(receiver.optimum_impedance, 200)


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.s2p", f"# MHz S MA R 50\n{S}", "has no noise data"),
        ("a.s1p", "# MHz S MA R 50\n50 0.5 0\n", "is a 1-port"),
        ("a.s2p", "", "Touchstone file|no S-parameters"),
        ("a.s2p", "name,x,y\nfirst,0,0\n", "cannot be read as a Touchstone file"),
        ("a.s2p", VERSION_1.replace("50 0.5 0 10", "50 1.2 0 10"), "at 50 MHz, .S11. is over 1"),
        ("a.s2p", VERSION_1.replace("0.6", "1.6"), "the optimum reflection is 1.6"),
        ("a.s2p", VERSION_1.replace("MHz S", "MHz Y"), "normalised Y-parameters"),
        ("a.s2p", VERSION_1.replace("0.4", "0.01"), "at 50 MHz, .* no amplifier"),
        ("a.s2p", VERSION_1.replace("0.4", "-0.4"), "the noise resistance is -20"),
        ("a.s2p", VERSION_1.replace("0.5 0.6", "-0.5 0.6"), "noise figure is -0.5 dB"),
        ("a.s2p", VERSION_1.replace("60 0.5", "45 0.5"), "share no frequency"),
        ("a.s2p", VERSION_1.replace("60 0.5", "30 0.5"), "noise data do not rise"),
    ],
)
def test_a_bad_file_is_named_with_its_fault(tmp_path, name, text, message):
    (tmp_path / name).write_text(text)
    with pytest.raises(ValueError, match=f"{name}: .*({message})"):
        Receiver.from_network(str(tmp_path / name))


def test_a_file_is_never_unpickled(tmp_path):
    (tmp_path / "lna.s2p").write_text(VERSION_1)
    network = skrf.Network()
    network.read_touchstone(str(tmp_path / "lna.s2p"))
    (tmp_path / "lna.s2p").write_bytes(pickle.dumps(network))
    with pytest.raises(ValueError, match="cannot be read as a Touchstone file"):
        Receiver.from_network(tmp_path / "lna.s2p")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"impedance": -50}, "impedance is -50"),
        ({"impedance": 0}, "other than 0"),
        ({"minimum_temperature": -1}, "minimum_temperature is -1"),
        ({"noise_resistance": np.nan}, "noise_resistance is nan"),
        ({"optimum_impedance": 40j}, "real part above 0"),
        ({"minimum_temperature": 117}, r"is 117 K, but no amplifier .* = 116 K"),
        ({"impedance": [50, 60], "noise_resistance": [10, 11, 12]}, "do not broadcast"),
        ({"frequency": 50e6}, "give a list of frequencies"),
        ({"frequency": [60e6, 50e6]}, "in rising order"),
        ({"frequency": [50e6, 60e6], "impedance": [1, 2, 3]}, r"\(3,\) for 2 frequencies"),
    ],
)
def test_impossible_parameters_are_named(change, message):
    with pytest.raises(ValueError, match=message):
        Receiver(50, 116, 10, 100).replace(**change)
