"""The kernels on NumPy arrays, with each form compiled once for all lengths."""

from typing import Any

import jax
import numpy as np

from hedjax.numerics import host
from hedjax.numerics.blocks import block_size
from hedjax.sommerfeld import kernel
from hedjax.sommerfeld.kernel import Radial
from hedjax.sommerfeld.spectrum import Scheme

_SURFACE_BUFFER = 4096
_CONTOUR_BUFFER = 512


def radial(
    r2: np.ndarray, heights: Any, eps: Any, mu: Any, active: Any, method: str, tol: float
) -> Any:
    """`kernel.radial` for a 1-D `r2`, with NaN where not `active`. None stands for 0 or for 1."""
    count = len(r2)
    height_m, height_n = (np.broadcast_to(h, count) for h in heights or (0.0, 0.0))
    eps = np.broadcast_to(np.asarray(eps, complex), count)
    mu = np.broadcast_to(1.0 if mu is None else mu, count)
    result: Any = Radial(*(np.full(count, np.nan, kind) for kind in (complex, complex, float)))  # type: ignore[arg-type]

    def fill(chosen: np.ndarray, inputs: tuple[Any, ...], scheme: Scheme, on_cpu: int) -> None:
        rows, size = np.flatnonzero(chosen), block_size(on_cpu)
        # Neighbours in distance take about as many panels. A float's leading bits sort quickly.
        rows = rows[np.argsort((r2[rows].view(np.int64) >> 48).astype(np.int16), kind="stable")]

        def work(start: int) -> None:
            part = rows[start : start + size]
            block = jax.tree.map(lambda x: host.padded(x[part], size), inputs)
            values = kernel.radial(*block, np.arange(size) < len(part), float(tol), scheme)
            for target, value in zip(result, values, strict=True):
                target[part] = np.asarray(value)[: len(part)]

        host.for_each(work, range(0, len(rows), size))

    scheme, zeta = kernel.scheme_for(method, tol), height_m + height_n
    on_surface = (zeta == 0) & (mu == 1) & (not scheme.paper)
    flat = scheme._replace(static_image=False)
    fill(active & on_surface, (r2, None, eps, None), flat, _SURFACE_BUFFER)
    # Higher up, exp(−γ1ζ) ends the path on the real axis, and Re z needs no such help.
    low = (zeta * zeta < 16 * r2) & scheme.static_image
    for rows, static_image in ((low, True), (~low, False)):
        contour = Scheme(scheme.paper, 0, static_image)
        fill(
            active & ~on_surface & rows,
            (r2, (height_m, height_n), eps, mu),
            contour,
            _CONTOUR_BUFFER,
        )
    return result
