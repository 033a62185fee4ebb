"""What is found out about concrete wires before any mesh is chosen."""

from typing import NamedTuple, Self

import numpy as np

from hedjax.sommerfeld.potentials import Strata
from hedjax.wires.mesh.features import Encounters, Features, encounters, find_features
from hedjax.wires.mesh.spans import Spans, find_spans
from hedjax.wires.mesh.waves import Waves, waves_on
from hedjax.wires.spacing import CLEARANCE
from hedjax.wires.structure import Placement, Shape, Topology


class Survey(NamedTuple):
    shape: Shape  # with its points settled
    joints: np.ndarray
    pins: np.ndarray
    spans: Spans
    placed: tuple[np.ndarray, np.ndarray]  # the starts and steps of the spans in the array
    waves: Waves
    near: Encounters
    features: Features

    @classmethod
    def of(
        cls,
        topology: Topology,
        shape: Shape,
        joints: np.ndarray,
        pinned: np.ndarray,
        placement: Placement,
        loading: np.ndarray,
        strata: Strata,
    ) -> Self:
        """See `waves_on` for `loading`."""
        spans = find_spans(topology, shape, joints, strata)
        start = placement.moved(spans.copy, spans.start)
        step = placement.moved(spans.copy, spans.step, False)
        radii = np.stack([shape.radius, shape.jacket], axis=-1)[spans.copy, spans.wire]
        waves = waves_on(spans, shape, loading, strata)
        near = encounters(spans, start, step, 1.01 * CLEARANCE * radii[:, 1])
        features = find_features(spans, radii, waves.scale, near)
        return cls(shape, joints, pinned, spans, (start, step), waves, near, features)
