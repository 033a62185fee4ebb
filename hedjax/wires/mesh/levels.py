"""The two levels of the mesh: panels for what is far, and elements for what is near."""

import collections
import math
from typing import NamedTuple

import numpy as np

from hedjax.numerics.neighbours import close_between
from hedjax.wires.basis import DEGREE
from hedjax.wires.mesh.features import Features
from hedjax.wires.mesh.grading import Parts, Sizing, graded, ranges, within_reach
from hedjax.wires.mesh.quadrature import Segments
from hedjax.wires.mesh.spans import GAP_END, GAP_START, Spans
from hedjax.wires.mesh.waves import Waves
from hedjax.wires.spacing import closest

# Elements of degree p and x radians make a wave's phase wrong by this times x²ᵖ, for p from 1:
# (p!/(2p)!)²/(4p + 2).
_DISPERSION = np.array([1 / 24, 1 / 1440, 1 / 201_600, 1 / 50_803_200])
# The share of the phase that may be wrong, and the radians along all of a long wire.
_PHASE_ERROR, _DRIFT = 1.1e-5, 2e-3
# Fitted, as the sizes of the features are. See `Sizing`.
_AHEAD, _BESIDE, _PANEL_AHEAD, _PANEL_BESIDE = 4.3, 3.1, 2.9, 2.3
_SMALLEST_PANEL = 2.3e-3  # of the scale of the current
_DECAY = 0.35  # a part grows by this share for each neper that a damped wave has lost
_DAMPED_PANEL = 1.9  # times as long as an element: far away, only a wave's moments matter
_STOUT, _SLENDER = 15.7, 157  # radii
_SIDE_ERROR = 2e-3  # in the phase along a stout side, where thin wires are a rough model anyway
_SHORT_GAP = 0.3  # the half of a gap is part of the next panel if it is under this share of it
KINDS_OF_A_SHAPE = 4  # meshes for the copies of one shape. The rarest needs share the last


class Fineness(NamedTuple):
    """What `refine` does: factors on the sizes of the default mesh, and degrees to add."""

    wave: float
    feature: float
    degree: int

    @classmethod
    def of(cls, refine: int) -> "Fineness":
        return cls(0.77 ** (refine - 1), 0.19 ** (refine - 1), refine - 1)


def longest_phase(total: np.ndarray | float, fine: Fineness) -> np.ndarray:
    """The radians of a panel, on wires that are `total` radians long."""
    error = np.minimum(_PHASE_ERROR, _DRIFT / np.maximum(total, 1))
    return fine.wave * (error / _DISPERSION[-1]) ** (1 / (2 * DEGREE))


def _clearance(
    spans: Spans, start: np.ndarray, step: np.ndarray, places: np.ndarray, copy: np.ndarray
) -> np.ndarray:
    """From each place to the nearest span of another copy, if any is near."""
    longest = np.full(len(places), spans.length.max() / 2)
    span, place = close_between(start + step / 2, spans.length / 2, places, longest)
    span, place = (each[spans.copy[span] != copy[place]] for each in (span, place))
    distance = closest(start[span], step[span], places[place], np.zeros((len(place), 3)))[0]
    least = np.full(len(places), np.inf)
    np.minimum.at(least, place, distance)
    return least


def _phases(spans: Spans, waves: Waves, fine: Fineness) -> np.ndarray:
    return longest_phase(np.bincount(spans.body, waves.lasting * spans.length)[spans.body], fine)


def _toward_sources(
    parts: Parts,
    start: np.ndarray,
    step: np.ndarray,
    places: np.ndarray,
    waves: Waves,
    phase: np.ndarray,
) -> Parts:
    """`parts`, cut to follow the damped waves that start at `places`, with `phase` radians each."""
    least = phase / abs(waves.guided)
    damped = (abs(waves.guided) > waves.lasting) & (least < np.linalg.norm(step, axis=1))
    if not damped.any():
        return parts
    slope = np.where(damped, _DECAY * least * abs(waves.guided.imag), np.inf)
    part, place = within_reach(parts, start, step, places, slope[parts.span])
    part, place = (each[damped[parts.span[part]]] for each in (part, place))
    span = parts.span[part]
    return graded(
        parts, start, step, part, places[place], Sizing(least[span], slope[span], slope[span])
    )


def cut_into_panels(
    spans: Spans,
    start: np.ndarray,
    step: np.ndarray,
    waves: Waves,
    features: Features,
    fine: Fineness,
) -> Parts:
    """For all copies, placed at `start` and `step`."""
    phase, places = _phases(spans, waves, fine), features.places(start, step)
    parts = Parts.even(np.maximum(np.ceil(waves.lasting * spans.length / phase), 1).astype(int))
    parts = _toward_sources(parts, start, step, places, waves, _DAMPED_PANEL * fine.wave**2 * phase)
    if spans.copy[-1] > 0:
        beside = _PANEL_BESIDE * fine.wave**2
        least = beside * _clearance(spans, start, step, places, spans.copy[features.span])
        least = np.maximum(least, _SMALLEST_PANEL * fine.feature * waves.scale[features.span])
        places, least = (each[least < spans.length.max()] for each in (places, least))
        part, place = within_reach(parts, start, step, places, beside)
        sizing = Sizing(least[place], _PANEL_AHEAD * fine.wave, beside)
        parts = graded(parts, start, step, part, places[place], sizing)
    return parts


def share_meshes(
    spans: Spans, parts: Parts, lookalikes: tuple[int, ...]
) -> tuple[np.ndarray, np.ndarray, Parts]:
    """The kind of each copy, the copy that stands for each kind, and the parts of those copies."""
    first_span = np.searchsorted(spans.copy, np.arange(len(lookalikes)))
    copy = spans.copy[parts.span]
    bounds = np.searchsorted(copy, np.arange(len(lookalikes) + 1))
    starts = np.stack([parts.span - first_span[copy], parts.low], axis=1)
    meshes = [
        (shape, starts[low:high].tobytes())
        for shape, low, high in zip(lookalikes, bounds, bounds[1:], strict=False)
    ]
    names, taken = {}, collections.Counter[int]()
    for mesh, _ in collections.Counter(meshes).most_common():
        taken[mesh[0]] += 1
        names[mesh] = mesh[0], min(taken[mesh[0]], KINDS_OF_A_SHAPE)
    leaders: dict[tuple[int, int], int] = {}
    leader = np.array([leaders.setdefault(names[mesh], n) for n, mesh in enumerate(meshes)])
    models, kind = np.unique(leader, return_inverse=True)
    span = parts.span - first_span[copy] + first_span[leader[copy]]
    return kind, models, Parts.from_starts(span, parts.low)


def cut_into_elements(
    spans: Spans, parts: Parts, waves: Waves, features: Features, fine: Fineness
) -> tuple[Parts, np.ndarray]:
    """The elements, and the panel of each."""
    # The copies are set apart, so that each meets only its own features.
    apart = 8 * (abs(spans.start).max() + spans.length.max())
    start = spans.start + np.outer(spans.copy, [apart, 0, 0])
    places, beside = features.places(start, spans.step), _BESIDE * fine.wave**2
    elements = _toward_sources(parts, start, spans.step, places, waves, _phases(spans, waves, fine))
    part, place = within_reach(elements, start, spans.step, places, beside)
    sizing = Sizing(fine.feature * features.size[place], _AHEAD * fine.wave, beside)
    elements = graded(elements, start, spans.step, part, places[place], sizing)

    length = spans.length[parts.span] * (parts.high - parts.low)
    kind = np.where(parts.low == 0, spans.kinds[parts.span, 0], -1)
    before = np.roll(length, 1)
    goes_on = (kind == GAP_START) & (length < _SHORT_GAP * before)
    goes_on |= (kind == GAP_END) & (before < _SHORT_GAP * length)
    goes_on[1:] &= ~goes_on[:-1]
    middle = elements.span + (elements.low + elements.high) / 2
    return elements, np.cumsum(~goes_on)[np.searchsorted(parts.span + parts.low, middle) - 1] - 1


def degrees(parts: Parts, elements: Segments, nodes: np.ndarray, fine: Fineness) -> np.ndarray:
    """The least that follow the current on each element."""
    length = np.linalg.norm(elements.step, axis=1)
    phase = math.pi * length / elements.scale
    errors = _DISPERSION * phase[:, None] ** (2 * np.arange(1, DEGREE + 1))
    # No wave runs far along one side of a grid.
    is_side = (np.bincount(nodes.ravel())[nodes] > 2).all(axis=1)
    allowed = np.where(is_side & (length < _STOUT * elements.radius), _SIDE_ERROR, _PHASE_ERROR)
    degree = np.maximum(1 + (errors > allowed[:, None]).sum(axis=1), 2)
    # The charge varies toward a feature, and as a logarithm toward the ends of a slender piece.
    varies = (parts.high - parts.low < 1) | (length > _SLENDER * elements.radius)
    return np.where(length > 0, np.clip(degree + fine.degree, 2 + varies, DEGREE), 1)


def panels_of_copies(kind: np.ndarray, panel_kind: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For every panel of the array, its copy and the panel of its kind."""
    counts = np.bincount(panel_kind)
    copy, number = ranges(counts[kind])
    return copy, (np.cumsum(counts) - counts)[kind[copy]] + number
