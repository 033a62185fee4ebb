import os
import socket
import subprocess
import sys
from pathlib import Path

import jax
import numpy as np
import pytest

import hedjax
from tests import quick

SCRIPT = Path(__file__).with_name("sharded.py")


def run_together(*argument_lists):
    processes = [
        subprocess.Popen(
            [sys.executable, SCRIPT, *map(str, arguments)],
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            env=os.environ | {"XLA_FLAGS": quick.XLA_FLAGS},
        )
        for arguments in argument_lists
    ]
    try:
        outputs = [process.communicate(timeout=600)[0] for process in processes]
    finally:
        for process in processes:
            process.kill()
    for process, output in zip(processes, outputs, strict=True):
        assert process.returncode == 0 and "equal" in output.split(), output


@pytest.mark.slow
@pytest.mark.parametrize("axis_type", ["Auto", "Explicit"])
def test_four_devices_give_the_values_of_one(axis_type):
    run_together([axis_type])


@pytest.mark.slow
def test_two_processes_on_loopback_give_the_values_of_one_device():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    run_together(*(["Explicit", port, number] for number in (0, 1)))


def test_a_mesh_of_one_device_gives_the_plain_values():
    mesh = jax.make_mesh((1,), ("pairs",), axis_types=(jax.sharding.AxisType.Explicit,))
    whole, currents = hedjax.Dipoles(np.array([0, 7, 30.0]), np.array([1, -4, 9.0])), np.ones(3)
    spread = jax.device_put(whole, jax.NamedSharding(mesh, jax.P("pairs")))
    table, origin = hedjax.tabulate(6e6, hedjax.Ground(10, 0.01), 50), hedjax.Dipoles(0.0, 0.0)

    def work(dipoles):
        pairs, matrix = table.coupling(origin, dipoles), table.coupling_matrix(dipoles)
        return pairs, matrix, table.coupling_product(dipoles, currents)

    for z, expected in zip(quick.quick_jit(work)(spread), work(whole), strict=True):
        np.testing.assert_allclose(z, expected, rtol=1e-12)
