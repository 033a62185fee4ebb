"""The kernels on NumPy arrays, with each form compiled once for all lengths."""

from typing import Any

import jax
import numpy as np

from hedjax.numerics import host
from hedjax.numerics.blocks import block_size
from hedjax.sommerfeld import kernel
from hedjax.sommerfeld.kernel import Radial, Scheme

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

    def fill(rows: np.ndarray, inputs: tuple[Any, ...], scheme: Scheme, size: int) -> None:
        def work(start: int) -> None:
            part = rows[start : start + size]
            block = jax.tree.map(lambda x: host.padded(x[part], size), inputs)
            values = kernel.radial(*block, np.arange(size) < len(part), float(tol), scheme)
            for target, value in zip(result, values, strict=True):
                target[part] = np.asarray(value)[: len(part)]

        host.for_each(work, range(0, len(rows), size))

    def by_distance(chosen: np.ndarray) -> np.ndarray:
        """Neighbours take about as many panels, so little of a block's work is wasted."""
        rows = np.flatnonzero(chosen)
        # The leading bits of a float sort in linear time.
        return rows[np.argsort((r2[rows].view(np.int64) >> 48).astype(np.int16), kind="stable")]

    scheme = kernel.scheme_for(method, tol)
    on_surface = (height_m + height_n == 0) & (mu == 1) & (not scheme.paper)
    fill(
        by_distance(active & on_surface), (r2, None, eps, None), scheme, block_size(_SURFACE_BUFFER)
    )
    general = (r2, (height_m, height_n), eps, mu)
    fill(
        by_distance(active & ~on_surface),
        general,
        Scheme(scheme.paper, 0),
        block_size(_CONTOUR_BUFFER),
    )
    return result
