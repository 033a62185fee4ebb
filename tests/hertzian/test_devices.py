"""Work follows the device in use."""

import os
import subprocess
import sys
from pathlib import Path

import jax
import pytest

from hedjax.numerics.blocks import block_size, tile_side
from tests import quick


@pytest.mark.parametrize("kind", ["cpu", pytest.param("gpu", marks=pytest.mark.slow)])
def test_a_plain_call_computes_and_returns_where_its_input_is(kind):
    command = [sys.executable, Path(__file__).with_name("placed.py"), kind]
    env = os.environ | {"XLA_FLAGS": quick.XLA_FLAGS}
    result = subprocess.run(command, env=env, capture_output=True, text=True, timeout=600)
    assert result.returncode == 0, result.stderr


def test_choosing_the_cpu_beside_a_gpu_gives_the_cpu_s_blocks(monkeypatch):
    monkeypatch.setattr(jax, "default_backend", lambda: "gpu")
    assert (block_size(512), tile_side()) == (65536, 1024)
    for cpu in ("cpu", jax.devices("cpu")[0]):
        with jax.default_device(cpu):
            assert (block_size(512), tile_side()) == (512, 256)
