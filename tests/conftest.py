import os
import tempfile

import jax

from tests import quick

jax.config.update("jax_enable_x64", True)


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help="compile without XLA's optimiser")


def pytest_make_parametrize_id(val, argname):
    """Workers must agree on the ids, and the bytes of an archive hold the time it was made."""
    return argname if isinstance(val, bytes) else None


def pytest_configure(config):
    """Most of the time goes to compiling. Workers inherit what is set here, and share a cache."""
    if hasattr(config, "workerinput"):
        return
    os.environ["HEDJAX_CACHE"] = "off"  # no command that a test starts may write in the user's home
    if config.getoption("--quick"):
        os.environ["XLA_FLAGS"] = f"{os.environ.get('XLA_FLAGS', '')} {quick.XLA_FLAGS}".strip()
    if getattr(config.option, "numprocesses", None):
        # Workers that each spin a thread on every core make a small solve a hundred times slower.
        os.environ["OPENBLAS_NUM_THREADS"] = "1"
        folder = tempfile.TemporaryDirectory()
        config.add_cleanup(folder.cleanup)
        os.environ["JAX_COMPILATION_CACHE_DIR"] = folder.name
        os.environ["JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS"] = "0.2"
        # JAX locks the folder only when it has a size limit.
        os.environ["JAX_COMPILATION_CACHE_MAX_SIZE"] = str(4 << 30)
