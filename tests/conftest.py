import os
import tempfile

import jax

jax.config.update("jax_enable_x64", True)


def pytest_configure(config):
    """Most of the time goes to compiling, so the workers of one run share what they compile."""
    if getattr(config.option, "numprocesses", None) and not hasattr(config, "workerinput"):
        folder = tempfile.TemporaryDirectory()
        config.add_cleanup(folder.cleanup)
        os.environ["JAX_COMPILATION_CACHE_DIR"] = folder.name
        os.environ["JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS"] = "0.2"
        # JAX locks the folder only when it has a size limit.
        os.environ["JAX_COMPILATION_CACHE_MAX_SIZE"] = str(4 << 30)
