"""A station's layout optimised for sensitivity, beside that of least coupling and random ones.

The search sees three frequencies and 60 directions. Each layout is then judged at frequencies
and directions that it did not see, since a layout can be fitted to the few that it did.
"""

import time

import numpy as np
from _setup import begin
from benchmark_stations import LEAST_SPACING, PITCH, POINTS, inverted_v, irregular
from matplotlib.figure import Figure

import hedjax
from hedjax import optimize

GROUND, ELEMENT = hedjax.Ground.named("average"), inverted_v()
RECEIVER = hedjax.Receiver(100.0, 35.0, 9.0, 110.0)
BAND, FINE_BAND = np.array([47e6, 55e6, 63e6]), np.linspace(44e6, 66e6, 8)
FIELD = np.radians(45)  # from the zenith


def field_of_view(count):
    """θ and φ of directions that share the field evenly, on a spiral."""
    steps = np.arange(count)
    return np.arccos(1 - (1 - np.cos(FIELD)) * (steps + 0.5) / count), 2.399963 * steps


def judged(layout, beam="steered"):
    """A/T as (frequency, direction)."""
    solution = hedjax.solve(ELEMENT.placed(layout), FINE_BAND, GROUND)
    beams = solution.sensitivity(1, *field_of_view(400), RECEIVER, hedjax.RadioSky(), beam=beam)
    return np.asarray(beams.effective_area / beams.system_temperature)


def main():
    arguments = begin(__doc__, count=24, steps=30, directions=60, randoms=6)
    randoms = [irregular(arguments.count, seed) for seed in range(arguments.randoms)]
    aperture = optimize.Circle(PITCH * np.sqrt(arguments.count / np.pi))
    limits = optimize.Constraints(aperture=aperture, min_spacing=LEAST_SPACING)
    coupling = optimize.TotalCoupling(BAND, GROUND)
    directions = field_of_view(arguments.directions)
    sensitivity = optimize.Sensitivity(BAND, GROUND, *directions, receiver=RECEIVER)
    layouts = {"Random": randoms[0]}
    for name, objective in (("Least coupling", coupling), ("Most sensitive", sensitivity)):
        began, start = time.process_time(), ELEMENT.placed(randoms[0])
        effort = {"starts": 1, "rounds": 1, "steps": arguments.steps}
        layouts[name] = optimize.optimize_layout(objective, start, limits, **effort).dipoles
        print(f"{name}: {time.process_time() - began:.0f} s of CPU", flush=True)

    chance = np.array([judged(each) for each in randoms])
    means = chance.mean(axis=(1, 2))
    print(f"Random layouts: {means.mean():.4f} m²/K, from {means.min():.4f} to {means.max():.4f}")
    print("| Layout | Σ\\|z\\|² | A/T as searched | A/T as judged | Over the random mean ", end="")
    print("| Worst case | With the best weights |\n" + "|---" * 7 + "|")
    figure, edge = Figure(figsize=(13, 3.6)), aperture.radius + 1.5
    *plans, curves = figure.subplots(1, 4, width_ratios=(1, 1, 1, 1.4))
    for number, (axes, (name, layout)) in enumerate(zip(plans, layouts.items(), strict=True)):
        ratio, station = judged(layout), ELEMENT.placed(layout)
        print(
            f"| {name} | {coupling(station):.3f} | {sensitivity(station):.4f} | {ratio.mean():.4f} "
            f"| {100 * (ratio.mean() / means.mean() - 1):+.1f} % | {ratio.min():.4f} "
            f"| {judged(layout, 'best').mean():.4f} |"
        )
        axes.plot(layout.x + POINTS[::2, :1], [layout.y] * 2, color=f"C{number}")
        axes.set(title=name, xlabel="x (m)", ylabel="y (m)", aspect="equal")
        axes.set(xlim=(-edge, edge), ylim=(-edge, edge))
        gain = 100 * (ratio.mean(1) / chance.mean(axis=(0, 2)) - 1)
        curves.plot(FINE_BAND / 1e6, gain, ".-", label=name)
    curves.set(xlabel="frequency (MHz)", ylabel="%", title="Mean A/T over that of random layouts")
    curves.legend()
    figure.savefig(arguments.out / "optimize_sensitivity.png")


if __name__ == "__main__":
    main()
