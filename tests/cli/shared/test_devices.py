"""What the commands say of a device that cannot be had."""

import importlib.metadata
import logging
import os
import subprocess
import sys
from pathlib import Path
from unittest import mock

import jax
import pytest

from tests.cli.running import PAPER, refuse, succeed

LINE = f"matrix pair.csv {PAPER}"


@pytest.fixture(autouse=True)
def _no_gpu(empty_folder, monkeypatch):
    Path("pair.csv").write_text("0,0\n10,0\n")
    monkeypatch.setattr(jax, "local_devices", mock.Mock(side_effect=RuntimeError("Unknown")))
    monkeypatch.setattr(importlib.metadata, "entry_points", lambda group: [])
    jax.devices()
    allowed = jax.config.jax_platforms
    jax.config.update("jax_platforms", None)
    yield
    jax.config.update("jax_platforms", allowed)


@pytest.mark.parametrize("name", ["tpu", "TPU:1"])
def test_a_tpu_is_refused_before_any_is_looked_for(name):
    assert "a TPU has no complex128" in refuse(f"{LINE} --device {name}")
    assert not jax.local_devices.called


def test_a_tpu_of_jax_s_choice_is_refused_too(monkeypatch):
    monkeypatch.setattr(jax, "default_backend", lambda: "tpu")
    assert "a TPU has no complex128" in refuse(LINE)


def test_an_absent_plugin_names_both_extras():
    message = refuse(f"{LINE} --device gpu")
    assert 'pip install "hedjax[cuda]"' in message and '"hedjax[cuda12]"' in message


def test_a_plugin_without_a_card_is_not_to_be_installed_again(monkeypatch):
    plugin = importlib.metadata.EntryPoint("xla_cuda13", "jax_plugins.xla_cuda13", "jax_plugins")
    monkeypatch.setattr(importlib.metadata, "entry_points", lambda group: [plugin])
    assert "is installed and sees no card" in refuse(f"{LINE} --device gpu")


def test_a_gpu_that_the_environment_rules_out():
    jax.config.update("jax_platforms", "cpu")
    assert "JAX_PLATFORMS is cpu; unset it" in refuse(f"{LINE} --device gpu")


def test_a_backend_that_failed_quietly_gives_its_reason():
    def local_devices(backend):
        failed = "Backend 'cuda' failed to initialize: the driver is too old"
        raise RuntimeError(failed if backend == "cuda" else "Unknown backend")

    jax.local_devices.side_effect = local_devices
    assert "the driver is too old" in refuse(f"{LINE} --device gpu")


def test_a_backend_that_stops_jax_gives_its_reason(monkeypatch):
    failure = RuntimeError("Unable to initialize backend 'cuda':\nout of memory")
    monkeypatch.setattr(jax, "devices", mock.Mock(side_effect=failure))
    assert "'cuda': out of memory); mend that, or give --device cpu" in refuse(LINE)


def test_a_failed_plugin_is_a_warning_if_no_device_was_asked_for(monkeypatch):
    def devices():
        log = logging.getLogger("jax._src.xla_bridge")
        log.error("Jax plugin configuration error: %s", "x", exc_info=OSError("no libcudnn"))

    monkeypatch.setattr(jax, "devices", devices)
    assert "runs without it: no libcudnn" in succeed(LINE).stderr


def test_jax_s_own_report_of_a_failed_plugin_becomes_the_message(tmp_path):
    plugin = tmp_path / "site" / "jax_plugins" / "broken.py"
    plugin.parent.mkdir(parents=True)
    plugin.write_text("def initialize():\n    raise RuntimeError('Unable to load cuSPARSE.')\n")
    env = {name: value for name, value in os.environ.items() if name != "JAX_PLATFORMS"}
    env["PYTHONPATH"] = os.pathsep.join([str(tmp_path / "site"), *sys.path])
    command = [sys.executable, "-m", "hedjax", *LINE.split(), "--device", "rocm"]
    result = subprocess.run(command, env=env, capture_output=True, text=True, timeout=300)
    assert result.returncode == 1 and "Traceback" not in result.stderr
    assert "plugin failed to start (" in result.stderr
    assert "Unable to load cuSPARSE" in result.stderr
