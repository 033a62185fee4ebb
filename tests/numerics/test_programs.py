"""A kept trace gives what the function gives, and is never used for another."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from hedjax import Dipoles
from hedjax.numerics import programs
from hedjax.numerics.programs import kept

X = np.array([1.0, 2.0, 3.0])
traces = []


class Store(dict):
    put = dict.__setitem__


def kernel(dipoles, factor, power):
    traces.append(power)
    return {"z": factor * jnp.asarray(dipoles.x) ** power + dipoles.height + dipoles.tilt}


kernel.__module__ = "hedjax.example"


def later_run(store, dipoles, factor=2.0, power=2):
    programs.keep_in(store)
    traces.clear()
    return kept(kernel, "power")(dipoles, factor, power=power)["z"]


@pytest.fixture
def store(tmp_path, monkeypatch):
    (tmp_path / "kernel.py").write_text("POWER = 2")
    monkeypatch.setattr(programs, "_PACKAGE", tmp_path)
    store = Store()
    later_run(store, Dipoles(X, 0.0, height=1.0))
    yield store
    programs.keep_in(None)


def test_other_values_are_not_traced_again(store):
    z = later_run(store, Dipoles(X + 1, 0.0, height=5.0), factor=3.0)
    assert z.tolist() == [17, 32, 53] and not traces and len(store) == 1


@pytest.mark.parametrize(
    ("dipoles", "others", "expected"),
    [
        (Dipoles(X, 0.0, height=1.0), {"power": 3}, [3, 17, 55]),
        (Dipoles(X[:2], 0.0, height=1.0), {}, [3, 9]),
        (Dipoles(X, 0.0, height=1.0), {"factor": 1j}, [1 + 1j, 1 + 4j, 1 + 9j]),
        (Dipoles(X, 0.0, radius=1.0), {}, [2, 8, 18]),
    ],
    ids=["static argument", "shape", "type", "another field of the same shape"],
)
def test_another_problem_is_traced_anew(store, dipoles, others, expected):
    assert later_run(store, dipoles, **others).tolist() == expected
    assert traces and len(store) == 2


def test_an_edit_of_the_source_traces_anew(store, tmp_path):
    (tmp_path / "kernel.py").write_text("POWER = 3")
    later_run(store, Dipoles(X, 0.0, height=1.0))
    assert traces


def test_another_setting_of_jax_traces_anew(store):
    with jax.default_matmul_precision("bfloat16"):
        later_run(store, Dipoles(X, 0.0, height=1.0))
    assert traces


def test_traced_input_and_the_library_keep_nothing(store):
    slope = jax.grad(lambda x: later_run(store, Dipoles(x, 0.0), power=3).sum())(X)
    assert slope.tolist() == [6, 24, 54]
    assert later_run(None, Dipoles(X, 0.0)).tolist() == [2, 8, 18]
    assert len(store) == 1


def test_a_closure_is_refused(store):
    def scaled(x):
        return x * len(store)

    scaled.__module__ = "hedjax.example"
    with pytest.raises(TypeError, match="cannot be kept"):
        kept(scaled)(X)
