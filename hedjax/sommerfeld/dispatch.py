"""Concrete pairs, each sent to the cheapest kernel of `green` that covers it."""

import functools
from typing import Any

import numpy as np

from hedjax.model.media import Layers, Stack
from hedjax.numerics.blocks import in_blocks
from hedjax.numerics.programs import kept
from hedjax.sommerfeld.green import Couplings, couplings, spread
from hedjax.sommerfeld.places import Place, Places
from hedjax.sommerfeld.problem import (
    Scheme,
)

_SURFACE_BUFFER, _CONTOUR_BUFFER = 4096, 512  # pairs in one call
# With ζ over this many times r, exp(−γ1ζ) ends κ(v) on the real axis, which keeps a small Re z.
_HIGH_SELF_TERM = 4.0
_LAYER_STEP = 64  # the host pads a stack to a multiple of this, so that stacks share compiled code


def _padded(stack: Stack) -> Stack:
    """With every field that a stack may have, and layers of no thickness under its own."""
    if stack.layers is None:
        return stack._replace(mu=1.0 if stack.mu is None else stack.mu)
    thickness, eps, mu = stack.layers
    widths = (0, -thickness.shape[-1] % _LAYER_STEP)

    def pad(values: np.ndarray, filling: float) -> np.ndarray:
        return np.pad(values, [(0, 0)] * (values.ndim - 1) + [widths], constant_values=filling)

    layers = Layers(
        pad(thickness, 0), pad(eps, 1), pad(np.ones(eps.shape[-1]) if mu is None else mu, 1)
    )
    return Stack(
        stack.eps,
        1.0 if stack.mu is None else stack.mu,
        False if stack.perfect is None else stack.perfect,
        layers,
    )


def on_host(
    r2: np.ndarray,
    places: Places | None,
    stack: Stack | None,
    active: Any,
    tol: float,
    scheme: Scheme,
    whole: bool = True,
) -> Couplings:
    """`couplings` for a 1-D NumPy `r2`, with NaN where not `active`.

    Each kernel is compiled once for all lengths.
    """
    tilted = scheme.tilted
    result = Couplings(
        tuple(np.full(len(r2), np.nan, complex) for _ in range(scheme.components)),
        tuple(np.full(len(r2), np.nan) for _ in range(scheme.bounds)),
    )
    places = places or Places(Place(0.0), Place(0.0), 0.0)
    places, stack, left = spread(np, (places, stack and _padded(stack), active), r2.shape)

    def fill(
        chosen: np.ndarray,
        places: Places | None,
        stack: Stack | None,
        scheme: Scheme,
        size: int,
        out: Couplings = result,
    ) -> None:
        work = functools.partial(
            kept(couplings, "scheme"), tol=float(tol), scheme=scheme, whole=whole
        )
        if chosen.any():
            in_blocks(
                lambda x: work(*x),
                (r2, places, stack, chosen),
                size,
                np.where(chosen, r2, -1),
                out,
            )

    m, n = places[:2]
    by_contour = scheme._replace(surface_nodes=0)
    if m.medium is not None:
        buried = (m.medium > 0) | (n.medium > 0)
        fill(left & buried, places, stack, by_contour, _CONTOUR_BUFFER)
        left = left & ~buried
    if stack is not None and stack.layers is None and scheme.surface_nodes and not tilted:
        flat = (m.over_bottom == 0) & (n.over_bottom == 0) & (stack.mu == 1)
        fill(left & flat, None, stack._replace(mu=None), scheme, _SURFACE_BUFFER)
        left = left & ~flat
    above = Places(Place(m.over_bottom), Place(n.over_bottom), places.rise)
    if scheme.self_term and stack is not None and stack.layers is None and not tilted:
        # The kernel of the mutual terms then serves, and need not be compiled twice.
        high = left & ((m.over_bottom + n.over_bottom) ** 2 >= _HIGH_SELF_TERM**2 * r2)
        mutual = Couplings(result.values, result.errors[:1])
        fill(high, above, stack, by_contour._replace(self_term=False), _CONTOUR_BUFFER, mutual)
        result.errors[1][high], left = 0, left & ~high
    fill(left, above, stack, by_contour, _CONTOUR_BUFFER)
    return result
