import ast
import subprocess
import sys
from pathlib import Path

import hedjax

PACKAGE = Path(hedjax.__file__).parent
LAYERS = ["numerics", "model", "sommerfeld", "hertzian", "wires", "arrays", "optimize", "io", "cli"]


def test_import_is_light_and_leaves_jax_alone():
    heavy = {"charset_normalizer", "click", "matplotlib", "openpyxl", "optax", "pyarrow", "rich"}
    script = f"""
import sys, jax, hedjax
hedjax.coupling, hedjax.impedance_matrix, hedjax.gain  # names load on first use
assert not {heavy | {"scipy", "skrf"}} & set(sys.modules)
assert not jax.config.jax_enable_x64
jax.config.update("jax_num_cpu_devices", 2)  # raises if a backend has started
"""
    subprocess.run([sys.executable, "-c", script], check=True)


def test_every_public_name_is_in_the_manual():
    page = (Path(__file__).parents[1] / "docs" / "interface.md").read_text(encoding="utf-8")
    for module in (hedjax, hedjax.optimize):
        for name in module.__all__:
            assert hasattr(module, name)
            assert f"`{name}" in page, name


def test_imports_point_down_the_layers():
    for path in PACKAGE.glob("*/**/*.py"):
        own = LAYERS.index(path.relative_to(PACKAGE).parts[0])
        above = {f"hedjax.{layer}" for layer in LAYERS[own + 1 :]}
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom):
                assert ".".join(node.module.split(".")[:2]) not in above, path
