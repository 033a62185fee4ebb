"""Concrete batches: of any length without compiling, and through memory maps."""

import contextlib
import tracemalloc

import jax
import numpy as np
import pytest

import hedjax
from hedjax import Dipoles, Ground
from hedjax.hertzian import blockwise
from tests.hertzian.layouts import FREQUENCY, GROUND, assert_close, scattered

ORIGIN = Dipoles(0.0, 0.0)


@contextlib.contextmanager
def compilations():
    seen = []

    def listen(event, *_, **__):
        if event.endswith("jaxpr_to_mlir_module_duration"):
            seen.append(event)

    jax.monitoring.register_event_duration_secs_listener(listen)
    yield seen
    jax.monitoring.unregister_event_duration_listener(listen)


def test_other_values_and_lengths_compile_nothing():
    def work(count, frequency, ground):
        table = hedjax.tabulate(frequency, ground, 450)
        table.coupling(ORIGIN, scattered(count))
        table.coupling_matrix(scattered(count))
        hedjax.coupling(ORIGIN, scattered(count), frequency, ground)
        hedjax.coupling(ORIGIN, scattered(count, height=1.0), frequency, ground)
        hedjax.coupling(ORIGIN, scattered(300 * count), frequency, ground)
        hedjax.coupling_matrix(scattered(3 * count), [frequency, frequency / 2], ground)

    work(100, FREQUENCY, GROUND)
    with compilations() as seen:
        work(137, 4e6, Ground(4, 0.002))
        assert not seen
        jax.jit(lambda x: x + 1)(1.0)
        assert seen


def test_a_large_batch_with_shared_uneven_heights():
    a, b = Dipoles(0.0, 0.0, 2.0), scattered(30_000, height=0.5)
    few = jax.tree.map(lambda field: field[::300] if field.ndim else field, b)
    z = hedjax.coupling(a, b, FREQUENCY, GROUND)
    assert_close(z[::300], np.asarray(hedjax.coupling(a, few, FREQUENCY, GROUND)))


def test_concrete_input_works_inside_jit():
    def scaled(factor):
        return factor * hedjax.coupling(ORIGIN, scattered(5), FREQUENCY, GROUND)

    np.testing.assert_allclose(jax.jit(scaled)(2.0), scaled(2.0), rtol=1e-15)


def test_memory_maps_are_worked_through_in_blocks(tmp_path, monkeypatch):
    monkeypatch.setattr(blockwise, "_STRETCH", 1 << 16)
    count = 2_000_000
    np.save(tmp_path / "x.npy", np.linspace(1, 400, count))
    x = np.load(tmp_path / "x.npy", mmap_mode="r")
    out = np.lib.format.open_memmap(tmp_path / "z.npy", "w+", complex, (count,))
    hedjax.coupling(ORIGIN, Dipoles(x[:70_000], 0.0), FREQUENCY, GROUND)
    tracemalloc.start()
    returned = hedjax.coupling(ORIGIN, Dipoles(x, 0.0), FREQUENCY, GROUND, out=out)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert returned is out
    assert peak < x.nbytes / 2
    expected = hedjax.coupling(ORIGIN, Dipoles(x[::999], 0.0), FREQUENCY, GROUND)
    assert_close(out[::999], np.asarray(expected))


def test_a_failed_fill_leaves_no_stale_values(monkeypatch):
    monkeypatch.setattr(blockwise, "_STRETCH", 4)
    out, x = np.ones(12, complex), np.arange(12.0) - 5
    with pytest.raises(ValueError, match=r"pair \[5\]: they coincide"):
        hedjax.coupling(ORIGIN, Dipoles(x, 0.0), FREQUENCY, GROUND, out=out)
    assert not (out == 1).any()


@pytest.mark.parametrize("dtype", [">f8", ">i4", np.longdouble])
def test_numbers_of_any_byte_order_and_width(dtype, tmp_path):
    table, x = hedjax.tabulate(FREQUENCY, GROUND, 450), np.array([4.0, 30.0, 75.0])
    expected = table.coupling_matrix(Dipoles(x, 1.0)), table.coupling(ORIGIN, Dipoles(x, 1.0))
    np.save(tmp_path / "x.npy", x.astype(dtype))
    for given in (x.astype(dtype), np.load(tmp_path / "x.npy", mmap_mode="r")):
        dipoles = Dipoles(given, 1.0)
        assert_close(table.coupling_matrix(dipoles), np.asarray(expected[0]))
        assert_close(table.coupling(ORIGIN, dipoles), np.asarray(expected[1]))
        z = hedjax.coupling(ORIGIN, dipoles, np.array(FREQUENCY, dtype), GROUND)
        assert_close(z, np.asarray(expected[1]))


def test_good_input_passes_under_debug_nans():
    with jax.debug_nans(True):
        assert np.isfinite(hedjax.coupling_matrix(scattered(300), FREQUENCY, GROUND)).all()
