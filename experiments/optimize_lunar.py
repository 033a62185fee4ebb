"""128 dipoles on lunar regolith, optimised over a band and, for contrast, at its centre alone."""

import numpy as np
from _setup import begin
from matplotlib.figure import Figure
from matplotlib.patches import Circle

import hedjax
from hedjax import optimize

COUNT, RADIUS, SPACING = 128, 150.0, 10.0
GROUND = hedjax.Ground.named("lunar regolith")
BAND = np.linspace(5e6, 15e6, 41)
# Between the frequencies of the search too, to show that it has not fitted their comb.
JUDGED = np.linspace(BAND[0], BAND[-1], 157)


def main():
    out = begin(__doc__).out

    limits = optimize.Constraints(aperture=optimize.Circle(RADIUS), min_spacing=SPACING)
    layouts = {"sunflower": optimize.sunflower(COUNT, limits.aperture)}
    for name, frequency in (("for the band", BAND), ("for 10 MHz alone", BAND.mean())):
        objective = optimize.TotalCoupling(frequency, GROUND)
        layouts[name] = optimize.optimize_layout(objective, layouts["sunflower"], limits).dipoles

    figure = Figure(figsize=(11, 3.5))
    *maps, spectrum = figure.subplots(1, 3, width_ratios=(1, 1, 1.5))
    print(
        "| Layout | Mean over the band | At 5 MHz | At 10 MHz | At 15 MHz |\n|---|---|---|---|---|"
    )
    for index, (name, layout) in enumerate(layouts.items()):
        totals = np.array([optimize.TotalCoupling(f, GROUND)(layout) for f in JUDGED])
        figures = (totals.mean(), *totals[[0, len(totals) // 2, -1]])
        print(f"| {name} | {' | '.join(f'{value:.3f}' for value in figures)} |")
        spectrum.semilogy(JUDGED / 1e6, totals, color=f"C{index}", label=name)
        if index < len(maps):
            maps[index].add_patch(Circle((0, 0), RADIUS, color="0.95"))
            maps[index].plot(layout.x, layout.y, "|", color=f"C{index}", markersize=5)
            maps[index].set(title=name, xlabel="x (m)", ylabel="y (m)", aspect="equal")
            maps[index].grid(False)
    spectrum.set(xlabel="frequency (MHz)", ylabel="Σ|z|²")
    spectrum.legend()
    figure.savefig(out / "optimize_lunar.png")


if __name__ == "__main__":
    main()
