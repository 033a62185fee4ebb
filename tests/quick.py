"""A `jit` that skips the optimiser, for large derivatives that take far longer to compile than run.

The accuracy tests, and the first derivatives of the couplings, keep the `jit` that users get.
"""

import functools

import jax

OPTIONS = {"xla_backend_optimization_level": 0}
if jax.__version_info__ < (0, 11):  # JAX 0.12 has dropped this option
    OPTIONS["xla_cpu_use_fusion_emitters"] = False

quick_jit = functools.partial(jax.jit, compiler_options=OPTIONS)
