"""Append to layered_cases.jsonl from the oracle: python -m tests.data.make_layered_cases

Each kind of case has its own seed, and rows that are already in the file are not computed again.
Lengths are drawn in wavelengths of the vacuum above. A medium is (permittivity, loss) or
(permittivity, loss, permeability), and `loss` is σ/ωε0.
"""

import cmath
import json
import math
from pathlib import Path

import numpy as np

from tests.data.make_cases import EPSILON_0, LIGHT, Draw
from tests.oracle import COUPLINGS, LayeredCase, five_couplings

PATH = Path(__file__).with_name("layered_cases.jsonl")
PERFECT = (1, math.inf)


def rounded(value, digits=6):
    return float(f"{value:.{digits}g}")


def interfaces(thickness):
    return -np.cumsum([0.0, *thickness])


def skin_depth(medium):
    return -1 / (2 * math.pi * cmath.sqrt(complex(medium[0], -medium[1])).imag)


def case(media, thickness, distance, heights, frequency):
    frequency = rounded(frequency)
    wavelength, conductance = LIGHT / frequency, 2 * math.pi * frequency * EPSILON_0
    # On a binary grid every sum of thicknesses is exact, so "on an interface" has one meaning.
    grid = 2.0 ** (math.frexp(wavelength * sum(thickness))[1] - 50)
    metres = tuple(round(rounded(wavelength * one, 9) / grid) * grid for one in thickness)

    def placed(height):
        offsets = height - interfaces(thickness)
        nearest = np.argmin(abs(offsets))
        return float(interfaces(metres)[nearest]) + rounded(wavelength * offsets[nearest])

    columns = zip(*((eps, loss * conductance, *mu, 1)[:3] for eps, loss, *mu in media), strict=True)
    constants = (tuple(map(rounded, column)) for column in columns)
    distance = rounded(wavelength * distance)
    return LayeredCase(frequency, distance, *map(placed, heights), *constants, metres)


class DrawStack(Draw):
    """Random cases over the range that layered.jsonl samples. Any argument of `case` overrides."""

    def medium(self):
        loss = self.log(1e-3, 1e3) if self.random.random() > 0.17 else 0
        permeability = self.random.uniform(1, 4) if self.random.random() < 0.1 else 1
        return self.log(1.1, 80), loss, permeability

    def clear(self, low=1.1, high=80):
        """A medium of little or no loss."""
        return self.log(low, high), self.either(0, self.log(1e-6, 1e-2))

    def stack(self, layers=None, medium=None, thinnest=1e-4):
        """(media, thickness), with no layer more than three skin depths thick."""
        layers = self.either(1, 2, 3, 4) if layers is None else layers
        media = [(medium or self.medium)() for _ in range(layers + 1)]
        most = [min(0.8, 3 * skin_depth(one)) if one[1] else 0.8 for one in media[:-1]]
        return media, [self.log(thinnest, one) for one in most]

    def inside(self, thickness, layer=None):
        layer = self.random.integers(len(thickness)) if layer is None else layer
        return interfaces(thickness)[layer] - self.random.uniform(0.02, 0.98) * thickness[layer]

    def under(self, media, thickness):
        """In the last medium, within two skin depths of its top."""
        most = min(1, 2 * skin_depth(media[-1])) if media[-1][1] else 1
        return interfaces(thickness)[-1] - most * self.log(1e-3, 1)

    def aloft(self):
        return self.either(0, self.log(1e-4, 3), self.log(1e-4, 3))

    def anywhere(self, media, thickness):
        places = [self.aloft()]
        if thickness:
            places += [self.inside(thickness), self.inside(thickness)]
        if media[-1] != PERFECT:
            places.append(self.under(media, thickness))
        return self.either(*places)

    def far(self):
        return self.log(50, 300)

    def __call__(self, media, thickness, distance=None, heights=None):
        distance = self.log(1e-3, 40) if distance is None else distance
        heights = heights or [self.anywhere(media, thickness) for _ in range(2)]
        return case(media, thickness, distance, heights, self.log(1e4, 1e9))


def _above(d, distance=None):
    return d([d.medium()], [], distance, (d.aloft(), d.aloft()))


def _buried(d, distance=None):
    media = [d.either(d.medium(), d.medium(), d.clear())]
    heights = [d.under(media, []), d.either(d.under(media, []), d.anywhere(media, []))]
    return d(media, [], distance, d.either(heights, heights[::-1]))


def _straight_above(d):
    stack = d.stack(d.either(0, 1, 2, 4))
    first = d.anywhere(*stack)
    heights = [first, d.either(d.anywhere(*stack) or 0.5, first + d.log(1e-5, 1))]
    return d(*stack, 0, d.either(heights, heights[::-1]))


def _near(d):
    stack, distance = d.stack(d.either(0, 1, 2, 4)), d.log(1e-5, 1e-3)
    first = d.either(d.anywhere(*stack), d.either(*interfaces(stack[1])))
    return d(*stack, distance, (first, first + d.either(0, -1, 1) * distance * d.log(0.1, 10)))


def _at_interface(d, offset):
    media, thickness = d.stack(d.either(0, 1, 2, 3), thinnest=2e-3)
    one, other = (d.either(*interfaces(thickness)) for _ in range(2))
    second = d.either(one + offset(), one + offset(), other, d.anywhere(media, thickness))
    heights = [one + offset(), second]
    return d(media, thickness, d.log(1e-4, 40), d.either(heights, heights[::-1]))


def _self_term(d):
    def medium():
        return d.log(1.1, 80), loss * d.log(0.3, 3)

    loss = d.either(0, d.log(1e-12, 1e-4), d.log(1e-3, 1e3))
    stack = d.stack(d.either(0, 1, 2), medium)
    places = (d.log(1e-4, 3), d.either(*interfaces(stack[1])), d.anywhere(*stack))
    height = d.either(*places, d.inside(stack[1]) if stack[1] else d.under(*stack))
    return d(*stack, d.log(1e-8, 1e-2), (height, height))


def _thin_layer(d):
    media, thickness = d.stack(d.either(1, 2, 3))
    layer = d.random.integers(len(thickness))
    thickness[layer] = d.either(1e-9, d.log(1e-9, 1e-4), d.log(1e-9, 1e-4))
    film = (d.inside(thickness, layer), *interfaces(thickness)[layer : layer + 2])
    heights = [d.either(d.either(*film), d.anywhere(media, thickness)) for _ in range(2)]
    return d(media, thickness, heights=heights)


def _split_layer(d):
    """Two neighbours of the same medium, so that their interface does not reflect."""
    media, thickness = d.stack(d.either(2, 3))
    layer = d.random.integers(len(thickness))
    media[layer] = media[layer + 1]
    return d(media, thickness)


def _many_layers(d):
    graded = [(3 - 1.4 * math.exp(-i / 16), 5e-3) for i in range(65)]
    periodic = [d.clear(1.5, 3), d.clear(4, 9)] * 32 + [d.either(PERFECT, (2, 0))]
    media = d.either(graded, periodic, [(d.log(1.5, 20), d.log(1e-3, 3)) for _ in range(65)])
    return d(media, [d.log(1e-3, 0.05) for _ in range(64)], d.log(1e-2, 20))


def _guide(d, thickness, distance, bottom=None, cover=()):
    """A lossless core, denser than all round it, under a `cover` of (medium, thickness)."""
    core = d.log(2.5, 16)
    media = [*cover[:1], (core, 0), bottom or (d.log(1, core / 1.3), 0)]
    thickness = [*cover[1:], thickness]
    heights = [d.either(d.inside(thickness, -1 % len(thickness)), d.anywhere(media, thickness))]
    return d(media, thickness, distance, [*heights, d.anywhere(media, thickness)])


def _covered_guide(d):
    cover = (d.either((d.log(1, 2), 0), (d.log(1, 2), d.log(1e-3, 1))), d.log(0.05, 2))
    return _guide(d, d.log(0.1, 1), d.log(0.1, 100), cover=cover)


def _cavity(d):
    """Within 1e-6 to 1e-2 of a whole number of half waves, under a sheet of 0.04 to 40 Ω."""
    eps, sheet = rounded(d.log(1, 10)), d.log(1e-7, 1e-5)
    detuning = d.either(-1, 1) * d.log(1e-6, 1e-2)
    thickness = [sheet, d.either(1, 1, 2, 3) / 2 / math.sqrt(eps) * (1 + detuning)]
    media = [(1, d.log(10, 1e4) / (2 * math.pi * sheet)), (eps, 0), PERFECT]
    heights = (d.inside(thickness, 1), d.either(d.inside(thickness, 1), d.aloft()))
    return d(media, thickness, d.log(0.03, 40), heights)


def _ice_on_sea_water(d):
    media, thickness = [(3.2, d.log(1e-3, 1)), (80, d.log(1e3, 1e7))], [d.log(1e-3, 2)]
    return d(media, thickness, d.log(40 * skin_depth(media[1]), 100))


def _sheet(d, host, conductor):
    """A conductor of 0.01 to 10 skin depths, on a layer of the host or inside it."""
    skin = skin_depth(conductor)
    media = [host, conductor, host, d.either(d.clear(), d.medium(), PERFECT)]
    thickness = [d.log(1e-2, 1), skin * d.log(1e-2, 10), d.log(1e-2, 1)]
    top = d.either(0, 0, 1)
    return d(media[top:], thickness[top:], d.log(max(40 * skin, 1e-2), 60))


def _slow_wave(d):
    """The wave in a gap thinner than its lid's skin depth, 0.3 to 15 nepers from its source."""
    lid, gap = (d.log(1, 80), d.log(1e4, 1e9)), d.clear(1, 10)
    skin = skin_depth(lid)
    thickness = [skin * d.log(0.5, 30), skin * d.log(1e-3, 1)]
    wavenumber = cmath.sqrt(gap[0] * (1 + skin / thickness[1] / (1 + 1j)))
    distance = max(40 * skin, d.log(0.3, 15) / (2 * math.pi * abs(wavenumber.imag)))
    second = d.either(d.inside(thickness, 1), d.inside(thickness), -thickness[0], 0)
    return d([lid, gap, PERFECT], thickness, distance, (d.inside(thickness, 1), second))


def _deep(d):
    """5 to 40 skin depths down, in a half-space that may lie under a clear layer."""
    conductor = (d.log(3, 80), d.log(10, 1e7))
    skin = skin_depth(conductor)
    media, thickness = d.either(([conductor], []), ([d.clear(), conductor], [d.log(1e-3, 0.3)]))
    first = -sum(thickness) - skin * d.log(5, 40)
    second = d.either(first, first + skin * d.random.uniform(-4, 4), d.aloft())
    return d(media, thickness, min(100, skin * d.log(0.3, 1000)), (first, second))


def _on_perfect(d):
    media, thickness = d.stack(d.either(0, 1, 2, 3))
    media[-1] = PERFECT
    return d(media, thickness, heights=None if thickness else (d.log(1e-4, 3), d.aloft()))


def _magnetic(d):
    return d(*d.stack(d.either(0, 1, 2, 3), lambda: (*d.medium()[:2], d.log(0.3, 30))))


def _less_dense(d):
    media, thickness = d.stack(d.either(0, 1, 2), lambda: d.either(d.clear(0.02, 1), d.medium()))
    media[d.random.integers(len(media))] = d.clear(0.02, 1)
    return d(media, thickness)


# kind: (how many, one draw), from the cheapest to the dearest.
KINDS = {
    "straight above": (40, _straight_above),
    "above": (60, _above),
    "buried": (80, _buried),
    "near": (40, _near),
    "on perfect conductor": (30, _on_perfect),
    "less dense": (30, _less_dense),
    "on interface": (40, lambda d: _at_interface(d, lambda: 0)),
    "beside interface": (
        60,
        lambda d: _at_interface(d, lambda: d.either(-1, 1) * d.log(1e-9, 1e-3)),
    ),
    "layered": (160, lambda d: d(*d.stack())),
    "thin layer": (40, _thin_layer),
    "split layer": (20, _split_layer),
    "magnetic": (40, _magnetic),
    "self": (80, _self_term),
    "far above": (25, lambda d: _above(d, d.far())),
    "far buried": (30, lambda d: _buried(d, d.far())),
    "ice on sea water": (25, _ice_on_sea_water),
    "slow wave": (25, _slow_wave),
    "slab on metal": (25, lambda d: _guide(d, d.log(1e-3, 1), d.log(0.03, 100), PERFECT)),
    "lossless guide": (25, lambda d: _guide(d, d.log(0.02, 1), d.log(0.03, 50))),
    "cavity": (16, _cavity),
    "brine sheet": (20, lambda d: _sheet(d, (3.2, d.log(1e-4, 0.1)), (60, d.log(1e3, 1e6)))),
    "metal sheet": (20, lambda d: _sheet(d, d.clear(1, 10), (1, d.log(1e8, 1e13)))),
    "far layered": (30, lambda d: d(*d.stack(), d.far())),
    "covered guide": (20, _covered_guide),
    "far guide": (12, lambda d: _guide(d, d.log(0.05, 1), d.far(), d.either(None, PERFECT))),
    "deep": (24, _deep),
    "64 layers": (8, _many_layers),
    "thick guide": (10, lambda d: _guide(d, d.log(2, 10), d.log(1, 100), d.either(None, PERFECT))),
}


def all_cases():
    for kind, (count, one) in KINDS.items():
        draw = DrawStack(kind)
        for _ in range(count):
            yield kind, one(draw)


def main():
    PATH.touch()
    known = PATH.read_text()
    for kind, one in all_cases():
        row = {"kind": kind, **one._asdict()}
        del row["upper_permittivity"], row["upper_permeability"]
        row["conductivity"] = [sigma if sigma < math.inf else "inf" for sigma in one.conductivity]
        if json.dumps(row).removesuffix("}") not in known:
            z = five_couplings(one, resistance=kind == "self")
            row |= {name: [part.real, part.imag] for name, part in zip(COUPLINGS, z, strict=True)}
            with PATH.open("a") as file:
                print(json.dumps(row), file=file)


if __name__ == "__main__":
    main()
