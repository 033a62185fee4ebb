"""Compare sharded results with those of one device. Run by test_sharding.py in fresh processes.

The first argument is the type of the mesh's axis. Alone, it runs one process with four devices.
With a port and a process number, it runs one of two processes with two devices each.
"""

import sys

import jax
import numpy as np
import pytest
from jax.sharding import AxisType, NamedSharding
from jax.sharding import PartitionSpec as Spec


def join_on_loopback(port, number):
    # The collectives bind to the address of the host's name, so they too stay on loopback.
    from jax._src.lib import _jax

    make = _jax.make_gloo_tcp_collectives
    _jax.make_gloo_tcp_collectives = lambda **given: make(**given, hostname="127.0.0.1")
    address = f"127.0.0.1:{port}"
    jax.distributed.initialize(
        address, 2, number, coordinator_bind_address=address, cluster_detection_method="deactivate"
    )


def compare(axis_type):
    from jax.experimental.multihost_utils import process_allgather

    import hedjax

    mesh = jax.make_mesh((4,), ("pairs",), axis_types=(axis_type,))
    ground, origin = hedjax.Ground(10, 0.01), hedjax.Dipoles(0.0, 0.0)
    table, currents = hedjax.tabulate(6e6, ground, 450), np.exp(1j * np.arange(600))
    x, y = np.random.default_rng(0).uniform(-150, 150, (2, 600))

    def split(array):
        layout = NamedSharding(mesh, Spec("pairs"))
        return jax.make_array_from_callback(array.shape, layout, array.__getitem__)

    def same(z, expected, parts=None):
        if parts is not None:
            assert z.addressable_shards[0].data.size == z.size // parts
        whole = np.asarray(z) if z.is_fully_addressable else process_allgather(z, tiled=True)
        np.testing.assert_allclose(whole, expected, rtol=1e-11, atol=1e-15 * abs(expected).max())

    whole, spread = hedjax.Dipoles(x, y), hedjax.Dipoles(split(x), split(y))
    expected = hedjax.coupling(origin, whole, 6e6, ground)
    same(hedjax.coupling(origin, spread, 6e6, ground), expected, 4)
    same(jax.jit(lambda b: hedjax.coupling(origin, b, 6e6, ground))(spread), expected, 4)
    same(table.coupling_matrix(spread), table.coupling_matrix(whole), 4)
    same(table.coupling_product(spread, currents), table.coupling_product(whole, currents))
    with pytest.raises(ValueError, match=r"pair \[7\]: they coincide"):
        hedjax.coupling(hedjax.Dipoles(x[7], y[7]), spread, 6e6, ground)
    if jax.process_count() > 1:
        return

    few, band = hedjax.Dipoles(x[:5], y[:5], radius=0.01), np.linspace(3e6, 9e6, 4)
    same(
        hedjax.coupling_matrix(few, split(band), ground),
        hedjax.coupling_matrix(few, band, ground),
        4,
    )
    gradient = jax.jit(jax.grad(lambda d: abs(table.coupling_product(d, currents)).sum()))
    with jax.set_mesh(mesh):
        slopes = gradient(spread)
    same(slopes.x, gradient(whole).x)

    def product(rows):
        return table.coupling_product(hedjax.Dipoles(rows, 0.0), currents[:3])

    rows = np.arange(12.0).reshape(4, 3) ** 2
    by_hand = jax.shard_map(product, mesh=mesh, in_specs=Spec("pairs"), out_specs=Spec("pairs"))
    same(jax.jit(by_hand)(split(rows)), product(rows), 4)


if __name__ == "__main__":
    jax.config.update("jax_enable_x64", True)
    jax.config.update("jax_platforms", "cpu")
    jax.config.update("jax_num_cpu_devices", 2 if sys.argv[2:] else 4)
    if sys.argv[2:]:
        join_on_loopback(*map(int, sys.argv[2:]))
    compare(AxisType[sys.argv[1]])
    print("equal")
